"""The Fourier transform and convolution, on SO(3) and on SO(3)/D2."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry.rotations import Rotations, as_quaternions
from gfo._support.checks import MAX_BAND, Array, finite, integer
from gfo.harmonics import _real
from gfo.harmonics._grid import EulerGrid
from gfo.harmonics._wigner import quotient_dim, quotient_vectors


def fourier(values: ArrayLike, L: int, *, quotient: bool = False) -> list[Array]:
    """Return the coefficients f^l = ∫ D^l(h) f(h) dh for l = 0..L.

    `values` is (..., points): the function on `euler_grid(M)`, for any M >= L. The result is
    exact if f has no band above 2M - L. Each f^l is (..., 2l+1, 2l+1), or with `quotient`
    f^l U^l, of shape (..., 2l+1, d_l).

    >>> from gfo.harmonics import euler_grid
    >>> R, _ = euler_grid(2)
    >>> fourier(R[:, 2, 2] ** 2, 2)[0].real.round(4)
    array([[0.3333]])
    """
    L = integer(L, "L", 0, MAX_BAND)
    f = np.atleast_1d(values)
    if np.iscomplexobj(f):
        real, imaginary = (fourier(part, L, quotient=quotient) for part in (f.real, f.imag))
        return [a + 1j * b for a, b in zip(real, imaginary, strict=True)]
    f = finite(f, "values")
    sizes = {(2 * M + 1) ** 2 * (M + 1): M for M in range(L, MAX_BAND + 1)}
    if f.shape[-1] not in sizes:
        raise ValueError(
            f"the last axis has {f.shape[-1]} values, which is no Euler grid of order {L} or "
            f"more; sample the function on euler_grid({L}), which has {min(sizes)} points"
        )
    bands = EulerGrid(sizes[f.shape[-1]]).transform(f.reshape(-1, f.shape[-1]), L, symmetric=False)
    coefficients = []
    for l, band in enumerate(bands):
        C = _real.to_complex(l)
        full = C @ band.reshape(*f.shape[:-1], 2 * l + 1, 2 * l + 1) @ C.conj().T
        coefficients.append(full @ quotient_vectors(l) if quotient else full)
    return coefficients


def inverse_fourier(coefficients: Sequence[ArrayLike], R: Rotations) -> Array:
    """Return f(R) = sum over l of (2l+1) Tr(f^l D^l(R)^H), complex, of shape (..., N).

    The coefficients are those of `fourier`, on SO(3) or on the quotient.

    >>> inverse_fourier([[[2.0]]], np.eye(3)).real
    array([2.])
    """
    q = as_quaternions(R)
    bands = _full(coefficients)
    values = np.zeros((*bands[0].shape[:-2], len(q)), complex)
    for l, band in enumerate(bands):
        C = _real.to_complex(l)
        real = C.conj().T @ band @ C
        for rows, D in _real.basis_blocks(l, q, symmetric=False):
            values[..., rows] += (2 * l + 1) * np.tensordot(real, D, ((-2, -1), (1, 2)))
    return values


def convolve(first: Sequence[ArrayLike], second: Sequence[ArrayLike]) -> list[Array]:
    """Return the coefficients of ∫ f1(g h⁻¹) f2(h) dh, which are f1^l f2^l.

    With an orientation distribution and a kernel this is the Standard Model, S^l = P^l K^l.
    The result is on the quotient if `second` is, and ends with the shorter list.

    >>> convolve([[[1.0]]], [[[0.5]]])
    [array([[0.5]])]
    """
    _full(second)
    return [a @ np.asarray(b) for a, b in zip(_full(first), second, strict=False)]


def _full(coefficients: Sequence[ArrayLike]) -> list[Array]:
    """Return square coefficients, expanding those of the quotient."""
    if not len(coefficients):
        raise ValueError("there are no coefficients; pass the list that fourier returns")
    bands = []
    for l, item in enumerate(coefficients):
        band, size = np.asarray(item), 2 * l + 1
        if band.shape[-2:] not in ((size, size), (size, quotient_dim(l))):
            raise ValueError(
                f"band {l} must end in shape ({size}, {size}) or ({size}, {quotient_dim(l)}), "
                f"got {band.shape}; the list starts at l = 0 and skips no band"
            )
        bands.append(band if band.shape[-1] == size else band @ quotient_vectors(l).T)
    return bands
