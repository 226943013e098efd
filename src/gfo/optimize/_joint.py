"""Spreading the directions of several sets apart, while each stays good by itself.

A matched set's CV is far below any noise, so some of it can be spent. The cost is the crowding of
all directions together. Each set is held by penalties that start where it would lose too much in
CV, in minimum angle or in the condition numbers of its fits.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gfo._editions import packing
from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.optimize import _directions as directions
from gfo.optimize._penalties import Constraints, Cost, condition_limits, harmonic_weights
from gfo.optimize._repulsion import relax

#: Each step takes time and memory as the square of the directions. Past this many, none is taken.
MOST = 1200
#: From this size on, a set's CV can be far below that of repulsion. Smaller ones have no such lead.
LARGE = 24
#: A part that comes first has only this fraction of `allowed_cv`'s floor.
_FLOOR_OF_A_PART = 0.4
#: A minimum angle may fall this far below repulsion's, in radians; but not below this fraction.
_ANGLE_LOSS, _ANGLE_FRACTION = np.radians(2.2), 0.87
#: A fit's condition number may be this many times repulsion's.
_CONDITION = 1.18
#: Where the parts come first, the limits of a whole shell weigh this much. They are then out of
#: its reach, and more weight would cost the parts their CV.
_ON_WHOLE = 0.001
#: The penalties are soft, and hold for the prior only. So a finished set is also checked, on the
#: hardest tissue too, against this factor on its start's CV and this factor on its floor.
_ACCEPTED_FACTOR, _ACCEPTED_FLOOR = 1.2, 2.6
#: The penalty for that tissue starts this factor earlier, because a result may pass its start.
_BELOW_ACCEPTED = 1.15
#: The stages of a descent: how often the power 6 of the crowding is doubled, the factor on the
#: penalties, and the iterations. Each stage keeps the best third of the starts.
_STAGES = ((1, 0.6, 70), (2, 3, 100), (4, 40, 330))
#: The stages that follow, for as long as some set is not accepted.
_STRICTER_STAGES = ((4, 120, 250), (4, 400, 100), (3, 4e3, 300), (1, 4e4, 600))
#: There are up to this many starts, and fewer once their pairs add up to this number.
_STARTS, _PAIRS = 9, 60_000
#: With more directions than this, the iterations are fewer in proportion.
_FEW = 125
#: A start is the best of this many rotations of each set.
_ROTATIONS = 200


def allowed_cv(N: int) -> tuple[float, float]:
    """Return the factor by which a set's CV may grow, and a floor up to which it always may.

    The floor is a fraction of a random set's CV, which falls with N just as noise does.
    """
    return (1.08, 3e-3) if N >= LARGE else (1.015, 1.2e-2)


def accepted_cv(N: int) -> tuple[float, float]:
    """Return the factor and the floor that a set's CV keeps to when shells are spread together."""
    return _ACCEPTED_FACTOR, _ACCEPTED_FLOOR * allowed_cv(N)[1]


def _squared_limits(start: Array, goals: Array, factor: float, floor: float) -> Array:
    """Return the highest squared CV for each goal, given a factor on the start's and a floor."""
    at_start = goals @ directions.powers(quat.z_onto(start))
    of_random_set = goals.sum(axis=1) / len(start)
    return np.maximum(factor**2 * at_start, floor**2 * of_random_set) + 1e-300


def _keeps_its_cv(u: Array, start: Array, goals: Array) -> bool:
    squared_cvs = goals @ directions.powers(quat.z_onto(u))
    return bool((squared_cvs <= _squared_limits(start, goals, *accepted_cv(len(u)))).all())


def constraints_of(members: slice, u: Array, goals: Array, is_part: bool = False) -> Constraints:
    """Return the limits of a set that starts as the directions u.

    The first row of `goals` has the band weights of its prior. Any others are only kept a little
    below what is accepted.
    """
    N, repulsion = len(u), directions.Repulsion.of(len(u))
    factor, floor = allowed_cv(N)
    if is_part:
        floor *= _FLOOR_OF_A_PART
    limits = _squared_limits(u, goals, *accepted_cv(N)) / _BELOW_ACCEPTED**2
    limits[0] = _squared_limits(u, goals, factor, floor)[0]
    return Constraints(
        members,
        harmonic_weights(goals, limits, N),
        max(repulsion.angle - _ANGLE_LOSS, _ANGLE_FRACTION * repulsion.angle),
        condition_limits(N, _CONDITION),
    )


def good_set(N: int, goal: Array, rng: np.random.Generator) -> Array:
    """Return directions that are good by themselves: the shipped ones, if there are any."""
    q = packing.newest("linear", N)
    if q is None:
        q = directions.match(N, goal, rng, attempts=0).q
    return quat.z_axes(q)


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
        energy = partial(cost, doublings=doublings, strictness=strictness)
        iterations = round(min(1, _FEW / V) * iterations)
        relaxed = [relax(energy, u, 1e-9, iterations) for u in candidates]
        ranks = np.argsort([energy(u)[0] for u in relaxed])
        candidates = [relaxed[rank] for rank in ranks[: max(1, len(ranks) // 3)]]
    u = candidates[0]
    for doublings, strictness, iterations in _STRICTER_STAGES:
        if all(is_accepted(u[span]) for is_accepted, span in zip(accepts, members, strict=True)):
            break
        energy = partial(cost, doublings=doublings, strictness=strictness)
        u = relax(energy, u, 1e-9, round(min(1, _FEW / V) * iterations))
    return [
        _nearest_accepted(start, u[span], is_accepted)
        for start, span, is_accepted in zip(sets, members, accepts, strict=True)
    ]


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
    """Return (N, 3) directions for each part of each shell in turn, which all lie far apart.

    `sizes` has a row for each shell and a column for each part. Each shell's `goals` have a row of
    band weights for its prior, and may have more for other tissues to check. Each part is held like
    a shell of its own, so if there are several, the parts come first.
    """
    parts = sizes.shape[1]
    sets, constraints, accepts = [], [], []
    for number, span in enumerate(spans(sizes.ravel())):
        N = span.stop - span.start
        own_goals = goals[number // parts][:, : len(directions.bands(N))]
        sets.append(good_set(N, own_goals[0], rng))
        constraints.append(constraints_of(span, sets[-1], own_goals, is_part=parts > 1))
        accepts.append(partial(_keeps_its_cv, start=sets[-1], goals=own_goals))
    if parts > 1:
        for span, own_goals in zip(spans(sizes.sum(axis=1)), goals, strict=True):
            whole = good_set(span.stop - span.start, own_goals[0], rng)
            limits = constraints_of(span, whole, own_goals[:1], is_part=True)
            constraints.append(replace(limits, weight=_ON_WHOLE))
    return spread(Cost(constraints, groups_of(sizes)), sets, accepts, rng, effort)
