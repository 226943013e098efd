"""The IMAGE TABLE pairs of `gfo average`, read as one scan."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import gfo
from gfo._support.messages import warn
from gfo.cli import _tables as tables
from gfo.cli._arguments import Arguments

#: The options that need each volume's true direction.
_DIRECTIONAL = ("weighted", "exclude", "grad_dev", "target", "invariants")


def read(arguments: Arguments) -> tuple[gfo.Protocol, str]:
    """Return the joined tables, each checked against its image, and the axes that they are in."""
    images, names = arguments.items[::2], arguments.items[1::2]
    infos = [gfo.io.image_info(image) for image in images]
    if len(images) != len(names):
        raise ValueError("give each image with its table after it: IMAGE TABLE [IMAGE TABLE ...]")
    each = tables.options_for(arguments, len(names))
    formats = [tables.format_of(name, own) for name, own in zip(names, each, strict=True)]
    axes = _axes(formats, arguments)
    scans, first = {}, 0
    for place, (info, options, format) in enumerate(zip(infos, each, formats, strict=True)):
        if format == "fsl" and axes == "scanner":
            options["affine"] = info.affine
        own = range(first, first + info.volumes)
        options["drop"] = sorted({v - first for v in arguments.drop or [] if v in own})
        first += info.volumes
        if len(options["drop"]) == info.volumes:
            continue
        scans[place] = _table(names[place], format, options, arguments)
        listed = len(scans[place]) + len(options["drop"])
        if listed != info.volumes:
            raise ValueError(
                f"{images[place]} has {info.volumes} volumes but the table {names[place]} has "
                f"{listed}; {_remedy(format, info.volumes, listed)}"
            )
    scan = gfo.Protocol.join(scans.values())
    if not arguments.no_sidecars:
        scan = gfo.io.add_sidecars(scan, images, drop=arguments.drop or ())
    _report_times(scan, [(images[place], table) for place, table in scans.items()])
    return scan, axes


def _axes(formats: list[str | None], arguments: Arguments) -> str:
    """Return the axes that all tables are brought into. Only FSL's can be converted."""
    if arguments.grad_dev and not arguments.axes and not set(formats) <= {"fsl", "mrtrix"}:
        raise ValueError(
            "--grad-dev is in the axes of the .bvec, and this table does not say which it is in; "
            "pass --axes bvec (as for an xps made from a .bvec) or --axes scanner"
        )
    if "mrtrix" in formats and arguments.axes == "bvec":
        raise ValueError("an MRtrix table is in scanner axes; leave out --axes")
    if not arguments.grad_dev:
        arguments.leave_out("only --grad-dev depends on the axes", "axes")
    return "scanner" if "mrtrix" in formats else arguments.axes or "bvec"


def _table(
    name: str, format: str | None, options: dict[str, Any], arguments: Arguments
) -> gfo.Protocol:
    """Read a table. For a plain mean, a .bval will do without its vectors."""
    try:
        return tables.read(name, **options)
    except FileNotFoundError as error:
        is_plain = not arguments.has(*_DIRECTIONAL)
        is_bval = format == "fsl" and "bval" in Path(name).name.lower()
        if not (is_plain and is_bval and "--bvec" in str(error)):
            raise
    scan = tables.read(name, bvec=False, **options)
    warn(
        f"{name} was read without vectors, so its coverage of orientations is not checked, nor "
        "whether it has trace images; --bvec names them"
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
        for source, is_own in (("its table or an option", True), ("its sidecar", False)):
            read = [_span(name, t) for name, t in known.items() if (name in table.timing) == is_own]
            if read:
                print(f"{image}: {', '.join(read)}, from {source}")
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
