"""Signals over all orientations of the sample, on a quadrature that refines itself."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import tensors
from gfo._geometry.rotations import Rotations, as_matrices
from gfo._support.checks import Array, GFOWarning, finite
from gfo.harmonics._grid import Grid
from gfo.tissues import _signals as signals

#: Takes the (G, N) signals of G orientations; returns a row of quantities for each.
Measure = Callable[[Array], Array]
#: Takes those rows and their weights; returns the figures that must converge.
Summary = Callable[[Array, Array], Array]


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


def mean_and_deviation(rows: Array, weights: Array) -> tuple[Array, Array]:
    """Return the weighted mean and standard deviation along the first axis."""
    mean = rows[0] + weights @ (rows - rows[0])  # keeps the rounding of the weights out of it
    return mean, np.sqrt(weights @ (rows - mean) ** 2)


@dataclass(frozen=True)
class Experiment:
    """A set of b-tensors, and a sample."""

    B: Array
    btens: Array
    model: signals.Model

    @classmethod
    def of(cls, R: Rotations, B: ArrayLike, D: signals.Tissue) -> "Experiment":
        """Validate the arguments that most functions here share."""
        tensor = tensors.as_tensor(B, "B")
        return cls(tensor, tensors.rotate(as_matrices(R), tensor), signals.model(D, tensor[None]))

    def at(self, turns: Array, measure: Measure) -> Array:
        """Measure the sample after each of the (G, 3, 3) turns."""
        N, model = len(self.btens), self.model
        step, rows = max(1, 2**17 // N), []
        for start in range(0, len(turns), step):
            g = turns[start : start + step]
            if isinstance(model, signals.Gaussian):
                D = tensors.rotate(g, model.D).reshape(-1, 9)
                values = np.exp(D @ -self.btens.reshape(-1, 9).T)
            else:  # turning the sample is turning the encoding back
                both = np.einsum("gia,gjb->gijab", g, g).reshape(-1, 9, 9)
                values = model((self.btens.reshape(-1, 9) @ both).reshape(-1, 3, 3)).reshape(-1, N)
            rows.append(measure(values))
        return np.concatenate(rows)

    def _grid(self, order: int) -> tuple[Array, Array]:
        """Return turns and Haar weights, leaving out the turns that a tensor cannot tell apart."""
        if not isinstance(self.model, signals.Gaussian):
            return signals.grid_rotations(Grid(order))
        turns, weights = signals.grid_rotations(Grid(order, half=True))
        (low, middle, high), axes = tensors.principal(self.model.D)
        if min(middle - low, high - middle) <= 1e-14 * high:
            axes = axes if middle - low <= high - middle else axes[:, [1, 2, 0]]
            turns, weights = turns[:: order + 1], weights[:: order + 1] * (order + 1)
        return turns @ axes.T, weights

    def resolve(
        self, measure: Measure, summary: Summary, tolerance: float = 2e-5
    ) -> tuple[Array, Array]:
        """Return rows and Haar weights from the first grid that agrees with the one before."""
        previous = None
        for order in signals.orders(self.B, [self.model]):
            turns, weights = self._grid(order)
            rows = self.at(turns, measure)
            figures = summary(rows, weights)
            if previous is not None:
                change = np.nanmax(
                    np.abs(figures - previous) / (np.abs(figures) + 1e-14 / tolerance)
                )
                if change <= tolerance:
                    return rows, weights
            previous = figures
        if change > max(5 * tolerance, 1e-4):
            warnings.warn(
                f"the finest quadrature does not resolve this signal: the result may be off by "
                f"{change:.1g} relative. Use a lower b or a smoother model",
                GFOWarning,
                stacklevel=4,
            )
        return rows, weights
