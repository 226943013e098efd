"""The one way from samples to results: restore them, then reduce them.

The corrections are for the noise floor, the gain, lost samples and a deviation, in that order. Each
only restores the samples to what a perfect scan would have measured, and leaves the readouts alone.
So it vanishes with its cause, and serves means, weights, invariants and estimates alike.
"""

from typing import Any, NamedTuple

import numpy as np

from gfo._geometry import tensors
from gfo._scan.shells import Shells
from gfo._support.checks import Array, choice
from gfo.powder import _trust
from gfo.powder._levels import Levels
from gfo.powder._maps import Maps, Slab
from gfo.powder._noise import Floor
from gfo.powder._part import Part
from gfo.powder._readouts import Readout


class Report(NamedTuple):
    """How far each readout can be trusted, in the voxel where that is least."""

    error: Array  #: expected, as a share of the signal
    noise_gain: Array  #: over the plain mean of its shell
    volumes: Array  #: whose plain mean would be as noisy


class Operator:
    """Turns slabs of one scan into results. It is made once, for arrays and images alike."""

    def __init__(
        self,
        shells: Shells,
        readouts: list[Readout],
        maps: Maps,
        noise: str,
        rescale: Any,
        progress: bool | None = None,
    ) -> None:
        self.readouts, self.maps = readouts, maps
        is_rician = choice(noise, "noise", ("rician", "gaussian")) == "rician"
        self._floor = Floor(shells.members) if is_rician else None
        self._has_norms = any(readout.band for readout in readouts)
        #: Whether any readout reads each volume. The others change nothing.
        self._is_used = np.zeros(len(shells.scan), bool)
        for readout in readouts:
            self._is_used[readout.volumes] = True
        self.levels = Levels(shells, self._is_used, maps, rescale)
        #: What `rescale` multiplies each volume by.
        self.factors = np.ones(len(shells.scan))
        predicts = maps.lost is not None or maps.deviation is not None
        #: Whether the results are more than the readouts of the samples as they are.
        self.is_correcting = predicts or maps.sigma is not None or bool(self.levels.rescale)
        if predicts:
            tensors.check_b(shells.scan.btens)
        # Readouts that draw on the same volumes make one part.
        groups: dict[tuple[bytes, bool], tuple[Array, list[int]]] = {}
        for place, readout in enumerate(readouts):
            volumes = readout.volumes
            if predicts and not readout.beliefs:
                alike = shells.conditions.shared_with(volumes[0])
                volumes = alike[self._is_used[alike]]
            key = (volumes.tobytes(), readout.beliefs is None)
            groups.setdefault(key, (volumes, []))[1].append(place)
        self._parts = [
            (places, Part(shells, volumes, [readouts[place] for place in places], progress))
            for volumes, places in groups.values()
        ]

    def compare_levels(self, samples: Array) -> None:
        """Take the samples that `levels` asks for. To rescale, this must come before any slab."""
        self.factors = self.levels.factors(samples)

    def __call__(self, slab: Slab) -> Array:
        """Return the (n, readouts) results, in any thread. The slab's values may be changed."""
        values, sigma, lost, deviation = slab
        values[:, ~self._is_used] = 0
        if lost is not None:
            some = np.flatnonzero(lost.any(axis=0))
            values[:, some] = np.where(lost[:, some], 0, values[:, some])
        variance = None
        if sigma is not None and self._has_norms:
            plain = np.broadcast_to(sigma**2, values.shape)
            variance = self._floor.variance(values, sigma) if self._floor else plain
        if sigma is not None and self._floor:
            values = self._floor.remove(values, sigma)
        if self.levels.rescale:
            values *= self.factors
            variance = None if variance is None else variance * self.factors**2
        results = np.empty((len(values), len(self.readouts)))
        for places, part in self._parts:
            # Parts may share their b = 0 volumes, so each needs a copy, unless it is alone.
            is_whole = len(self._parts) == 1 and len(part.volumes) == values.shape[1]
            own = slice(None) if is_whole else part.volumes
            results[:, places] = part(
                values[:, own],
                None if variance is None else variance[:, own],
                None if lost is None else lost[:, own],
                deviation,
            )
        return results

    def finish(self) -> Report:
        """Warn of all that the results should not be trusted for, and return their errors."""
        if self._floor:
            self._floor.report()
        by_place: dict[int, _trust.Outcome] = {}
        for places, part in self._parts:
            by_place |= dict(zip(places, part.outcomes(), strict=True))
        outcomes = [by_place[place] for place in sorted(by_place)]
        noise = np.array([outcome.noise for outcome in outcomes])
        sizes = np.array([readout.size for readout in self.readouts])
        errors = _trust.judge(self.readouts, outcomes)
        return Report(errors, noise * np.sqrt(sizes), np.maximum(noise, 1e-9) ** -2)
