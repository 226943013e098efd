"""What the commands print. Each table is described once, and has two forms.

A pipe gets every column, with b in ms/µm² and errors as fractions, since scripts read those. A
terminal gets b in s/mm² and errors in %, no column that says nothing, and lines that fit it.
"""

from __future__ import annotations

import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TextIO

import numpy as np

import gfo
from gfo._geometry import shapes
from gfo._support.messages import percent, significant
from gfo._support.tables import format_table

#: An error below this is rounding, and is printed as 0.
_ROUNDING = 1e-13
#: More volumes than this are counted, not listed.
_LISTED_VOLUMES = 12
#: Longer lines of prose are hard to read.
WIDEST_PROSE = 100


class Column(NamedTuple):
    """The cells of a column for a pipe, and for a terminal. A form without cells is left out."""

    cells: Sequence[str]
    shown: Sequence[str]
    #: The unit of `cells`, and that of `shown`.
    units: tuple[str, str] = ("", "")


def words(cells: Iterable[Any]) -> Column:
    """Return a column that is the same in both forms."""
    texts = list(map(str, cells))
    return Column(texts, texts)


def numbers(values: Iterable[float], form: str, unit: str = "", usual: str = "-") -> Column:
    """Return a column of numbers. It says nothing if all are `usual` or NaN."""
    cells = ["-" if math.isnan(value) else format(value, form) for value in values]
    return Column(cells, cells if set(cells) - {"-", usual} else [], (unit, unit))


def errors(values: Sequence[float]) -> Column:
    """Return a column of errors, which are given as fractions."""
    cells = ["0" if abs(value) < _ROUNDING else f"{value:.2e}" for value in values]
    # No CV is exactly zero, unless the shell has no orientation.
    shown = [percent(value) if abs(value) > 0 else "-" for value in values]
    return Column([cell.replace("nan", "-") for cell in cells], shown, ("frac.", ""))


def encodings(eigenvalues: Sequence[Sequence[float]]) -> dict[str, Column]:
    """Return the shape and the b-value of some encodings, as a terminal shows them."""
    names, b = [], np.sum(eigenvalues, axis=1)
    for values, total in zip(np.array(eigenvalues), b, strict=True):
        name = shapes.name(values) if total else "-"
        names.append(name if name.isalpha() or not total else triple((values / total).round(2)))
    return {
        "shape": Column([], names),
        "b": Column([], [f"{1e3 * total:.0f}" for total in b], ("", "s/mm²")),
    }


def shells(rows: Sequence[gfo.powder.ShellInfo], columns: Mapping[str, Column]) -> None:
    """Print the table of shells, with their times, labels and waveforms, and then these columns."""
    from gfo._scan.shell_info import columns_of  # it needs SciPy, which `gfo list` does not

    described = {heading: Column(cells, []) for heading, cells in columns_of(rows).items()}
    for heading in {"shell", "N", "label", "waveform"} & described.keys():
        described[heading] = words(described[heading].cells)
    first = {heading: described.pop(heading) for heading in ("shell", "N")}
    first |= encodings([row.eigenvalues for row in rows])
    for name in rows[0].timing:
        shown = [significant(1e3 * row.timing[name], 5).replace("nan", "-") for row in rows]
        first[name] = Column([], shown if len(set(shown)) > 1 else [], ("", "ms"))
    table(first | described | dict(columns))


def table(columns: Mapping[str, Column]) -> None:
    """Print columns. Those that do not fit a terminal follow in another table."""
    if not sys.stdout.isatty():
        cells = {_heading(name, one.units[0]): one.cells for name, one in columns.items()}
        print(format_table({heading: own for heading, own in cells.items() if own}))
        return
    shown = {}
    for name, column in columns.items():
        heading = _heading(name, column.units[1])
        width = max(map(len, [*column.shown, *heading.split(), heading[:6]]))
        if column.shown:
            shown[textwrap.fill(heading, width, break_on_hyphens=False)] = column.shown
    (key, keys), *others = shown.items()
    pages = [{key: keys}]
    for heading, own in others:
        width = format_table(pages[-1] | {heading: own}).index("\n")
        if width > shutil.get_terminal_size().columns and len(pages[-1]) > 1:
            pages.append({key: keys})
        pages[-1][heading] = own
    print("\n\n".join(map(format_table, pages)), end="\n\n")


def _heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def say(text: str, *, indent: str = "", bold: bool = False, file: TextIO | None = None) -> None:
    """Print prose. On a terminal it is wrapped, and a command at its end can still be copied."""
    if not (file or sys.stdout).isatty():
        print(text, file=file)
        return
    width, lines = prose_width(), []
    for line in text.splitlines():
        prose, *commands = re.split(r"(?<=:) (?=gfo protocol )", line)
        lines += wrapped(prose, width, indent) or [""]
        lines += [wrapped_command(one, width, "    ") for one in commands]
    text = "\n".join(lines)
    print(f"\033[1m{text}\033[0m" if bold else text, file=file)


def prose_width() -> int:
    """Return the width at which prose is wrapped on a terminal."""
    return min(shutil.get_terminal_size().columns, WIDEST_PROSE)


def wrapped_command(command: str, width: int, indent: str) -> str:
    """Indent a command, and break it with backslashes so that it can be copied into a shell."""
    continuation = " \\"
    return f"{continuation}\n".join(wrapped(f"  {command}", width - len(continuation), indent))


def wrapped(text: str, width: int, indent: str) -> list[str]:
    """Break a text into lines, but never a name, a flag or a formula such as b = 0."""
    protected = text.replace(" = ", "\0=\0")
    lines = textwrap.wrap(
        protected, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace("\0", " ") for line in lines]


def volumes(numbers: Sequence[int]) -> str:
    """Name some volumes, such as "volumes 3, 17"."""
    distinct = sorted(set(numbers))
    if len(distinct) > _LISTED_VOLUMES:
        return f"{len(distinct)} volumes"
    noun = "volumes" if len(distinct) > 1 else "volume"
    return f"{noun} {', '.join(map(str, distinct))}"


def triple(values: Iterable[float]) -> str:
    """Format eigenvalues."""
    return "(" + ", ".join(f"{value:.4g}" for value in values) + ")"


def overall(scan: gfo.Protocol, labels: Any = None) -> str:
    """Return the minimum angle over all shells and the peak on each axis, in words."""
    angle, peaks = gfo.powder.overall(scan, labels=labels)
    percentages = ", ".join(f"{peak:.1%}" for peak in peaks)
    load = (
        f"Peak on x, y and z: {percentages} of the gradient that the highest b needs along one "
        "axis."
    )
    if math.isnan(angle):
        return load
    return f"Minimum angle over all shells: {angle:.2f} degrees.\n{load}"
