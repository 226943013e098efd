"""Random starting sets with a finite symmetry. Many of the best sets have one."""

from functools import cache

import numpy as np
import scipy

from gfo._geometry import quaternions as quat
from gfo._geometry.rotations import as_quaternions
from gfo._support.checks import Array

#: Two random elements of one of these generate a random subgroup: cyclic, dihedral or polyhedral.
#: The octahedral and icosahedral groups have the most subgroups, and so are drawn more often.
_POLYHEDRAL = ("O", "O", "O", "T", "I", "I")
_PARENTS = (*_POLYHEDRAL, "D3", "D4", "D5", "D6", "D7", "C2", "C3", "C4", "C6", "C9")


@cache
def _group(name: str) -> Array:
    return as_quaternions(scipy.spatial.transform.Rotation.create_group(name))


def _nearest(q: Array, elements: Array) -> Array:
    """Return the number of the element that equals each of the quaternions q."""
    return np.abs(q @ elements.T).argmax(axis=-1)


def _subgroup(rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the pairs (g, k) of a random group that acts as q -> g q k.

    Each k permutes the axes, which changes no cost with scalar weights; often it is the identity.
    """
    parent, orders = _group(rng.choice(_PARENTS)), quat.AXIS_ORDERS
    # One or two generators, each as its numbers in `parent` and in `orders`.
    lefts = rng.integers(len(parent), size=rng.integers(1, 3))
    rights = rng.integers(6, size=len(lefts)) * (rng.random() < 0.6)
    # A table says which element results when a generator multiplies each one.
    left_table = _nearest(quat.multiply(parent[lefts, None], parent), parent)
    cosets = quat.images(orders, symmetric=True).reshape(-1, 4)
    right_table = _nearest(quat.multiply(orders, orders[rights, None]), cosets) % 6
    # The list grows from the identity while it is walked, until the group is closed.
    members = [(int(_nearest(quat.IDENTITY, parent)), 0)]
    for g, k in members:
        for left, right in zip(left_table, right_table, strict=True):
            if (left[g], right[k]) not in members:
                members.append((left[g], right[k]))
    g, k = np.array(members).T
    return parent[g], orders[k]


def _point(rng: np.random.Generator, left: Array, right: Array, fixed_by: int) -> Array | None:
    """Return a random point that `fixed_by` random elements leave in place, if there is one."""
    if not fixed_by:
        return quat.haar(rng)
    identity, equations = np.eye(4), []
    for i in rng.integers(len(left), size=fixed_by):
        k = quat.multiply(right[i], rng.choice((-1, 1)) * quat.D2[rng.integers(4)])
        equations.append((quat.multiply(quat.multiply(left[i], identity), k) - identity).T)
    _, values, vectors = np.linalg.svd(np.concatenate(equations))
    space = vectors[values < 1e-9]
    return quat.normalize(rng.standard_normal(len(space)) @ space) if len(space) else None


def _same(p: Array, q: Array) -> Array:
    return np.abs(quat.images(p, symmetric=True) @ q.T).max(axis=0) > 1 - 1e-9


def orbit_start(rng: np.random.Generator, N: int) -> Array:
    """Return N points of SO(3)/D2 made of whole orbits, but for a remainder that none fits."""
    left, right = _subgroup(rng)
    while not 1 < len(left) <= 4 * N:
        left, right = _subgroup(rng)
    points = np.zeros((0, 4))
    # A few short orbits first, full ones while they fit, then short ones to fill up.
    early = rng.integers(4) * 4
    for attempt in range(early + N + 60):
        room = N - len(points)
        if not room:
            break
        special = attempt < early or room < len(left)
        seed = _point(rng, left, right, int(rng.integers(1, 3)) if special else 0)
        if seed is None:
            continue
        orbit = quat.multiply(quat.multiply(left, seed), right)
        is_first_of_its_kind = _same(orbit, orbit).argmax(axis=1) == np.arange(len(orbit))
        orbit = orbit[is_first_of_its_kind]
        if len(orbit) <= room and not _same(seed[None], points).any():
            points = np.concatenate([points, orbit])
    return np.concatenate([points, quat.haar(rng, N - len(points))])
