"""One figure for a set that is meant for no particular encoding."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from gfo._geometry.rotations import Rotations, as_quaternions
from gfo._support.checks import Array
from gfo.cost import _scorecard as cases


@dataclass(frozen=True, eq=False)
class Scorecard:
    """Sixteen CVs. `print` it for a table; as an array it is its test cases."""

    #: (4, 2, 2): the shapes (0, m, 1 - m) for m = 0, 1/6, 1/3 and 1/2; b = 1 and 3; and the
    #: tissues, the fibre (0.1, 0.1, 2.8) and the paper's ensemble.
    cells: Array

    @property
    def mean(self) -> float:
        """The geometric mean of the test cases."""
        return float(np.exp(np.log(self.cells).mean()))

    @property
    def worst(self) -> float:
        """The largest test case."""
        return float(self.cells.max())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.cells, dtype=dtype)

    def __str__(self) -> str:
        columns = product(cases.B_VALUES, cases.TISSUES)
        lines = [f"{'shape':13}" + "".join(f"{f'{name}, b = {b}':>17}" for b, name in columns)]
        shapes = ("(0, 0, 1)", "(0, 1/6, 5/6)", "(0, 1/3, 2/3)", "(0, 1/2, 1/2)")
        for shape, row in zip(shapes, self.cells, strict=True):
            lines.append(f"{shape:13}" + "".join(f"{cell:17.2e}" for cell in row.ravel()))
        return "\n".join([*lines, f"mean {self.mean:.2e}, worst {self.worst:.2e}"])


def scorecard(R: Rotations) -> Scorecard:
    """Return the CVs of a set for four shapes, two b-values and two tissues.

    Each is the root mean square over the six orders of the encoding's axes, and for the ensemble
    over its tissues too. Divide the `cells` of two sets to see where one loses to the other.

    >>> import gfo
    >>> scorecard(gfo.load(44)).mean < scorecard(gfo.load(44, "esr")).mean / 5
    True
    """
    return Scorecard(cases.scorecard()(as_quaternions(R)).reshape(4, 2, 2))
