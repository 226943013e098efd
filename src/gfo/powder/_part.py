"""Some readouts, with the volumes that may help to restore theirs."""

import threading
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gfo._scan.shells import Shells
from gfo._support.checks import Array
from gfo._support.parallel import one_thread
from gfo.powder import _trust
from gfo.powder._deviation import Field
from gfo.powder._loss import TISSUE_SNR, Beliefs, Filler, patterns
from gfo.powder._moments import Moments
from gfo.powder._readouts import Readout

#: The patterns of loss that are remembered are this over V², which bounds their memory.
_REMEMBERED = 2**25


class _Filling(NamedTuple):
    """What one pattern of loss calls for, and does to each readout."""

    predictor: Array  #: (V, lost)
    squares: Array  #: (V, readouts), as from `Part.squares`
    error: Array  #: (readouts,) that it adds


class Part:
    """Restores the samples of some volumes, and reduces them to readouts."""

    def __init__(
        self,
        shells: Shells,
        volumes: Array,
        readouts: list[Readout],
        progress: bool | None,
    ) -> None:
        self.volumes, self._table, self._progress = volumes, shells.scan.btens[volumes], progress
        # Under an estimate's own beliefs, to fill a sample is to have gone without it.
        self._beliefs = readouts[0].beliefs or Beliefs(TISSUE_SNR, None, shells.index[volumes])
        widths = np.array([readout.weights.shape[1] for readout in readouts])
        #: (k, readouts): which columns of U each readout has.
        self._columns = np.repeat(np.eye(len(readouts)), widths, axis=0)
        #: (V, k): all their weights.
        self._U = np.zeros((len(volumes), widths.sum()))
        for readout, own in zip(readouts, self._columns.T != 0, strict=True):
            self._U[np.ix_(np.searchsorted(volumes, readout.volumes), own)] = readout.weights
        self._is_undetermined = np.isnan(self._U).any(axis=0) @ self._columns > 0
        self._U = np.nan_to_num(self._U)
        self._is_norm = np.array([readout.band > 0 for readout in readouts])
        # Noise along the true vector adds to its square, but on average not to its length.
        self._noisy_share = 1 - 1 / np.maximum(widths, 1)
        self._error = np.array([readout.error for readout in readouts])
        self._signal = np.array([readout.signal for readout in readouts])
        self._squares = self.squares(self._U)
        self._filling = lru_cache(_REMEMBERED // len(volumes) ** 2 + 4)(self._solve)
        self._is_deviating = False
        #: Guards what slabs share: the solutions, and the worst so far.
        self._lock = threading.Lock()
        #: For each readout: whether loss made it NaN anywhere; elsewhere, the largest error that
        #: loss added, and the largest variance for samples of variance 1.
        self._was_spoiled = np.zeros(len(readouts), bool)
        self._loss_error = np.zeros(len(readouts))
        self._variance = self._squares.sum(axis=0)

    def squares(self, W: Array) -> Array:
        """Return the (V, readouts) shares of each sample's variance, under weights W."""
        return W**2 @ self._columns

    @cached_property
    def _prior(self) -> Moments:
        return Moments.prior(self._table, self._beliefs.D)

    @cached_property
    @one_thread
    def _filler(self) -> Filler:
        return Filler(self._table, self._prior, self._beliefs)

    @cached_property
    def _field(self) -> Field:
        self._is_deviating = True
        turning = self._columns @ self._is_norm > 0
        return Field(self._table, self._prior, self._U, self.squares, turning, self._progress)

    def _solve(self, pattern: bytes) -> _Filling:
        predictor, W, errors = self._filler.solve(np.frombuffer(pattern, bool), self._U)
        return _Filling(predictor, self.squares(W), np.sqrt(errors @ self._columns))

    def __call__(
        self, values: Array, variance: Array | None, lost: Array | None, deviation: Array | None
    ) -> Array:
        """Return the (n, readouts) results of (n, V) samples, which are changed in place."""
        is_nan = np.tile(self._is_undetermined, (len(values), 1))
        if not np.isfinite(values.sum()):
            # Such a sample spoils the readouts that it belongs to, and lends nothing to others.
            is_bad = ~np.isfinite(values)
            is_nan |= is_bad @ self._squares > 0
            values[is_bad] = 0
            if lost is not None or deviation is not None:
                lost = is_bad if lost is None else lost | is_bad
        noise = np.zeros(is_nan.shape) if variance is None else variance @ self._squares
        if lost is not None:
            self._fill(values, variance, lost, noise, is_nan)
        sums = values @ self._U.astype(values.dtype)
        if deviation is not None and deviation.any():
            with self._lock:
                field = self._field
            field.correct(deviation, values, sums, variance, noise)
        results = sums @ self._columns
        if self._is_norm.any():
            power = sums.astype(float) ** 2 @ self._columns - self._noisy_share * noise
            results = np.where(self._is_norm, np.sqrt(np.maximum(power, 0)), results)
        return np.where(is_nan, np.nan, results)

    def _fill(
        self, values: Array, variance: Array | None, lost: Array, noise: Array, is_nan: Array
    ) -> None:
        """Predict the lost values, and bring `noise` and `is_nan` up to date."""
        for voxels, pattern in patterns(lost):
            with self._lock:
                filling = self._filling(pattern.tobytes())
            rows = values[voxels]
            rows[:, pattern] = rows @ filling.predictor.astype(rows.dtype)
            values[voxels] = rows  # which is a copy, unless all voxels lost the same
            if variance is not None:
                noise[voxels] = variance[voxels] @ filling.squares
            is_spoiled = _trust.is_spoiled(filling.error, self._error, self._signal)
            is_wanted = ~is_nan[voxels].all(axis=0)
            is_nan[voxels] |= is_spoiled
            counts = is_wanted & ~is_spoiled
            with self._lock:
                self._was_spoiled |= is_wanted & is_spoiled
                self._loss_error = np.maximum(self._loss_error, counts * filling.error)
                self._variance = np.maximum(self._variance, counts * filling.squares.sum(axis=0))

    def outcomes(self) -> list[_trust.Outcome]:
        """Return the worst that each readout has met."""
        error, growth = np.zeros(len(self._error)), np.ones(len(self._error))
        for W, squares in self._field.worst() if self._is_deviating else ():
            error = np.maximum(error, np.sqrt(squares @ self._columns))
            variance = self.squares(W).sum(axis=0)
            growth = np.maximum(growth, variance / (self._squares.sum(axis=0) + 1e-300))
        columns = (self._loss_error, error, self._was_spoiled, np.sqrt(self._variance * growth))
        return [_trust.Outcome(*row) for row in zip(*columns, strict=True)]
