"""Signals over all orientations of the tissue, on a quadrature that refines itself."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import gradients, tensors
from gfo._geometry.encodings import rotations_for
from gfo._geometry.rotations import Rotations
from gfo._support.checks import Array, finite
from gfo._support.messages import warn
from gfo.harmonics._grid import EulerGrid
from gfo.tissues import _signals as signals
from gfo.tissues._played import WaveformSignals
from gfo.tissues._sampling import axial_grid, rotated_signals, sample_grid

#: Takes the (G, N) signals of G orientations; returns a row of quantities for each.
Measure = Callable[[Array], Array]
#: Takes those rows and their weights; returns the figures that must converge.
Summary = Callable[[Array, Array], Array]


#: Figures that change by less than this have converged, however small they are.
_ABSOLUTE_TOLERANCE = 1e-14


def as_weights(weights: ArrayLike | None, N: int) -> Array:
    """Return N weights that sum to 1."""
    if weights is None:
        return np.full(N, 1 / N)
    w = finite(weights, "weights")
    if w.shape != (N,):
        raise ValueError(f"weights has shape {w.shape}; pass one for each of the {N} rotations")
    if w.sum() <= 1e-9 * np.abs(w).sum():
        raise ValueError("the weights must have a positive sum")
    return w / w.sum()


def oriented(R: Rotations, B: Any) -> Array:
    """Return a set as matrices, where it may be directions for a b-tensor or a waveform."""
    tensor = (
        gradients.integrate(*gradients.checked(B))[0]
        if gradients.is_waveform(B)
        else tensors.as_tensor(B, "B")
    )
    return rotations_for(R, tensor)


def mean_and_std(rows: Array, weights: Array) -> tuple[Array, Array]:
    """Return the weighted mean and standard deviation along the first axis."""
    mean = rows[0] + weights @ (rows - rows[0])  # keeps the rounding of the weights out of it
    return mean, np.sqrt(weights @ (rows - mean) ** 2)


class Experiment:
    """N encodings and a tissue, which can be rotated."""

    N: int

    @staticmethod
    def of(R: Rotations | None, B: Any, D: signals.Tissue) -> Experiment:
        """Validate the arguments that most functions here share."""
        if gradients.is_waveform(B):
            waveform = gradients.checked(B, stack=R is None)
            return _Waveforms(
                WaveformSignals(waveform, D, None if R is None else oriented(R, waveform))
            )
        if R is None and np.ndim(B) == 3:
            btens = tensors.as_table(B)
            return _Tensors(btens, signals.model(D, btens))
        tensor = tensors.as_tensor(B, "B")
        btens = tensors.rotate(rotations_for(np.eye(3) if R is None else R, tensor), tensor)
        return _Tensors(btens, signals.model(D, tensor[None]))

    def values(self, rotations: Array) -> Array:
        """Return the (G, N) signals of the tissue after each of the (G, 3, 3) rotations."""
        raise NotImplementedError

    def unweighted(self) -> float:
        """Return the signal at b = 0."""
        raise NotImplementedError

    def _grids(self) -> Iterator[tuple[Array, Array]]:
        """Yield ever finer rotations and Haar weights, less those that the tissue cannot tell."""
        raise NotImplementedError

    def at(self, rotations: Array, measure: Measure) -> Array:
        """Measure the tissue after each of the (G, 3, 3) rotations."""
        step = max(1, 2**17 // self.N)
        return np.concatenate(
            [measure(self.values(rotations[i : i + step])) for i in range(0, len(rotations), step)]
        )

    def resolve(
        self, measure: Measure, summary: Summary, tolerance: float = 2e-5
    ) -> tuple[Array, Array]:
        """Return rows and Haar weights from the first grid that agrees with the one before."""
        previous = None
        for rotations, weights in self._grids():
            rows = self.at(rotations, measure)
            figures = summary(rows, weights)
            if previous is not None:
                scale = np.abs(figures) + _ABSOLUTE_TOLERANCE / tolerance
                change = np.nanmax(np.abs(figures - previous) / scale)
                if change <= tolerance:
                    return rows, weights
            previous = figures
        if change > max(5 * tolerance, 1e-4):
            warn(
                f"the finest quadrature does not resolve this signal: the result may be off by "
                f"{change:.1g} relative. Use a lower b or a smoother model"
            )
        return rows, weights


class _Tensors(Experiment):
    def __init__(self, btens: Array, model: signals.Model) -> None:
        self.btens, self.model, self.N = btens, model, len(btens)

    def values(self, rotations: Array) -> Array:
        return rotated_signals(self.model, self.btens, rotations)

    def unweighted(self) -> float:
        return signals.unweighted(self.model)

    def _grids(self) -> Iterator[tuple[Array, Array]]:
        return (
            sample_grid(self.model, order) for order in signals.orders(self.btens[0], [self.model])
        )


class _Waveforms(Experiment):
    def __init__(self, played: WaveformSignals) -> None:
        self.played, self.N = played, played.N

    def values(self, rotations: Array) -> Array:
        return self.played(rotations)

    def unweighted(self) -> float:
        return self.played.unweighted()

    def _grids(self) -> Iterator[tuple[Array, Array]]:
        axes = self.played.axis()
        for order in self.played.orders():
            yield (
                signals.grid_rotations(EulerGrid(order))
                if axes is None
                else axial_grid(axes, order)
            )
