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


def _twists(angles: Array) -> Array:
    return quat.exp(angles[..., None] * np.eye(3)[2])


def within_symmetry(
    prior: Prior, q: Array, kind: Kind, allowed: Allowed | None, seed: int, effort: float
) -> tuple[Array, bool]:
    """Return q_i k_i, with each k_i a symmetry of a b-tensor of this `kind`.

    That is any rotation for a spherical one, and a 180° rotation about an axis for a triaxial one.
    An axisymmetric one allows any rotation about z, and one by 180° across z.
    The second result says whether `allowed` ruled out the best set found.
    """
    N, rng = len(q), np.random.default_rng(seed)
    problem = Problem.of(N, prior, True, axes=None if kind is Kind.SPHERICAL else np.eye(3)[2:])
    with one_thread:
        if kind is Kind.SPHERICAL:
            best = as_quaternions(
                optimize(N, prior=prior, seed=seed, effort=effort, progress=False)
            )
            # A common turn changes no CV, and may spare an axis.
            sets = [best, *quat.multiply(quat.haar(rng, 200, 1), best)]
            cube = as_quaternions(scipy.spatial.transform.Rotation.create_group("O"))
            options = np.concatenate([cube, quat.haar(rng, 1500)])[None]
        else:
            count = max(1, round(effort * min(40, 1e9 / problem.flops(problem.cost))))
            sets = sorted((_descend(problem, q, kind, rng) for _ in range(count)), key=problem.cost)
            twists = _twists(
                np.linspace(0, 2 * np.pi, 72 if kind is Kind.AXISYMMETRIC else 2, endpoint=False)
            )
            options = quat.multiply(
                q[:, None], quat.multiply(twists[:, None], quat.D2[:2]).reshape(-1, 4)
            )
        fitting = next((found for found in sets if allowed is None or allowed(found).all()), None)
        if (
            allowed is None
            or fitting is sets[0]
            or (kind is Kind.SPHERICAL and fitting is not None)
        ):
            return sets[0] if fitting is None else fitting, False
        playable = [row[allowed(row)] for row in options]
        if not all(map(len, playable)):
            return sets[0] if fitting is None else fitting, True
        playable *= N // len(playable)
        picked = [_pick(problem, playable, rng) for _ in range(4)]
        return min(picked + ([] if fitting is None else [fitting]), key=problem.cost), True


def _descend(problem: Problem, q: Array, kind: Kind, rng: np.random.Generator) -> Array:
    if kind is Kind.TRIAXIAL:
        return _pick(problem, list(quat.multiply(q[:, None], quat.D2)), rng)
    flips = quat.D2[rng.integers(2, size=len(q))]
    start = quat.multiply(quat.multiply(q, flips), _twists(rng.uniform(0, 2 * np.pi, len(q))))
    return problem.settle(start).q


def _pick(problem: Problem, options: list[Array], rng: np.random.Generator) -> Array:
    """Choose one of its options for each volume, by giving each in turn its best."""
    shared = all(row is options[0] for row in options)
    F = [problem.cost.features(row) for row in options[: 1 if shared else None]] * (
        len(options) if shared else 1
    )
    chosen = [int(rng.integers(len(row))) for row in options]
    total = np.sum([features[:, i] for features, i in zip(F, chosen, strict=True)], axis=0)
    for _ in range(30):
        before = list(chosen)
        for volume, features in enumerate(F):
            total -= features[:, chosen[volume]]
            # Every rotation's features have the same length.
            chosen[volume] = int((total @ features).argmin())
            total += features[:, chosen[volume]]
        if chosen == before:
            break
    return np.array([row[i] for row, i in zip(options, chosen, strict=True)])
