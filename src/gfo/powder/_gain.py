"""Comparing the b = 0 volumes of a scan, to find and remove unequal gains and drift.

Volumes of another echo time or label are never compared, because they need not be equally bright.
"""

import numpy as np

from gfo._scan import record
from gfo._scan.fields import UNLIKE_RUNS
from gfo._scan.partitions import grouped
from gfo._scan.shells import Shells
from gfo._support.checks import Array
from gfo._support.messages import listed, warn
from gfo.powder import _gain_notes as notes
from gfo.powder._corrections import Corrections
from gfo.powder._level_changes import Cause, Change, find_change, find_unequal_gains
from gfo.powder._levels import Levels, is_another_contrast, measure

#: Samples that are read of all b = 0 volumes. The first give a brain's levels to about 0.1%, which
#: is enough for a warning.
_SAMPLES_TO_WARN, _SAMPLES_TO_RESCALE = 2**16, 2**20
#: A drift is at most a parabola. It is of lower degree if that would somewhere be this many times
#: as noisy as one level, as when all b = 0 volumes come first.
_DEGREE, _NOISIEST = 2, 3


class Gain:
    """Says which samples it needs, and turns them into a factor for each volume."""

    def __init__(self, shells: Shells, is_used: Array, corrections: Corrections) -> None:
        scan, used = shells.scan, np.flatnonzero(is_used)
        self._rescale, self._corrections = corrections.rescale, corrections
        self.series = record.series_of(scan)
        self._has_unlike_runs = scan.fields.get(UNLIKE_RUNS, np.zeros(len(scan))) == 1
        #: The groups of volumes that have the same signal at b = 0.
        self._alike = [used[own] for own in grouped(shells.conditions.without_pulses()[used])]
        #: The number of chances that scatter has to draw a warning.
        self._tests = sum(len(self._by_series(alike)) for alike in self._alike)
        #: The warning of each kind. There is at most one for the whole scan.
        self._notes: dict[str, str] = {}
        self._without_drift: list[Array] = []
        self._caveat = notes.MAY_BE_CONTRAST if scan.te is None else ""
        #: The level of each b = 0 volume over the first that is like it, once they are compared.
        self.found = np.full(len(scan), np.nan)
        #: Those of "series" and "drift" that were asked for and could be done.
        self.rescaled: set[str] = set()
        #: The volumes to compare, and the voxels to read of them, counted in Fortran's order.
        self.volumes = np.flatnonzero((shells.b0_volumes() >= 0) & is_used)
        self.voxels = self._sample_of_voxels()
        for alike in self._alike if self._rescale else []:
            for stretch in self._stretches(alike):
                if not np.isin(stretch, self.volumes).any():
                    raise ValueError(notes.NO_B0.format(stretch[0]))

    def _sample_of_voxels(self) -> Array:
        inside = np.flatnonzero(self._corrections.inside.ravel("F"))
        samples = _SAMPLES_TO_RESCALE if self._rescale else _SAMPLES_TO_WARN
        count = min(len(inside), samples // max(len(self.volumes), 1))
        # One from each interval, at random: a fixed step could keep to a column of the image.
        edges = np.linspace(0, len(inside), count + 1).astype(int)
        return inside[np.random.default_rng(0).integers(edges[:-1], edges[1:])]

    @property
    def grid_index(self) -> tuple[Array, ...]:
        """Those voxels, as an index into the grid."""
        return np.unravel_index(self.voxels, self._corrections.inside.shape, "F")

    def _by_series(self, volumes: Array) -> list[Array]:
        return sorted((volumes[own] for own in grouped(self.series[volumes])), key=min)

    def _stretches(self, volumes: Array) -> list[Array]:
        """Return the groups of volumes that are rescaled by one curve."""
        return self._by_series(volumes) if "series" in self._rescale else [volumes]

    def factors(self, samples: Array) -> Array:
        """Return the (V,) factors for (voxels, volumes) samples, and warn of what they leave."""
        excluded = self._corrections.excluded_at(self.grid_index)
        if excluded is not None:
            samples = np.where(excluded[:, self.volumes], np.nan, samples)
        factors = np.ones(len(self.series))
        for alike in self._alike:
            is_own = np.isin(self.volumes, alike)
            b0 = measure(samples[:, is_own].astype(float), self.volumes[is_own])
            self.found[b0.volumes] = b0.levels / b0.levels[:1]
            if self._rescale and len(self.voxels):
                factors[alike] = self._factors(alike, b0)
            # If a sidecar says that the runs differ in timing, its warning has named the cause.
            if not self._has_unlike_runs[alike].any():
                self._examine(alike, b0)

        if self._without_drift:
            spans = listed([f"{own[0]} to {own[-1]}" for own in self._without_drift])
            self._notes["no drift"] = notes.NO_DRIFT.format(spans)
        if "series" in self._rescale - self.rescaled and len(self.voxels):
            self._notes["no series"] = notes.NO_SERIES
        for message in self._notes.values():
            warn(message)
        return factors

    def _factors(self, alike: Array, b0: Levels) -> Array:
        curve, stretches = np.empty(len(alike)), self._stretches(alike)
        if len(stretches) > 1:
            self.rescaled.add("series")
        for stretch in stretches:
            own = b0.within(stretch)
            if not len(own.volumes):
                raise ValueError(notes.NO_B0.format(stretch[0]))
            degree = self._degree(own, stretch) if "drift" in self._rescale else 0
            # Before the first b = 0 volume and after the last, nothing shows how a drift goes on.
            covered = stretch.clip(own.volumes[0], own.volumes[-1])
            curve[np.isin(alike, stretch)] = _smoother(own.volumes, covered, degree) @ own.levels
        return curve[0] / curve

    def _degree(self, b0: Levels, stretch: Array) -> int:
        """Return the degree of the drift to remove; 0 if that would do harm or is not known."""
        change = find_change(b0, stretch, self._tests)
        if change and _is_no_drift(change):
            return 0
        for degree in range(min(_DEGREE, len(b0.volumes) - 1), 0, -1):
            noise = np.linalg.norm(_smoother(b0.volumes, stretch, degree), axis=1)
            if noise.max() <= _NOISIEST:
                self.rescaled.add("drift")
                return degree
        self._without_drift.append(stretch)
        return 0

    def _examine(self, alike: Array, b0: Levels) -> None:
        """Note every change of level that `rescale` has not dealt with."""
        series = self._by_series(alike)
        overall = find_change(b0, alike, self._tests)
        is_one_drift = overall is not None and overall.cause is Cause.DRIFT
        gains = None if is_one_drift else find_unequal_gains(b0, series, len(self._alike))
        if gains and is_another_contrast(gains.before, gains.after):
            self._notes["contrast"] = notes.contrast(gains, "series", self._rescale)
        elif gains and "series" not in self._rescale:
            may_be_drift = overall is not None and overall.cause is Cause.STEP_OR_DRIFT
            self._notes["series"] = notes.unequal_gains(gains, may_be_drift, self._rescale)
            self._notes["series"] += self._caveat

        changes = [overall]
        if len(series) > 1 and (gains is not None or "series" in self._rescale):
            changes = [find_change(b0.within(own), own, self._tests) for own in series]
        for change in changes:
            if change is None:
                continue
            if _is_contrast(change):
                self._notes["contrast"] = notes.contrast(change, "runs", self._rescale)
            elif change.cause is not Cause.DRIFT or "drift" not in self._rescale:
                caveat = self._caveat if _may_be_a_step(change) else ""
                self._notes[change.cause.name] = notes.of_change(change, self._rescale) + caveat


def _may_be_a_step(change: Change) -> bool:
    return change.cause in (Cause.STEP, Cause.STEP_OR_DRIFT)


def _is_contrast(change: Change) -> bool:
    return _may_be_a_step(change) and is_another_contrast(change.before, change.after)


def _is_no_drift(change: Change) -> bool:
    return change.cause in (Cause.STEP, Cause.OUTLIER) or _is_contrast(change)


def _smoother(known: Array, wanted: Array, degree: int) -> Array:
    """Return the matrix that takes levels at some volumes to a fitted polynomial at others."""
    centre, width = known.mean(), np.ptp(known) + 1
    at_known, at_wanted = (np.vander((v - centre) / width, degree + 1) for v in (known, wanted))
    return at_wanted @ np.linalg.pinv(at_known)
