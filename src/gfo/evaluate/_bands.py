"""Filters and signals, band by band."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gfo._geometry import gradients, tensors
from gfo._geometry.rotations import Rotations, as_quaternions
from gfo._support.checks import MAX_BAND, Array, integer
from gfo.cost._modes import is_symmetric
from gfo.evaluate._orientations import as_weights, oriented
from gfo.harmonics import _real
from gfo.tissues import _played as played
from gfo.tissues import _signals as signals
from gfo.tissues._signals import Tissue


def band_powers(
    R: Rotations, L: int, *, weights: ArrayLike | None = None, symmetry: str | None = "D2"
) -> Array:
    """Return the filter's E_l(f) = ||mean_i D^l(R_i) P^l||² for l = 0..L. The ideal is 1, 0, 0, ...

    With `symmetry=None` the projector P^l is left out.

    >>> band_powers(np.eye(3), 4).round(9)
    array([1., 0., 2., 1., 3.])
    """
    q, symmetric = as_quaternions(R), is_symmetric(symmetry)
    w, bands = as_weights(weights, len(q)), range(integer(L, "L", 0, MAX_BAND) + 1)
    return np.array([(_real.filter_band(l, q, w, symmetric) ** 2).sum() for l in bands])


def _spectrum(B: Any, D: Tissue, lowest: int) -> tuple[signals.Spectrum, Array]:
    if gradients.is_waveform(B):
        return played.spectrum([played.WaveformSignals(gradients.checked(B), D)], lowest), np.eye(3)
    tensor = tensors.as_tensor(B, "B")
    eigenvalues, axes = tensors.own_frame(tensor)
    model = signals.model(D, tensor[None])
    return signals.spectrum(eigenvalues, [model], lowest=lowest, tail=1e-22), axes


def signal_band_powers(B: Any, D: Tissue, L: int) -> Array:
    """Return the signal's E_l(S) = ||∫ S D^l||² for l = 0..L.

    >>> np.sqrt(signal_band_powers((0, 1, 2), (0.1, 0.1, 2.8), 2) / (1, 3, 5)).round(6)
    array([0.118139, 0.      , 0.027991])
    """
    L = integer(L, "L", 0, MAX_BAND)
    return _spectrum(B, D, L)[0].powers[0, : L + 1]


def _band_pairs(
    R: Rotations, B: Any, D: Tissue, weights: ArrayLike | None
) -> list[tuple[int, Array, Array]]:
    """Return l with the coefficients of the signal and of the filter, for l > 0."""
    found, axes = _spectrum(B, D, 0)
    q = as_quaternions(oriented(R, B) @ axes)
    w = as_weights(weights, len(q))
    return [
        (l, c[0], _real.filter_band(l, q, w, found.grid.half))
        for l, c in enumerate(found.bands)
        if l and c.size
    ]


def variance(R: Rotations, B: Any, D: Tissue, *, weights: ArrayLike | None = None) -> float:
    """Return the variance of the powder average over orientations: sum of (2l+1) ||S^l f^l||².

    >>> round(variance(np.eye(3), (0, 1, 2), (0.1, 0.1, 2.8)), 4)
    0.0254
    """
    pairs = _band_pairs(R, B, D, weights)
    return float(sum((2 * l + 1) * ((c @ f.T) ** 2).sum() for l, c, f in pairs))


def variance_bound(R: Rotations, B: Any, D: Tissue, *, weights: ArrayLike | None = None) -> float:
    """Return the paper's bound on `variance`: the sum over l > 0 of (2l+1) E_l(S) E_l(f).

    >>> variance_bound(np.eye(3), (0, 1, 2), (0.1, 0.1, 2.8)) > 0.0254
    True
    """
    pairs = _band_pairs(R, B, D, weights)
    return float(sum((2 * l + 1) * (c**2).sum() * (f**2).sum() for l, c, f in pairs))


def sobolev_fit(B: ArrayLike, D: Any = None, *, L: int = 14) -> tuple[float, float]:
    """Return the (kappa, s) for which (1 + l(l+1)/kappa²)^-s best follows the signal's bands.

    The fit is in log space, over even l up to L, to the mean of sqrt(E_l / E_0) over the tissues
    `D`: one, a list, or by default the paper's ensemble.

    >>> np.round(sobolev_fit((0, 1, 2)))
    array([7., 8.])
    """
    tensor, L = tensors.as_tensor(B, "B"), integer(L, "L", 4, MAX_BAND)
    tissues = signals.ensemble(D, tensor[None])
    found = signals.spectrum(tensors.own_frame(tensor)[0], [m for _, m in tissues], lowest=L)
    relative = np.sqrt(found.powers[:, : L + 1 : 2]) / found.means[:, None]
    amplitude = np.array([weight for weight, _ in tissues]) @ relative
    l = 2 * np.flatnonzero(amplitude > 1e-14)  # the rest is rounding
    if len(l) < 3:
        raise ValueError("the signal hardly depends on orientation; fit an anisotropic B and D")

    def misfit(x: Array) -> Array:
        return np.log(amplitude[l // 2]) + x[1] * np.log1p(l * (l + 1) / x[0] ** 2)

    kappa, s = scipy.optimize.least_squares(misfit, (7.0, 8.0), bounds=(1e-3, 1e4)).x
    return float(kappa), float(s)
