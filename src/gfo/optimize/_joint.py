"""Spreading the directions of several sets apart, while each stays good by itself.

A matched set's CV is far below any noise, so some of it can be spent. The cost is the crowding of
all directions together. Each set is held by penalties that start where it would lose too much in
CV, in minimum angle or in the condition numbers of its fits.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.optimize import _directions as directions
from gfo.optimize import _limits as limits
from gfo.optimize._penalties import Constraints, Cost, condition_limits, harmonic_weights

#: Each step takes time and memory as the square of the directions. Past this many, none is taken.
MOST = 1200
#: A part that comes first has only this fraction of `allowed_cv`'s floor.
_FLOOR_OF_A_PART = 0.4
#: A minimum angle may fall this far below repulsion's, in radians; but not below this fraction.
_ANGLE_LOSS, _ANGLE_FRACTION = np.radians(2.2), 0.87
#: A fit's condition number may be this many times repulsion's.
_CONDITION = 1.18
#: Where the parts come first, the limits of a whole shell weigh this much in every stage. It
#: cannot meet them, and more weight would cost the parts their CV.
_ON_WHOLE = 0.015
#: The penalty for a stick starts this factor below what is accepted, as results pass its start.
_BELOW_ACCEPTED = 1.15
#: The stages of a descent: how often the power 6 of the crowding is doubled, the factor on the
#: penalties, and the iterations. Each stage keeps the best third of the starts.
_STAGES = ((1, 0.6, 40), (2, 3, 50), (4, 40, 120), (4, 120, 150), (4, 400, 100), (3, 4e3, 300))
#: From the stage with this factor on, the descent ends as soon as every set is accepted.
_FIRM = 40
#: There are up to this many starts, and fewer once their pairs add up to this number.
_STARTS, _PAIRS = 9, 60_000
#: With more directions than this, the iterations are fewer in proportion.
_FEW = 125
#: A start is the best of this many rotations of each set.
_ROTATIONS = 200


def constraints_of(members: slice, u: Array, goals: Array, is_part: bool = False) -> Constraints:
    """Return the limits of a set that starts as the directions u.

    The CV of its prior is held close. The other `goals` are only kept below what is accepted.
    """
    N, repulsion = len(u), directions.Repulsion.of(len(u))
    factor, floor = limits.allowed_cv(N)
    if is_part:
        floor *= _FLOOR_OF_A_PART
    aims = limits.squared_limits(u, goals, *limits.accepted_cv(N)) / _BELOW_ACCEPTED**2
    aims[0] = limits.squared_limits(u, goals, factor, floor)[0]
    aims = np.minimum(aims, limits.AIM_OF_REPULSION**2 * limits.squared_cvs_of_repulsion(N, goals))
    weights = harmonic_weights(goals, aims, N)
    angle = max(repulsion.angle - _ANGLE_LOSS, _ANGLE_FRACTION * repulsion.angle)
    return Constraints(members, weights, angle, condition_limits(N, _CONDITION))


def interleaved(sets: Sequence[Array], rng: np.random.Generator) -> Array:
    """Return all sets, each rotated as a whole away from the larger ones."""
    placed: dict[int, Array] = {}
    for number in sorted(range(len(sets)), key=lambda number: -len(sets[number])):
        taken = np.concatenate([np.zeros((0, 3)), *placed.values()])
        # A mirror image averages just as well, and fits the others differently.
        mirrored = sets[number] * (1, 1, rng.choice((-1, 1)))
        rotated = mirrored @ quat.to_matrices(quat.haar(rng, _ROTATIONS))
        placed[number] = min(rotated, key=lambda u: np.abs(u @ taken.T).max(initial=0))
    return np.concatenate([placed[number] for number in range(len(sets))])


def spans(sizes: Sequence[int] | Array) -> list[slice]:
    """Return the slices of sets of these sizes, one after another."""
    ends = np.cumsum(sizes).tolist()
    return [slice(end - int(N), end) for N, end in zip(sizes, ends, strict=True)]


def spread(
    cost: Cost,
    sets: Sequence[Array],
    accepts: Sequence[Callable[[Array], bool]],
    rng: np.random.Generator,
    effort: float,
) -> list[Array]:
    """Move the sets to a low cost, from several interleavings, as far as each `accepts`."""
    V, members = sum(map(len, sets)), spans([len(u) for u in sets])
    starts = max(1, round(effort * min(_STARTS, _PAIRS / V**2)))
    candidates = [interleaved(sets, rng) for _ in range(starts)]
    for doublings, strictness, iterations in _STAGES:
        steps = round(min(1, _FEW / V) * iterations)
        ends = [cost.descend(u, doublings, strictness, steps) for u in candidates]
        ends.sort(key=lambda u: cost(u, doublings, strictness)[0])
        candidates = ends[: max(1, len(ends) // 3)]
        found = [candidates[0][span] for span in members]
        if strictness >= _FIRM and all(map(operator.call, accepts, found)):
            break
    return list(map(_nearest_accepted, sets, found, accepts))


def _nearest_accepted(start: Array, wanted: Array, is_accepted: Callable[[Array], bool]) -> Array:
    """Return `wanted`, or else a set on the way back to a rotated copy of its `start`."""
    left, _, right = np.linalg.svd(start.T @ wanted)
    aligned = start @ left @ right
    for fraction in (1, 0.75, 0.5, 0.25):
        u = quat.normalize(aligned + fraction * (wanted - aligned))
        if is_accepted(u):
            return u
    return aligned


def groups_of(sizes: Array) -> list[Array]:
    """Return the members of each shell and of each part, if there are several of both."""
    shells, parts = sizes.shape
    if shells == 1 or parts == 1:
        return []
    shell, part = np.divmod(np.repeat(np.arange(sizes.size), sizes.ravel()), parts)
    of_shells = [np.flatnonzero(shell == number) for number in range(shells)]
    return of_shells + [np.flatnonzero(part == number) for number in range(parts)]


def spread_together(
    sizes: Array, goals: Sequence[Array], rng: np.random.Generator, effort: float
) -> list[Array]:
    """Return (N, 3) directions for each shell, part after part, which all lie far apart.

    `sizes` has a row for each shell and a column for each part. Each part is held like a shell of
    its own, so if there are several, the parts come first.
    """
    parts = sizes.shape[1]
    sets, constraints, accepts = [], [], []
    for number, span in enumerate(spans(sizes.ravel())):
        N, own_goals = span.stop - span.start, goals[number // parts]
        start = limits.good_set(N, own_goals, rng)
        sets.append(start)
        constraints.append(constraints_of(span, start, own_goals, is_part=parts > 1))
        accepted = limits.squared_limits(start, own_goals, *limits.accepted_cv(N))
        accepts.append(partial(limits.is_within, goals=own_goals, limits=accepted))
    if parts > 1:
        for span, own_goals in zip(spans(sizes.sum(axis=1)), goals, strict=True):
            whole = limits.good_set(span.stop - span.start, own_goals, rng)
            of_whole = constraints_of(span, whole, own_goals[:1], is_part=True)
            constraints.append(replace(of_whole, strictest=_ON_WHOLE))
    found = spread(Cost(constraints, groups_of(sizes)), sets, accepts, rng, effort)
    return [np.concatenate(found[shell]) for shell in spans([parts] * len(sizes))]
