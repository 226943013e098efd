"""Several images as the series of one scan: their rows in its table, and their times."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gfo._scan import record, times
from gfo._scan.fields import UNLIKE_RUNS
from gfo._scan.record import Protocol, as_protocol
from gfo._support.checks import Array, integer
from gfo._support.docstrings import documented
from gfo._support.files import PathLike
from gfo._support.messages import warn
from gfo.io._images import sidecars
from gfo.io._images.reading import Image


class Series:
    """Images on one grid, checked against the table that describes them all."""

    def __init__(
        self, images: PathLike | Sequence[PathLike], scan: Protocol, drop: Iterable[int]
    ) -> None:
        paths = [images] if isinstance(images, str | os.PathLike) else images
        self.images = [Image(path) for path in paths]
        if not self.images:
            raise ValueError("there is no image to average; pass one, or a list of them")
        for image in self.images:
            sidecars.refuse_phase_by_name(image)
        for other in self.images[1:]:
            other.check_grid(self.images[0], "this series")
        self.sizes = [image.volumes for image in self.images]
        #: Whether the table has a row for each volume of the images.
        self.kept = np.ones(sum(self.sizes), bool)
        dropped = [integer(volume, "each of drop", 0, len(self.kept) - 1) for volume in drop]
        self.kept[dropped] = False
        #: The row of the table for each volume of the images; -1 if it is dropped.
        self.rows = np.where(self.kept, np.cumsum(self.kept) - 1, -1)
        if self.kept.sum() != len(scan):
            raise ValueError(
                f"{' + '.join(str(image.path) for image in self.images)} has {self.kept.sum()} "
                f"volumes but the table has {len(scan)}; pass the table of this scan"
            )
        #: (V,) the image of each row.
        self.index = np.repeat(np.arange(len(self.sizes)), self.sizes)[self.kept]
        self.scan = scan
        if len(self.images) > 1:
            self._check_order()
            self.scan = replace(scan, series=self.index)

    def _check_order(self) -> None:
        """Refuse tables that were joined at other places than the images are."""
        joined = self.scan.series
        if joined is None or (np.diff(joined) < 0).any():
            return
        tables, images = (set(np.flatnonzero(np.diff(parts))) for parts in (joined, self.index))
        if not (tables <= images or images <= tables):
            raise ValueError(
                f"the images have {_sizes(self.index)} volumes, but the table was joined from "
                f"{_sizes(joined)}; give both in the same order"
            )

    def with_sidecars(self) -> Protocol:
        """Return the scan, with those times from the sidecars that it does not have itself."""
        stated = {name: np.full(len(self.scan), np.nan) for name in sidecars.KEYS.values()}
        has_unlike_runs = np.zeros(len(self.scan), bool)
        kept_of_images = np.split(self.kept, np.cumsum(self.sizes)[:-1])
        for number, (image, kept) in enumerate(zip(self.images, kept_of_images, strict=True)):
            sidecar, rows = sidecars.read(image), self.index == number
            for name, values in sidecar.times.items():
                stated[name][rows] = values[kept]
            for name, of_runs in sidecar.of_runs.items() if rows.any() else ():
                of_volumes = _times_of_runs(self.scan[rows], image, name, of_runs)
                has_unlike_runs |= rows & (of_volumes is None)
                stated[name][rows] = np.nan if of_volumes is None else of_volumes
        fields = dict(self.scan.fields)
        if has_unlike_runs.any():
            fields[UNLIKE_RUNS] = has_unlike_runs
        return replace(self.scan, timing=self._timing(stated), fields=fields)

    def _timing(self, stated: dict[str, Array]) -> dict[str, Array]:
        """Merge the sidecars' times, with 0 for none and NaN for unknown, with the table's."""
        timing = dict(self.scan.timing)
        #: The times that each image lacks, by whether the other images differ in them.
        lacking: dict[int, dict[bool, list[str]]] = {}
        for name, values in stated.items():
            if not (values > 0).any():
                continue
            or_nan = np.where(values > 0, values, np.nan)
            if name in timing:
                timing[name] = self._completed(name, timing[name], or_nan)
                continue
            is_unknown, differs = np.isnan(values), times.differ(name, values)
            if not is_unknown.any():
                timing[name] = _rounded_alike(or_nan)
            elif differs:  # 0 keeps a series that has no such time apart from one that may have
                timing[name] = _rounded_alike(values)
            for image in np.unique(self.index[is_unknown]):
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
                f"the sidecar of {self.images[self.index[first]].path.name} gives {name} = "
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
    return Series(image, as_protocol(btens), drop).with_sidecars()


def _sizes(parts: Array) -> str:
    return " and ".join(map(str, np.unique(parts, return_counts=True)[1]))


def _times_of_runs(scan: Protocol, image: Image, name: str, values: list[float]) -> Array | None:
    """Return a time for each volume of an image whose runs differ in it, or else warn."""
    own = scan.timing.get(name, np.full(len(scan), np.nan))
    is_labelled = scan.labels is not None and len(set(scan.labels)) > 1
    if is_labelled or len(np.unique(own)) > 1:  # the user has kept the runs apart
        return own
    meaning = {"te": "echo times", "ti": "inversion times"}.get(name, f"values of {name}")
    found = (
        f"the sidecar of {image.path.name} says that it was joined from runs with {meaning} of "
        f"{' and '.join(f'{time:g}' for time in values)} s"
    )
    runs = record.series_of(scan)
    if runs.max() + 1 != len(values):
        warn(
            f"{found}, which do not belong in one average. To keep them apart, give the sizes of "
            f"the {len(values)} runs with --runs (the `series` of a Protocol)"
        )
        return None
    warn(f"{found}. They were taken to be in that order; if they are not, {name} is mislabelled")
    return np.array(values)[runs]


def _rounded_alike(stated: Array, own: Iterable[float] = ()) -> Array:
    """Replace each time by the first that is nearly the same, from the table's `own` if any is."""
    usual = [time for time in dict.fromkeys([*own, *stated]) if not np.isnan(time)]
    found = stated.copy()
    for time in reversed(usual):
        found[np.abs(stated - time) <= times.SAME_IN_SIDECARS * time] = time
    return found
