"""From (..., V) arrays to powder averages, invariants and estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import tensors
from gfo._scan.shells import Shells, shells_of
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.messages import significant
from gfo._support.tables import format_table
from gfo.powder import _driver, _outputs, _targets
from gfo.powder._corrections import Corrections, as_array, as_excluded, pack_flags
from gfo.powder._operator import Operator, Report
from gfo.powder._overview import Overview, overview


def _checked(
    data: ArrayLike, shells: Shells, exclude: Any = None, **corrections: Any
) -> tuple[Array, Corrections]:
    """Return the data as an array, and its corrections."""
    values, V = np.atleast_1d(as_array(data, "the data")), len(shells.scan)
    if values.shape[-1] != V:
        raise ValueError(
            f"the data has {values.shape[-1]} volumes on its last axis but the table has {V}; "
            "pass the table of this scan"
        )
    grid = values.shape[:-1]
    excluded = None if exclude is None else pack_flags(as_excluded(exclude, grid, V))
    return values, Corrections(grid, V, excluded=excluded, **corrections)


def _apply(operator: Operator, data: Array) -> tuple[Array, Report]:
    """Return the (..., outputs) results, and how far to trust them."""
    arrays = _driver.InMemory(data, len(operator.outputs))
    _driver.by_slabs(operator, arrays, arrays, progress=None)
    return arrays.results, operator.finish()


def average(
    data: ArrayLike,
    btens: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    noise: str = "rician",
    exclude: ArrayLike | None = None,
    deviation: ArrayLike | None = None,
    rescale: str | Sequence[str] | None = None,
    snr: float | None = None,
) -> Array:
    """Return the powder average of (..., V) data for each shell, of shape (..., shells).

    It is the plain mean, or with `weights=powder.weights(btens, snr=...)` the weighted one. Each
    correction restores the samples to what a perfect scan would have measured, and they all
    combine. A warning names each shell whose expected error is over 2%. Voxels outside `mask` are
    0. A NaN spoils only its own voxel and shell. `labels` defaults to `shells(btens)`.

    Parameters
    ----------
    sigma, noise
        The deviation of the noise in one channel: a number, a map, or (..., V). For "rician" noise,
        that of magnitude data, its floor is removed; "gaussian" noise has none.
    exclude
        What is excluded: the numbers of whole volumes, or (V,) or (..., V) flags. Those samples are
        predicted from the others. Where too little is left, the result is NaN.
    deviation
        (..., 3, 3), or one for all voxels: the L with which a voxel's gradient is (I + L) g, in
        the axes of `btens`.
    rescale
        "series" puts each series on the b = 0 level of the first; they are those that were joined,
        or an xps's `s_ind`. "drift" removes a smooth trend through the b = 0 volumes. A list does
        both. Without it, a warning says if either is over 2% and more than noise explains.
    snr
        Accepted, and not needed: no correction depends on the scan's SNR.

    Examples
    --------
    >>> average([10, 4, 6], [np.zeros((3, 3)), np.eye(3), np.eye(3)])
    array([10.,  5.])
    """
    shells = shells_of(btens, labels)
    values, corrections = _checked(
        data,
        shells,
        exclude,
        mask=mask,
        sigma=sigma,
        noise=noise,
        deviation=deviation,
        rescale=rescale,
    )
    if snr is not None:
        checks.positive(snr, "snr")
    outputs = _outputs.of_means(shells, weights)
    return _apply(Operator(shells, outputs, corrections), values)[0]


def overview_of(
    data: ArrayLike,
    btens: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    noise: str = "rician",
    rescale: str | Sequence[str] | None = None,
    mask: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    exclude: ArrayLike | None = None,
    deviation: ArrayLike | None = None,
) -> Overview:
    """Return the overview of what `average` gives."""
    shells = shells_of(btens, labels)
    values, corrections = _checked(
        data,
        shells,
        exclude,
        mask=mask,
        sigma=sigma,
        noise=noise,
        deviation=deviation,
        rescale=rescale,
    )
    operator = Operator(shells, _outputs.of_means(shells, weights), corrections)
    results, report = _apply(operator, values)
    plane = (*results.shape[:-1], 1, 1)[:2]
    volumes = results.reshape((*plane, -1, len(shells)), order="F")
    return overview(shells.describe(), operator, report, lambda shell: volumes[..., shell])


def invariants(
    data: ArrayLike,
    btens: ArrayLike,
    L: int,
    *,
    estimator: str = "weighted",
    snr: float | None = None,
    D: Any = None,
    weights: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    noise: str = "rician",
    exclude: ArrayLike | None = None,
    deviation: ArrayLike | None = None,
    rescale: str | Sequence[str] | None = None,
) -> Array:
    """Return the invariants S_l of (..., V) data, of shape (..., shells, L+1).

    The "weighted" estimator fits each band, and treats those above it as correlated noise; `snr`
    and `D` are as for `powder.weights`. The "paper" estimator takes means. Where a shell's volumes
    cannot determine S_l, it is NaN and a warning says so. Where the shape of the encoding rules a
    band out (odd l if axisymmetric, l > 0 if spherical), it is 0.

    Other arguments are those of `average`. `weights` give S_0 and the paper's means, and no fit
    reads a volume of weight zero. With `sigma`, the noise's fraction is taken out of each S_l too.

    >>> import gfo
    >>> btens = gfo.btensors(gfo.load(44), (0, 1, 2))
    >>> invariants(np.exp(-btens[:, 2, 2]), btens, 2).shape
    (1, 3)
    """
    shells = shells_of(btens, labels)
    values, corrections = _checked(
        data,
        shells,
        exclude,
        mask=mask,
        sigma=sigma,
        noise=noise,
        deviation=deviation,
        rescale=rescale,
    )
    bands = list(range(checks.integer(L, "L", 0, checks.MAX_L) + 1))
    outputs = _outputs.of_bands(shells, weights, bands, estimator, snr, D)
    results = _apply(Operator(shells, outputs, corrections), values)[0]
    return results.reshape(*values.shape[:-1], len(shells), len(bands))


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Powder averages, and how far to trust them. As an array it is its values.

    With `exclude` or a `deviation`, the error and the noise are the largest that were met.
    """

    #: (..., T)
    values: Array = field(repr=False)
    #: (T,) expected errors with no noise, as fractions of the signal at the target. They are
    #: measured on Gaussian tissues outside the prior, and on `D` if that does worse.
    error: Array
    #: (T,) noise over that of the plain mean of the target's own shell; if it has none, over that
    #: of the mean of all volumes of its timing.
    noise_gain: Array
    #: (T,) the number of volumes whose plain mean would be as noisy.
    volumes: Array
    #: (V, T), for a voxel with no deviation and no excluded samples of its own.
    weights: Array = field(repr=False)
    #: (T, 3) the eigenvalues of the targets.
    _targets: Array | None = None

    def __repr__(self) -> str:
        count = len(self.error)
        columns = {"target": [str(number) for number in range(count)]}
        if self._targets is not None:
            columns["b (ms/µm²)"] = [f"{b:.3f}" for b in self._targets.sum(axis=1)]
            columns["eigenvalues (ms/µm²)"] = [tensors.triple(B) for B in self._targets]
        voxels = np.ma.masked_invalid(self.values.reshape(-1, count))
        heading = "value" if len(voxels) == 1 else f"mean of {len(voxels)} voxels"
        means = np.ma.filled(voxels.mean(axis=0), np.nan)
        columns[f"{heading} (data units)"] = [significant(mean, 4) for mean in means]
        columns["error (%)"] = [significant(100 * error, 2) for error in self.error]
        columns["noise_gain (×)"] = [f"{gain:.2f}" for gain in self.noise_gain]
        columns["volumes"] = [f"{volumes:.1f}" for volumes in self.volumes]
        return f"Estimate, with values of shape {self.values.shape}\n{format_table(columns)}"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype)


@overload
def estimate(
    data: ArrayLike,
    btens: ArrayLike,
    targets: Any,
    *,
    snr: float,
    deviation: ArrayLike | None = ...,
    rescale: str | Sequence[str] | None = ...,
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
    rescale: str | Sequence[str] | None = ...,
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
    rescale: str | Sequence[str] | None = None,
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
        timing, label or waveform, a `Protocol` that says which each target is for.
    snr
        The SNR of one volume at b = 0. A higher one gives less bias and more noise.
    D
        Tissues to expect beside the usual ones, which are axisymmetric with diffusivities up to 3.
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
    shells = shells_of(btens, quiet=True)
    values, corrections = _checked(
        data,
        shells,
        exclude,
        mask=mask,
        sigma=sigma,
        noise=noise,
        deviation=deviation,
        rescale=rescale,
    )
    snr = checks.positive(snr, "snr")
    wanted = _targets.as_targets(targets, shells, repeat=False)
    outputs = _targets.of_targets(shells, wanted, corrections.excluded_everywhere(), snr, D)
    results, report = _apply(Operator(shells, outputs, corrections), values)
    if not full_output:
        return results
    weights = np.zeros((len(shells.scan), len(outputs)))
    for column, output in zip(weights.T, outputs, strict=True):
        column[output.volumes] = output.weights[:, 0]
    eigenvalues = np.linalg.eigvalsh([target.B for target in wanted]).round(9) + 0.0
    return Estimate(results, *report, weights, eigenvalues)
