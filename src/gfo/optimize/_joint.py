"""Spreading several sets of directions against each other, while each stays good by itself.

A matched set's CV is far below any noise, so some of it can be spent. The cost is the crowding of
all directions together. Each set is held by penalties that start where it would lose CV, least
angle or the condition of its fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gfo._editions import packing
from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.cost._objective import Objective
from gfo.cost._priors import Prior
from gfo.harmonics import _sphere
from gfo.optimize import _directions as directions
from gfo.optimize._repulsion import relax

#: Each step takes time and memory as the square of the directions. Past this many, none is taken.
MOST = 1200
#: From this size on, a set's CV can be far below that of repulsion. Smaller ones have no such lead.
_LARGE = 24
#: For small and for large sets: the factor by which the CV may grow; and a CV that is always
#: allowed, as a share of a random set's. That falls with N as noise does.
_CV_FACTOR, _CV_FLOOR = (1.015, 1.08), (1.2e-2, 3e-3)
#: A part has only this share of the latter: it is there to be averaged by itself.
_FLOOR_OF_A_PART = 0.4
#: A least angle may fall this far below repulsion's, in radians; but not below this share of it.
_ANGLE_LOSS, _ANGLE_FRACTION = np.radians(2.2), 0.87
#: A fit's condition may be this many times repulsion's.
_CONDITION, _HIGHEST_ORDER = 1.18, 16
#: A fit needs no limit of its own if a higher one has a limit within this factor of it.
_IMPLIED = 1.3
#: The largest and least eigenvalues are taken as norms of the order 2^this, which have slopes. The
#: ridge lets a fit that is not determined have them too.
_SQUARINGS, _RIDGE = 5, 1e-13
#: The weights of the three penalties, against 1 for the logarithm of the least angle over all.
_ON_CV, _ON_ANGLE, _ON_CONDITION = 0.02, 2.0, 5.0
#: The limits of a whole shell that is designed in parts weigh this much. They are out of its reach,
#: and more weight would cost the parts their CV.
_ON_WHOLE = 0.001
#: The stages of a descent: how often the power 6 of the crowding is doubled, the factor on the
#: penalties, and the iterations. Each stage keeps the best third of the starts.
_STAGES = ((1, 0.6, 70), (2, 3, 100), (4, 40, 330))
#: There are up to this many starts, and fewer once their pairs add up to this number.
_STARTS, _PAIRS = 9, 60_000
#: With more directions than this, the iterations are fewer in proportion.
_FEW = 125
#: A start is the best of this many turns of each set.
_ROTATIONS = 200


def _crowding(cosines: Array, doublings: int) -> tuple[float, Array]:
    """Return a smooth form of -log(sin(least angle)), and its slope by the cosines."""
    sines = np.maximum(1 - cosines * cosines, 1e-12)  # squared
    np.fill_diagonal(sines, np.inf)
    least = sines.min()
    nearness = least / sines
    energy = nearness * nearness * nearness
    for _ in range(doublings):
        energy *= energy
    total = energy.sum()
    value = np.log(total) / (6 * 2**doublings) - np.log(least) / 2
    return value, energy * nearness * cosines / (total * least)


@dataclass(frozen=True)
class _Constraints:
    """The limits of one set. Each penalty comes with its slope."""

    members: slice
    #: The mean of each harmonic, squared and times this, adds up to the squared CV over its limit.
    weights: Array
    angle: float
    #: The highest condition for each number of harmonics.
    conditions: dict[int, float]
    weight: float = 1.0

    @classmethod
    def of(cls, members: slice, u: Array, goal: Array, is_part: bool = False) -> "_Constraints":
        N, repulsion = len(u), directions.Repulsion.of(len(u))
        is_large = N >= _LARGE
        limit = _CV_FACTOR[is_large] ** 2 * (goal @ directions.powers(quat.z_onto(u)))
        floor = _CV_FLOOR[is_large] * (_FLOOR_OF_A_PART if is_part else 1)
        limit = max(limit, floor**2 * goal.sum() / N, 1e-300)
        # A band that a random set would fill to 0.1% of the limit cannot matter.
        sizes = 2 * directions.bands(N) + 1
        weights = np.trim_zeros(np.where(goal / N > 1e-3 * limit, goal / limit, 0), "b")
        sizes = sizes[: len(weights)]
        weights = np.append(0, np.repeat(weights / sizes, sizes))
        angle = max(repulsion.angle - _ANGLE_LOSS, _ANGLE_FRACTION * repulsion.angle)
        return cls(members, weights, angle, _condition_limits(repulsion.conditions))

    def on_angle(self, cosines: Array) -> tuple[float, Array]:
        scale = np.sin(self.angle) ** -2
        overlap = np.maximum(cosines * cosines - np.cos(self.angle) ** 2, 0) * scale
        np.fill_diagonal(overlap, 0)
        weight = self.weight * _ON_ANGLE / len(cosines)
        return weight * (overlap * overlap).sum(), 4 * weight * scale * overlap * cosines

    def on_harmonics(self, Y: Array) -> tuple[float, Array]:
        """Return the penalties on the CV and the conditions, from the (k, N) harmonics."""
        value, slope = 0.0, np.zeros_like(Y)
        mean = Y[: len(self.weights)].mean(axis=1)
        square = self.weights @ mean**2
        if square > 1:
            excess = np.log(square) / 2
            value += _ON_CV * excess**2
            pull = 2 * _ON_CV * excess * self.weights * mean / (square * Y.shape[1])
            slope[: len(mean)] = pull[:, None]
        for count, limit in self.conditions.items():
            logarithm, by_gram = _log_condition(Y[:count] @ Y[:count].T)
            excess = max(logarithm - np.log(limit), 0)
            value += _ON_CONDITION * excess**2
            slope[:count] += (4 * _ON_CONDITION * excess * by_gram) @ Y[:count]
        return self.weight * value, self.weight * slope


def _condition_limits(of_repulsion: Array) -> dict[int, float]:
    """Return limits for the fits that need one, by their number of harmonics."""
    limits: dict[int, float] = {}
    for L in range(min(2 * len(of_repulsion), _HIGHEST_ORDER), 0, -2):
        condition = of_repulsion[L // 2 - 1]
        # A fit is never worse conditioned than one of higher order, and usually far better.
        if _CONDITION * _IMPLIED * condition < min(limits.values(), default=np.inf):
            limits[(L + 1) * (L + 2) // 2] = _CONDITION * condition
    return limits


def _log_condition(gram: Array) -> tuple[float, Array]:
    """Return a smooth form of the log of a fit's condition, and its slope by the Gram matrix."""
    gram.flat[:: len(gram) + 1] += _RIDGE * gram[0, 0]
    inverse = np.linalg.inv(gram)
    # A high power of a matrix is all but its largest eigenvalue, and costs less than finding that.
    powers, logarithm = np.array([gram, inverse]), 0.0
    for squarings in range(_SQUARINGS + 1):
        powers = powers @ powers if squarings else powers
        traces = powers.trace(axis1=1, axis2=2)
        powers /= traces[:, None, None]
        logarithm += np.log(traces.prod()) / 2**squarings
    return logarithm / 2, (powers[0] - powers[1]) @ inverse / 2


class _Cost:
    """The crowding of all directions and of some groups, plus the penalties of each set."""

    def __init__(self, constraints: list[_Constraints], groups: list[Array]) -> None:
        self.constraints, self.groups = constraints, groups
        count = max(
            max(len(constraint.weights), *constraint.conditions, 6) for constraint in constraints
        )
        L = _sphere.highest_order(count)
        self.harmonics = Objective(_sphere.unit_factors(L), symmetric=True)

    def __call__(self, u: Array, doublings: int, strictness: float) -> tuple[float, Array]:
        cosines = u @ u.T
        value, by_cosine = _crowding(cosines, doublings)
        for group in self.groups:
            block, fraction = np.ix_(group, group), len(group) / len(u)
            crowding, slope = _crowding(cosines[block], doublings)
            value += fraction * crowding
            by_cosine[block] += fraction * slope
        Y = self.harmonics.features(quat.z_onto(u))
        by_harmonic = np.zeros_like(Y)
        for constraint in self.constraints:
            own = constraint.members
            on_angle, slope = constraint.on_angle(cosines[own, own])
            by_cosine[own, own] += strictness * slope
            on_harmonics, slope = constraint.on_harmonics(Y[:, own])
            by_harmonic[:, own] += slope
            value += strictness * (on_angle + on_harmonics)
        jacobian = self.harmonics.jacobian(Y).reshape(len(Y), 3, len(u))
        torque = strictness * np.einsum("kav,kv->va", jacobian, by_harmonic)
        return value, 2 * by_cosine @ u + np.cross(torque, u)


def _interleaved(sets: Sequence[Array], rng: np.random.Generator) -> Array:
    """Return all sets, each turned as a whole away from the larger ones."""
    placed: dict[int, Array] = {}
    for position in sorted(range(len(sets)), key=lambda position: -len(sets[position])):
        taken = np.concatenate([np.zeros((0, 3)), *placed.values()])
        # A mirror image averages just as well, and fits the others differently.
        rotated = (
            sets[position]
            * (1, 1, rng.choice((-1, 1)))
            @ quat.to_matrices(quat.haar(rng, _ROTATIONS))
        )
        placed[position] = min(rotated, key=lambda u: np.abs(u @ taken.T).max(initial=0))
    return np.concatenate([placed[position] for position in range(len(sets))])


def _good_set(N: int, goal: Array, rng: np.random.Generator) -> Array:
    """Return directions that are good by themselves: the shipped ones, if there are any."""
    q = packing.newest("linear", N)
    if q is None:
        q = directions.match(N, goal, rng, attempts=0).q
    return quat.z_axes(q)


def spread_together(
    sizes: Sequence[Sequence[int]], priors: Sequence[Prior], rng: np.random.Generator, effort: float
) -> list[Array]:
    """Return (N, 3) directions for each part of each shell in turn, which all lie far apart.

    `sizes` has a row for each shell and a column for each part, and `priors` are the shells', about
    z. The parts of a shell lie apart among themselves too, and so do the shells of a part.
    """
    shells, parts = np.shape(sizes)
    ends = np.cumsum(sizes)
    spans = [slice(end - N, end) for N, end in zip(np.ravel(sizes).tolist(), ends, strict=True)]

    def held(span: slice, prior: Prior) -> tuple[Array, _Constraints]:
        goal = directions.goal_of(prior, span.stop - span.start)
        u = _good_set(span.stop - span.start, goal, rng)
        return u, _Constraints.of(span, u, goal, is_part=parts > 1)

    pairs = [held(span, priors[position // parts]) for position, span in enumerate(spans)]
    sets, constraints = [u for u, _ in pairs], [constraint for _, constraint in pairs]
    for shell, prior in enumerate(priors if parts > 1 else []):
        whole = slice(spans[shell * parts].start, spans[(shell + 1) * parts - 1].stop)
        constraints.append(replace(held(whole, prior)[1], weight=_ON_WHOLE))
    groups = []
    if shells > 1 and parts > 1:
        groups += [np.r_[constraint.members] for constraint in constraints[len(spans) :]]
        groups += [np.r_[tuple(spans[part::parts])] for part in range(parts)]
    cost = _Cost(constraints, groups)
    count = max(1, round(effort * min(_STARTS, _PAIRS / ends[-1] ** 2)))
    candidates = [_interleaved(sets, rng) for _ in range(count)]
    fraction = min(1, _FEW / ends[-1])
    for doublings, strictness, iterations in _STAGES:
        energy = partial(cost, doublings=doublings, strictness=strictness)
        relaxed = [relax(energy, u, 1e-9, round(fraction * iterations)) for u in candidates]
        ranks = np.argsort([energy(u)[0] for u in relaxed])
        candidates = [relaxed[rank] for rank in ranks[: max(1, len(ranks) // 3)]]
    return [candidates[0][span] for span in spans]
