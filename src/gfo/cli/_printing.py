"""The tables and figures that the commands print."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import gfo

#: An error below this is rounding, and is printed as 0.
_ROUNDING = 1e-13
#: More volumes than this are counted, not listed.
_LISTED_VOLUMES = 12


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
    cells = {
        "shell": [str(number) for number in range(len(rows))],
        "N": [str(row.volumes) for row in rows],
        "b": [f"{row.b:.3f}" for row in rows],
        "b_delta": [f"{round(row.b_delta, 2) + 0.0:.2f}" for row in rows],
        "b_eta": [f"{row.b_eta:.2f}" for row in rows],
    }
    for name in rows[0].timing:
        cells[f"{name} (s)"] = [f"{row.timing[name]:.5g}" for row in rows]
    if any(row.label is not None for row in rows):
        cells["label"] = [str(row.label).removesuffix(".0") for row in rows]
    if any(row.waveform for row in rows):
        cells["waveform"] = [str(row.waveform or "-") for row in rows]
    table([*cells, *columns], list(zip(*cells.values(), *columns.values(), strict=True)))


def records(rows: Sequence[Mapping[str, str]]) -> None:
    """Print a table whose rows all have the same keys, which are its headings."""
    table(list(rows[0]), [list(row.values()) for row in rows])


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print columns: the first aligned to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for first, *rest in (headings, *rows):
        cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        print("  ".join([first.ljust(widths[0]), *cells]))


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
