"""The record of a run."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gfo._support.checks import Array


@dataclass(frozen=True, eq=False)
class Result:
    """A rotation set, and how it was found. It is accepted wherever rotations are."""

    #: (N, 3, 3)
    rotations: Array = field(repr=False)
    #: The cost that was asked for: the paper's J, or that of the prior.
    cost: float
    #: Why the run stopped.
    reason: str
    #: Second-order steps, over all descents.
    iterations: int
    #: Sets that were tried: descents, or evaluations for a swarm that does not refine.
    trials: int
    seconds: float

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.rotations, dtype=dtype)
