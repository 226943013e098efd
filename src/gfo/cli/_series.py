"""The IMAGE TABLE pairs of `gfo average`, read as one scan."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gfo
from gfo._support.messages import warn
from gfo.cli import _table_options as tables
from gfo.cli._arguments import Arguments

#: The options that need each volume's true direction.
_DIRECTIONAL = ("weighted", "exclude", "grad_dev", "target", "invariants")


class Pair(NamedTuple):
    """One series of the command line."""

    image: str
    header: gfo.io.ImageInfo
    table: str
    format: str | None
    #: The keywords with which to read the table.
    keywords: dict[str, Any]


def pairs(arguments: Arguments) -> list[Pair]:
    """Return each image with its table, of which only the format has been read."""
    images, names = arguments.items[::2], arguments.items[1::2]
    headers = [gfo.io.image_info(image) for image in images]
    if len(images) != len(names):
        raise ValueError("give each image with its table after it: IMAGE TABLE [IMAGE TABLE ...]")
    each = tables.options_for(arguments, len(names))
    return [
        Pair(image, header, name, tables.format_of(name, keywords), keywords)
        for image, header, name, keywords in zip(images, headers, names, each, strict=True)
    ]


def read(series: list[Pair], axes: str, arguments: Arguments) -> gfo.Protocol:
    """Return the joined tables in these axes, each checked against its image."""
    read_tables, first = [], 0
    for pair in series:
        volumes = pair.header.volumes
        # --drop counts through all the series.
        dropped = sorted({v - first for v in arguments.drop or [] if first <= v < first + volumes})
        first += volumes
        if len(dropped) == volumes:
            continue
        keywords = pair.keywords | {"drop": dropped}
        if pair.format == "fsl" and axes == "scanner":
            keywords["affine"] = pair.header.affine
        table = _table(pair, keywords, arguments)
        rows = len(table) + len(dropped)
        if rows != volumes:
            raise ValueError(
                f"{pair.image} has {volumes} volumes but the table {pair.table} has {rows}; "
                f"{_remedy(pair.format, volumes, rows)}"
            )
        read_tables.append((pair.image, table))
    scan = gfo.Protocol.join(table for _, table in read_tables)
    if not arguments.no_sidecars:
        images = [pair.image for pair in series]
        scan = gfo.io.add_sidecars(scan, images, drop=arguments.drop or ())
    _report_times(scan, read_tables)
    return scan


def _table(pair: Pair, keywords: dict[str, Any], arguments: Arguments) -> gfo.Protocol:
    """Read a table. For a plain mean, a .bval will do without its vectors."""
    try:
        return tables.read(pair.table, **keywords)
    except FileNotFoundError as error:
        is_plain_mean = not arguments.has(*_DIRECTIONAL)
        is_bval = pair.format == "fsl" and "bval" in Path(pair.table).name.lower()
        if not (is_plain_mean and is_bval and "--bvec" in str(error)):
            raise
    scan = tables.read(pair.table, bvec=False, **keywords)
    warn(
        f"{pair.table} was read without vectors, so its coverage of orientations is not checked, "
        "nor whether it has trace images; --bvec names them"
    )
    return scan


def _remedy(format: str | None, volumes: int, listed: int) -> str:
    if format == "ge-dat" and volumes > listed:
        return (
            "GE scans its T2 volumes, at b = 0, before those of the file. If it scanned "
            f"{volumes - listed}, pass --leading-b0 {volumes - listed}"
        )
    if volumes % listed == 0:
        cause = "Bruker repeats its table PVM_NRepetitions times. " if format == "bruker" else ""
        return (
            f"{cause}If the whole table was run {volumes // listed} times, one run after the "
            f"other, pass --repeats {volumes // listed}; or else pass the table of this scan"
        )
    return "pass the table of this scan"


def _report_times(scan: gfo.Protocol, series: list[tuple[str, gfo.Protocol]]) -> None:
    """Say where each series' times came from, and which of them keep volumes apart."""
    first = 0
    for image, table in series:
        timing = scan[first : first + len(table)].timing
        first += len(table)
        known = {name: times for name, times in timing.items() if not np.isnan(times).all()}
        from_table = [_span(name, t) for name, t in known.items() if name in table.timing]
        from_sidecar = [_span(name, t) for name, t in known.items() if name not in table.timing]
        if from_table:
            print(f"{image}: {', '.join(from_table)}, from its table or an option")
        if from_sidecar:
            print(f"{image}: {', '.join(from_sidecar)}, from its sidecar")
    # With all b-tensors alike, only a time can make more than one shell.
    blank = 0 * scan.btens
    apart = [
        name
        for name, times in scan.timing.items()
        if gfo.powder.shells(gfo.Protocol(blank, timing={name: times})).any()
    ]
    if apart:
        print(f"Volumes that differ in {' or '.join(apart)} are kept apart.")


def _span(name: str, times: Any) -> str:
    low, high = np.nanmin(times), np.nanmax(times)
    return f"{name} = {low:g} s" if low == high else f"{name} = {low:g} to {high:g} s"
