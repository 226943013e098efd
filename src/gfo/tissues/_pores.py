"""Pores in the Gaussian phase approximation. Sizes are in µm, and D0 in µm²/ms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import gradients, tensors
from gfo._geometry.gradients import Waveform
from gfo._support.checks import Array, finite, positive
from gfo.tissues import _modes as modes


@dataclass(frozen=True)
class Pore:
    """What all pores share: free diffusion at D0 between the walls, and an axis of symmetry."""

    _: KW_ONLY
    D0: float = 2.0
    axis: tuple[float, float, float] = (0, 0, 1)

    def __post_init__(self) -> None:
        for name in {field.name for field in fields(self)} - {"D0", "axis"}:
            if not 1e-3 <= (size := positive(getattr(self, name), name)) <= 1e6:
                raise ValueError(f"{name} is in µm, from 0.001 to 1e6; got {size:g}")
        if not 0.01 <= positive(self.D0, "D0") <= 100:
            raise ValueError(f"D0 is in µm²/ms, where 2e-3 mm²/s is 2; got {self.D0:g}")
        axis = finite(self.axis, "axis")
        if axis.shape != (3,) or not axis.any():
            raise ValueError(f"axis must be a direction such as (0, 0, 1), got {self.axis}")

    def _across_and_along(self, waveform: Waveform) -> tuple[Array, Array]:
        raise NotImplementedError

    def _walled(self, waveform: Waveform, dimensions: int, radius: float) -> Array:
        return modes.tensor(waveform, modes.of_ball(dimensions), radius, self.D0)

    def _free(self, waveform: Waveform) -> Array:
        return self.D0 * gradients.integrate(*waveform)[0]

    def signal(self, g: ArrayLike, dt: float) -> Array:
        """Return the signal of a (T, 3) effective gradient in T/m, or of each in (..., T, 3)."""
        across, along = self._across_and_along(gradients.checked((g, dt), stack=True))
        n = np.divide(self.axis, np.linalg.norm(self.axis))
        return np.exp(-tensors.trace(across) - (along - across) @ n @ n)


@dataclass(frozen=True)
class Cylinder(Pore):
    """An endless cylinder along `axis`.

    >>> lobe = np.ones(1000)  # pulses of 10 ms, 30 ms apart
    >>> g = 0.08 * np.outer(np.concatenate([lobe, np.zeros(2000), -lobe]), (1, 0, 0))
    >>> round(float(Cylinder(4).signal(g, 1e-5)), 5)
    0.93647
    """

    radius: float

    def _across_and_along(self, waveform: Waveform) -> tuple[Array, Array]:
        return self._walled(waveform, 2, self.radius), self._free(waveform)


@dataclass(frozen=True)
class Planes(Pore):
    """The gap between two planes that are `gap` apart, with `axis` as their normal."""

    gap: float

    def _across_and_along(self, waveform: Waveform) -> tuple[Array, Array]:
        return self._free(waveform), self._walled(waveform, 1, self.gap / 2)


@dataclass(frozen=True)
class Sphere(Pore):
    """A sphere, whose signal no rotation changes."""

    radius: float

    def _across_and_along(self, waveform: Waveform) -> tuple[Array, Array]:
        A = self._walled(waveform, 3, self.radius)
        return A, A


@dataclass(frozen=True)
class Spheroid(Pore):
    """A prolate or oblate pore, with semi-axes `radius` across `axis` and `half_length` along."""

    radius: float
    half_length: float

    def _across_and_along(self, waveform: Waveform) -> tuple[Array, Array]:
        aspect = self.half_length / self.radius
        across, along = (
            modes.tensor(waveform, modes.of_spheroid(aspect, along), self.radius, self.D0)
            for along in (False, True)
        )
        return across, along


@dataclass(frozen=True, eq=False)
class Mixture:
    """Compartments that exchange no water, as pairs of a fraction of the signal and a tissue.

    A tissue is a pore, a diffusion tensor, a function of (K, T, 3) gradients, or another mixture.
    They rotate together, and the fractions are scaled to sum to 1.

    >>> Mixture([(3, Cylinder(2)), (1, (0.5, 0.5, 1.5))]).parts[0][0]
    0.75
    """

    parts: Sequence[tuple[float, Any]]

    def __post_init__(self) -> None:
        try:
            pairs = [
                (positive(fraction, "a fraction", or_zero=True), part)
                for fraction, part in self.parts
            ]
        except TypeError:
            pairs = []
        if not (total := sum(fraction for fraction, _ in pairs)):
            raise ValueError(
                "a mixture needs pairs (fraction, tissue), such as [(0.6, Cylinder(2)), (0.4, D)]"
            )
        object.__setattr__(
            self, "parts", tuple((fraction / total, part) for fraction, part in pairs)
        )
