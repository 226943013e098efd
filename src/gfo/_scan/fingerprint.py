"""A few numbers by which a waveform is known again: its time course, and its axes.

They are made from q(t), scaled to b = 1 and centred in time. So they do not change with the
amplitude, the sign, the raster or zeros at the ends.
"""

import numpy as np
import scipy

from gfo._geometry.gradients import Waveform
from gfo._scan.columns import Columns
from gfo._support.checks import Array

#: The field of a record that holds the fingerprint of each volume's waveform; NaN if unknown.
FIELD = "gfo_course"
#: In format 1 of an xps, this holds six numbers that tell only a waveform's axes; 0 if unknown.
SIX_NUMBERS = "gfo_waveform"

#: The lags at which q is correlated with itself, in durations. The blocks of a double encoding lie
#: two durations apart, and no pair of pulses spans more than 3.5.
_LAGS = (0, 0.5, 1, 2, 3)
#: One waveform on two rasters agrees to these: in the logarithms of the duration and of the
#: period, in the skewness, and in each correlation. Pulses 1 ms further apart than 50 ms do not.
_TOLERANCES = np.array([0.005, 0.02, 0.03] + [0.03] * 9 * len(_LAGS))
_SIX_TOLERANCE = 0.005
WIDTH = len(_TOLERANCES)
#: The integrals are sums over at least this many steps.
_STEPS = 4000


def of(waveform: Waveform) -> Array:
    """Return the fingerprint of a waveform whose b is not zero."""
    samples = np.pad(waveform.g, [(1, 1), (0, 0)])
    finer = -(-_STEPS // len(samples))
    positions = np.arange((len(samples) - 1) * finer + 1) / finer
    g = np.transpose([np.interp(positions, np.arange(len(samples)), axis) for axis in samples.T])
    t = positions * waveform.dt
    q = scipy.integrate.cumulative_trapezoid(g, t, axis=0, initial=0)
    total = (q**2).sum()
    fraction = (q**2).sum(axis=1) / total  # of b, at each time
    t -= fraction @ t
    duration = np.sqrt(fraction @ t**2)
    period = np.sqrt(total / (g**2).sum())  # for oscillations, 1 / (2 π frequency)
    skewness = fraction @ (t / duration) ** 3
    correlations = []
    for lag in _LAGS:
        later = np.transpose([np.interp(t + lag * duration, t, axis, right=0) for axis in q.T])
        correlations.append(q.T @ later / total)
    return np.concatenate([np.log([duration, period]), [skewness], np.ravel(correlations)])


def without_axes(numbers: Array) -> Array:
    """Return what no rotation of the waveform changes: each correlation's trace in its place."""
    traces = numbers[3:].reshape(-1, 3, 3).trace(axis1=1, axis2=2)
    return np.concatenate([numbers[:3], np.repeat(traces, 9)])


def distance(first: Array, second: Array) -> Array:
    """Compare fingerprints, or sets of six numbers. Up to 1 they are of one waveform."""
    tolerances = _TOLERANCES if first.shape[-1] == WIDTH else _SIX_TOLERANCE
    return (np.abs(first - second) / tolerances).max(axis=-1)


def recorded(scan: Columns) -> list[tuple[Array, Array]]:
    """Return, for each of the two fields that a scan has, its rows and which of them are known."""
    found = []
    for name, width in ((FIELD, WIDTH), (SIX_NUMBERS, 6)):
        if name not in scan.fields:
            continue
        rows = scan.fields[name]
        if rows.shape[1:] != (width,):
            raise ValueError(f"the field {name} is gfo's own, and must have {width} columns")
        found.append((rows, np.isfinite(rows).all(axis=1) & rows.any(axis=1)))
    return found


def numbers(scan: Columns) -> Array:
    """Number the waveforms of the volumes from 1, by rising duration; 0 where it is unknown."""
    found = np.zeros(len(scan), int)
    for rows, known in recorded(scan):
        pending = known & (found == 0)
        while pending.any():
            shortest = rows[pending][rows[pending, 0].argmin()]
            found[pending & (distance(rows, shortest) <= 1)] = found.max() + 1
            pending &= found == 0
    return found
