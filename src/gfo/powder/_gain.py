"""Comparing the b = 0 volumes of a scan, to find and remove unequal gains and drift.

Volumes of another echo time or label are never compared, because they need not be equally bright.
"""

from typing import NamedTuple

import numpy as np
import scipy

from gfo._scan.partitions import grouped, ranked
from gfo._scan.shells import Shells
from gfo._support.checks import Array
from gfo._support.messages import warn
from gfo.powder._corrections import Corrections

#: Samples that are read of all b = 0 volumes. The first give a brain's levels to about 0.1%, which
#: is enough for a warning.
_SAMPLES_TO_WARN, _SAMPLES_TO_RESCALE = 2**16, 2**20
#: Voxels below this share of the typical signal are background, whose floor does not drift.
_BACKGROUND = 0.25
#: A difference is worth a word from this share on, unless noise would give it with this chance.
NOTABLE, _CHANCE = 0.02, 1e-4
#: Whole volumes also flicker, with breathing and pulse. That shows once there are this many more
#: levels than a trend takes up, and explains differences up to this many deviations.
_SPARE_LEVELS, _FLICKER = 3, 5
#: A trend is at most a parabola. It is of lower degree if that would somewhere be this many times
#: as noisy as one level, as when all b = 0 volumes come first.
_DEGREE, _NOISIEST = 2, 3


class _Measured(NamedTuple):
    """The levels of the b = 0 volumes of one timing and label."""

    volumes: Array
    levels: Array
    std: float  #: of one level, from the scatter of the voxels
    freedom: int  #: the degrees of freedom of that


class Levels:
    """Says which samples it needs, and turns them into a factor for each volume."""

    def __init__(self, shells: Shells, is_used: Array, maps: Corrections) -> None:
        self.rescale = maps.rescale
        scan, blank = shells.scan, np.zeros(len(shells.scan))
        joined = blank if scan.series is None else scan.series
        self._series = ranked(joined, scan.fields.get("s_ind", blank))
        used = np.flatnonzero(is_used)
        self._alike = [used[own] for own in grouped(shells.conditions.without_pulses()[used])]
        self._maps = maps
        #: The level of each b = 0 volume over the first that is like it, once they are compared.
        self.found = np.full(len(scan), np.nan)
        #: The volumes to compare, and the voxels to read of them, counted in Fortran's order.
        self.volumes = np.flatnonzero((shells.b0_volumes() >= 0) & is_used)
        inside = np.flatnonzero(maps.inside.ravel("F"))
        samples = _SAMPLES_TO_RESCALE if self.rescale else _SAMPLES_TO_WARN
        count = min(len(inside), samples // max(len(self.volumes), 1))
        # One from each stretch, at random: a fixed step could keep to a column of the image.
        edges = np.linspace(0, len(inside), count + 1).astype(int)
        self.voxels = inside[np.random.default_rng(0).integers(edges[:-1], edges[1:])]
        for alike in self._alike if self.rescale else []:
            for stretch in self._stretches(alike):
                if not np.isin(stretch, self.volumes).any():
                    raise ValueError(_NO_REFERENCE.format(stretch[0]))

    @property
    def grid_index(self) -> tuple[Array, ...]:
        """Those voxels, as an index into the grid."""
        return np.unravel_index(self.voxels, self._maps.inside.shape, "F")

    def _by_series(self, volumes: Array) -> list[Array]:
        return sorted((volumes[own] for own in grouped(self._series[volumes])), key=min)

    def _stretches(self, volumes: Array) -> list[Array]:
        """Return the volumes that share one trend."""
        return self._by_series(volumes) if "series" in self.rescale else [volumes]

    def factors(self, samples: Array) -> Array:
        """Return the (V,) factors for (voxels, volumes) samples, and warn of what they leave."""
        excluded = self._maps.excluded_at(self.grid_index)
        if excluded is not None:
            samples = np.where(excluded[:, self.volumes], np.nan, samples)
        factors = np.ones(len(self._series))
        findings: dict[str, str] = {}
        for alike in self._alike:
            is_own = np.isin(self.volumes, alike)
            measured = _measure(samples[:, is_own].astype(float), self.volumes[is_own])
            self.found[measured.volumes] = measured.levels / measured.levels[:1]
            if self.rescale and len(self.voxels):
                factors[alike] = self._factors(alike, measured)
            left = measured._replace(levels=measured.levels * factors[measured.volumes])
            findings |= self._findings(alike, left)
        if "series" in self.rescale and all(len(set(self._series[own])) < 2 for own in self._alike):
            findings["nothing"] = (
                'rescale="series" changed nothing, as no two series share their timing and label; '
                "give each series as an image or a table of its own, or an xps with s_ind"
            )
        for message in findings.values():
            warn(message)
        return factors

    def _factors(self, alike: Array, measured: _Measured) -> Array:
        trend = np.empty(len(alike))
        for stretch in self._stretches(alike):
            is_own = np.isin(measured.volumes, stretch)
            if not is_own.any():
                raise ValueError(_NO_REFERENCE.format(stretch[0]))
            highest = _DEGREE if "drift" in self.rescale else 0
            smoother, degree = _smoother(measured.volumes[is_own], stretch, highest)
            if highest and not degree:
                warn(
                    f"the b = 0 volumes among volumes {stretch[0]} to {stretch[-1]} are too few or "
                    "too close together to show a drift, so none was removed there"
                )
            trend[np.isin(alike, stretch)] = smoother @ measured.levels[is_own]
        return trend[0] / trend

    def _findings(self, alike: Array, measured: _Measured) -> dict[str, str]:
        """Return a warning for unequal gains and one for drift, by the option that mends it."""
        volumes, levels = measured.volumes, measured.levels
        if len(volumes) < 2:
            return {}
        each = [s for s in self._by_series(alike) if np.isin(s, volumes).any()]
        limit = _explained_by_noise(measured, [_trend(volumes, series) for series in each])
        if np.isinf(limit):
            return {}

        def largest(rows: Array) -> float:
            """Return the largest change between the levels that rows make, if it is notable."""
            first, last = sorted([(rows @ levels).argmin(), (rows @ levels).argmax()])
            contrast = rows[last] - rows[first]
            change = float(contrast @ levels / (rows[first] @ levels))
            is_real = abs(contrast @ levels) > limit * np.linalg.norm(contrast)
            return change if is_real and abs(change) > NOTABLE else 0.0

        means = np.array([np.isin(volumes, series) for series in each])
        gain = largest(means / means.sum(axis=1, keepdims=True))
        drift = max((largest(_trend(volumes, s)) for s in (each if gain else [alike])), key=abs)
        found = {}
        if gain:
            found["series"] = (
                f"the series differ in gain: at b = 0 one is {gain:+.1%} from an earlier one, "
                'which biases the averages and fits to them; rescale="series" (--rescale series) '
                "mends that"
            )
        if drift:
            found["drift"] = (
                f"the level at b = 0 drifts by {drift:+.1%}, which biases the averages and fits to "
                'them; rescale="drift" (--rescale drift) mends that'
            )
        return {name: message for name, message in found.items() if name not in self.rescale}


_NO_REFERENCE = (
    "rescale needs b = 0 volumes, and the series, timing and label of volume {} has none with any "
    "signal; leave out rescale"
)


def is_tissue(S0: Array) -> Array:
    """Tell the voxels that are no background."""
    if S0.sum() <= 0:
        return np.zeros(S0.shape, bool)
    # Weighting each voxel by its own signal leaves the background out of the mean.
    typical_signal = (S0**2).sum() / S0.sum()
    return _BACKGROUND * typical_signal < S0


def _measure(samples: Array, volumes: Array) -> _Measured:
    """Fit (voxels, volumes) samples, with NaN for the excluded, as a voxel's S0 times a level."""
    is_known = np.isfinite(samples)
    samples = np.where(is_known, samples, 0)
    S0 = np.maximum(samples.sum(axis=1) / np.maximum(is_known.sum(axis=1), 1), 0)
    inside = is_tissue(S0)
    has_signal = samples[inside].sum(axis=0) > 0
    samples, is_known = (array[inside][:, has_signal] for array in (samples, is_known))
    levels = np.ones(samples.shape[1])
    for _ in range(1 if is_known.all() else 20):
        S0 = samples.sum(axis=1) / (is_known @ levels + 1e-300)
        levels = samples.sum(axis=0) / (S0 @ is_known)
    freedom = int(is_known.sum()) - len(S0) - len(levels) + 1
    if freedom < 1 or not samples.size:
        return _Measured(volumes[has_signal], levels, 0.0, 0)
    scatter = np.sqrt(((samples - is_known * np.outer(S0, levels)) ** 2).sum() / freedom)
    std = scatter * np.max(np.sqrt(is_known.sum(axis=0)) / (S0 @ is_known))
    return _Measured(volumes[has_signal], levels, float(std), freedom)


def _smoother(b0_volumes: Array, volumes: Array, highest: int = _DEGREE) -> tuple[Array, int]:
    """Return the matrix that takes levels at some volumes to a trend at all, and its degree."""
    centre, width = volumes.mean(), np.ptp(volumes) + 1
    for degree in range(min(highest, len(b0_volumes) - 1), -1, -1):
        known, wanted = (np.vander((v - centre) / width, degree + 1) for v in (b0_volumes, volumes))
        smoother = wanted @ np.linalg.pinv(known)
        if np.linalg.norm(smoother, axis=1).max() <= _NOISIEST:
            break
    return smoother, degree


def _trend(b0_volumes: Array, stretch: Array) -> Array:
    """Return the rows that take all levels to the trend at those within a stretch of volumes."""
    is_own = np.isin(b0_volumes, stretch)
    rows = np.zeros((is_own.sum(), len(b0_volumes)))
    rows[:, is_own] = _smoother(b0_volumes[is_own], stretch)[0][np.isin(stretch, b0_volumes)]
    return rows


def _explained_by_noise(measured: _Measured, trends: list[Array]) -> float:
    """Return how far noise may move one level; infinity if nothing shows the noise."""
    positions = np.concatenate([np.flatnonzero(rows.any(axis=0)) for rows in trends])
    fit = np.vstack(trends)
    residuals = measured.levels[positions] - fit @ measured.levels
    spare = round(len(positions) - fit[:, positions].trace())
    if not measured.freedom:
        if not spare:
            return np.inf
        return float(
            np.sqrt(residuals @ residuals / spare) * scipy.special.stdtrit(spare, 1 - _CHANCE / 2)
        )
    flicker = 0.0
    if spare >= _SPARE_LEVELS:
        steps = np.sort(np.diff(residuals) ** 2)[:-1]  # the largest may be a jump in gain
        flicker = np.sqrt(steps.mean() / 2)
    of_voxels = measured.std * scipy.special.stdtrit(measured.freedom, 1 - _CHANCE / 2)
    return float(max(of_voxels, _FLICKER * flicker))
