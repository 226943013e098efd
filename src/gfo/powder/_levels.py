"""The level of each b = 0 volume, measured from a sample of its voxels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfo._support.checks import Array

#: Voxels below this fraction of the typical signal are background, whose floor does not drift.
_BACKGROUND = 0.25
#: Receiver gains of one session differ by less than this factor. A longer echo time does not.
_LARGEST_GAIN = 1.4
#: A gain scales all voxels alike. Ratios that differ between voxels by this fraction are no gain.
_UNEVEN = 0.05
#: Noise alone makes ratios seem that uneven only beyond this many standard errors.
_STANDARD_ERRORS = 4
#: Fewer voxels than this say nothing of how even a ratio is.
_FEWEST_VOXELS = 16
#: The standard deviation of a normal variable over its median absolute deviation.
_MAD_TO_SD = 1.4826


class Levels(NamedTuple):
    """The b = 0 volumes of one timing and label."""

    #: The number of each volume as it was scanned, its series, and its b-value.
    times: Array
    series: Array
    b: Array
    #: The factor by which each volume is brighter than their mean.
    levels: Array
    #: (voxels, volumes) samples of tissue, with NaN for the excluded, and which of them to use.
    all_samples: Array
    columns: Array
    #: The standard deviation of one level, from the scatter of the voxels.
    level_noise: float
    #: Those of that estimate; 0 if there is only one voxel or one volume.
    degrees_of_freedom: int

    def chosen(self, flags: Array) -> Levels:
        """Return some of them."""
        names = ("times", "series", "b", "levels", "columns")
        return self._replace(**{name: getattr(self, name)[flags] for name in names})


def is_tissue(S0: Array) -> Array:
    """Return which voxels are no background."""
    if S0.sum() <= 0:
        return np.zeros(S0.shape, bool)
    # Weighting each voxel by its own signal leaves the background out of the mean.
    typical_signal = (S0**2).sum() / S0.sum()
    return _BACKGROUND * typical_signal < S0


def measure(samples: Array, times: Array, series: Array, b: Array) -> Levels:
    """Fit (voxels, volumes) samples, with NaN for the excluded, as a voxel's S0 times a level."""
    counts = np.maximum(np.isfinite(samples).sum(axis=1), 1)
    samples = np.where(np.isfinite(samples), samples, np.nan)
    samples = samples[is_tissue(np.maximum(np.nansum(samples, axis=1) / counts, 0))]
    has_signal = np.nansum(samples, axis=0) > 0
    samples = samples[:, has_signal]
    is_known, filled = ~np.isnan(samples), np.nan_to_num(samples)
    levels = np.ones(samples.shape[1])
    # Alternating least squares, which is exact at once if no sample is missing.
    for _ in range(1 if is_known.all() else 20):
        S0 = filled.sum(axis=1) / (is_known @ levels + 1e-300)
        levels = filled.sum(axis=0) / (S0 @ is_known)
    degrees = int(is_known.sum()) - len(S0) - len(levels) + 1 if samples.size else 0
    level_noise = 0.0
    if degrees > 0:
        noise = np.sqrt(np.nansum((samples - np.outer(S0, levels)) ** 2) / degrees)
        level_noise = float(noise * np.max(np.sqrt(is_known.sum(axis=0)) / (S0 @ is_known)))
    of_volumes = (times[has_signal], series[has_signal], b[has_signal], levels)
    return Levels(*of_volumes, samples, np.arange(len(levels)), level_noise, max(degrees, 0))


def is_another_contrast(first: Levels, second: Levels) -> bool:
    """Say whether two groups of b = 0 volumes differ in a way that no receiver gain explains."""
    ratio = second.levels.mean() / first.levels.mean()
    if max(ratio, 1 / ratio) > _LARGEST_GAIN:
        return True
    # Each volume is put on the same level, so that a pure gain leaves only noise.
    groups = [group.all_samples[:, group.columns] / group.levels for group in (first, second)]
    is_whole = ~np.isnan(np.hstack(groups)).any(axis=1)
    if is_whole.sum() < _FEWEST_VOXELS:
        return False
    groups = [group[is_whole] for group in groups]
    before, after = (group.mean(axis=1) for group in groups)
    signal = (before + after) / 2
    changes = (after - before) / signal
    if _depends_on_brightness(changes, signal):
        return True
    repeats = [group for group in groups if group.shape[1] > 1]
    if not repeats:  # nothing shows how much of the spread is noise
        return False
    sample_variance = np.mean([group.var(axis=1, ddof=1).mean() for group in repeats])
    variance_of_mean = sample_variance * sum(1 / group.shape[1] for group in groups)
    from_noise = np.mean(variance_of_mean / signal**2)
    margin = _STANDARD_ERRORS * np.sqrt(4 / len(changes)) * from_noise
    # A robust spread leaves out the edges of the head, where any motion changes the signal.
    spread = _MAD_TO_SD * np.median(np.abs(changes - np.median(changes)))
    return bool(spread**2 - from_noise - margin > _UNEVEN**2)


def _depends_on_brightness(changes: Array, signal: Array) -> bool:
    """Compare the brightest quarter of the voxels with the darkest, as of fluid and of tissue."""
    darkest, _, _, brightest = np.array_split(changes[signal.argsort()], 4)
    difference = abs(brightest.mean() - darkest.mean())
    standard_error = np.sqrt(sum(part.var(ddof=1) / len(part) for part in (darkest, brightest)))
    return bool(difference > max(_UNEVEN, _STANDARD_ERRORS * standard_error))
