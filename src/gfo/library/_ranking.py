"""How default sets and sets of directions are ranked, and how a set is made to rank well."""

from functools import cache, cached_property

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.cost._priors import Prior
from gfo.cost._scorecard import scorecard
from gfo.library import _fits as fits
from gfo.optimize import _directions as directions
from gfo.optimize._choice import rising_axes
from gfo.optimize._newton import Stop, descend
from gfo.optimize._problem import Problem

#: The power of the worst test case in the score.
_CAUTION = 2
#: A descent needs slopes, so it takes a norm of this order for the worst test case.
_GUARD = 16
#: A set of directions may have this many times repulsion's CV, at any b.
_LOSS = 1.035
#: In radians, the sizes of the random rotations that free a set from its symmetry. Each is tried
#: this often, and followed by so many steps back towards the minimum.
_NUDGES, _TRIES, _STEPS_BACK = np.geomspace(0.001, 0.3, 15), 4, 7


@cache
def _problem_of_J(N: int) -> Problem:
    return Problem.of(N, Prior.sobolev(), True)


@cache
def _minima_of_J(N: int) -> Array:
    """Return the test cases of minima of the paper's cost, from random starts."""
    problem, rng = _problem_of_J(N), np.random.default_rng(N)
    ends = [problem.settle(quat.haar(rng, N)) for _ in range(4 if problem.attainable else 80)]
    return np.array([scorecard()(end.q) for end in ends])


class Balance:
    """The scorecard's geometric mean, with a guard against a bad test case.

    A test case is bad if a minimum of the paper's J can beat it. So its yardstick is what the
    luckiest 3% of such minima reach, smoothed over neighbouring sizes. Where J reaches zero, the
    minima spend their freedom and are much alike, and a test case may be half as large again as
    theirs.
    """

    def __init__(self, N: int) -> None:
        self.N, self.roomy = N, _problem_of_J(N).attainable
        if self.roomy:
            self.yardstick = 1.5 * np.quantile(_minima_of_J(N), 0.1, axis=0)
            return
        radius = max(k for k in range(4) if N - k >= 3 and not _problem_of_J(N + k).attainable)
        sizes = range(N - radius, N + radius + 1)
        lowest = [np.quantile(_minima_of_J(n), 0.03, axis=0) for n in sizes]
        self.yardstick = np.exp(np.log(lowest).mean(axis=0))

    def score(self, q: Array) -> float:
        """Return the mean ratio to the yardstick, times the square of the worst one past 1."""
        ratios = scorecard()(q) / self.yardstick
        return float(np.exp(np.log(ratios).mean()) * max(1, ratios.max()) ** _CAUTION)

    def _slopes(self, q: Array) -> Array:
        """Return the derivatives of log(score) by the squared test cases, up to a factor."""
        cvs = scorecard()(q)
        excess = (cvs / self.yardstick) ** _GUARD
        return (1 / len(cvs) + _CAUTION * excess / (1 + excess.sum())) / cvs**2

    def _problem(self, weights: Array) -> Problem:
        return Problem.of(self.N, scorecard().prior(weights), True)

    @cached_property
    def _even(self) -> Problem:
        return self._problem(self.yardstick**-2)

    def descender(self, held: Array | None) -> Problem:
        """Return a least-squares problem whose minima lie near those of the score."""
        if held is None:
            return self._even
        slopes = self._slopes(held)
        return self._problem(slopes if self.roomy else np.sqrt(slopes) / self.yardstick)

    def finish(self, q: Array) -> Array:
        """Descend on the score itself, by weighing the test cases anew after each descent."""
        best, weights = q, self._slopes(q)
        for _ in range(10):
            q = self._problem(weights).polish(q, tolerance=1e-3 if self.roomy else 1e-5).q
            best = min(best, q, key=self.score)
            # Whole steps would overshoot, as the guard is steep.
            weights = weights**0.8 * self._slopes(q) ** 0.2
        best = rising_axes(best)  # which no test case can tell from another order
        return best if fits.excess(best) <= 1 else self._loosened(best)

    def _loosened(self, q: Array) -> Array:
        """Return the best set near q that allows all its `fits`; or q, if none is found."""
        objective, rng = self._problem(self._slopes(q)).cost, np.random.default_rng(self.N)
        nearby = []
        for size in np.repeat(_NUDGES, _TRIES):
            nearby.append(quat.rotate_by(q, size * rng.normal(size=(self.N, 3))))
            for _ in range(_STEPS_BACK):
                nearby.append(descend(objective, nearby[-1], Stop(tolerance=0, iterations=1)).q)
        return next((near for near in sorted(nearby, key=self.score) if fits.excess(near) <= 1), q)


#: The ranking of default sets of one size.
balance = cache(Balance)


def default_score(q: Array) -> float:
    """Return the score of `Balance`; or over 1000 times that, if a fit is poorly determined."""
    excess = fits.excess(q)
    return balance(len(q)).score(q) * (1 if excess <= 1 else 1000 * min(excess, 1000))


def _sticks(N: int) -> Array:
    weights = directions.stick_weights(directions.STICKS, directions.bands(N))
    return directions.Repulsion.of(N).relative(weights)


def linear_score(q: Array) -> float:
    """Return the mean CV over that of repulsion; or over 1000, if bunched or worse at some b."""
    ratios = np.sqrt(_sticks(len(q)) @ directions.powers(q))
    excess = max(directions.Repulsion.of(len(q)).excess(q), ratios.max() / _LOSS)
    return float(np.exp(np.log(ratios).mean()) if excess <= 1 else 1000 * excess)


def linear_descent(q: Array, rng: np.random.Generator) -> Array:
    """Return the best directions on a path from q, for a random balance of low and high b."""
    sticks = _sticks(len(q))
    goal = 10 ** rng.uniform(-2, 0, len(sticks)) * (rng.uniform(3, 30) > directions.STICKS) @ sticks
    path = directions.with_rising_goal(goal, q, 10 ** rng.uniform(-0.3, 1.2))
    ends = [*path, *directions.band_by_band(goal, q)]
    return min([q, *(end.q for end in ends)], key=linear_score)
