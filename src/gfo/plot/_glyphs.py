"""B-tensors as shaded glyphs, and their axes on the sphere."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import shapes, tensors
from gfo._geometry.encodings import btensors
from gfo._support.checks import Array, choice
from gfo._support.docstrings import documented
from gfo.plot import _panels as panels
from gfo.plot import _style as style
from gfo.plot._axes import Axes, flat_axes
from gfo.plot._sets import as_sets, is_table

_COLOURS = {"x": "#d55e00", "y": "#009e73", "z": "#0072b2"}


def draw_glyphs(ax: Axes, btens: Array, centres: Array, radius: Any, grey: bool = False) -> None:
    """Draw ellipsoids as seen from +z, coloured by their main axis."""
    from matplotlib.collections import PolyCollection

    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 17), np.linspace(0, 2 * np.pi, 33))
    sine = np.sin(polar)
    ball = np.stack([sine * np.cos(azimuth), sine * np.sin(azimuth), np.cos(polar)], -1)
    corners = [ball[:-1, :-1], ball[1:, :-1], ball[1:, 1:], ball[:-1, 1:]]
    quads = np.stack(corners, 2).reshape(-1, 4, 3)
    light = np.array([-0.35, 0.45, 0.82])
    faces, colours = [], []
    hues = np.full((len(btens), 3), 0.95) if grey else 0.3 + 0.7 * np.abs(shapes.main_axis(btens))
    positions = zip(centres, np.broadcast_to(radius, len(btens)), hues, strict=True)
    for values, axes, (centre, size, hue) in zip(*tensors.principal(btens), positions, strict=True):
        half = 0.1 + 0.9 * values / (values.max() or 1)  # a stick needs some width to be seen
        normals = quads.mean(axis=1) / half @ axes.T
        front = normals[:, 2] > -1e-9
        shade = normals[front] @ light / np.linalg.norm(normals[front], axis=1)
        faces.extend(size * (quads[front] * half @ axes.T)[..., :2] + centre)
        colours.append(hue * (0.35 + 0.65 * np.clip(shade, 0, 1))[:, None])
    colour = np.concatenate(colours)
    surface = PolyCollection(faces, facecolors=colour, edgecolors=colour, linewidths=0.3, zorder=3)
    ax.add_collection(surface)


@documented
def glyphs(R: Any, B: ArrayLike = tensors.PAPER_B, *, ax: Axes | None = None) -> Axes:
    """Draw the b-tensor of every rotation as an ellipsoid, as seen from above.

    Red, green and blue show how far the main axis of each lies along x, y and z.

    Parameters
    ----------
    R : array_like, shape (N, 3, 3), or Protocol
        The rotations; or a table of b-tensors, whose glyphs then grow with b.
    B : array_like, shape (3,) or (3, 3), optional
        The b-tensor to rotate, by default (0, 1/3, 2/3).
    %(ax)s

    Returns
    -------
    %(returns_ax)s

    See Also
    --------
    gfo.plot.sphere

    Examples
    --------
    >>> import gfo
    >>> ax = gfo.plot.glyphs(gfo.load(12), (0, 1, 2))
    """
    btens, ax = tensors.as_table(R) if is_table(R) else btensors(R, B), flat_axes(ax)
    b = tensors.trace(btens)
    relative_b = b / b.max() if b.any() else np.ones(len(b))
    radii = 0.48 * np.sqrt(np.maximum(relative_b, 0.02))  # b = 0 still gets a dot
    columns = int(np.ceil(np.sqrt(1.4 * len(btens))))
    row, column = np.divmod(np.arange(len(btens)), columns)
    draw_glyphs(ax, btens, np.stack([column, -row], axis=1), radii)
    ax.set(xlim=(-0.55, column.max() + 0.55), ylim=(-row.max() - 0.55, 0.55), aspect="equal")
    ax.set_axis_off()
    return ax


@documented
def sphere(R: Any, *, axes: str = "xyz", ax: Axes | None = None) -> Axes:
    """Draw where rotations carry the axes, on an equal-area map of the upper hemisphere.

    An axis and its opposite are one point. The pole is at the centre, and the equator is the rim.

    Parameters
    ----------
    R : array_like or Protocol, or a dict of them
        One set, several sets by name, or a table of b-tensors. Several sets or shells each get a
        colour and one axis; that of a shell is its main axis.
    axes : str, optional
        The axes to draw, by default "xyz". Of several sets, only the last of these is drawn.
    %(ax)s

    Returns
    -------
    %(returns_ax)s

    See Also
    --------
    gfo.plot.glyphs, gfo.plot.protocol

    Examples
    --------
    >>> import gfo
    >>> ax = gfo.plot.sphere(gfo.load(30, "linear"), axes="z")
    """
    sets, ax = as_sets(R), flat_axes(ax)
    columns = ["xyz".index(choice(name, "each of axes", tuple("xyz"))) for name in axes]
    are_named = any(one.name for one in sets)
    marks: list[tuple[str, Array, Any]] = []
    if len(sets) == 1 and not are_named:
        for name, column in zip(axes, columns, strict=True):
            marks.append((f"{name} axis", sets[0].R[:, :, column], _COLOURS[name]))
    else:
        for (name, own, B), colour in zip(sets, style.colours(len(sets)), strict=True):
            u = own[:, :, columns[-1]] if B is None else shapes.main_axis(btensors(own, B))
            marks.append((name or f"N = {len(own)}", u, colour))
    azimuth = np.linspace(0, 2 * np.pi, 181)
    for polar in np.radians([30, 60, 90]):
        r = np.sqrt(1 - np.cos(polar))
        grey = "0.3" if r > 0.99 else "0.85"
        ax.plot(r * np.cos(azimuth), r * np.sin(azimuth), color=grey, lw=0.8)
    for number, (label, u, colour) in enumerate(marks):
        x, y = panels.on_disc(u)
        ax.scatter(x, y, s=18, color=colour, marker=style.marker(number), label=label, zorder=3)
    if len(marks) > 1 or are_named:
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=2 if are_named else 3,
            frameon=False,
            columnspacing=0.5,
            handletextpad=0,
        )
    ax.set(xlim=(-1.06, 1.06), ylim=(-1.06, 1.06), aspect="equal")
    ax.set_axis_off()
    return ax
