"""A protocol at a glance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo import evaluate
from gfo._audit.advice import VOXELS
from gfo._estimators.geometry import ShellGeometry
from gfo._geometry import quaternions as quat
from gfo._geometry import shapes, tensors
from gfo._geometry.shapes import Kind
from gfo._geometry.tensors import PAPER_D
from gfo._scan.shells import Shells, shells_of
from gfo._support.checks import Array, positive
from gfo._support.files import PathLike
from gfo.plot import _pages as pages
from gfo.plot._axes import Axes

#: In percent. A lower CV is drawn here, with a marker that points down.
_LOWEST = 1e-3
_HEIGHT = 4.2


def protocol(
    btens: ArrayLike,
    path: PathLike | None = None,
    *,
    D: Any = PAPER_D,
    snr: float = 30,
    labels: ArrayLike | None = None,
    cvs: Mapping[str, Sequence[float]] | None = None,
    overwrite: bool = False,
) -> Any:
    """Draw a scan's orientations by shell, its order, and each shell's CV beside the noise.

    It returns the matplotlib figure, and saves it if `path` names a .png, .pdf or .svg file.

    Parameters
    ----------
    D, snr
        The tissue, and the SNR of one volume at b = 0.
    labels
        The shells, by default `powder.shells(btens)`.
    cvs
        More CVs to draw, by name, with one for each shell.
    """
    shells, snr = shells_of(btens, labels), positive(snr, "snr")
    tensors.check_b(shells.scan.btens)
    found = [ShellGeometry.acquired(table) for table in shells.tables]
    colours, titles = pages.colours(len(shells)), pages.titles(shells.describe())
    oriented = [number for number, shell in enumerate(found) if shell.kind is not Kind.SPHERICAL]
    panels = [(titles[number], [number]) for number in oriented]
    if len(panels) != 1:
        panels.append(("all shells" if panels else "no shell has an orientation", oriented))
    layout = pages.PanelLayout(len(panels))
    figure = pages.new_figure(layout.height + _HEIGHT, path, overwrite)
    top, bottom = figure.subfigures(2, height_ratios=(layout.height, _HEIGHT))
    top.suptitle(f"Main axes on the upper half sphere, from above, at equal area{layout.remark}")
    for ax, place in zip(layout.axes(top), layout.shown, strict=True):
        title, members = panels[place]
        axes = [quat.upper(shapes.main_axis(shells.tables[number])) for number in members]
        _disc(ax, axes, colours[members], layout.font)
        layout.entitle(ax, title)
    left, right = bottom.subplots(1, 2)
    _order(left, shells, colours)
    _errors(right, shells.tables, D, snr, cvs or {})
    return pages.finished(figure, path, overwrite)


def _disc(ax: Axes, axes: list[Array], colours: Array, font: int) -> None:
    around = np.linspace(0, 2 * np.pi, 100)
    ax.plot(np.cos(around), np.sin(around), color="0.6", lw=0.8)
    size = np.clip(12 * font**2 / (sum(map(len, axes)) + 1), 0.5, 3 * font)
    for u, colour in zip(axes, colours, strict=True):
        x, y = u[:, :2].T / np.sqrt(1 + u[:, 2])
        ax.scatter(x, y, s=size, color=colour, lw=0)
    ax.set(aspect=1, xlim=(-1.08, 1.08), ylim=(-1.08, 1.08))


def _order(ax: Axes, shells: Shells, colours: Array) -> None:
    volumes = np.arange(len(shells.scan))
    height = min(14, 170 / len(shells))
    ax.scatter(volumes, shells.index, c=colours[shells.index], marker="|", s=height**2, lw=1.2)
    for end in np.flatnonzero(np.diff(shells.scan.fields.get("part", 0 * volumes))):
        ax.axvline(end + 0.5, color="0.4", ls="--", lw=0.8)
    ax.set(title="Order through the scan", xlabel="volume", ylabel="shell")
    ax.set_ylim(-0.7, len(shells) - 0.3)
    pages.whole_ticks(ax.xaxis, 8)
    pages.whole_ticks(ax.yaxis)


def _errors(
    ax: Axes, shells: list[Array], D: Any, snr: float, others: Mapping[str, Sequence[float]]
) -> None:
    budgets = [evaluate.error_budget(None, table, D, snr=snr) for table in shells]
    numbers, noise = np.arange(len(shells)), 100 * np.array([row.noise for row in budgets])
    edges = np.arange(len(shells) + 1) - 0.5
    for voxels, style in ((1, "-"), (VOXELS, ":")):
        name = "noise in one voxel" if voxels == 1 else f"noise in {voxels} voxels"
        ax.stairs(noise / voxels**0.5, edges, baseline=None, color="0.3", ls=style, label=name)
    series = {"rotation": [row.rotation for row in budgets], **others}
    for place, (name, values) in enumerate(series.items()):
        percent = 100 * np.asarray(values, float)
        if percent.shape != numbers.shape:
            raise ValueError(f"cvs[{name!r}] must have one CV for each of the {len(shells)} shells")
        options: dict[str, Any] = {
            "color": f"C{(3 + place) % 10}",
            "ms": 7 - 3 * (len(shells) > 20),
        }
        is_low = percent < _LOWEST
        ax.plot(numbers[~is_low], percent[~is_low], "o", label=pages.plain(name), **options)
        ax.plot(numbers[is_low], np.full(is_low.sum(), _LOWEST), "v", mfc="none", **options)
    tissue = ""
    if not callable(D):
        tissue = f"D = {tensors.triple(np.linalg.eigvalsh(tensors.as_tensor(D, 'D')))}, "
    ax.set(title=f"Error of the average, for {tissue}SNR {snr:g}", xlabel="shell")
    ax.set(yscale="log", ylabel=f"CV (%); ▽ is below {_LOWEST:g}")
    ax.set_ylim(bottom=0.6 * _LOWEST)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.grid(axis="y", alpha=0.3)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False, fontsize=9)
    pages.whole_ticks(ax.xaxis)
