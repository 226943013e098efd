"""The cost of directions that are optimised together: their crowding, and the limits of each set.

Every term returns its value and its gradient, for L-BFGS.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.linalg import lapack

from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.cost._objective import Objective
from gfo.harmonics import _sphere
from gfo.optimize import _directions as directions
from gfo.optimize._lbfgs import minimise

#: The highest order of a harmonic fit whose condition number is limited.
_HIGHEST_ORDER = 16
#: A fit needs no limit of its own if a higher one has a limit within this factor of it.
_IMPLIED = 1.3
#: The largest and smallest eigenvalues are taken as norms of the order 2^this, which are smooth.
#: The ridge keeps them finite for a fit that is not determined.
_SQUARINGS, _RIDGE = 5, 1e-13
#: The weights of the three penalties, against 1 for the logarithm of the minimum angle over all.
_ON_CV, _ON_ANGLE, _ON_CONDITION = 0.02, 2.0, 5.0
#: A band cannot matter if a random set would fill this fraction of a limit with it.
_NEGLIGIBLE = 1e-2
#: A pair is skipped if its energy is below this fraction of that of the closest pair.
_NEGLIGIBLE_PAIR = 1e-7
#: Squared sines are kept above this, so that two equal directions have a finite energy.
_COINCIDENT = 1e-12
#: The curvature of a penalty on the CV over that of the crowding at p = 6, for a unit of each
#: weight. A tenth or ten times as much preconditions about as well.
_STIFFNESS = 4e-3
#: A harmonic whose root of that curvature is below this would shorten a step by a fifth at most.
_STIFF = 0.5


def crowding(u: Array, doublings: int) -> tuple[float, Array]:
    """Return a smooth form of -log(sin(minimum angle)) for (N, 3) directions, and its gradient.

    It is the logarithm of the sum over pairs of sin(angle)^-p, over p = 6 * 2^doublings.
    """
    squared_cosines = np.square(u @ u.T)
    np.fill_diagonal(squared_cosines, -np.inf)
    smallest = max(1 - squared_cosines.max(), _COINCIDENT)  # the squared sine of the closest pair
    # At a high power only close pairs add anything, and to skip the others saves most of the time.
    half_power = 3 * 2**doublings
    widest = smallest / _NEGLIGIBLE_PAIR ** (1 / half_power)
    first, second = np.divmod(np.flatnonzero(squared_cosines > 1 - widest), len(u))
    partners = u.take(second, axis=0)
    cosines = np.einsum("pa,pa->p", u.take(first, axis=0), partners)
    nearness = smallest / np.maximum(1 - cosines**2, _COINCIDENT)
    energy = nearness * nearness * nearness
    for _ in range(doublings):
        energy *= energy
    total = energy.sum()
    value = np.log(total) / (2 * half_power) - np.log(smallest) / 2
    by_cosine = energy * nearness * cosines / (total * smallest)
    sums = [np.bincount(first, by_cosine * axis, len(u)) for axis in partners.T]
    return value, 2 * np.transpose(sums)


def harmonic_weights(goals: Array, squared_limits: Array, N: int) -> Array:
    """Return (goals, harmonics) weights for the squared means of a set's harmonics.

    Under them, the squared means add up to each goal's squared CV over its limit. `goals` has a
    row of band weights for each tissue.
    """
    relative = goals / squared_limits[:, None]
    relative = np.where(relative / N > _NEGLIGIBLE, relative, 0)
    count = len(np.trim_zeros(relative.max(axis=0), "b"))
    band_sizes = 4 * np.arange(1, count + 1) + 1
    weights = np.repeat(relative[:, :count] / band_sizes, band_sizes, axis=1)
    return np.pad(weights, [(0, 0), (1, 0)])  # the constant does not count


def condition_limits(N: int, factor: float) -> dict[int, float]:
    """Return `factor` times repulsion's condition numbers, by the fit's number of harmonics."""
    of_repulsion = directions.Repulsion.of(N).conditions
    limits: dict[int, float] = {}
    for L in range(min(2 * len(of_repulsion), _HIGHEST_ORDER), 0, -2):
        condition = of_repulsion[L // 2 - 1]
        # A fit is never worse conditioned than one of higher order, and usually far better.
        if factor * _IMPLIED * condition < min(limits.values(), default=np.inf):
            limits[(L + 1) * (L + 2) // 2] = factor * condition
    return limits


@dataclass(frozen=True)
class Constraints:
    """The limits of one set. Each has a penalty that starts where it is passed."""

    members: slice
    #: As from `harmonic_weights`.
    cv_weights: Array
    #: In radians; 0 for no limit.
    minimum_angle: float = 0.0
    #: As from `condition_limits`.
    conditions: dict[int, float] = field(default_factory=dict)
    #: The factor on its penalties never passes this, however strict the descent becomes.
    strictest: float = np.inf

    def stiff_moves(self, slopes: Array, stiffness: float) -> Array:
        """Return S, where 1 - S.T S inverts a Hessian that is 1 but for the limit on the CV.

        `slopes` has the (k, V, 3) gradients of the harmonics at all directions.
        """
        factors = np.sqrt(stiffness * self.cv_weights.max(axis=0))
        own = slopes[: len(factors), self.members]
        rows = factors[:, None] * own.reshape(len(own), -1) / own.shape[1]
        stiff_rows = rows[np.linalg.norm(rows, axis=1) > _STIFF]
        _, singular_values, basis = np.linalg.svd(stiff_rows, full_matrices=False)
        return (singular_values / np.hypot(1, singular_values))[:, None] * basis

    def on_angle(self, u: Array) -> tuple[float, Array]:
        """Return the penalty on the minimum angle of its (N, 3) directions."""
        cosines, scale = u @ u.T, np.sin(self.minimum_angle) ** -2
        overlap = np.maximum(cosines * cosines - np.cos(self.minimum_angle) ** 2, 0) * scale
        np.fill_diagonal(overlap, 0)
        weight = _ON_ANGLE / len(u)
        return weight * np.vdot(overlap, overlap), 8 * weight * scale * (overlap * cosines) @ u

    def on_harmonics(self, Y: Array, gradient: Array, strictness: float) -> float:
        """Return the penalties on the CV and the condition numbers, from the (k, N) harmonics.

        Their gradient is added to `gradient`, since a new array would take as long as they do.
        """
        on_cv, on_condition = strictness * _ON_CV, strictness * _ON_CONDITION
        means = Y[: self.cv_weights.shape[1]].mean(axis=1)
        squared_ratios = np.maximum(self.cv_weights @ means**2, 1)
        excesses = np.log(squared_ratios) / 2
        value = on_cv * excesses @ excesses
        by_mean = 2 * on_cv * (excesses / squared_ratios) @ self.cv_weights * means
        gradient[: len(means)] += by_mean[:, None] / Y.shape[1]
        for count, limit in self.conditions.items():
            logarithm, by_gram = _log_condition(Y[:count] @ Y[:count].T)
            excess = logarithm - np.log(limit)
            if excess > 0:
                value += on_condition * excess**2
                gradient[:count] += (4 * on_condition * excess * by_gram) @ Y[:count]
        return value


def _log_condition(gram: Array) -> tuple[float, Array]:
    """Return a smooth form of the log of a fit's condition number, and its gradient by `gram`."""
    gram.flat[:: len(gram) + 1] += _RIDGE * gram[0, 0]
    factor, _ = lapack.dpotrf(gram, lower=True)
    inverse_factor, _ = lapack.dtrtri(factor, lower=True)
    inverse = inverse_factor.T @ inverse_factor
    log_largest, of_largest = _log_largest_eigenvalue(gram)
    log_inverse_smallest, of_smallest = _log_largest_eigenvalue(inverse)
    return (log_largest + log_inverse_smallest) / 2, (of_largest - of_smallest) @ inverse / 2


def _log_largest_eigenvalue(matrix: Array) -> tuple[float, Array]:
    """Return a smooth form of it, and a matrix of trace 1 that all but projects onto its vector."""
    # A high power of a matrix is all but its largest eigenvalue, and costs less than finding that.
    scale = matrix.trace()
    power = matrix / scale
    for _ in range(_SQUARINGS):
        power = power.dot(power)
    trace = power.trace()
    return np.log(scale) + np.log(trace) / 2**_SQUARINGS, power / trace


@dataclass(frozen=True)
class WorstPart:
    """A smooth form of the logarithm of the highest CV among the parts of a set."""

    parts: Sequence[slice]
    #: One row, as from `harmonic_weights`. A CV below its limit there gains little more.
    cv_weights: Array
    weight: float

    def on_harmonics(self, Y: Array) -> tuple[float, Array]:
        """Return it from the (k, N) harmonics, with its gradient."""
        count = len(self.cv_weights)
        means = np.array([Y[:count, part].mean(axis=1) for part in self.parts])
        squares = 1 + means**2 @ self.cv_weights
        # The norm of order 8 of the CVs stands in for their maximum.
        powers = (squares / squares.max()) ** 4
        value = np.log(powers.sum()) / 8 + np.log(squares.max()) / 2
        by_square = powers / (2 * powers.sum() * squares)
        gradient = np.zeros_like(Y)
        for part, factor, mean in zip(self.parts, by_square, means, strict=True):
            by_mean = 2 * factor * self.cv_weights * mean
            gradient[:count, part] = by_mean[:, None] / (part.stop - part.start)
        return self.weight * value, self.weight * gradient


class Cost:
    """The crowding of all directions and of some groups, plus the penalties of each set."""

    def __init__(
        self,
        constraints: Sequence[Constraints],
        groups: Sequence[Array] = (),
        worst_part: WorstPart | None = None,
    ) -> None:
        self.constraints, self.groups, self.worst_part = constraints, groups, worst_part
        counts = [max([limits.cv_weights.shape[1], *limits.conditions]) for limits in constraints]
        count = max(6, *counts, len(worst_part.cv_weights) if worst_part else 0)
        self.harmonics = Objective(_sphere.unit_factors(_sphere.highest_order(count)), True)

    def __call__(self, u: Array, doublings: int, strictness: float) -> tuple[float, Array]:
        """Return the cost of (V, 3) directions, with the penalties times `strictness`."""
        value, by_direction = crowding(u, doublings)
        for group in self.groups:
            fraction = len(group) / len(u)
            of_group, gradient = crowding(u[group], doublings)
            value += fraction * of_group
            by_direction[group] += fraction * gradient
        Y = self.harmonics.features(quat.z_onto(u))
        by_harmonic = np.zeros_like(Y)
        for limits in self.constraints:
            own, factor = limits.members, min(strictness, limits.strictest)
            if limits.minimum_angle:
                penalty, gradient = limits.on_angle(u[own])
                value += factor * penalty
                by_direction[own] += factor * gradient
            value += limits.on_harmonics(Y[:, own], by_harmonic[:, own], factor)
        if self.worst_part:
            of_parts, gradient = self.worst_part.on_harmonics(Y)
            value += of_parts
            by_harmonic += gradient
        torque = np.einsum("kav,kv->va", self._jacobian(Y), by_harmonic)
        return value, by_direction + np.cross(torque, u)

    def _jacobian(self, Y: Array) -> Array:
        """Return the (k, 3, V) derivatives of the harmonics, by a rotation of each direction."""
        return self.harmonics.jacobian(Y).reshape(len(Y), 3, -1)

    def descend(self, u: Array, doublings: int, strictness: float, iterations: int) -> Array:
        """Return the directions after so many steps of L-BFGS.

        A limit on the CV leaves the means of the low harmonics almost no room. Unless steps that
        change those means are shortened, the descent crawls along the narrow valley that they make.
        """
        jacobian = self._jacobian(self.harmonics.features(quat.z_onto(u)))
        slopes = np.cross(jacobian.swapaxes(1, 2), u)
        stiffness = _STIFFNESS * strictness / 2**doublings
        stiff = [(own.members, own.stiff_moves(slopes, stiffness)) for own in self.constraints]

        def precondition(step: Array) -> Array:
            shortened = step.copy()
            for members, S in reversed(stiff):  # where sets overlap, the first counts
                shortened[members] = step[members] - (S @ step[members].ravel() @ S).reshape(-1, 3)
            return shortened

        energy = partial(self, doublings=doublings, strictness=strictness)
        return minimise(energy, u, iterations, precondition)
