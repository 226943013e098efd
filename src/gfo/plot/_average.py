"""An averaged scan at a glance."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import shapes, tensors
from gfo._support.checks import Array, optional
from gfo._support.docstrings import documented
from gfo._support.files import PathLike
from gfo._support.messages import significant
from gfo.plot import _pages as pages
from gfo.plot import _panels as panels
from gfo.plot import _style as style
from gfo.plot._axes import Axes
from gfo.powder._api import overview_of
from gfo.powder._level_changes import NOTABLE
from gfo.powder._overview import Overview

_HEIGHT = 3.8
#: Past this many curves, the legend names only their shapes.
_NAMED = 5
#: White is this factor above this percentile of a slice. A few bright voxels then do not darken it,
#: and an even one still shows on white paper.
_HEADROOM, _BRIGHT = 1.15, 99


@documented
def average(
    data: Overview | ArrayLike,
    btens: ArrayLike | None = None,
    path: PathLike | None = None,
    *,
    overwrite: bool = False,
    **options: Any,
) -> Any:
    """Draw a slice of each shell's average, the signal against b, and the b = 0 signal.

    Parameters
    ----------
    data : Overview or array_like, shape (x, y, z, V)
        The result of `io.average_nifti` with `full_output=True`; or the data of a scan, which are
        then averaged.
    btens : array_like, shape (V, 3, 3), or Protocol, optional
        With data, the b-tensors in ms/µm².
    %(picture)s
    %(overwrite)s
    **options
        With data, any keywords of `powder.average`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The picture.

    See Also
    --------
    gfo.powder.average, gfo.io.average_nifti

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> btens = gfo.protocol.build(["linear:1000:12"], b0=3, sets="shipped")
    >>> data = np.ones((8, 8, 1, 1)) * 1000 * np.exp(-0.7 * btens.trace(0, 1, 2))
    >>> figure = gfo.plot.average(data, btens)
    """
    optional("matplotlib", "plot")
    if isinstance(data, Overview) and btens is None and not options:
        found = data
    elif not isinstance(data, Overview) and btens is not None:
        found = overview_of(data, btens, **options)
    else:
        raise ValueError("pass either an Overview alone, or the data with its b-tensors")
    layout, titles = pages.PanelLayout(len(found.shells)), pages.titles(found.shells)
    remark = "; orange-red is NaN" if np.isnan(found.slices).any() else ""
    title = f"Slice {found.slice_number} of each average, in image units{remark}"
    figure, top, bottom = layout.page(title, _HEIGHT, path, overwrite)
    for ax, shell in zip(layout.axes(top), layout.shown, strict=True):
        _slice(ax, found.slices[shell], layout.font)
        layout.entitle(ax, titles[shell])
    left, right = bottom.subplots(1, 2)
    _decays(left, found)
    _levels(right, found)
    return pages.finished(figure, path, overwrite)


def _slice(ax: Axes, values: Array, font: int) -> None:
    shown = values[np.isfinite(values) & (values > 0)]
    white = float(significant(_HEADROOM * np.percentile(shown, _BRIGHT), 2)) if shown.size else 1
    grey = optional("matplotlib", "plot").colormaps["gray"].with_extremes(bad=style.MISSING)
    image = ax.imshow(
        values.T, cmap=grey, vmin=0, vmax=white, origin="lower", interpolation="nearest"
    )
    below = ax.inset_axes((0.1, -0.09, 0.8, 0.05))
    bar = ax.figure.colorbar(image, cax=below, orientation="horizontal", ticks=[0, white])
    bar.ax.tick_params(labelsize=font - 1, length=2)


def _decays(ax: Axes, found: Overview) -> None:
    b = np.array([row.b for row in found.shells])
    is_b0 = tensors.is_b0(b)
    curves: dict[tuple[str, str], list[int]] = {}
    weighted = np.flatnonzero(~is_b0).tolist()
    rows = [found.shells[shell] for shell in weighted]
    for shell, row, condition in zip(weighted, rows, pages.conditions(rows), strict=True):
        shape = shapes.name(np.array(row.eigenvalues))
        curves.setdefault((shape, condition), []).append(shell)
    if is_b0.any():
        ax.plot(1e3 * b[is_b0], found.signal[is_b0], "ko", ms=4, label="b = 0")
    number_of: dict[str, int] = {}
    for (shape, condition), shells in curves.items():
        name = f"{shape}, {condition}" if condition and len(curves) <= _NAMED else shape
        label = None if name in number_of or len(number_of) >= _NAMED else name
        number = number_of.setdefault(name, len(number_of))
        colour, marker = style.PALETTE[number % _NAMED], style.marker(number)
        x, y = 1e3 * b[shells], found.signal[shells]
        ax.plot(x, y, color=colour, marker=marker, ms=5, lw=1, label=label)
    ax.set(title="Mean signal in tissue", xlabel="b (s/mm²)", ylabel="signal (image units)")
    known = found.signal[np.isfinite(found.signal)]
    if known.size and known.min() > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(optional("matplotlib.ticker", "plot").LogFormatter())
    ax.grid(alpha=0.3)
    ax.legend(fontsize=9)


def _levels(ax: Axes, found: Overview) -> None:
    ax.set(title="Signal at b = 0 through the scan", xlabel="volume")
    is_b0 = np.isfinite(found.levels)
    if not is_b0.any():
        ax.text(0.5, 0.5, "no b = 0 volume has any signal", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    numbers = np.arange(len(is_b0)) if found._volumes is None else found._volumes
    band, count = 100 * NOTABLE, numbers[-1] + 1
    ax.hlines([-band, band], 0, count, "0.5", ":", label=f"±{band:g}%")
    if found._series is not None:  # a dropped volume is shaded like the next
        panels.shade_runs(ax, found._series[numbers.searchsorted(np.arange(count))], "series")
    levels, size = found.levels[is_b0], 5 if is_b0.sum() < 50 else 2.5
    ax.plot(numbers[is_b0], 100 * (levels - 1), "ko", ms=size, label="as scanned")
    if (found.factors != 1).any():
        rescaled = 100 * (levels * found.factors[is_b0] - 1)
        ax.plot(numbers[is_b0], rescaled, "k+", ms=2 * size, label="rescaled")
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -2 * band), max(high, 2 * band))
    ax.set_xlim(np.array([-0.03, 1.03]) * count)
    ax.set_ylabel("change from the first b = 0 volume (%)")
    ax.legend(fontsize=9)
    pages.whole_ticks(ax.xaxis, 8)
