"""Band matrices: the second moments of signals' harmonics, which priors are made of."""

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._geometry.rotations import as_quaternions
from gfo._support.checks import Array
from gfo.harmonics import _real
from gfo.tissues import _signals as signals

Moments = dict[int, Array]


def relative_moments(found: signals.Spectrum, shares: list[float], order: int) -> Moments:
    """Return (2l+1) mean(c.T c) over signals, with c the coefficients of S / mean(S)."""
    weights = np.array(shares) / found.means**2
    moments = band_moments(found.bands, weights)
    if order:
        q = found.grid.points()[0]
        probes = np.concatenate(
            [
                _real.basis(l, q, found.grid.half).reshape(len(q), -1).T
                for l in range(2, order + 1, 2)
            ]
        )
        # The products are linear in the signal, so a few principal signals stand for them all.
        scaled = found.values() * np.sqrt(weights)[:, None]
        power, mixing = np.linalg.eigh(scaled @ scaled.T)
        for signal in mixing[:, power > 1e-14 * power[-1]].T @ scaled:
            bands = found.grid.transform(probes * signal, found.grid.L, found.grid.half)
            for l, C in band_moments(bands, np.ones(len(probes))).items():
                moments[l] += C
    # What is left below this is rounding in the transform.
    noise = 1e-27 * weights @ found.means**2
    return {l: C for l, C in moments.items() if C.trace() > noise}


def band_moments(bands: list[Array], weights: Array) -> Moments:
    """Return the weighted sums of (2l+1) c.T c, for the bands above 0 that have any column."""
    moments = {}
    for l in (l for l in range(1, len(bands)) if bands[l].size):
        rows = (bands[l] * np.sqrt(weights)[:, None, None]).reshape(-1, bands[l].shape[-1])
        moments[l] = (2 * l + 1) * rows.T @ rows
    return moments


def mean_of(parts: list[Moments]) -> Moments:
    bands = sorted({l for part in parts for l in part})
    return {l: np.sum([p[l] for p in parts if l in p], axis=0) / len(parts) for l in bands}


def expanded(moments: Moments, axes: Array) -> Moments:
    """Return the moments on all 2l+1 columns, for an encoding with these principal axes."""
    q = as_quaternions(axes)
    turns = {l: _real.basis(l, q)[0] for l in moments}
    return {l: turns[l] @ C @ turns[l].T for l, C in moments.items()}


def in_any_order(l: int, C: Array) -> Array:
    """Average (..., d_l, d_l) band matrices over the six orders of the axes."""
    turns = _real.basis(l, quat.AXIS_ORDERS)[:, l + _real.columns(l, True)]
    return (turns @ C[..., None, :, :] @ turns.transpose(0, 2, 1)).mean(axis=-3)
