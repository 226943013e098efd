"""Data and the maps that go with it: checked once, and then handed out in blocks of voxels."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gfo._support.checks import Array, GFOWarning, choice
from gfo._support.parallel import tracked
from gfo.powder import _noise


class Block(NamedTuple):
    """Some voxels."""

    values: Array  #: (n, V), with the noise floor removed
    variance: Callable[[], Array] | None  #: gives the (n, V) variances, if sigma is known
    exclude: Array | None  #: (n, V)
    deviation: Array | None  #: (n, 3, 3)

    @classmethod
    def of(
        cls,
        raw: Array,
        sigma: Array | None,
        noise: str,
        exclude: Array | None,
        deviation: Array | None,
    ) -> "Block":
        """Prepare values as they were measured."""
        if sigma is None:
            return cls(raw, None, exclude, deviation)
        if noise == "gaussian":
            return cls(
                raw, lambda: np.broadcast_to(sigma[:, None] ** 2, raw.shape), exclude, deviation
            )
        # Interpolation leaves small negative magnitudes, but noise about zero leaves large ones.
        negative = (raw < -sigma[:, None]) & (True if exclude is None else ~exclude)
        if negative.sum() > 0.02 * raw.size:
            warnings.warn(
                'the data is often below -sigma, so it is no magnitude; pass noise="gaussian" '
                "(--noise gaussian)",
                GFOWarning,
                stacklevel=5,
            )
        return cls(
            _noise.without_floor(raw, sigma),
            lambda: _noise.variances(raw, sigma),
            exclude,
            deviation,
        )

    def patterns(self, members: Array) -> Iterator[tuple[Any, Array]]:
        """Yield the voxels that lost the same of these volumes, and which those are."""
        lost = (
            np.zeros((1, len(members)), bool) if self.exclude is None else self.exclude[:, members]
        )
        if (lost == lost[0]).all():
            yield slice(None), lost[0]
            return
        packed = np.ascontiguousarray(np.packbits(lost, axis=1))
        kind = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
        order = np.argsort(kind, kind="stable")
        for voxels in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            yield voxels, lost[voxels[0]]


class NotAnArray(TypeError, ValueError):
    """An image object is as much a wrong value as a wrong type."""


def _array(values: Any, name: str) -> Array:
    if hasattr(values, "get_fdata"):
        raise NotAnArray(
            f"{name} is a nibabel image, not an array; pass image.get_fdata(), or give the file to "
            "io.average_nifti"
        )
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else np.asarray(values)


def check_volumes(found: int, V: int, what: str = "the data") -> None:
    """Refuse data that the table does not describe."""
    if found != V:
        raise ValueError(
            f"{what} has {found} volumes on its last axis but the table has {V}; "
            "pass the table of this scan"
        )


def as_mask(mask: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """Return a boolean mask of this shape; NaN is outside."""
    if mask is None:
        return np.ones(shape, bool)
    values = _array(mask, "the mask")
    if values.shape != shape:
        raise ValueError(f"the mask has shape {values.shape}, but one volume has {shape}")
    inside = np.asarray(np.nan_to_num(values) != 0)
    if not inside.any():
        warnings.warn(
            "the mask is empty (all zero), so every result is 0; check the mask",
            GFOWarning,
            stacklevel=4,
        )
    return inside


def _map(values: Any, name: str, grid: tuple[int, ...], each: tuple[int, ...]) -> Array:
    """Return a view of shape grid + each. One value may stand for all voxels, or for an axis."""
    array = _array(values, name)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, got {array.dtype}")
    own = array.shape[: array.ndim - len(each)]
    fits = not own or (
        len(own) == len(grid) and all(n in (1, m) for n, m in zip(own, grid, strict=True))
    )
    if array.shape[len(own) :] != each or not fits:
        raise ValueError(
            f"{name} has shape {array.shape}, and must have {each or 'none'} or {grid + each}; "
            "a map must be on the grid of the data"
        )
    return np.broadcast_to(array, grid + each)


def as_sigma(sigma: Any, inside: Array) -> Array | None:
    """Return the noise's deviation for each voxel."""
    if sigma is None:
        return None
    values = _map(sigma, "sigma", inside.shape, ())
    if (bad := inside & ~(np.isfinite(values) & (values > 0))).any():
        where = f" in {bad.sum()} voxels inside the mask, first at {_first(bad)}; mask them out"
        raise ValueError(
            "sigma must be positive, and is zero, negative or NaN"
            + (where if np.ndim(sigma) else f": {sigma}")
        )
    return values


def _first(flags: Array) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(flags.argmax(), flags.shape)))


def as_exclude(exclude: Any, grid: tuple[int, ...], V: int) -> Array | None:
    """Return whether each sample is lost."""
    if exclude is None:
        return None
    values = _array(exclude, "exclude")
    if values.dtype != bool and not np.isin(values, (0, 1)).all():
        raise ValueError(
            f"exclude must be boolean, with one for each of the {V} volumes, and not a list of "
            "their numbers"
        )
    return _map(values.astype(bool, copy=False), "exclude", grid, (V,))


def as_deviation(deviation: Any, inside: Array) -> Array | None:
    """Return the matrix L of each voxel, whose gradient is (I + L) g."""
    if deviation is None:
        return None
    values = _map(deviation, "deviation", inside.shape, (3, 3))
    largest = np.maximum(values.max(axis=(-2, -1)), -values.min(axis=(-2, -1)))
    if (bad := inside & ~np.isfinite(largest)).any():
        raise ValueError(
            f"deviation holds NaN or infinity at {_first(bad)}; correct it, or mask that out"
        )
    if (bad := inside & (largest > 0.5)).any():
        raise ValueError(
            f"deviation reaches {largest[bad].max():.3g} at {_first(bad)}, so it must hold I + L "
            "(or percent), where gfo takes L alone, as a fraction; subtract the identity, or mask "
            "out the far edges of the field"
        )
    return values


class Voxels:
    """An array of data with its maps."""

    def __init__(
        self,
        data: Any,
        V: int,
        mask: Any,
        sigma: Any,
        noise: str,
        exclude: Any,
        deviation: Any = None,
    ) -> None:
        self.data = np.atleast_1d(_array(data, "the data"))
        if self.data.dtype.kind not in "iuf":
            raise ValueError(
                f"the data must be real numbers, got {self.data.dtype}; take the magnitude"
            )
        check_volumes(self.data.shape[-1], V)
        self.noise = choice(noise, "noise", ("rician", "gaussian"))
        self.inside = as_mask(mask, self.data.shape[:-1])
        self.sigma, self.deviation = (
            as_sigma(sigma, self.inside),
            as_deviation(deviation, self.inside),
        )
        self.exclude = as_exclude(exclude, self.inside.shape, V)

    def reduce(
        self, function: Callable[[Block], Array], shape: tuple[int, ...], label: str
    ) -> Array:
        """Apply a function to blocks, so that the data is never copied whole."""
        # A leading axis lets a single voxel be indexed like any other.
        inside, out = self.inside[None], np.zeros((1, *self.inside.shape, *shape))
        order: Any = "F" if self.data.flags.f_contiguous else "C"
        voxels, step = np.flatnonzero(inside.ravel(order)), max(1, 2**19 // self.data.shape[-1])
        with np.errstate(invalid="ignore"):
            for start in tracked(range(0, len(voxels), step), label):
                index = np.unravel_index(voxels[start : start + step], inside.shape, order)
                sigma, exclude, deviation = (
                    None if array is None else array[None][index]
                    for array in (self.sigma, self.exclude, self.deviation)
                )
                raw = self.data[None][index].astype(float)
                out[index] = function(Block.of(raw, sigma, self.noise, exclude, deviation))
        return out[0]
