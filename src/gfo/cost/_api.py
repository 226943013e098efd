"""The cost of a given set, in its equal forms."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from gfo._geometry import quaternions as quat
from gfo._geometry.rotations import Rotations, as_quaternions
from gfo._support.checks import Array
from gfo.cost._modes import Modes, is_symmetric
from gfo.cost._priors import DEFAULT_KAPPA, DEFAULT_L, DEFAULT_S, Prior, resolve, sobolev_weights


def residuals(
    R: Rotations,
    L: int = DEFAULT_L,
    kappa: float = DEFAULT_KAPPA,
    s: float = DEFAULT_S,
    *,
    prior: Prior | None = None,
    symmetry: str | None = "D2",
) -> Array:
    """Return the real vector whose squared norm is `gfo_cost`: the entries of mean_i D^l U^l A^l.

    >>> residuals(np.eye(3)).shape
    (174,)
    """
    modes = Modes.of(resolve(L, kappa, s, prior), is_symmetric(symmetry))
    return modes.objective().residual(as_quaternions(R))


def gfo_cost(
    R: Rotations,
    L: int = DEFAULT_L,
    kappa: float = DEFAULT_KAPPA,
    s: float = DEFAULT_S,
    *,
    prior: Prior | None = None,
    symmetry: str | None = "D2",
) -> float:
    """Return J, the sum over even l in 2..L of V_l² E_l(R); or the cost under a `prior`.

    This is the norm form, which stays exact down to about 1e-30. With `symmetry=None` the band
    powers E_l are those of plain SO(3).

    >>> round(gfo_cost(np.eye(3)), 4)
    1.6908
    """
    r = residuals(R, L, kappa, s, prior=prior, symmetry=symmetry)
    return float(r @ r)


def chebyshev_cost(
    R: Rotations, L: int = 8, kappa: float = 7, s: float = 8, *, symmetry: str | None = "D2"
) -> float:
    """Return J as the paper writes it: the mean of sum_l V_l² U_2l(q_j · q_k K) over j, k and K.

    Its terms cancel, which leaves an error of about 1e-16; `gfo_cost` has none of that.

    >>> round(chebyshev_cost(np.eye(3)), 4)
    1.6908
    """
    q = as_quaternions(R)
    series = _series(L, kappa, s)
    images = quat.images(q, is_symmetric(symmetry))
    return float(
        np.mean([chebyshev.chebval(2 * (q @ p.T) ** 2 - 1, series).mean() for p in images])
    )


def chebyshev_gradient(
    R: Rotations, L: int = 8, kappa: float = 7, s: float = 8, *, symmetry: str | None = "D2"
) -> Array:
    """Return the (N, 4) gradient of J at `as_quaternions(R)`, tangent to the unit sphere.

    >>> chebyshev_gradient(np.eye(3)).shape
    (1, 4)
    """
    q = as_quaternions(R)
    slope = chebyshev.chebder(_series(L, kappa, s))
    images = quat.images(q, is_symmetric(symmetry))
    gradient = np.zeros_like(q)
    for p in images:
        x = q @ p.T
        gradient += (4 * x * chebyshev.chebval(2 * x * x - 1, slope)) @ p
    gradient *= 2 / (len(images) * len(q) ** 2)
    return gradient - q * (q * gradient).sum(axis=1, keepdims=True)


def _series(L: int, kappa: float, s: float) -> Array:
    """Return sum_l V_l² U_2l(x) in T_k(2x² - 1), using U_2l = T_0 + 2 (T_2 + ... + T_2l)."""
    series = 2 * np.cumsum(sobolev_weights(L, kappa, s)[::-1])[::-1]
    series[0] /= 2
    return series
