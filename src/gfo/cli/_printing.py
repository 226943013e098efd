"""The tables and figures that the commands print."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import gfo
from gfo._scan.shell_info import columns_of
from gfo._support.tables import format_table

#: An error below this is rounding, and is printed as 0.
_ROUNDING = 1e-13
#: More volumes than this are counted, not listed.
_LISTED_VOLUMES = 12
#: The unit of the columns whose headings match each pattern. Counts, names and costs have none.
_UNITS = {
    r"noise gain|L = \d+": "×",
    r".*\b(CV|bias|total|RMS)\b.*|noise|scorecard": "frac.",
    r"expected error": "%",
    r"minimum angle": "deg",
    r"B": "ms/µm²",
    r"signal": "image units",
    r"part \d+": "volumes",
}


def volumes(numbers: Sequence[int]) -> str:
    """Name some volumes, such as "volumes 3, 17"."""
    distinct = sorted(set(numbers))
    if len(distinct) > _LISTED_VOLUMES:
        return f"{len(distinct)} volumes"
    noun = "volumes" if len(distinct) > 1 else "volume"
    return f"{noun} {', '.join(map(str, distinct))}"


def eigenvalues(values: Sequence[float]) -> str:
    """Format eigenvalues."""
    return "(" + ", ".join(f"{value:.4g}" for value in values) + ")"


def error(value: float | None) -> str:
    """Format an error as a fraction."""
    if value is None or math.isnan(value):
        return "-"
    return "0" if abs(value) < _ROUNDING else f"{value:.2e}"


def shells(rows: Sequence[gfo.powder.ShellInfo], columns: Mapping[str, Sequence[str]] = {}) -> None:
    """Print the table of shells, with their times, labels and waveforms, and then these columns."""
    table({**columns_of(rows), **columns})


def records(rows: Sequence[Mapping[str, str]]) -> None:
    """Print a table whose rows all have the same keys, which are its headings."""
    table({heading: [row[heading] for row in rows] for heading in rows[0]})


def table(columns: Mapping[str, Sequence[str]]) -> None:
    """Print columns, each with its unit in its heading."""
    print(format_table({_with_unit(heading): cells for heading, cells in columns.items()}))


def _with_unit(heading: str) -> str:
    units = [unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, heading)]
    return f"{heading} ({units[0]})" if units else heading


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
