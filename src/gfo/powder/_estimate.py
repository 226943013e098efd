"""Powder averages at any encodings, from all volumes at once."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import encodings, tensors
from gfo._scan.conditions import conditions
from gfo._scan.record import Protocol, as_protocol
from gfo._scan.shells import FLOOR, TOLERANCE
from gfo._support.checks import Array, GFOWarning, positive
from gfo._support.parallel import one_thread, progress_bar
from gfo.powder import _deviation
from gfo.powder._moments import Moments
from gfo.powder._voxels import Block, Voxels

#: The data does not support a target whose expected error is above this, and a voxel that lost
#: volumes is NaN if its error grows past three times this.
_SUPPORTED = 0.02


@dataclass(frozen=True, eq=False)
class Estimate:
    """Powder averages, and how far to trust them. As an array it is its values.

    With a `deviation`, the error and the noise gain are the largest that were met.
    """

    #: (..., T)
    values: Array = field(repr=False)
    #: (T,) expected errors with no noise: the RMS over the prior's tissues, over their RMS signal.
    error: Array
    #: (T,) noise over that of the plain mean of the target's own shell; if it has none, over that
    #: of the mean of all volumes of its timing.
    noise_gain: Array
    #: (T,) the number of volumes whose plain mean would be as noisy.
    volumes: Array
    #: (V, T), with no deviation and nothing lost.
    weights: Array = field(repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype)


def as_targets(targets: Any) -> Protocol:
    """Return targets that were given as a record, as tensors, or by name as "linear:1000"."""
    if isinstance(targets, Protocol):
        return targets
    items = [targets] if isinstance(targets, str) else targets
    if isinstance(items, list | tuple) and any(isinstance(item, str) for item in items):
        items = [
            np.diag(encodings.named(item)) if isinstance(item, str) else item for item in items
        ]
    return Protocol(tensors.as_tensors(items, "targets"))


def _conditions(scan: Protocol, targets: Protocol) -> tuple[Array, Array]:
    """Number the volumes and the targets by what must never be mixed."""
    if scan.follow_labels:  # such labels name shells, and an estimate has none
        scan = replace(scan, labels=None, follow_labels=False)
    own = conditions(scan, scan.labels).index
    if not own.any() and not (targets.timing and scan.timing):
        return own, np.zeros(len(targets), int)
    timing = {name: targets.timing.get(name, times[0]) for name, times in scan.timing.items()}
    needed = [name for name in scan.timing if name in conditions(scan, None).traits]
    labelled = scan.labels is not None and len(np.unique(scan.labels)) > 1
    if missing := [name for name in needed if name not in targets.timing] + ["labels"] * (
        labelled and targets.labels is None
    ):
        raise ValueError(
            f"the volumes differ in {' and '.join(missing)} (such as echo times), which an "
            "estimate never mixes; say which you "
            'want, as in targets=gfo.Protocol(tensors, timing={"te": 0.08}), or pass only those '
            "volumes"
        )
    bare = Protocol(scan.btens, timing=scan.timing, labels=scan.labels if labelled else None)
    joined = bare + Protocol(
        targets.btens, timing=timing, labels=targets.labels if labelled else None
    )
    both = conditions(joined, joined.labels).index
    own, wanted = both[: len(scan)], both[len(scan) :]
    if not (found := np.isin(wanted, own)).all():
        raise ValueError(
            f"no volume has the timing and label of target {found.argmin()}; choose among the "
            "scan's"
        )
    return own, wanted


class _Part:
    """The volumes of one timing, and the targets that they serve."""

    def __init__(
        self,
        btens: Array,
        targets: Array,
        snr: float,
        D: Any,
        cloud: Array | None,
        tick: Callable[[], object],
    ) -> None:
        self.moments = Moments(btens, targets, D, snr)
        self.nominal = self.moments.solve(btens)
        self.field = (
            None
            if cloud is None or not len(cloud)
            else _deviation.Field(self.moments, btens, cloud, tick)
        )
        self.error = self.field.error if self.field else self.nominal.error
        self.noise = (
            self.field.noise if self.field else np.linalg.norm(self.nominal.weights, axis=0)
        )
        own, wanted = np.linalg.eigvalsh(btens), np.linalg.eigvalsh(targets)
        reach = np.maximum(TOLERANCE * wanted.sum(axis=1), FLOOR)
        shell = np.array(
            [(np.abs(own - B).sum(axis=1) <= r).sum() for B, r in zip(wanted, reach, strict=True)]
        )
        self.gain = self.noise * np.sqrt(np.where(shell, shell, len(btens)))
        self.filling = lru_cache(maxsize=2**20 // len(btens) + 1)(self._filling)

    def _filling(self, pattern: bytes) -> tuple[Array, Array]:
        """Return the weights that fill in lost volumes, and which targets the loss spoils.

        A deviation is the same as another tissue under the nominal gradients, so one set serves.
        """
        lost, (kernel, w, error) = np.frombuffer(pattern, bool), self.nominal
        predictor, change = kernel.predictor(self.moments.sigma, lost), -w * lost[:, None]
        change[~lost] = predictor @ w[lost]
        grown = np.hypot(error, self.moments.relative(kernel.power(change)))
        return predictor, (grown > np.maximum(3 * _SUPPORTED, 2 * error)) | lost.all()

    def __call__(self, block: Block, members: Array) -> tuple[Array, bool]:
        whole = len(members) == block.values.shape[1] and block.exclude is None
        values = block.values if whole else block.values[:, members]
        spoiled = np.zeros((len(values), len(self.error)), bool)
        for voxels, lost in block.patterns(members):
            if lost.any():
                predictor, spoiled[voxels] = self.filling(lost.tobytes())
                rows = values[voxels]
                rows[:, lost] = rows[:, ~lost] @ predictor
                values[voxels] = rows
        if self.field and block.deviation is not None:
            out = self.field(values, _deviation.strains(block.deviation.astype(float)))
        else:
            out = values @ self.nominal.weights.astype(values.dtype)
        return np.where(spoiled, np.nan, out), bool(spoiled.any())


class Estimator:
    """Turns blocks of voxels into estimates at the targets."""

    def __init__(
        self,
        scan: Protocol,
        targets: Protocol,
        snr: float,
        D: Any,
        cloud: Array | None,
        progress: bool | None = None,
    ) -> None:
        snr, (own, wanted) = positive(snr, "snr"), _conditions(scan, targets)
        tensors.check_count(len(scan))
        self._parts, self._spoiled, T = [], False, len(targets)
        self.error, self.gain, self.volumes = np.zeros((3, T))
        self.weights = np.zeros((len(scan), T))
        with one_thread, progress_bar(None, "solving", progress) as bar:
            for condition in np.unique(wanted):
                members, served = (
                    np.flatnonzero(own == condition),
                    np.flatnonzero(wanted == condition),
                )
                part = _Part(scan.btens[members], targets.btens[served], snr, D, cloud, bar.update)
                self._parts.append((part, members, served))
                self.error[served], self.gain[served] = part.error, part.gain
                self.volumes[served] = np.maximum(part.noise, 1e-9) ** -2
                self.weights[np.ix_(members, served)] = part.nominal.weights
        b = tensors.trace(targets.btens)
        if weak := [
            f"{t} (b = {b[t]:.3g}, expected error {self.error[t]:.1%})"
            for t in np.flatnonzero(self.error > _SUPPORTED)
        ]:
            warnings.warn(
                "the data cannot support target "
                f"{', '.join(weak[:5])}{' and more' * (len(weak) > 5)}; choose targets nearer to "
                "the b-values and shapes that were measured, in enough orientations",
                GFOWarning,
                stacklevel=3,
            )

    def __call__(self, block: Block) -> Array:
        """Return (n, T)."""
        out = np.empty((len(block.values), len(self.error)))
        for part, members, served in self._parts:
            out[:, served], spoiled = part(block, members)
            self._spoiled |= spoiled
        return out

    def warn(self) -> None:
        """Say so if some voxels lost too much."""
        if self._spoiled:
            warnings.warn(
                "exclude leaves too few volumes to support some targets, in some or all voxels; "
                "the result is NaN there",
                GFOWarning,
                stacklevel=3,
            )


@overload
def estimate(
    data: ArrayLike,
    btens: ArrayLike,
    targets: Any,
    *,
    snr: float,
    deviation: ArrayLike | None = ...,
    sigma: ArrayLike | None = ...,
    noise: str = ...,
    exclude: ArrayLike | None = ...,
    mask: ArrayLike | None = ...,
    D: Any = ...,
    full_output: Literal[False] = ...,
) -> Array: ...


@overload
def estimate(
    data: ArrayLike,
    btens: ArrayLike,
    targets: Any,
    *,
    snr: float,
    deviation: ArrayLike | None = ...,
    sigma: ArrayLike | None = ...,
    noise: str = ...,
    exclude: ArrayLike | None = ...,
    mask: ArrayLike | None = ...,
    D: Any = ...,
    full_output: Literal[True],
) -> Estimate: ...


def estimate(
    data: ArrayLike,
    btens: ArrayLike,
    targets: Any,
    *,
    snr: float,
    deviation: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    noise: str = "rician",
    exclude: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    D: Any = None,
    full_output: bool = False,
) -> Array | Estimate:
    """Return the (..., T) powder averages of (..., V) data at T encodings, with no shells.

    Each is the weighted sum of all volumes with the least expected error. It is linear, so what
    holds for each compartment holds for any mixture. A warning names the targets whose expected
    error is over 2%. A NaN in the data spoils its whole voxel, unless it is excluded.

    Parameters
    ----------
    targets
        b-tensors in ms/µm², or names such as "linear:1000" in s/mm². If the volumes differ in
        timing or label, a `Protocol` that says which each target is for; those never mix.
    snr
        The SNR of one volume at b = 0. A higher one gives less bias and more noise.
    deviation
        (..., 3, 3), or one for all voxels: the L with which a voxel's gradient is (I + L) g, in
        the axes of `btens`.
    D
        The tissues to expect. By default they are axisymmetric, with any diffusivities up to 3.
    full_output
        Return an `Estimate`, which has each target's expected error and noise gain. Other
        arguments are those of `average`.

    Examples
    --------
    >>> import gfo
    >>> btens = gfo.protocol.build(["LTE:1000:20", "LTE:2000:30"], b0=2, sets="shipped")
    >>> data = np.exp(-0.7 * btens.trace(0, 1, 2))
    >>> (np.log(estimate(data, btens, ["linear:1500"], snr=300)) / -1.5).round(1)
    array([0.7])
    """
    scan, wanted = as_protocol(btens), as_targets(targets)
    voxels = Voxels(data, len(scan), mask, sigma, noise, exclude, deviation)
    cloud = None if voxels.deviation is None else _deviation.sample(voxels.deviation, voxels.inside)
    estimator = Estimator(scan, wanted, snr, D, cloud)
    values = voxels.reduce(estimator, (len(wanted),), "estimate")
    estimator.warn()
    found = Estimate(values, estimator.error, estimator.gain, estimator.volumes, estimator.weights)
    return found if full_output else values
