"""The one way from samples to results: restore them, then reduce them.

The corrections are for the noise floor, the gain, lost samples and a deviation, in that order. Each
only restores the samples to what a perfect scan would have measured, and leaves the readouts alone.
So it vanishes with its cause, and serves means, weights, invariants and estimates alike.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from gfo._geometry import tensors
from gfo._scan.shells import Shells
from gfo._support.checks import Array, GFOWarning, choice
from gfo.powder import _trust
from gfo.powder._levels import Levels
from gfo.powder._loss import TISSUE_SNR, Beliefs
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
    """Turns slabs of one scan into results. It is made once, for arrays and images alike.

    `snr` and `D` are those with which the readouts of targets were made.
    """

    def __init__(
        self,
        shells: Shells,
        readouts: list[Readout],
        maps: Maps,
        *,
        noise: str,
        rescale: Any,
        snr: float | None = None,
        D: Any = None,
        progress: bool | None = None,
    ) -> None:
        self.shells, self.readouts, self.maps = shells, readouts, maps
        is_rician = choice(noise, "noise", ("rician", "gaussian")) == "rician"
        self._floor = Floor(shells.members) if is_rician else None
        self._has_norms = any(readout.band for readout in readouts)
        #: Whether any readout reads each volume. The others change nothing.
        self._is_used = np.zeros(len(shells.scan), bool)
        for readout in readouts:
            self._is_used[readout.volumes] = True
        self._is_restoring = maps.lost is not None or maps.deviation is not None
        self.levels = Levels(shells, self._is_used, maps, rescale)
        self._factors = np.ones(len(shells.scan))
        #: Whether the results are more than the readouts of the samples as they are.
        self.is_correcting = (
            self._is_restoring or maps.sigma is not None or bool(self.levels.rescale)
        )
        if self._is_restoring:
            tensors.check_b(shells.scan.btens)
        places: dict[tuple[bytes, bool], list[int]] = {}
        for place, readout in enumerate(readouts):
            key = (self._sources(readout).tobytes(), readout.is_target)
            places.setdefault(key, []).append(place)
        self._parts = []
        for own in places.values():
            volumes = self._sources(readouts[own[0]])
            if readouts[own[0]].is_target and snr:
                # Under the estimate's own prior, to fill a sample is to have gone without it.
                beliefs = Beliefs(snr, D, None)
            else:
                beliefs = Beliefs(TISSUE_SNR, None, shells.index[volumes])
            part = Part(
                shells.scan.btens[volumes], [readouts[p] for p in own], volumes, beliefs, progress
            )
            self._parts.append((own, part))

    def _sources(self, readout: Readout) -> Array:
        """Return the volumes that may help to restore those of a readout."""
        if readout.is_target or not self._is_restoring:
            return readout.volumes
        volumes = self.shells.conditions.shared_with(readout.volumes[0])
        return volumes[self._is_used[volumes]]

    def compare_levels(self, samples: Array) -> None:
        """Take the samples that `levels` asks for. To rescale, this must come before any slab."""
        self._factors = self.levels.factors(samples)

    def __call__(self, slab: Slab) -> Array:
        """Return the (n, readouts) results. The slab's values may be changed."""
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
            values *= self._factors
            variance = None if variance is None else variance * self._factors**2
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
            self._floor.warn()
        own = np.array([readout.error for readout in self.readouts])
        signal = np.array([readout.signal for readout in self.readouts]) + 1e-300
        of_loss, of_deviation, noise, spoiled = np.zeros((4, len(own)))
        for places, part in self._parts:
            of_deviation[places], noise[places] = part.worst()
            of_loss[places], spoiled[places] = part.loss_error, part.was_spoiled
        total = np.sqrt(own**2 + of_loss**2 + of_deviation**2)
        is_target = np.array([readout.is_target for readout in self.readouts])
        is_mean = np.array([readout.band == 0 for readout in self.readouts]) & ~is_target
        is_poor = _trust.is_doubtful(own, signal)
        # A correction is blamed if it makes an error doubtful, or is doubtful by itself.
        added = np.hypot(of_loss, of_deviation)
        is_worse = _trust.is_doubtful(np.where(is_poor, added, total), signal)
        for flags, errors, message in (
            (is_poor & is_mean, own, _COVERAGE),
            (is_poor & is_target, own, _SUPPORT),
            (is_worse & (of_loss >= of_deviation), total, _LOSS),
            (is_worse & (of_loss < of_deviation), total, _DEVIATION),
            (spoiled > 0, None, _SPOILED),
        ):
            self._warn(flags, None if errors is None else errors / signal, message)
        sizes = np.array([readout.size for readout in self.readouts])
        return Report(total / signal, noise * np.sqrt(sizes), np.maximum(noise, 1e-9) ** -2)

    def _warn(self, flags: Array, errors: Array | None, message: str) -> None:
        worst: dict[str, float] = {}
        for place in np.flatnonzero(flags):
            name = self.readouts[place].name
            worst[name] = max(worst.get(name, 0), 0 if errors is None else errors[place])
        items = [f"{name}, expected error {e:.1%}" if e else name for name, e in worst.items()]
        if items:
            warnings.warn(message.format(_trust.listed(items)), GFOWarning, stacklevel=5)


_COVERAGE = (
    "poor coverage of orientations in {}. The average is kept, but it depends on how the tissue "
    "lies; weights (--weighted) can mend an uneven shell, but not a gap"
)
_SUPPORT = (
    "the data cannot support {}. Choose targets nearer to the b-values and shapes that were "
    "measured and not excluded, in enough orientations"
)
_LOSS = "exclude leaves little of {}, in some or all voxels. The result is kept; exclude less"
_DEVIATION = (
    "the deviation (--grad-dev) is only partly corrected in {}, where it is largest. Mask out the "
    "far edges of the field; and a shell needs others of its timing and label, at other b"
)
_SPOILED = (
    "exclude leaves too few volumes of {}, or too bunched, in some or all voxels. The result is "
    "NaN there; exclude less"
)
