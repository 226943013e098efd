"""Comparing the b = 0 volumes of a scan, to find and remove unequal gains and drift.

Volumes of another echo time or label are never compared, because they need not be equally bright.
"""

import numpy as np

from gfo._geometry import tensors
from gfo._scan import record
from gfo._scan.fields import UNLIKE_RUNS
from gfo._scan.partitions import grouped, ranked
from gfo._scan.shells import Shells
from gfo._support.checks import Array
from gfo._support.messages import listed, warn
from gfo.powder import _gain_notes as notes
from gfo.powder._corrections import Corrections
from gfo.powder._level_changes import NOTABLE, Cause, Fault, find_faults
from gfo.powder._levels import Levels, measure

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
        #: The series of each volume, and its number as it was scanned, which is also its time.
        self.series, self.times = ranked(record.series_of(scan)), shells.volumes
        self._b = tensors.trace(scan.btens)
        self._has_unlike_runs = scan.fields.get(UNLIKE_RUNS, np.zeros(len(scan))) == 1
        #: The groups of volumes that have the same signal at b = 0.
        self._alike = [used[own] for own in grouped(shells.conditions.without_pulses()[used])]
        rows = dict(zip(self.times, corrections.numbers, strict=True))
        self._context = notes.Context(corrections.rescale, scan.te is not None, rows)
        self._without_drift: list[str] = []
        #: The level of each b = 0 volume over the first that is like it, once they are compared.
        self.found = np.full(len(scan), np.nan)
        #: Those of "series" and "drift" that were asked for and could be done.
        self.rescaled: set[str] = set()
        #: The volumes to compare, and the voxels to read of them, counted in Fortran's order.
        self.volumes = np.flatnonzero((shells.b0_volumes() >= 0) & is_used)
        self.voxels = self._sample_of_voxels()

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

    def _stretches(self, volumes: Array) -> list[Array]:
        """Return the groups of volumes that are rescaled by one curve, in the order of the scan."""
        if "series" not in self._rescale:
            return [volumes]
        return sorted((volumes[own] for own in grouped(self.series[volumes])), key=min)

    def _span(self, stretch: Array) -> str:
        return f"{self.times[stretch[0]]} to {self.times[stretch[-1]]}"

    def factors(self, samples: Array) -> Array:
        """Return the (V,) factors for (voxels, volumes) samples, and warn of what they leave."""
        excluded = self._corrections.excluded_at(self.grid_index)
        if excluded is not None:
            samples = np.where(excluded[:, self.volumes], np.nan, samples)
        factors = np.ones(len(self.series))
        #: There is one note for each kind of fault, however many echo times show it.
        messages: dict[frozenset[Cause], str] = {}
        for alike in self._alike:
            is_own = np.isin(self.volumes, alike)
            own = self.volumes[is_own]
            of_volumes = (self.times[own], self.series[own], self._b[own])
            b0 = measure(samples[:, is_own].astype(float), *of_volumes)
            self.found[np.isin(self.times, b0.times)] = b0.levels / b0.levels[:1]
            faults = find_faults(b0, "series" in self._rescale, len(self._alike))
            if self._rescale and len(self.voxels):
                factors[alike] = self._factors(alike, b0, faults)
            # If a sidecar says that the runs differ in timing, its warning has named the cause.
            for fault in [] if self._has_unlike_runs[alike].any() else faults:
                if message := notes.of_fault(fault, self._context):
                    messages.setdefault(frozenset(fault), message)

        for message in messages.values():
            warn(message)
        if self._without_drift:
            warn(notes.NO_DRIFT.format(listed(self._without_drift)))
        if "series" in self._rescale - self.rescaled and len(self.voxels):
            warn(notes.NO_SERIES)
        if len(self._alike) > 1 and np.ptp(factors) > NOTABLE:
            warn(notes.EACH_ALONE)
        return factors

    def _factors(self, alike: Array, b0: Levels, faults: list[Fault]) -> Array:
        curve, stretches = np.empty(len(alike)), self._stretches(alike)
        if len(stretches) > 1:
            self.rescaled.add("series")
        others = [next(iter(f.values())) for f in faults if notes.hinders_drift(f, self._rescale)]
        for stretch in stretches:
            own = b0.chosen(np.isin(b0.times, self.times[stretch]))
            if not len(own.times):
                raise ValueError(notes.NO_B0.format(self._span(stretch)))
            is_hindered = any(change.after.times[0] in own.times for change in others)
            degree = (
                self._degree(own, stretch) if "drift" in self._rescale and not is_hindered else 0
            )
            # Before the first b = 0 volume and after the last, nothing shows how a drift goes on.
            covered = self.times[stretch].clip(own.times[0], own.times[-1])
            curve[np.isin(alike, stretch)] = _smoother(own.times, covered, degree) @ own.levels
        return curve[0] / curve

    def _degree(self, b0: Levels, stretch: Array) -> int:
        """Return the highest degree of drift that the b = 0 volumes of a stretch determine."""
        for degree in range(min(_DEGREE, len(b0.times) - 1), 0, -1):
            noise = np.linalg.norm(_smoother(b0.times, self.times[stretch], degree), axis=1)
            if noise.max() <= _NOISIEST:
                self.rescaled.add("drift")
                return degree
        self._without_drift.append(self._span(stretch))
        return 0


def _smoother(known: Array, wanted: Array, degree: int) -> Array:
    """Return the matrix that takes levels at some volumes to a fitted polynomial at others."""
    centre, width = known.mean(), np.ptp(known) + 1
    at_known, at_wanted = (np.vander((v - centre) / width, degree + 1) for v in (known, wanted))
    return at_wanted @ np.linalg.pinv(at_known)
