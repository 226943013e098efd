"""The unit vector that a table gives to each volume, and stand-ins where a volume has none."""

import numpy as np

from gfo._editions import packing
from gfo._geometry import quaternions as quat
from gfo._geometry import shapes, tensors
from gfo._scan.shells import shells_of
from gfo._support.checks import Array

#: The search for signs that balance a shell has this many random starts.
_SIGN_STARTS = 64
#: A spherical shell takes the best of this many rotations, as judged on so many of its vectors and
#: of the other shells'. Among more, some are close in any rotation.
_ROTATIONS, _COMPARED = 200, 100


def axes_of(btens: Array) -> Array:
    """Return a unit vector for each volume: its main axis, or where it has none, a spread one.

    A sequence may rotate a spherical waveform by that vector, and restricted tissue tells such
    rotations apart. So each spherical shell gets evenly spread vectors, away from the others'.
    """
    u, taken = shapes.main_axis(btens), np.zeros((0, 3))
    is_free = shapes.is_spherical(tensors.principal(btens)[0], shapes.ROUNDING)
    rotations = quat.to_matrices(quat.haar(np.random.default_rng(0), _ROTATIONS))
    for members in reversed(shells_of(btens, quiet=True).members):  # b = 0 matters least
        free = members[is_free[members]]
        if len(free):
            spread = _spread(len(free))
            cosines = np.abs(spread[:_COMPARED] @ rotations @ taken[-_COMPARED:].T)
            u[free] = spread @ rotations[cosines.max(axis=(1, 2), initial=0).argmin()]
            taken = np.concatenate([taken, u[free]])
        u[members] *= _balancing_signs(u[members])[:, None]
    return u


def _spread(count: int) -> Array:
    """Return evenly spread directions, in an order that leaves every stretch of them spread."""
    q = packing.newest("linear", count)
    u = spiral(count) if q is None else quat.z_axes(q)
    order, crowding = [], np.zeros(count)
    for _ in range(count):
        order.append(crowding.round(9).argmin())
        crowding += (u @ u[order[-1]]) ** 4
        crowding[order[-1]] = np.inf
    return u[order]


def spiral(count: int) -> Array:
    """Return unit vectors that are spread over half of the sphere, by the golden angle."""
    z = 1 - (2 * np.arange(count) + 1) / (2 * max(count, 1))
    azimuth = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    across = np.sqrt(1 - z * z)
    return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), z], axis=1)


def _balancing_signs(u: Array) -> Array:
    """Return signs that bring the sum of vectors near zero, which eddy-current correction needs."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), size=(_SIGN_STARTS, len(u)))
    rows = np.arange(len(signs))
    while True:
        total = signs @ u
        # Flipping vector i changes |total|² by -4 times this.
        gain = signs * (total @ u.T) - 1
        best = gain.argmax(axis=1)
        better = gain[rows, best] > 1e-9
        if not better.any():
            found = signs[np.linalg.norm(total, axis=1).round(9).argmin()]
            return found * found[0]
        signs[rows[better], best[better]] *= -1
