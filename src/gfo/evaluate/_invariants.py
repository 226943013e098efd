"""The rotational invariants S_l, and how well a set estimates them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gfo._estimators import bands as estimators
from gfo._estimators.geometry import ShellGeometry, WaveformGeometry
from gfo._geometry import gradients
from gfo._geometry.encodings import btensors
from gfo._geometry.rotations import Rotations, as_quaternions
from gfo._geometry.tensors import as_table
from gfo._support import checks
from gfo._support.checks import Array
from gfo.evaluate._bands import signal_band_powers
from gfo.evaluate._orientations import Experiment, as_weights, mean_and_std, oriented
from gfo.tissues._signals import Tissue


class InvariantErrors(NamedTuple):
    """Arrays over l = 0..L. The fractions are NaN where the true S_l is zero."""

    truth: Array
    bias: Array  #: mean estimate over the truth, less 1
    cv: Array  #: standard deviation over the mean estimate
    rms: Array  #: root-mean-square error over the truth


def _maps(R: Rotations, L: int, estimator: str, B: Any, snr: float | None) -> list[Array | None]:
    L, q = checks.integer(L, "L", 0, checks.MAX_L), as_quaternions(R)
    played = WaveformGeometry.played(q, gradients.checked(B)) if gradients.is_waveform(B) else None
    if checks.choice(estimator, "estimator", estimators.ESTIMATORS) == "paper":
        if snr is not None:
            raise ValueError('the paper\'s estimator has no use for snr; pass estimator="weighted"')
        if played:
            return [played.harmonics(l) / (len(q) * (2 * l + 1)) for l in range(L + 1)]
        return estimators.paper_maps(q, as_weights(None, len(q)), L)
    if B is None:
        raise ValueError("the weighted estimator depends on the encoding; pass B too")
    shell = played or ShellGeometry.of(as_table(btensors(q, B)))
    return estimators.WeightedEstimator(shell, None, snr).maps(L)


def invariants(
    signal: ArrayLike,
    R: Rotations,
    L: int,
    *,
    estimator: str = "paper",
    B: Any = None,
    snr: float | None = None,
) -> Array:
    """Return S_l = ||S^l|| / sqrt(2l+1) for l = 0..L on the last axis; `signal` is (..., N).

    The "paper" estimator takes S^l as the mean of the signal times D^l(R_i) U^l. The "weighted"
    one is that of `gfo.powder.invariants`: it needs `B`, is far less biased, and gives NaN for the
    bands that N rotations cannot determine.

    >>> import gfo
    >>> invariants(np.ones(44), gfo.load(44), 2).round(3)
    array([1., 0., 0.])
    """
    R = R if B is None else oriented(R, B)
    values, N = np.asarray(signal), len(as_quaternions(R))
    if values.shape[-1:] != (N,) or values.dtype.kind not in "iuf":
        raise ValueError(
            f"signal must be real, with the {N} rotations on its last axis; "
            f"got {values.dtype} of shape {values.shape}"
        )
    return estimators.apply(values, _maps(R, L, estimator, B, snr))


def true_invariants(B: Any, D: Tissue, L: int) -> Array:
    """Return the exact S_l for l = 0..L.

    >>> true_invariants((0, 1 / 3, 2 / 3), (0.1, 0.1, 2.8), 2).round(6)
    array([0.409172, 0.      , 0.037292])
    """
    powers = signal_band_powers(B, D, L)
    return np.sqrt(powers / (2 * np.arange(len(powers)) + 1))


def invariant_errors(
    R: Rotations | None, B: Any, D: Tissue, L: int, *, estimator: str = "paper"
) -> InvariantErrors:
    """Return the bias, CV and RMS error of S_l over all orientations of a noise-free sample.

    >>> import gfo
    >>> invariant_errors(gfo.load(44), (0, 1, 2), (0.1, 0.1, 2.8), 2).truth.round(4)
    array([0.1181, 0.    , 0.028 ])
    """
    if R is None:
        R, B = gradients.unrotate(B) if gradients.is_waveform(B) else (np.eye(3), B)
    R = oriented(R, B)
    maps, truth = _maps(R, L, estimator, B, None), true_invariants(B, D, L)
    scale = np.where(truth > 1e-12 * truth[0], truth, np.nan)

    def summary(rows: Array, haar: Array) -> Array:
        return np.sqrt(haar @ (rows - truth) ** 2) / scale

    experiment = Experiment.of(R, B, D)
    rows, haar = experiment.resolve(lambda values: estimators.apply(values, maps), summary, 1e-3)
    mean, std = mean_and_std(rows, haar)
    spread = std / np.where(np.isnan(scale) | (mean == 0), np.nan, mean)
    return InvariantErrors(truth, mean / scale - 1, spread, summary(rows, haar))
