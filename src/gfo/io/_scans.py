"""The one way from the files that a user names to a scan, for every command that reads tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gfo._geometry.gradients import without_fsl_flip
from gfo._scan import record, times
from gfo._scan.record import Protocol
from gfo._support.messages import warn
from gfo.io._images.reading import Image
from gfo.io._images.study import Study
from gfo.io._tables import fsl
from gfo.io._tables.options import Options
from gfo.io._tables.reading import read_whole, table_format, with_echo_times
from gfo.io._tables.writing import tables_of


@dataclass(frozen=True)
class Table:
    """A table's name, and the keywords of `read_protocol` for it."""

    path: str
    keywords: Mapping[str, Any]

    @cached_property  # it may have to parse the file
    def format(self) -> str | None:
        """The format that it is read in, or None if it is no table."""
        if "bvec" in self.keywords:
            return "fsl"
        found = table_format(self.path, format=self.keywords.get("format"))
        return "mdt" if found is None and "columns" in self.keywords else found


def read_scan(tables: Sequence[Table], drop: Sequence[int] = ()) -> Protocol:
    """Join tables into one scan. `drop` counts through all of them."""
    wholes: list[Protocol] = []
    for table in tables:
        options = Options(**table.keywords, drop=tuple(drop), first=sum(map(len, wholes)))
        wholes.append(read_whole(Path(table.path), options))
    whole = Protocol.join(wholes)
    if len(wholes) > 1:  # together they are no longer one part of a scan
        whole = replace(whole, fields={**whole.fields, "part": whole.series})
    return record.dropping(whole, drop)


def read_study(
    images: Sequence[str],
    tables: Sequence[Table],
    *,
    drop: Sequence[int],
    runs: Sequence[int],
    te: Sequence[float | None],
    sidecars: bool,
    axes: str,
    deviation_format: str,
    needs_directions: bool,
) -> Study:
    """Join images and their tables into one study, with FSL's vectors in these `axes`.

    `runs` are the sizes of the runs, and `te` has an echo time or None for each series.
    """
    wholes: list[Protocol] = []
    for image, table in zip(map(Image, images), tables, strict=True):
        options = Options(**table.keywords, drop=tuple(drop), first=sum(map(len, wholes)))
        if table.format == "fsl" and axes == "scanner":
            is_plain = deviation_format == "tortoise"
            affine = without_fsl_flip(image.affine) if is_plain else image.affine
            options = replace(options, affine=affine)
        whole = _read(Path(table.path), options, needs_directions)
        is_kept = options.is_kept(image.volumes)
        if len(whole) == is_kept.sum() < image.volumes:  # it has no rows for the dropped volumes
            whole = _read(Path(table.path), replace(options, drop=()), needs_directions)
            whole = whole[(np.cumsum(is_kept) - 1).clip(0)]
        if len(whole) != image.volumes:
            raise ValueError(
                f"{image.path} has {image.volumes} volumes but the table {table.path} has "
                f"{len(whole)}; {_remedy(table.format, image.volumes, len(whole))}"
            )
        wholes.append(whole)
    whole = Protocol.join(wholes)
    if runs and (sum(runs) != len(whole) or 0 in runs):
        raise ValueError(
            f"--runs gives {' + '.join(map(str, runs))} = {sum(runs)} volumes, and there are "
            f"{len(whole)}; give the size of every run, as it was before any --drop"
        )
    run_of = np.repeat(np.arange(len(runs)), runs)
    study = Study(images, record.divided(whole, run_of) if runs else whole, drop)
    if te:
        if any(isinstance(time, str) for time in te):
            raise ValueError("a file of echo times is for one table; give --te once for each")
        seconds = np.array([np.nan if t is None else times.typed({"te": t})["te"] for t in te])
        # A run may span several images, and is then more than one series.
        places = run_of if len(te) == len(runs) else study.places(len(te), "te")
        study.whole = with_echo_times(study.whole, seconds[places])
    if sidecars:
        study.add_sidecars()
    return study


def as_split(scan: Protocol) -> Protocol:
    """Return a design as the scanner plays it, if it is written as a table for each series."""
    series = list(tables_of(scan, scan.series, split=True, must_start_at_b0=False).values())
    numbers = np.repeat(np.arange(len(series)), [len(volumes) for volumes in series])
    return replace(scan[np.concatenate(series)], series=numbers)


def _read(path: Path, options: Options, needs_directions: bool) -> Protocol:
    """Read a table. For a plain mean, a .bval will do without its vectors."""
    try:
        return read_whole(path, options)
    except fsl.NoPartner:
        if needs_directions or "bval" not in path.name.lower():
            raise
    scan = read_whole(path, replace(options, bvec=False))
    warn(
        f"{path} was read without vectors, so its coverage of orientations is not checked, nor "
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
    added = ". If the scanner added volumes, --drop its trace images, and count its first b = 0 "
    return "pass the table of this scan" + f"{added}volumes with --leading-b0" * (volumes > listed)
