"""Choosing among the minima of J, which differ most in what J ignores."""

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.cost import _priors as priors
from gfo.cost._cells import scorecard
from gfo.cost._modes import Modes
from gfo.cost._objective import Objective

#: In a guide, the cells of the ensemble, whose odd bands J ignores, count this many times more.
_ODD = 300


def mean_cell(q: Array) -> float:
    """Return the geometric mean of a set's scorecard, well enough to rank it."""
    return float(np.exp(np.log(scorecard(rough=True)(q)).mean()))


def lopsided(q: Array, fair: Array) -> bool:
    """Say whether a set has a cell that is twice that of a fair one."""
    return bool((scorecard(rough=True)(q) > 2 * scorecard(rough=True)(fair)).any())


def guide(minima: list[Array]) -> Objective:
    """Return a cost that cancels what J ignores, and whose minima lie near those of J."""
    cells, N = scorecard(rough=True), len(minima[0])
    typical = np.min([cells(q) for q in minima], axis=0)
    modes = Modes.of(cells.prior(np.tile([1, _ODD], len(typical) // 2) / typical**2))
    return modes.truncated(N, 4 * N + 100, 0.1).capped(30 * modes.margin(N)).objective()


def rising_axes(q: Array) -> Array:
    """Of the six axis orders, equal under scalar weights, pick the best for rising eigenvalues."""
    cost = Modes.of(priors.broad(False)).truncated(len(q), 1100).objective()
    candidates = quat.multiply(q, quat.AXIS_ORDERS[:, None])
    return candidates[cost.many(candidates).argmin()]
