"""The best rotations where each b-tensor is fixed, and only its own symmetry leaves a choice."""

from collections.abc import Callable

import numpy as np
import scipy

from gfo._geometry import quaternions as quat
from gfo._geometry.rotations import as_quaternions
from gfo._geometry.shapes import Kind
from gfo._support.checks import Array
from gfo._support.parallel import one_thread
from gfo.cost._priors import Prior
from gfo.optimize._api import optimize
from gfo.optimize._problem import Problem

#: Says which of (..., 4) rotations the hardware can play.
Allowed = Callable[[Array], Array]

#: For a spherical b-tensor: the rotations of the whole set that are tried, and then those that
#: each volume may choose from.
_COMMON_ROTATIONS, _CHOICES = 200, 1500
#: For an axisymmetric one, each volume may choose from so many angles about its axis.
_ANGLES = 72
#: At an effort of 1, a search has up to this many starts, and this many `Problem.flops` a step.
_STARTS, _FLOPS = 40, 1e9
#: Choosing volume by volume is started so often, and makes up to so many passes.
_GREEDY_STARTS, _PASSES = 4, 30


def within_symmetry(
    prior: Prior, q: Array, kind: Kind, allowed: Allowed | None, seed: int, effort: float
) -> tuple[Array, bool]:
    """Return q_i k_i, with each k_i a symmetry of a b-tensor of this `kind`.

    That is any rotation for a spherical one, and a 180° rotation about an axis for a triaxial one.
    An axisymmetric one allows any rotation about z, and one by 180° across z.
    The second result says whether `allowed` ruled out the best set found.
    """
    N, rng, is_spherical = len(q), np.random.default_rng(seed), kind is Kind.SPHERICAL
    problem = Problem.of(N, prior, True, axes=None if is_spherical else np.eye(3)[2:])
    with one_thread:
        if is_spherical:
            sets, choices = _for_a_sphere(N, prior, rng, seed, effort)
        else:
            sets, choices = _with_fixed_axes(problem, q, kind, rng, effort)
        if allowed is None:
            return sets[0], False
        playable_set = next((found for found in sets if allowed(found).all()), None)
        if playable_set is sets[0] or (is_spherical and playable_set is not None):
            return playable_set, False
        playable = [row[allowed(row)] for row in choices]
        if not all(map(len, playable)):
            return sets[0] if playable_set is None else playable_set, True
        if is_spherical:  # all volumes have the same choices
            playable *= N
        candidates = [_choose_greedily(problem, playable, rng) for _ in range(_GREEDY_STARTS)]
        if playable_set is not None:
            candidates.append(playable_set)
        return min(candidates, key=problem.cost), True


def _about_z(angles: Array) -> Array:
    return quat.exp(angles[..., None] * np.eye(3)[2])


def _for_a_sphere(
    N: int, prior: Prior, rng: np.random.Generator, seed: int, effort: float
) -> tuple[list[Array], Array]:
    """Return equally good sets, and one row of rotations that any volume may take."""
    best = as_quaternions(optimize(N, prior=prior, seed=seed, effort=effort, progress=False))
    # A common rotation changes no CV, and may spare an axis.
    sets = [best, *quat.multiply(quat.haar(rng, _COMMON_ROTATIONS, 1), best)]
    cube = as_quaternions(scipy.spatial.transform.Rotation.create_group("O"))
    return sets, np.concatenate([cube, quat.haar(rng, _CHOICES)])[None]


def _with_fixed_axes(
    problem: Problem, q: Array, kind: Kind, rng: np.random.Generator, effort: float
) -> tuple[list[Array], Array]:
    """Return sets from the best to the worst, and a row of rotations for each volume."""
    starts = max(1, round(effort * min(_STARTS, _FLOPS / problem.flops(problem.cost))))
    sets = sorted((_descend(problem, q, kind, rng) for _ in range(starts)), key=problem.cost)
    count = _ANGLES if kind is Kind.AXISYMMETRIC else 2
    about_z = _about_z(np.linspace(0, 2 * np.pi, count, endpoint=False))
    symmetries = quat.multiply(about_z[:, None], quat.D2[:2]).reshape(-1, 4)
    return sets, quat.multiply(q[:, None], symmetries)


def _descend(problem: Problem, q: Array, kind: Kind, rng: np.random.Generator) -> Array:
    if kind is Kind.TRIAXIAL:
        return _choose_greedily(problem, list(quat.multiply(q[:, None], quat.D2)), rng)
    flipped = quat.multiply(q, quat.D2[rng.integers(2, size=len(q))])
    start = quat.multiply(flipped, _about_z(rng.uniform(0, 2 * np.pi, len(q))))
    return problem.settle(start).q


def _choose_greedily(problem: Problem, choices: list[Array], rng: np.random.Generator) -> Array:
    """Give each volume in turn the best of its rotations, until none changes."""
    if all(row is choices[0] for row in choices):
        F = [problem.cost.features(choices[0])] * len(choices)
    else:
        F = [problem.cost.features(row) for row in choices]
    chosen = [int(rng.integers(len(row))) for row in choices]
    total = np.sum([features[:, i] for features, i in zip(F, chosen, strict=True)], axis=0)
    for _ in range(_PASSES):
        before = list(chosen)
        for volume, features in enumerate(F):
            total -= features[:, chosen[volume]]
            # Every rotation's features have the same length, so only this product differs.
            chosen[volume] = int((total @ features).argmin())
            total += features[:, chosen[volume]]
        if chosen == before:
            break
    return np.array([row[i] for row, i in zip(choices, chosen, strict=True)])
