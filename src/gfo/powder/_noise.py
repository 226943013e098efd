"""Taking the noise floor out of magnitude data, sample by sample.

No function of a magnitude is unbiased down to zero signal, because the distribution is even in
the signal. The one here has the least squared bias plus a little variance, over signals from 0 to
12 sigma. It can be negative, which is what keeps an average of it right.
"""

from functools import cache

import numpy as np
from scipy.special import i0e

from gfo._support.checks import Array

#: Magnitudes up to `_TOP` sigma are looked up in `_STEPS` steps for each sigma.
_TOP, _STEPS = 8, 256
#: The weight of variance against squared bias: where there is no signal, noise grows 1.5 times.
_VARIANCE = 0.1
#: In anisotropic tissue at high b most directions have no signal, so that case counts more.
_ZERO = 9


@cache
def _tables() -> tuple[Array, Array]:
    """Return the estimate of the signal, and of that estimate's variance, in units of sigma."""
    x, signal = (np.arange(20 * _STEPS) + 0.5) / _STEPS, np.linspace(0, 12, 121)[:, None]
    chance = x * np.exp(-((x - signal) ** 2) / 2) * i0e(x * signal)
    chance /= chance.sum(axis=1, keepdims=True)
    weights = np.append(_ZERO, np.ones(len(signal) - 1))
    # The optimum is a sum of the posterior chances of the signals, given the magnitude.
    posterior = (chance / (weights @ chance)).T * weights
    system = (1 - _VARIANCE) * chance @ posterior + _VARIANCE * np.eye(len(signal))
    estimate = posterior @ np.linalg.solve(system, signal[:, 0])
    variance = chance @ estimate**2 - (chance @ estimate) ** 2
    return estimate[: _TOP * _STEPS], (posterior @ np.linalg.solve(system, variance))[
        : _TOP * _STEPS
    ]


def _places(values: Array, sigma: Array) -> tuple[Array, Array]:
    """Return the magnitudes in units of sigma, and their rows in the tables."""
    x = values / sigma[:, None].astype(values.dtype)
    return x, np.fmax(np.fmin(x * _STEPS, _TOP * _STEPS - 1), 0).astype(np.int16)


def without_floor(values: Array, sigma: Array) -> Array:
    """Return (n, V) magnitudes less their floor, for the (n,) deviations of one channel."""
    x, rows = _places(values, sigma)
    # Far above the floor, the mean magnitude is the signal plus 1 / (2 signal).
    estimate = np.where(x < _TOP, _tables()[0].astype(x.dtype)[rows], x - 0.5 / np.maximum(x, _TOP))
    # A voxel of nothing but zeros was blanked, not measured.
    estimate *= (sigma * values.any(axis=1))[:, None].astype(x.dtype)
    return estimate


def variances(values: Array, sigma: Array) -> Array:
    """Return the (n, V) variances of `without_floor`."""
    x, rows = _places(values, sigma)
    return np.where(x < _TOP, _tables()[1][rows], 1.0) * sigma[:, None] ** 2
