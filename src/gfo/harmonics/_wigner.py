"""Complex Wigner matrices, characters and the D2 quotient."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from gfo._geometry.rotations import Rotations, as_quaternions
from gfo._support.checks import MAX_BAND, Array, integer


def _band(l: int) -> int:
    return integer(l, "l", 0, MAX_BAND)


@lru_cache(maxsize=MAX_BAND + 1)
def _calculator(l: int) -> Any:
    import spherical  # compiles for many seconds when first imported

    return spherical.Wigner(l, ell_min=l)


def wigner_D(l: int, R: Rotations) -> Array:
    """Return the (N, 2l+1, 2l+1) matrices D^l_mn = exp(-i m α) d^l_mn(β) exp(-i n γ).

    The angles are active ZYZ, and m and n run from -l to l. The first call imports `spherical`,
    which may compile for some seconds.

    >>> wigner_D(1, [[0, 0, 0, 1]])[0].diagonal().real.round()
    array([-1.,  1., -1.])
    """
    l, q = _band(l), as_quaternions(R)
    import quaternionic

    # spherical's convention is the complex conjugate of the paper's.
    D = _calculator(l).D(quaternionic.array(q)).conj()
    return np.asarray(D).reshape(len(q), 2 * l + 1, 2 * l + 1)


def character(l: int, R: Rotations) -> Array:
    """Return the (N,) traces of D^l: the Chebyshev polynomial U_2l of the scalar part.

    >>> character(2, np.eye(3))
    array([5.])
    """
    return np.asarray(scipy.special.eval_chebyu(2 * _band(l), as_quaternions(R)[:, 0]))


def quotient_dim(l: int) -> int:
    """Return d_l, the number of columns that D2 leaves in band l.

    >>> [quotient_dim(l) for l in range(6)]
    [1, 0, 2, 1, 3, 2]
    """
    return (2 * _band(l) + 1 + 3 * (-1) ** l) // 4


def projector(l: int) -> Array:
    """Return P^l, the mean of D^l over D2: (1 + (-1)^n) (δ_mn + (-1)^l δ_m,-n) / 4.

    >>> float(projector(4).trace())
    3.0
    """
    n = np.arange(-_band(l), l + 1)
    identity = np.eye(2 * l + 1)
    return (n % 2 == 0) * (identity + (-1) ** l * identity[::-1]) / 2


def quotient_vectors(l: int) -> Array:
    """Return U^l, (2l+1, d_l), with P^l = U^l U^l.T.

    Its columns are `(e_n + (-1)^l e_-n) / √2` for n = 2, 4, ..., after e_0 if l is even.

    >>> quotient_vectors(2).T.round(3)
    array([[0.   , 0.   , 1.   , 0.   , 0.   ],
           [0.707, 0.   , 0.   , 0.   , 0.707]])
    """
    U = projector(l)[:, l + 2 * (l % 2) :: 2]
    return U / np.linalg.norm(U, axis=0)


def quotient_basis(l: int, R: Rotations) -> Array:
    """Return the (N, 2l+1, d_l) harmonics D^l(R) U^l of SO(3)/D2.

    >>> quotient_basis(4, np.eye(3)).shape
    (1, 9, 3)
    """
    return wigner_D(l, R) @ quotient_vectors(l)
