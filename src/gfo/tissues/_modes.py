"""How positions correlate along one axis of a pore, and what a waveform makes of that.

They correlate as sum_k c_k exp(-λ_k |t|). Here the pore has size 1 and diffusivity 1, so that
sum_k c_k is the variance of the position, and sum_k c_k λ_k is 1.
"""

from functools import cache, lru_cache

import numpy as np
import scipy
from numpy.polynomial import legendre

from gfo._geometry.gradients import GAMMA, Waveform
from gfo._support.checks import Array
from gfo._support.parallel import one_thread

_ROOTS, _DEGREE = 60, 11


@cache
def of_ball(dimensions: int) -> tuple[Array, Array]:
    """Return c and λ between planes (1), across a cylinder (2) or in a sphere (3)."""
    k = np.arange(1, _ROOTS + 1)
    if dimensions == 1:
        roots = (k - 0.5) * np.pi
    elif dimensions == 2:
        roots = scipy.special.jnp_zeros(1, _ROOTS)
    else:  # of the derivative of the spherical Bessel function j1
        roots = scipy.optimize.newton(
            lambda x: 2 * x * np.cos(x) + (x * x - 2) * np.sin(x), k * np.pi - 1 / k, tol=1e-13
        )
    c, rates = 2 / (roots**2 * (roots**2 + 1 - dimensions)), roots**2
    # One last term stands for all the others, and makes both sums exact.
    variance, slope = 1 / (dimensions + 2) - c.sum(), 1 - c @ rates
    return np.append(c, variance), np.append(rates, slope / variance)


@lru_cache(maxsize=32)
@one_thread
def of_spheroid(aspect: float, along: bool) -> tuple[Array, Array]:
    """Return c and λ along or across a spheroid of radius 1 and half-length `aspect`.

    They have no closed form. This is Rayleigh-Ritz on the unit ball, to which the spheroid is
    squeezed, with polynomials in r² and cos²θ times the coordinate itself.
    """
    nodes, weights = legendre.leggauss(2 * _DEGREE + 6)
    r, u = (x.ravel() for x in np.meshgrid((nodes + 1) / 2, nodes))
    root = np.sqrt(0.75 * np.outer(weights, weights).ravel()) * r
    rho, z = r * np.sqrt(1 - u * u), r * u
    terms = [(i, j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)]

    def basis(rho: Array, z: Array) -> Array:
        s = rho * rho + z * z
        radial = legendre.legvander(2 * s - 1, _DEGREE)
        angular = legendre.legvander(2 * z * z / s - 1, _DEGREE)
        polynomials = [radial[:, i] * angular[:, j] * s**j for i, j in terms]
        return np.transpose(polynomials * (z if along else rho))

    # A complex step differentiates to rounding. Across, each function also varies as cos φ.
    values = basis(rho, z)
    slopes = [basis(rho + 1e-30j, z).imag * 1e30, basis(rho, z + 1e-30j).imag * 1e30 / aspect]
    slopes += [] if along else [values / rho[:, None]]
    orthonormal, triangle = np.linalg.qr(root[:, None] * values)
    stiffness = np.linalg.solve(triangle.T, np.hstack([slope.T * root for slope in slopes]))
    modes, singular, _ = np.linalg.svd(stiffness, full_matrices=False)
    position = aspect * z if along else rho / np.sqrt(2)
    return ((root * position) @ orthonormal @ modes) ** 2, singular**2


def _between_hats(x: Array, count: int) -> Array:
    """Return ∫∫ exp(-x |t - t'|) over two hat functions, m = 0..count-1 steps apart; (count, x)."""
    far = (np.expm1(-x) / x) ** 4 * np.exp(-np.outer(np.arange(max(count - 2, 0)), x))
    # Where hats overlap, the closed form cancels at small x, and there a quadrature is exact.
    nodes, weights = legendre.leggauss(12)
    t = (np.arange(-2, 2)[:, None] + (nodes + 1) / 2).ravel()
    spline = (np.maximum(2 - np.abs(t), 0) ** 3 - 4 * np.maximum(1 - np.abs(t), 0) ** 3) / 6
    near = []
    for m, value, bend in ((0, 2 / 3, -2), (1, 1 / 6, 1)):
        ends = np.array([1, -4, 6, -4, 1]) @ np.exp(-np.outer(np.abs(np.arange(-2, 3) - m), x))
        closed = 2 * value / x + 2 * bend / x**3 + ends / x**4
        summed = (np.tile(weights, 4) / 2 * spline) @ np.exp(-np.outer(np.abs(t - m), x))
        near.append(np.where(x < 2, summed, closed))
    return np.vstack([*near, far])[:count]


def tensor(waveform: Waveform, modes: tuple[Array, Array], size: float, D0: float) -> Array:
    """Return A = γ²/2 sum_k c_k ∫∫ g(t) g(t').T exp(-λ_k |t - t'|), for a size in µm.

    An axis n with these modes attenuates the signal by exp(-n.T A n). As for the b-tensor, the
    gradient is linear between samples. The double integral is one convolution.
    """
    (g, dt), (c, rates) = waveform, modes
    T = g.shape[-2]
    x, kernel = rates * (1e3 * D0 * dt / size**2), np.zeros(T)
    for group in np.array_split(np.arange(len(c)), len(c) // 8):
        # Past exp(-40) a mode has died away, so the fast ones need only a few lags.
        lags = int(min(T, 3 + 40 / x[group].min()))
        kernel[:lags] += _between_hats(x[group], lags) @ c[group]
    length = scipy.fft.next_fast_len(2 * T, real=True)
    circular = np.concatenate([kernel, np.zeros(length - 2 * T + 1), kernel[:0:-1]])
    spectrum = scipy.fft.rfft(g, length, axis=-2) * scipy.fft.rfft(circular).real[:, None]
    smoothed = scipy.fft.irfft(spectrum, length, axis=-2)
    A = g.swapaxes(-1, -2) @ smoothed[..., :T, :]
    return (A + A.swapaxes(-1, -2)) * (1e-6 * GAMMA * dt * size) ** 2 / 4
