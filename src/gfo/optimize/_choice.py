"""Choosing among the minima of J, which differ most in what J ignores."""

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.cost import _priors as priors
from gfo.cost._modes import Modes
from gfo.cost._scorecard import scorecard

#: The default factor on the lowest J that a better scorecard may cost.
DEFAULT_SLACK = 1.5
#: A test case is bad if it is over this many times the shipped set's.
_BAD = 1.5
#: Scorecards that agree to this fraction are equal, and then the lower cost wins.
_ALIKE = 0.005


def by_scorecard(costs: Array, sets: Array, slack: float, shipped: Array | None) -> int:
    """Return the place of the set with the best scorecard, within `slack` of the lowest cost.

    Some very low minima have a bad test case. Given the `shipped` set to tell by, those are passed
    over.
    """
    cvs = np.array([scorecard(rough=True)(q) for q in sets])
    is_fair = np.ones(len(sets), bool)
    if shipped is not None:
        worst_ratios = (cvs / scorecard(rough=True)(shipped)).max(axis=1)
        is_fair = worst_ratios <= max(_BAD, worst_ratios.min())
    is_eligible = is_fair & (costs <= slack * costs[is_fair].min())
    means = np.where(is_eligible, np.log(cvs).mean(axis=1), np.inf)
    return int(np.where(means <= means.min() + _ALIKE, costs, np.inf).argmin())


def rising_axes(q: Array) -> Array:
    """Of the six axis orders, equal under scalar weights, pick the best for rising eigenvalues."""
    cost = Modes.of(priors.broad(False)).truncated(len(q), 1100).objective()
    candidates = quat.multiply(q, quat.AXIS_ORDERS[:, None])
    return candidates[cost.many(candidates).argmin()]
