"""The triangle of b-tensor shapes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._geometry.tensors import rotate
from gfo._support.checks import Array, integer
from gfo._support.docstrings import documented
from gfo.plot._axes import Axes, flat_axes
from gfo.plot._glyphs import draw_glyphs

# Linear, planar and spherical: their rising eigenvalues, and their places.
_SHAPES = np.array([[0, 0, 1], [0, 1 / 2, 1 / 2], [1 / 3, 1 / 3, 1 / 3]])
_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])


def _mixtures(steps: int) -> Array:
    counts = [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    return np.array(counts) / steps


def _triaxiality(B: Array) -> float:
    return float(8 * (B[2] - B[1]) * (B[1] - B[0]))


@documented
def shape_triangle(
    function: Callable[[Array], float] | None = None,
    *,
    label: str | None = None,
    steps: int = 24,
    glyphs: bool = True,
    ax: Axes | None = None,
    **colours: Any,
) -> Axes:
    """Colour the triangle of b-tensor shapes by a function of the shape.

    Parameters
    ----------
    function : callable, optional
        A function from three rising eigenvalues that sum to 1 to a number. NaN is left blank. The
        default is the paper's triaxiality.
    label : str, optional
        The name of the colour bar; "" leaves the bar out.
    steps : int, optional
        The number of intervals along each edge.
    glyphs : bool, optional
        Whether to draw some of the shapes as ellipsoids.
    %(ax)s
    **colours
        Keywords of matplotlib's `tripcolor`, such as `cmap` and `norm`.

    Returns
    -------
    %(returns_ax)s

    See Also
    --------
    gfo.evaluate.cv

    Examples
    --------
    >>> import gfo
    >>> R = gfo.load(24)
    >>> ax = gfo.plot.shape_triangle(
    ...     lambda shape: 100 * gfo.evaluate.cv(R, shape, (0.1, 0.1, 2.8)), label="CV (%)", steps=4
    ... )
    """
    mixtures, ax = _mixtures(integer(steps, "steps", 1, 200)), flat_axes(ax)
    if function is None:
        function, label = _triaxiality, "triaxiality" if label is None else label
        colours.setdefault("cmap", "Reds")
    from matplotlib.tri import Triangulation

    values = np.array([function(B) for B in mixtures @ _SHAPES], float)
    mesh = Triangulation(*(mixtures @ _CORNERS).T)
    mesh.set_mask(np.isnan(values[mesh.triangles]).any(axis=1))
    image = ax.tripcolor(mesh, values, shading="gouraud", **colours)
    ax.plot(*_CORNERS[[0, 1, 2, 0]].T, color="0.2", lw=0.8)
    if glyphs:
        shown = _mixtures(4)
        view = quat.to_matrices(quat.exp(np.array([[-1.25, 0.55, 0.45]])))
        btens = rotate(view, (shown @ _SHAPES)[:, None] * np.eye(3))
        draw_glyphs(ax, btens, shown @ _CORNERS, 0.07, grey=True)
    margin = 0.11 if glyphs else 0.08
    for name, (x, y) in zip(("linear", "planar", "spherical"), _CORNERS, strict=True):
        ax.text(x, y + (margin if y else -margin), name, ha="center", va="center")
    if label != "":
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.75)
    ax.set(xlim=(-0.12, 1.12), ylim=(-0.05 - margin, 0.92 + margin), aspect="equal")
    ax.set_axis_off()
    return ax
