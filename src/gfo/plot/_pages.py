"""What the pictures of several panels share: their figure, their file, and names for shells."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gfo._geometry import encodings
from gfo._scan.shell_info import ShellInfo
from gfo._support.checks import optional
from gfo._support.docstrings import documented
from gfo._support.files import PathLike, check_targets, staged
from gfo._support.messages import significant
from gfo.io import _provenance
from gfo.plot._axes import Axes

#: In inches.
WIDTH = 11
#: A grid of small panels has at most this many, in rows of at most this many.
_PANELS, _IN_A_ROW = 72, 10
#: So many letters of one point fit the figure's width; and a title has at most so many lines.
_LETTERS, _LINES = 1150, 4
_SUFFIXES = (".png", ".pdf", ".svg")


@documented
def check_file(path: PathLike, *, overwrite: bool = False) -> None:
    """Check, before long work, that a picture could be saved.

    It raises an error if matplotlib is missing, the suffix is unknown, or the file exists.

    Parameters
    ----------
    path : str or Path
        A .png, .pdf or .svg file.
    %(overwrite)s

    See Also
    --------
    gfo.plot.protocol, gfo.plot.average

    Examples
    --------
    >>> import gfo
    >>> gfo.plot.check_file("example.png", overwrite=True)
    """
    optional("matplotlib", "plot")
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise ValueError(f"a picture's name must end in {', '.join(_SUFFIXES)}; got {path}")
    check_targets([path], overwrite)


def _new_figure(height: float, path: PathLike | None, overwrite: bool) -> Any:
    """Return a figure. One that goes to a file needs no screen, and is unknown to pyplot."""
    options = {"figsize": (WIDTH, height), "layout": "constrained"}
    if path is None:
        return optional("matplotlib.pyplot", "plot").figure(**options)
    check_file(path, overwrite=overwrite)
    return optional("matplotlib.figure", "plot").Figure(**options)


def finished(figure: Any, path: PathLike | None, overwrite: bool) -> Any:
    """Save a figure if it has a file, and return it."""
    if path is not None:
        with staged([path], overwrite) as (draft,):
            figure.savefig(draft, dpi=150, metadata={"Title": _provenance.line()})
    return figure


class PanelLayout:
    """The layout of a small panel for each of some items, or for an even choice of too many."""

    def __init__(self, count: int) -> None:
        self.shown = np.linspace(0, count - 1, min(count, _PANELS)).round().astype(int).tolist()
        self.rows = math.ceil(len(self.shown) / _IN_A_ROW)
        self.columns = math.ceil(len(self.shown) / self.rows)
        is_dense = self.columns > 6
        self.font = 7 if is_dense else 10
        self.height = 0.5 + self.rows * (min(WIDTH / self.columns, 2.6) + 0.95)
        self.remark = f" ({len(self.shown)} of {count} are shown)" if count > _PANELS else ""

    def page(
        self, title: str, rest: float, path: PathLike | None, overwrite: bool
    ) -> tuple[Any, ...]:
        """Return a figure, its part for the small panels, and one of height `rest` below."""
        figure = _new_figure(self.height + rest, path, overwrite)
        top, bottom = figure.subfigures(2, height_ratios=(self.height, rest))
        top.suptitle(title + self.remark)
        return figure, top, bottom

    def entitle(self, ax: Axes, title: str) -> None:
        """Give a panel a title that is no wider than it."""
        width = int(_LETTERS / (self.columns * self.font))
        lines = [part for line in title.splitlines() for part in textwrap.wrap(line, width)]
        if len(lines) > _LINES:
            lines[_LINES - 1 :] = [lines[_LINES - 1][: width - 1] + "…"]
        ax.set_title("\n".join(lines), fontsize=self.font)

    def axes(self, figure: Any) -> list[Axes]:
        """Return bare axes for the items that are shown."""
        found = list(figure.subplots(self.rows, self.columns, squeeze=False).flat)
        for ax in found:
            ax.set_axis_off()
        return found[: len(self.shown)]


def conditions(rows: Sequence[ShellInfo]) -> list[str]:
    """Return the times in ms, the label and the waveform of each shell, where the shells differ."""
    times = dict.fromkeys(name for row in rows for name in row.timing)
    traits = [[_time(name, row.timing[name]) for row in rows] for name in times]
    traits.append([plain(row.label) if row.label is not None else "" for row in rows])
    traits.append([f"waveform {row.waveform}" if row.waveform else "" for row in rows])
    differing = [trait for trait in traits if len(set(trait)) > 1]
    return [", ".join(trait[i] for trait in differing if trait[i]) for i in range(len(rows))]


def _time(name: str, seconds: float) -> str:
    symbol = {"Delta": "Δ", "delta": "δ"}.get(name, name)
    return f"{symbol}={significant(1e3 * seconds)}\xa0ms" if seconds > 0 else ""


def encoding(row: ShellInfo) -> str:
    """Return the shape and the b-value of a shell."""
    shape, _, b = encodings.as_text(np.array(row.eigenvalues)).partition(":")
    if "," in shape:
        shape = "(" + shape.replace(",", ",\xa0") + ")"
    return f"{shape}, b\xa0=\xa0{b}\xa0s/mm²" if b else shape


def titles(rows: Sequence[ShellInfo]) -> list[str]:
    """Return each shell's number and encoding, and below them its conditions."""
    return [
        f"{number}: {encoding(row)}\n{condition}".strip()
        for number, (row, condition) in enumerate(zip(rows, conditions(rows), strict=True))
    ]


def plain(text: Any) -> str:
    """Return a user's text with nothing that matplotlib would set as a formula."""
    return str(text).removesuffix(".0").replace("$", r"\$")


def whole_ticks(axis: Any, most: int = 12) -> None:
    """Put an axis's ticks at whole numbers."""
    locator = optional("matplotlib.ticker", "plot").MaxNLocator
    axis.set_major_locator(locator(most, integer=True, min_n_ticks=1))
