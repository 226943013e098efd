"""Some outputs, with the volumes that may help to restore theirs."""

import threading
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gfo._scan.shells import Shells
from gfo._support.checks import Array
from gfo._support.parallel import one_thread
from gfo.powder import _expected_errors
from gfo.powder._ensembles import Ensemble
from gfo.powder._nonlinearity import NonlinearityCorrection
from gfo.powder._outliers import TISSUE_SNR, Assumptions, Predictor, patterns
from gfo.powder._outputs import Output

#: The patterns of exclusion that are remembered are this over V², which bounds their memory.
_REMEMBERED = 2**25


class _Prediction(NamedTuple):
    """What one pattern of exclusion calls for, and does to each output."""

    predictor: Array  #: (V, excluded)
    squares: Array  #: (V, outputs), as from `OutputGroup.squares`
    error: Array  #: (outputs,) that it adds


class OutputGroup:
    """Restores the samples of some volumes, and reduces them to outputs."""

    def __init__(
        self, shells: Shells, volumes: Array, outputs: list[Output], progress: bool | None
    ) -> None:
        self.volumes, self._table, self._progress = volumes, shells.scan.btens[volumes], progress
        # Under an estimate's own assumptions, to fill a sample is to have gone without it.
        self._assumptions = outputs[0].assumptions or Assumptions(
            TISSUE_SNR, None, shells.index[volumes]
        )
        widths = np.array([output.weights.shape[1] for output in outputs])
        #: (k, outputs): which columns of U each output has.
        self._columns = np.repeat(np.eye(len(outputs)), widths, axis=0)
        #: (V, k): all their weights.
        self._U = np.zeros((len(volumes), widths.sum()))
        for output, own in zip(outputs, self._columns.T != 0, strict=True):
            self._U[np.ix_(np.searchsorted(volumes, output.volumes), own)] = output.weights
        self._is_undetermined = np.isnan(self._U).any(axis=0) @ self._columns > 0
        self._U = np.nan_to_num(self._U)
        self._is_norm = np.array([output.band > 0 for output in outputs])
        # Noise along the true vector adds to its square, but on average not to its length.
        self._noisy_fraction = 1 - 1 / np.maximum(widths, 1)
        self._error = np.array([output.error for output in outputs])
        self._signal = np.array([output.signal for output in outputs])
        self._squares = self.squares(self._U)
        self._prediction = lru_cache(_REMEMBERED // len(volumes) ** 2 + 4)(self._solve)
        self._has_nonlinearity = False
        #: Guards what slabs share: the solutions, and the worst so far.
        self._lock = threading.Lock()
        #: For each output: whether exclusion made it NaN anywhere; elsewhere, the largest error
        #: that exclusion added, and the largest variance for samples of variance 1.
        self._was_spoiled = np.zeros(len(outputs), bool)
        self._exclusion_error = np.zeros(len(outputs))
        self._variance = self._squares.sum(axis=0)

    def squares(self, W: Array) -> Array:
        """Return the (V, outputs) fractions of each sample's variance, under weights W."""
        return W**2 @ self._columns

    @cached_property
    def _prior(self) -> Ensemble:
        return Ensemble.prior(self._table, self._assumptions.D)

    @cached_property
    @one_thread
    def _predictor(self) -> Predictor:
        return Predictor(self._table, self._prior, self._assumptions)

    @cached_property
    def _nonlinearity(self) -> NonlinearityCorrection:
        self._has_nonlinearity = True
        is_rotation_invariant = self._columns @ self._is_norm > 0
        return NonlinearityCorrection(
            self._table, self._prior, self._U, self.squares, is_rotation_invariant, self._progress
        )

    def _solve(self, pattern: bytes) -> _Prediction:
        predictor, W, errors = self._predictor.solve(np.frombuffer(pattern, bool), self._U)
        return _Prediction(predictor, self.squares(W), np.sqrt(errors @ self._columns))

    def __call__(
        self, values: Array, variance: Array | None, excluded: Array | None, deviation: Array | None
    ) -> Array:
        """Return the (n, outputs) results of (n, V) samples, which are changed in place."""
        is_nan = np.tile(self._is_undetermined, (len(values), 1))
        if not np.isfinite(values.sum()):
            # Such a sample spoils the outputs that it belongs to, and lends nothing to others.
            is_bad = ~np.isfinite(values)
            is_nan |= is_bad @ self._squares > 0
            values[is_bad] = 0
            if excluded is not None or deviation is not None:
                excluded = is_bad if excluded is None else excluded | is_bad
        noise = np.zeros(is_nan.shape) if variance is None else variance @ self._squares
        if excluded is not None:
            self._predict(values, variance, excluded, noise, is_nan)
        sums = values @ self._U.astype(values.dtype)
        if deviation is not None and deviation.any():
            with self._lock:
                field = self._nonlinearity
            field.correct(deviation, values, sums, variance, noise)
        results = sums @ self._columns
        if self._is_norm.any():
            power = sums.astype(float) ** 2 @ self._columns - self._noisy_fraction * noise
            results = np.where(self._is_norm, np.sqrt(np.maximum(power, 0)), results)
        return np.where(is_nan, np.nan, results)

    def _predict(
        self, values: Array, variance: Array | None, excluded: Array, noise: Array, is_nan: Array
    ) -> None:
        """Predict the excluded values, and bring `noise` and `is_nan` up to date."""
        for voxels, pattern in patterns(excluded):
            with self._lock:
                prediction = self._prediction(pattern.tobytes())
            rows = values[voxels]
            rows[:, pattern] = rows @ prediction.predictor.astype(rows.dtype)
            values[voxels] = rows  # which is a copy, unless all voxels excluded the same
            if variance is not None:
                noise[voxels] = variance[voxels] @ prediction.squares
            is_spoiled = _expected_errors.is_spoiled(prediction.error, self._error, self._signal)
            is_wanted = ~is_nan[voxels].all(axis=0)
            is_nan[voxels] |= is_spoiled
            counts = is_wanted & ~is_spoiled
            with self._lock:
                self._was_spoiled |= is_wanted & is_spoiled
                self._exclusion_error = np.maximum(self._exclusion_error, counts * prediction.error)
                self._variance = np.maximum(self._variance, counts * prediction.squares.sum(axis=0))

    def outcomes(self) -> list[_expected_errors.Outcome]:
        """Return the worst that each output has met."""
        error, growth = np.zeros(len(self._error)), np.ones(len(self._error))
        for W, squares in self._nonlinearity.worst() if self._has_nonlinearity else ():
            error = np.maximum(error, np.sqrt(squares @ self._columns))
            variance = self.squares(W).sum(axis=0)
            growth = np.maximum(growth, variance / (self._squares.sum(axis=0) + 1e-300))
        noise = np.sqrt(self._variance * growth)
        columns = (self._exclusion_error, error, self._was_spoiled, noise)
        return [_expected_errors.Outcome(*row) for row in zip(*columns, strict=True)]
