"""What the table formats share: units, and b-tensors as a b-value, an axis and a shape."""

import warnings
from typing import Any

import numpy as np

from gfo._geometry import tensors
from gfo._support.checks import Array, GFOWarning, choice, finite

#: How many of each unit make 1 ms/µm².
UNITS = {"ms/um2": 1.0, "s/mm2": 1e3, "s/m2": 1e9}
SHAPES = {"linear": 1.0, "planar": -0.5, "spherical": 0.0}
#: In ms/µm². Up to here a volume needs no direction; DIPY's threshold is the same.
B0 = 0.05


def unit_size(largest: float, units: str | None, usual: str) -> float:
    """Return what divides a table's numbers into ms/µm², given its largest b-value."""
    if units is not None:
        spelled = str(units).replace("µ", "u").replace("μ", "u").replace("²", "2").replace("^", "")
        return UNITS[choice(spelled, "units", tuple(UNITS))]
    if largest == 0 or 0.02 < largest / UNITS[usual] <= tensors.MAX_B:
        return UNITS[usual]
    for name, size in UNITS.items():
        # Too large a number cannot be in the usual unit. Too small a one could be a low b.
        if size > UNITS[usual] and 0.1 <= largest / size <= tensors.MAX_B:
            warnings.warn(
                f"b = {largest:g} cannot be in this format's {usual}, so it was read as {name}",
                GFOWarning,
                stacklevel=4,
            )
            return size
    raise ValueError(
        f"its largest b-value, {largest:g}, is unlikely in this format's {usual}; state the unit "
        f"with units= (--units), one of {', '.join(UNITS)}"
    )


def as_b_delta(shape: Any, V: int) -> Array:
    """Return (V,) b_delta from a name or a number, or one for each volume."""
    items = [shape] * V if np.ndim(shape) == 0 else list(shape)
    if len(items) != V:
        raise ValueError(f"shape has {len(items)} entries for {V} volumes; pass one, or one each")
    named = [SHAPES[choice(i, "shape", tuple(SHAPES))] if isinstance(i, str) else i for i in items]
    b_delta = finite(named, "shape")
    if b_delta.min() < -0.5 - 1e-6 or b_delta.max() > 1 + 1e-6:
        raise ValueError("a shape given as b_delta must lie from -0.5 (planar) to 1 (linear)")
    return b_delta


def to_btensors(b: Array, vectors: Array, shape: Any, *, scaled: bool = False) -> Array:
    """Return axisymmetric b-tensors. If `scaled`, a vector's squared length multiplies its b."""
    b_delta = as_b_delta(shape, len(b))
    vectors = np.where((b <= B0)[:, None] & np.isnan(vectors), 0.0, vectors)
    length = np.linalg.norm(vectors, axis=1)
    directed = (b > B0) & (b_delta != 0)
    for bad, problem in (
        (~(b >= 0), "has a negative or NaN b-value; correct it"),
        (np.isnan(length), "has a NaN direction; correct it"),
        (
            directed & (length == 0),
            'has b > 0 and no direction, which only shape="spherical" allows',
        ),
        (
            directed & (np.abs(length - 1) > 0.02) & (not scaled),
            "has a vector that is not of unit length; normalise it",
        ),
    ):
        if bad.any():
            raise ValueError(
                f"row {bad.argmax() + 1} (volume {bad.argmax()}, counting from 0) {problem}"
            )
    u = vectors / np.where(length > 0, length, 1)[:, None]
    b = b * np.where(scaled & (length > 0), length**2, 1)
    b_delta = np.where(length > 0, b_delta, 0)[:, None, None]
    return b[:, None, None] * (b_delta * u[:, :, None] * u[:, None] + (1 - b_delta) / 3 * np.eye(3))


def from_btensors(btens: Array, name: str) -> tuple[Array, Array, Array]:
    """Return b in s/mm², unit axes and b_delta, for a format that holds nothing more."""
    values = tensors.principal(btens)[0]
    b = values.sum(axis=1)
    triaxial = np.diff(values, axis=1).min(axis=1) > tensors.SHAPE_TOLERANCE * b + 1e-6
    if triaxial.any():
        raise ValueError(
            f"volume {triaxial.argmax()} is triaxial, with eigenvalues "
            f"{tensors.triple(values[triaxial.argmax()])}, and the {name} format holds only an "
            "axis. Use xps (.mat), b-tensor text (.txt), DIPY (to_dipy), Lund waveforms or Pulseq"
        )
    b_delta = tensors.shape_parameters(values)[0]
    if name != "MRtrix" and (b > B0).any() and np.ptp(b_delta[b > B0]) > 0.05:
        warnings.warn(
            f"the table mixes shapes, and the {name} format does not record them. Keep an xps "
            "beside it, or export each shape on its own",
            GFOWarning,
            stacklevel=4,
        )
    return b * 1e3, axes_of(btens), b_delta


def axes_of(btens: Array) -> Array:
    """Return a unit vector for each volume: its main axis, or where it has none, a spread one."""
    values = tensors.principal(btens)[0]
    u = tensors.main_axis(btens)
    free = np.flatnonzero(np.ptp(values, axis=1) <= 1e-6 * values.sum(axis=1))
    z = 1 - (2 * np.arange(len(free)) + 1) / (2 * max(len(free), 1))
    azimuth = np.pi * (3 - np.sqrt(5)) * np.arange(len(free))
    u[free] = np.stack(
        [np.sqrt(1 - z * z) * np.cos(azimuth), np.sqrt(1 - z * z) * np.sin(azimuth), z], 1
    )
    b = values.sum(axis=1).round(2)
    for level in np.unique(b):
        u[b == level] *= _balancing_signs(u[b == level])[:, None]
    return u


def _balancing_signs(u: Array) -> Array:
    """Return signs that bring the sum of vectors near zero, which eddy-current correction needs."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), size=(64, len(u)))
    rows = np.arange(len(signs))
    while True:
        total = signs @ u
        # Flipping vector i changes |total|² by -4 times this.
        gain = signs * (total @ u.T) - 1
        best = gain.argmax(axis=1)
        better = gain[rows, best] > 1e-9
        if not better.any():
            found = signs[np.linalg.norm(total, axis=1).round(9).argmin()]
            return found * found[0]
        signs[rows[better], best[better]] *= -1
