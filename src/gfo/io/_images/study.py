"""The images of a scan with their table: one account of which volume is what."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gfo._scan import record, times
from gfo._scan.fields import OF_RUNS, UNLIKE_RUNS
from gfo._scan.partitions import ranked
from gfo._scan.record import Protocol, as_protocol
from gfo._support.checks import Array
from gfo._support.docstrings import documented
from gfo._support.files import PathLike
from gfo._support.messages import warn
from gfo.io._images import sidecars
from gfo.io._images.reading import Image


class Study:
    """Images on one grid, checked against the table that describes them all.

    The table may have rows for the dropped volumes or lack them. Here all volumes count as they
    were scanned, through the images, and only `scan` leaves the dropped ones out.
    """

    def __init__(
        self, images: PathLike | Sequence[PathLike], table: Protocol, drop: Iterable[int]
    ) -> None:
        paths = [images] if isinstance(images, str | os.PathLike) else images
        self.images = [Image(path) for path in paths]
        if not self.images:
            raise ValueError("there is no image to average; pass one, or a list of them")
        for image in self.images:
            sidecars.refuse_by_name(image)
        for other in self.images[1:]:
            other.check_grid(self.images[0], "this series")
        self.sizes = [image.volumes for image in self.images]
        #: The image of each scanned volume.
        self.image_of = np.repeat(np.arange(len(self.sizes)), self.sizes)
        #: The numbers of the volumes that are not dropped, and flags for those.
        self.kept = record.kept_volumes(len(self.image_of), drop)
        self.is_kept = np.isin(np.arange(len(self.image_of)), self.kept)
        #: The row of `scan` for each scanned volume; -1 if it is dropped.
        self.rows = np.where(self.is_kept, np.cumsum(self.is_kept) - 1, -1)
        is_one_file = table._numbering is None and not table.fields.keys().isdisjoint(OF_RUNS)
        if len(table) != len(self.image_of):
            table = table[self._nearest_rows(len(table))]
        if not is_one_file:  # its own runs may end anywhere
            self._check_order(record.series_of(table))
        #: The table, with a row for every scanned volume.
        self.whole = record.divided(table, self.image_of)
        #: The times that came from sidecars, by name.
        self.sidecar_times: dict[str, Array] = {}

    @property
    def scan(self) -> Protocol:
        """The volumes that are not dropped."""
        return record.dropping(self.whole, np.flatnonzero(~self.is_kept))

    def _nearest_rows(self, count: int) -> Array:
        """Return a row of the table for each volume. A dropped one has its neighbour's."""
        if count != len(self.kept):
            raise ValueError(
                f"{' + '.join(str(image.path) for image in self.images)} has {len(self.kept)} "
                f"volumes but the table has {count}; pass the table of this scan"
            )
        previous = np.cumsum(self.is_kept) - 1
        is_of_same_image = self.image_of[self.kept[previous]] == self.image_of
        return np.where(is_of_same_image, previous, previous + 1).clip(0, count - 1)

    def _check_order(self, series: Array) -> None:
        """Refuse tables that were joined at other places than the images are."""
        series, image_of = series[self.kept], self.image_of[self.kept]
        tables, images = (set(np.flatnonzero(np.diff(parts))) for parts in (series, image_of))
        is_joined = (np.diff(series) >= 0).all()
        if is_joined and not (tables <= images or images <= tables):
            raise ValueError(
                f"the images have {_sizes(image_of)} volumes, but the table was joined from "
                f"{_sizes(series)}; give both in the same order"
            )

    def places(self, count: int, name: str) -> Array:
        """Say which of an option's values each scanned volume has.

        There is one value for all, one for each image, or one for each series. A series that was
        dropped whole may have one or not.
        """
        series = ranked(record.series_of(self.whole))
        left = np.unique(series[self.kept])
        of_those_left = np.searchsorted(left, series).clip(0, len(left) - 1)
        for places in (0 * series, self.image_of, series, of_those_left):
            if places.max() + 1 == count:
                return places
        raise ValueError(
            f"{name} is given {count} times for {series.max() + 1} series; give it once, or once "
            "for each"
        )

    def add_sidecars(self) -> None:
        """Add those times from the sidecars that the table does not have itself."""
        stated = {name: np.full(len(self.whole), np.nan) for name in sidecars.KEYS.values()}
        has_unlike_runs = np.zeros(len(self.whole), bool)
        directions = set()
        for number in np.unique(self.image_of[self.kept]):
            image, own = self.images[number], self.image_of == number
            sidecar = sidecars.read(image)
            directions |= {sidecar.phase_encoding} - {""}
            for name, values in sidecar.times.items():
                stated[name][own] = values
            for name, of_runs in sidecar.of_runs.items():
                of_volumes = _times_of_runs(self.whole[own], image, name, of_runs)
                has_unlike_runs |= own & (of_volumes is None)
                stated[name][own] = np.nan if of_volumes is None else of_volumes
        if len(directions) > 1:
            warn(
                f"the images differ in phase encoding ({' and '.join(sorted(directions))}). Unless "
                "their distortions were corrected, as by topup, the average mixes different places"
            )
        fields = dict(self.whole.fields)
        if has_unlike_runs.any():
            fields[UNLIKE_RUNS] = has_unlike_runs
        timing = self._timing(
            {name: np.where(self.is_kept, t, np.nan) for name, t in stated.items()}
        )
        for name, values in timing.items():
            is_new = np.isnan(self.whole.timing.get(name, np.nan))
            self.sidecar_times[name] = np.where(is_new, values, np.nan)
        self.whole = replace(self.whole, timing=timing, fields=fields)

    def _timing(self, stated: dict[str, Array]) -> dict[str, Array]:
        """Merge the sidecars' times, with 0 for none and NaN for unknown, with the table's."""
        timing = dict(self.whole.timing)
        #: The times that each image lacks, by whether the other images differ in them.
        lacking: dict[int, dict[bool, list[str]]] = {}
        for name, values in stated.items():
            if not (values > 0).any():
                continue
            or_nan = np.where(values > 0, values, np.nan)
            if name in timing:
                timing[name] = self._completed(name, timing[name], or_nan)
                continue
            is_unknown, differs = np.isnan(values) & self.is_kept, times.differ(name, values)
            if not is_unknown.any():
                timing[name] = _rounded_alike(or_nan)
            elif differs:  # 0 keeps a series that has no such time apart from one that may have
                timing[name] = _rounded_alike(values)
            for image in np.unique(self.image_of[is_unknown]):
                lacking.setdefault(image, {}).setdefault(differs, []).append(name)
        for image, names in lacking.items():
            is_apart = True in names
            effect = (
                "the other series differ in that, so it is kept apart from them"
                if is_apart
                else "it is taken to be like the others"
            )
            warn(
                f"no sidecar gives {' or '.join(names[is_apart])} for "
                f"{self.images[image].path.name}; {effect}"
            )
        return timing

    def _completed(self, name: str, own: Array, stated: Array) -> Array:
        """Return the table's times, and the sidecars' where it has none."""
        tolerance = times.tolerance_in_sidecars(name)
        overruled = np.flatnonzero(np.abs(stated - own) > tolerance * own)
        if len(overruled):
            first = overruled[0]
            warn(
                f"the sidecar of {self.images[self.image_of[first]].path.name} gives {name} = "
                f"{stated[first]:g} s, but the {own[first]:g} s of the table or the option is used"
            )
        return np.where(np.isnan(own), _rounded_alike(stated, own), own)


@documented
def add_sidecars(
    btens: ArrayLike, image: PathLike | Sequence[PathLike], *, drop: Iterable[int] = ()
) -> Protocol:
    """Add the times in the BIDS sidecars of images to their table.

    The echo, repetition, inversion, mixing and diffusion times are read from `NAME.json`, and from
    the sidecars that it inherits within a BIDS dataset. Times that the table already has are kept.
    A series whose time is unknown is taken to be like the others if those agree, and is kept apart
    if they differ.

    Parameters
    ----------
    %(btens)s
    %(image)s
    %(dropped)s

    Returns
    -------
    scan : Protocol
        The table, with the times in seconds.

    See Also
    --------
    gfo.io.average_nifti, gfo.io.read_protocol

    Examples
    --------
    >>> import nibabel
    >>> import numpy as np
    >>> import gfo
    >>> nibabel.Nifti1Image(np.ones((4, 4, 2, 2)), np.eye(4)).to_filename("example_dwi.nii")
    >>> with open("example_dwi.json", "w") as file:
    ...     print('{"EchoTime": 0.08}', file=file)
    >>> gfo.io.add_sidecars(np.zeros((2, 3, 3)), "example_dwi.nii").te
    array([0.08, 0.08])
    """
    study = Study(image, as_protocol(btens), drop)
    study.add_sidecars()
    return study.scan


def _sizes(parts: Array) -> str:
    return " and ".join(map(str, np.unique(parts, return_counts=True)[1]))


def _times_of_runs(
    scan: Protocol, image: Image, name: str, of_runs: dict[str, float]
) -> Array | None:
    """Return a time for each volume of an image whose runs differ in it, or else warn."""
    own = scan.timing.get(name, np.full(len(scan), np.nan))
    is_labelled = scan.labels is not None and len(set(scan.labels)) > 1
    if is_labelled or len(np.unique(own)) > 1:  # the user has kept the runs apart
        return own
    each = [
        f"{run} ({time:g} s)".replace("(nan s)", "(not stated)") for run, time in of_runs.items()
    ]
    found = (
        f"the sidecar of {image.path.name} says that it was joined from runs that differ in "
        f"{name}: {' and '.join(each)}"
    )
    runs = ranked(record.series_of(scan))
    if runs.max() + 1 != len(of_runs):
        warn(
            f"{found}. They do not belong in one average. To keep them apart, give the sizes of "
            f"the {len(of_runs)} runs with --runs (the `series` of a Protocol)"
        )
        return None
    warn(f"{found}. They were taken to be in that order; if they are not, {name} is mislabelled")
    return np.nan_to_num(list(of_runs.values()))[runs]  # 0 differs from every stated time


def _rounded_alike(stated: Array, own: Iterable[float] = ()) -> Array:
    """Replace each time by the first that is nearly the same, from the table's `own` if any is."""
    usual = [time for time in dict.fromkeys([*own, *stated]) if not np.isnan(time)]
    found = stated.copy()
    for time in reversed(usual):
        found[np.abs(stated - time) <= times.SAME_IN_SIDECARS * time] = time
    return found
