"""The IMAGE TABLE pairs of `gfo average`, read as one scan."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gfo
from gfo._geometry.gradients import without_fsl_flip
from gfo._scan import times
from gfo._scan.fields import RUN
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
    each = tables.options_for(
        arguments, len(names), skip="te" if _has_te_of_runs(arguments) else ""
    )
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
            affine = pair.header.affine
            is_plain = arguments.grad_dev_format == "tortoise"
            keywords["affine"] = without_fsl_flip(affine) if is_plain else affine
        table = _table(pair, keywords, arguments)
        rows = len(table) + len(dropped)
        if rows != volumes:
            raise ValueError(
                f"{pair.image} has {volumes} volumes but the table {pair.table} has {rows}; "
                f"{_remedy(pair.format, volumes, rows)}"
            )
        read_tables.append((pair.image, table))
    scan = gfo.Protocol.join(table for _, table in read_tables)
    if arguments.runs:
        scan = _with_runs(scan, first, arguments)
    typed = set(scan.timing) if _has_te_of_runs(arguments) else set()
    if not arguments.no_sidecars:
        images = [pair.image for pair in series]
        scan = gfo.io.add_sidecars(scan, images, drop=arguments.drop or ())
    _report_times(scan, read_tables, typed)
    return scan


def _has_te_of_runs(arguments: Arguments) -> bool:
    """Say whether --te is given for each run, rather than for each table."""
    if not (arguments.has("runs") and arguments.has("te")):
        return False
    return len(arguments.te) not in (1, len(arguments.items) // 2)


def _with_runs(scan: gfo.Protocol, volumes: int, arguments: Arguments) -> gfo.Protocol:
    """Return the scan with the run of each volume, and any echo times of the runs."""
    sizes = arguments.runs
    if sum(sizes) != volumes or 0 in sizes:
        raise ValueError(
            f"--runs gives {' + '.join(map(str, sizes))} = {sum(sizes)} volumes, and there are "
            f"{volumes}; give the size of every run, as it was before any --drop"
        )
    runs = np.delete(np.repeat(np.arange(len(sizes)), sizes), arguments.drop or [])
    timing = dict(scan.timing)
    if _has_te_of_runs(arguments):
        if scan.te is not None:
            raise ValueError("the table holds its own echo times; leave out --te")
        given = tables.values_for(arguments, "te", len(sizes), "run")
        checked = [np.nan if te is None else times.typed({"te": te})["te"] for te in given]
        timing["te"] = np.array(checked)[runs]
    return replace(scan, timing=timing, fields={**scan.fields, RUN: runs})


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


def _report_times(
    scan: gfo.Protocol, series: list[tuple[str, gfo.Protocol]], typed: set[str]
) -> None:
    """Say where each series' times came from, and which of them keep volumes apart."""
    first = 0
    for image, table in series:
        timing = scan[first : first + len(table)].timing
        first += len(table)
        known = {name: values for name, values in timing.items() if (values > 0).any()}
        own = typed | set(table.timing)
        from_table = [_span(name, t) for name, t in known.items() if name in own]
        from_sidecar = [_span(name, t) for name, t in known.items() if name not in own]
        if from_table:
            print(f"{image}: {', '.join(from_table)}, from its table or an option")
        if from_sidecar:
            print(f"{image}: {', '.join(from_sidecar)}, from its sidecar")
    # With all b-tensors alike, only a time can make more than one shell.
    blank = 0 * scan.btens
    apart = [
        name
        for name, values in scan.timing.items()
        if gfo.powder.shells(gfo.Protocol(blank, timing={name: values})).any()
    ]
    if apart:
        print(f"Volumes that differ in {' or '.join(apart)} are kept apart.")


def _span(name: str, values: Any) -> str:
    low, high = np.nanmin(values), np.nanmax(values)
    return f"{name} = {low:g} s" if low == high else f"{name} = {low:g} to {high:g} s"
