"""From (..., V) data to powder averages and invariants."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.parallel import tracked
from gfo.evaluate import _estimators as estimators
from gfo.powder._shells import split
from gfo.powder._weights import per_shell, shell_of, warn_of_coverage


def check_volumes(found: int, V: int, what: str = "the data") -> None:
    """Refuse data that the table does not describe."""
    if found != V:
        raise ValueError(
            f"{what} has {found} volumes on its last axis but the table has {V}; "
            "pass the table of this scan"
        )


def _not_an_image(values: Any, name: str) -> Any:
    if hasattr(values, "get_fdata"):
        raise NotAnArray(
            f"{name} is a nibabel image, not an array; pass image.get_fdata(), or give the file to "
            "io.average_nifti"
        )
    return values


class NotAnArray(TypeError, ValueError):
    """An image object is as much a wrong value as a wrong type."""


def as_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return a boolean mask of this shape; NaN is outside."""
    values = np.asarray(_not_an_image(mask, "the mask"))
    if values.shape != shape:
        raise ValueError(f"the mask has shape {values.shape}, but one volume has {shape}")
    inside = np.nan_to_num(values) != 0
    if not inside.any():
        warnings.warn(
            "the mask is empty (all zero), so every result is 0; check the mask",
            checks.GFOWarning,
            stacklevel=4,
        )
    return inside


def _as_data(data: Any, V: int) -> Array:
    data = _not_an_image(data, "the data")
    values = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.atleast_1d(data)
    if values.dtype.kind not in "iuf":
        raise ValueError(f"the data must be real numbers, got {values.dtype}; take the magnitude")
    check_volumes(values.shape[-1], V)
    return values


def _voxelwise(
    data: Array, mask: ArrayLike | None, shape: tuple[int, ...], reduce: Callable[[Array], Array]
) -> Array:
    """Apply `reduce` to blocks of (voxels, V), so that the data is never copied whole."""
    volume = data.shape[:-1]
    inside = np.ones(volume, bool) if mask is None else as_mask(mask, volume)
    inside = np.atleast_1d(inside)
    data = data.reshape(*inside.shape, data.shape[-1])
    out = np.zeros(inside.shape + shape)
    order: Any = "F" if data.flags.f_contiguous else "C"
    voxels = np.flatnonzero(inside.ravel(order))
    step = max(1, 2**19 // data.shape[-1])
    with np.errstate(invalid="ignore"):
        for start in range(0, len(voxels), step):
            index = np.unravel_index(voxels[start : start + step], inside.shape, order)
            out[index] = reduce(data[index].astype(float))
    return out.reshape(volume + shape)


def average(
    data: ArrayLike,
    btens: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    labels: ArrayLike | None = None,
) -> Array:
    """Return the powder average of (..., V) data for each shell, of shape (..., shells).

    It is the plain mean, or with `weights=powder.weights(btens, snr=...)` the weighted one. Voxels
    outside `mask` are 0. A NaN spoils only its own voxel and shell. `labels` defaults to
    `shells(btens)`.

    >>> average([10, 4, 6], [np.zeros((3, 3)), np.eye(3), np.eye(3)])
    array([10.,  5.])
    """
    table, groups = split(btens, labels)
    values, w = _as_data(data, len(table)), per_shell(weights, groups)
    warn_of_coverage(table, groups)

    def reduce(block: Array) -> Array:
        return np.stack([block[:, members] @ w[members] for members in groups], axis=1)

    return _voxelwise(values, mask, (len(groups),), reduce)


def invariants(
    data: ArrayLike,
    btens: ArrayLike,
    L: int,
    *,
    estimator: str = "weighted",
    snr: float | None = None,
    D: Any = None,
    mask: ArrayLike | None = None,
    labels: ArrayLike | None = None,
) -> Array:
    """Return the invariants S_l of (..., V) data, of shape (..., shells, L+1).

    The "weighted" estimator fits each band, and treats those above it as correlated noise; `snr`
    and `D` are as for `weights`. The "paper" estimator takes plain means. Where a shell's volumes
    cannot determine S_l, it is NaN and a warning says so. Where the shape of the encoding rules a
    band out (odd l if axisymmetric, l > 0 if spherical), it is 0.

    >>> import gfo
    >>> btens = gfo.btensors(gfo.load(44), (0, 1, 2))
    >>> invariants(np.exp(-btens[:, 2, 2]), btens, 2).shape
    (1, 3)
    """
    table, groups = split(btens, labels)
    values, L = _as_data(data, len(table)), checks.integer(L, "L", 0, checks.MAX_L)
    weighted = checks.choice(estimator, "estimator", estimators.ESTIMATORS) == "weighted"
    if not weighted and (snr is not None or D is not None):
        raise ValueError('the paper\'s estimator has no use for snr or D; use estimator="weighted"')
    maps, gaps = [], []
    for label, members in enumerate(tracked(groups, "invariants")):
        shell = shell_of(table[members])
        maps.append(estimators.Weighted(shell, D, snr).maps(L) if weighted else shell.paper_maps(L))
        if missing := [f"S_{l}" for l, M in enumerate(maps[-1]) if M is None]:
            gaps.append(f"{', '.join(missing)} in shell {label} ({len(members)} volumes)")
    if gaps:
        warnings.warn(
            f"too few distinct orientations to determine {'; '.join(gaps)}. These are NaN; lower L",
            checks.GFOWarning,
            stacklevel=2,
        )
    else:
        warn_of_coverage(table, groups)

    def reduce(block: Array) -> Array:
        pairs = zip(groups, maps, strict=True)
        return np.stack([estimators.apply(block[:, members], M) for members, M in pairs], axis=1)

    return _voxelwise(values, mask, (len(groups), L + 1), reduce)
