"""How the powder average depends on the way the tissue lies, and on noise."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gfo._geometry.rotations import Rotations, as_matrices
from gfo._support import checks
from gfo._support.checks import Array
from gfo.evaluate._orientations import Experiment, as_weights, mean_and_std
from gfo.harmonics._grid import EulerGrid
from gfo.tissues import _signals as signals
from gfo.tissues._signals import Tissue


class ErrorBudget(NamedTuple):
    """The errors of a powder average, as fractions of the true one. Their squares add to total²."""

    rotation: float  #: standard deviation over orientations of the tissue
    noise: float  #: standard deviation from noise, in one voxel
    bias: float  #: the noise floor of magnitude data
    total: float


def signal(R: Rotations | None, B: Any, D: Tissue) -> Array:
    """Return the (N,) signals of the tissue as it lies.

    `D` is a diffusion tensor in µm²/ms, for the signal exp(-B : D), or a function that takes
    (K, 3, 3) b-tensors and returns (K,) signals. So it is throughout this module.

    >>> signal(np.eye(3), (0, 0, 1), (1, 1, 2)).round(4)
    array([0.1353])
    """
    return Experiment.of(R, B, D).values(np.eye(3)[None])[0]


def powder_average(
    R: Rotations | None, B: Any, D: Tissue, *, weights: ArrayLike | None = None
) -> float:
    """Return the set's estimate of the powder average, for the tissue as it lies.

    Weights are scaled to sum to 1.

    >>> import gfo
    >>> round(powder_average(gfo.load(44), (0, 1 / 3, 2 / 3), (0.1, 0.1, 2.8)), 3)
    0.409
    """
    values = signal(R, B, D)
    return float(values @ as_weights(weights, len(values)))


def true_average(B: Any, D: Tissue) -> float:
    """Return the mean signal over all rotations.

    >>> round(true_average((0, 1, 2), (0.1, 0.1, 2.8)), 6)
    0.118139
    """
    experiment = Experiment.of(None, B, D)
    # Relative to a typical signal, so that convergence does not depend on the scale.
    scale = np.median(np.abs(experiment.values(signals.grid_rotations(EulerGrid(2))[0]))) or 1.0
    rows, haar = experiment.resolve(
        lambda values: values.mean(axis=1, keepdims=True),
        lambda rows, haar: haar @ rows / scale,
        1e-9,
    )
    return float(mean_and_std(rows, haar)[0][0])


def _relative_spread(rows: Array, haar: Array) -> Array:
    mean, std = mean_and_std(rows[:, :1], haar)
    signals.check_average(mean[0])
    return std / mean


def _magnitude(values: Array, sigma: float) -> tuple[Array, Array]:
    """Return the mean and variance of Rician data."""
    ratio = (values / sigma) ** 2
    x = ratio / 4
    mean = np.sqrt(np.pi / 2) * ((1 + 2 * x) * scipy.special.i0e(x) + 2 * x * scipy.special.i1e(x))
    # The closed form of the variance cancels at high SNR, where its series is exact.
    variance = np.where(ratio > 1e5, 1 - 0.5 / np.maximum(ratio, 1), 2 + ratio - mean**2)
    return sigma * mean, sigma**2 * variance


def _estimates(
    R: Rotations | None,
    B: Any,
    D: Tissue,
    weights: ArrayLike | None,
    orientations: Rotations | None,
    snr: float | None = None,
    noise: str = "gaussian",
) -> tuple[Array, Array]:
    """Return each orientation's expected estimate and noise variance, and the weight of each."""
    experiment = Experiment.of(R, B, D)
    w = as_weights(weights, experiment.N)
    rician = checks.choice(noise, "noise", ("gaussian", "rician")) == "rician"
    if rician and snr is None:
        raise ValueError("Rician noise needs its level; pass snr too")
    sigma = 0.0 if snr is None else experiment.unweighted() / checks.positive(snr, "snr")

    def measure(values: Array) -> Array:
        if rician:
            mean, variance = _magnitude(values, sigma)
            return np.stack([mean @ w, variance @ w**2], axis=1)
        return np.stack([values @ w, np.full(len(values), sigma**2 * w @ w)], axis=1)

    if orientations is None:
        return experiment.resolve(measure, _relative_spread)
    rotations = as_matrices(orientations)
    return experiment.at(rotations, measure), np.full(len(rotations), 1 / len(rotations))


def distribution(
    R: Rotations | None,
    B: Any,
    D: Tissue,
    *,
    weights: ArrayLike | None = None,
    orientations: Rotations | None = None,
) -> tuple[Array, Array]:
    """Return `(estimates, shares)`: the powder average for many orientations of the tissue.

    The shares sum to 1. They are Haar weights, or equal if you give the `orientations`.

    >>> estimates, shares = distribution(np.eye(3), (0, 1, 2), (0.1, 0.1, 2.8))
    >>> round(float(estimates @ shares), 6)
    0.118139
    """
    rows, haar = _estimates(R, B, D, weights, orientations)
    return rows[:, 0].copy(), haar.copy()


def cv(
    R: Rotations | None,
    B: Any,
    D: Tissue,
    *,
    weights: ArrayLike | None = None,
    snr: float | None = None,
    noise: str = "gaussian",
    orientations: Rotations | None = None,
) -> float:
    """Return the coefficient of variation of the powder average, as a fraction.

    It is taken over all orientations of the tissue, on a grid that is refined until the result
    is right to 1e-4 relative (or 1e-14 absolute). With `snr`, that of one volume at b = 0, it
    includes "gaussian" or "rician" noise; `error_budget` gives the parts.

    >>> round(cv(np.eye(3), (0, 1, 2), (0.1, 0.1, 2.8)), 3)
    1.35
    """
    rows, haar = _estimates(R, B, D, weights, orientations, snr, noise)
    (mean, variance), (std, _) = mean_and_std(rows, haar)
    signals.check_average(mean)
    return float(np.sqrt(std**2 + variance) / mean)


def bias(
    R: Rotations | None,
    B: Any,
    D: Tissue,
    *,
    weights: ArrayLike | None = None,
    snr: float | None = None,
    noise: str = "gaussian",
    orientations: Rotations | None = None,
) -> float:
    """Return the mean estimate over the true average, less 1.

    Over all orientations every set is unbiased, and this is zero up to the error of the
    quadrature. It is not for chosen `orientations`, nor with Rician noise.

    >>> abs(bias(np.eye(3), (0, 1, 2), (0.1, 0.1, 2.8))) < 1e-10
    True
    """
    rows, haar = _estimates(R, B, D, weights, orientations, snr, noise)
    truth = true_average(B, D)
    signals.check_average(truth)
    return float(mean_and_std(rows, haar)[0][0] / truth - 1)


def error_budget(
    R: Rotations | None,
    B: Any,
    D: Tissue,
    *,
    snr: float | None = None,
    noise: str = "gaussian",
    weights: ArrayLike | None = None,
) -> ErrorBudget:
    """Split the RMS error of the powder average into rotation, noise and bias.

    >>> import gfo
    >>> round(error_budget(gfo.load(44), (0, 1 / 3, 2 / 3), (0.1, 0.1, 2.8), snr=30).noise, 4)
    0.0123
    """
    rows, haar = _estimates(R, B, D, weights, None, snr, noise)
    (mean, variance), (std, _) = mean_and_std(rows, haar)
    truth = true_average(B, D)
    parts = np.array([std, np.sqrt(variance), mean - truth]) / truth
    return ErrorBudget._make([*parts.tolist(), float(np.linalg.norm(parts))])
