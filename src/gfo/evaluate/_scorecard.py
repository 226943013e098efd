"""One figure for a set that is meant for no particular encoding."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from gfo._geometry.rotations import Rotations, as_quaternions
from gfo._support.checks import Array
from gfo._support.tables import format_table
from gfo.cost import _scorecard as cases


@dataclass(frozen=True, eq=False, repr=False)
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

    def __repr__(self) -> str:
        columns = {"shape": ["(0, 0, 1)", "(0, 1/6, 5/6)", "(0, 1/3, 2/3)", "(0, 1/2, 1/2)"]}
        cases_of_columns = product(cases.B_VALUES, cases.TISSUES)
        for (b, tissue), cvs in zip(cases_of_columns, self.cells.reshape(4, -1).T, strict=True):
            columns[f"{tissue}, b = {b}"] = [f"{cv:.2e}" for cv in cvs]
        return (
            "CV of the powder average as a fraction, over all orders of the axes; b in ms/µm²:\n"
            f"{format_table(columns)}\nmean {self.mean:.2e}, worst {self.worst:.2e}"
        )


def scorecard(R: Rotations) -> Scorecard:
    """Return the CVs of a set for four shapes, two b-values and two tissues.

    Each is the root mean square over the six orders of the encoding's axes, and for the ensemble
    over its tissues too. Divide the `cells` of two sets to see where one loses to the other.

    >>> import gfo
    >>> scorecard(gfo.load(44)).mean < scorecard(gfo.load(44, "esr")).mean / 5
    True
    """
    return Scorecard(cases.scorecard()(as_quaternions(R)).reshape(4, 2, 2))
