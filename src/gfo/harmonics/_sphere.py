"""Directions: their even spherical harmonics, and how well they suit a fit."""

import numpy as np
import scipy

from gfo._support.checks import Array
from gfo.harmonics import _real


def zonal(l: int) -> Array:
    """Return the (d_l, 1) column of an even band that no rotation about z changes."""
    return np.eye(l // 2 + 1, 1)


def highest_order(N: int) -> int:
    """Return the largest even L whose (L+1)(L+2)/2 harmonics N directions can determine."""
    return int((np.sqrt(8 * N + 1) - 3) // 4 * 2)


def unit_factors(L: int) -> dict[int, Array]:
    """Return the factors that make features the even harmonics up to L, each of unit power."""
    return {l: zonal(l) * np.sqrt(2 * l + 1) for l in range(0, L + 1, 2)}


def conditions(q: Array, L: int) -> Array:
    """Return the condition numbers of the fits to order 2, 4, ..., L along the images of z."""
    Y = _real.Features(unit_factors(L), symmetric=True)(q)
    gram, counts = Y @ Y.T, [(l + 1) * (l + 2) // 2 for l in range(2, L + 1, 2)]
    return np.array([condition(gram[:count, :count]) for count in counts])


def condition(gram: Array) -> float:
    """Return the condition number of a design matrix Z, given Z.T Z; infinite past 1e7."""
    values = np.linalg.eigvalsh(gram)
    return float(np.sqrt(values[-1] / values[0])) if values[0] > 1e-14 * values[-1] else np.inf


def minimum_angle(u: Array) -> float:
    """Return the minimum angle in radians between the lines along two or more unit vectors."""
    chord = scipy.spatial.KDTree(np.concatenate([u, -u])).query(u, k=[2])[0].min()
    return float(2 * np.arcsin(chord / 2))
