"""Grids of orientations for a tissue, and its signals in each of them."""

import numpy as np

from gfo._geometry import shapes, tensors
from gfo._geometry.shapes import Kind
from gfo._support.checks import Array
from gfo.harmonics._grid import Grid
from gfo.tissues import _signals as signals


def axial_grid(axes: Array, order: int) -> tuple[Array, Array]:
    """Return the grid for a sample that is symmetric about the last of its axes."""
    turns, weights = signals.grid_rotations(Grid(order, half=True))
    return turns[:: order + 1] @ axes.T, weights[:: order + 1] * (order + 1)


def sample_grid(model: signals.Model, order: int) -> tuple[Array, Array]:
    """Return turns and Haar weights, leaving out the turns that a tensor cannot tell apart."""
    if not isinstance(model, signals.Gaussian):
        return signals.grid_rotations(Grid(order))
    _, axes, kind = shapes.classify(model.D, shapes.EXACT)
    if kind is not Kind.TRIAXIAL:
        return axial_grid(axes, order)
    turns, weights = signals.grid_rotations(Grid(order, half=True))
    return turns @ axes.T, weights


def turned_signals(model: signals.Model, btens: Array, turns: Array) -> Array:
    """Return the (G, N) signals of b-tensors, for the sample after each of the turns."""
    if isinstance(model, signals.Gaussian):
        return np.exp(tensors.rotate(turns, model.D).reshape(-1, 9) @ -btens.reshape(-1, 9).T)
    # Turning the sample is turning the encoding back.
    both = np.einsum("gia,gjb->gijab", turns, turns).reshape(-1, 9, 9)
    return model((btens.reshape(-1, 9) @ both).reshape(-1, 3, 3)).reshape(-1, len(btens))
