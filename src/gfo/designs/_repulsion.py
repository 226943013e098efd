"""Electrostatic repulsion on SO(3)/D2, on SO(3) and on the sphere."""

from __future__ import annotations

from functools import partial

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._geometry.rotations import Rotations, as_matrices, as_quaternions
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.parallel import one_thread
from gfo.cost._modes import is_symmetric
from gfo.optimize._repulsion import CLOSEST, attempts, directions, relax, sphere_energy


def rotation_energy(q: Array, symmetric: bool = True, squarings: int = 0) -> tuple[float, Array]:
    """Return the sum over pairs of 1 / geodesic distance, and its gradient in R⁴.

    The nearest of the four D2 images makes kinks. With `squarings` the largest |q_i · q_j K| is
    replaced by their p-norm, p = 2^squarings, which is smooth.
    """
    images = quat.images(q, symmetric)
    dots = q @ images.swapaxes(1, 2)
    size = np.abs(dots)
    nearest = size.max(axis=0)
    if squarings:
        fraction = np.maximum(size / nearest, 2.0 ** (-500 / 2**squarings))  # no slow subnormals
        for _ in range(squarings):
            fraction *= fraction
        total = fraction.sum(axis=0)
        nearest = nearest * total ** (0.5**squarings)
        slope = fraction * (nearest / total) / np.copysign(size + 1e-30, dots)
    else:
        slope = np.copysign(size == nearest, dots)
    nearest = np.minimum(nearest, CLOSEST)
    inverse = 0.5 / np.arccos(nearest)
    np.fill_diagonal(inverse, 0)
    slope *= 2 * inverse**2 / np.sqrt(1 - nearest**2)
    return float(inverse.sum() / 2), (slope @ images).sum(axis=0)


def relax_rotations(q: Array, symmetric: bool = True) -> Array:
    """Return the minimum of the repulsion energy that lies below the quaternions q."""
    for squarings in (5, 8, 0) if symmetric else (0,):
        q = relax(partial(rotation_energy, symmetric=symmetric, squarings=squarings), q, 1e-8)
    return q


def esr(N: int, *, symmetry: str | None = "D2", seed: int = 0, starts: int | None = None) -> Array:
    """Return N rotations that repel each other on SO(3)/D2, or on SO(3) with `symmetry=None`.

    The energy is `esr_energy`, and the result the best of `starts` local minima (12 for small
    sets, falling to 1). `gfo.load(N, "esr")` has the outcome of a longer search.

    >>> esr(6).shape
    (6, 3, 3)
    """
    N, rng, symmetric = checks.set_size(N), checks.generator(seed), is_symmetric(symmetry)
    with one_thread:
        found = [relax_rotations(quat.haar(rng, N), symmetric) for _ in attempts(N, starts)]
        return quat.to_matrices(min(found, key=lambda q: rotation_energy(q, symmetric)[0]))


def esr_s2(N: int, *, seed: int = 0, starts: int | None = None) -> Array:
    """Return the shortest rotations that carry z onto N antipodally repelling directions.

    This is the usual scheme for encodings that are symmetric about z, and suits no other.

    >>> u = esr_s2(3)[:, :, 2]
    >>> bool(np.allclose(u @ u.T, np.eye(3), atol=1e-5))
    True
    """
    found = directions(checks.set_size(N), checks.generator(seed), starts)
    return quat.to_matrices(quat.z_onto(found))


def esr_energy(R: Rotations, *, symmetry: str | None = "D2") -> float:
    """Return the sum over pairs of one over the minimum angle, in radians, between their cosets.

    >>> round(1 / esr_energy([[1, 0, 0, 0], [1, 0, 0, 1]]), 4)
    1.5708
    """
    return rotation_energy(as_quaternions(R), is_symmetric(symmetry))[0]


def esr_s2_energy(R: Rotations) -> float:
    """Return the sum over pairs of `1/|u - v| + 1/|u + v|`, where u and v are the images of z.

    >>> round(esr_s2_energy([[1, 0, 0, 0], [1, 1, 0, 0]]), 4)
    1.4142
    """
    return sphere_energy(as_matrices(R)[:, :, 2])[0]
