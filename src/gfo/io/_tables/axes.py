"""The unit vector that a table gives to each volume, and stand-ins where a volume has none."""

import numpy as np

from gfo._geometry import shapes, tensors
from gfo._scan.shells import shells_of
from gfo._support.checks import Array

#: The search for signs that balance a shell has this many random starts.
_SIGN_STARTS = 64


def axes_of(btens: Array) -> Array:
    """Return a unit vector for each volume: its main axis, or where it has none, a spread one."""
    values = tensors.principal(btens)[0]
    u = shapes.main_axis(btens)
    free = np.flatnonzero(shapes.is_spherical(values, shapes.ROUNDING))
    u[free] = spiral(len(free))
    for members in shells_of(btens, quiet=True).members:
        u[members] *= _balancing_signs(u[members])[:, None]
    return u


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
