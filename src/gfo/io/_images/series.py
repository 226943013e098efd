"""Several images as the series of one scan: their rows in its table, and their BIDS sidecars."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gfo._scan import times
from gfo._scan.record import Protocol, as_protocol
from gfo._support.checks import Array, integer
from gfo._support.files import PathLike
from gfo._support.messages import warn
from gfo.io import _text
from gfo.io._images.reading import Image

_FIELDS = {"EchoTime": "te", "RepetitionTime": "tr", "InversionTime": "ti"}
#: Converters round times differently, and scanners shift TE by tenths of a millisecond between
#: series. Within this fraction, a sidecar's time is that of an earlier series.
_SAME_TIME = 0.005


class Series:
    """Images on one grid, checked against the table that describes them all."""

    def __init__(
        self, images: PathLike | Sequence[PathLike], scan: Protocol, drop: Iterable[int]
    ) -> None:
        paths = [images] if isinstance(images, str | os.PathLike) else images
        self.images = [Image(path) for path in paths]
        if not self.images:
            raise ValueError("there is no image to average; pass one, or a list of them")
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
        sidecars = [_sidecar(image) for image in self.images]
        timing = dict(self.scan.timing)
        for name in _FIELDS.values():
            parts = [
                sidecar.get(name, np.full(size, np.nan))
                for sidecar, size in zip(sidecars, self.sizes, strict=True)
            ]
            stated = np.concatenate(parts)[self.kept]
            if np.isnan(stated).all():
                continue
            if name in timing:
                timing[name] = self._completed(name, timing[name], stated)
                continue
            stated = _rounded_alike(stated, np.full(len(stated), np.nan))
            # A sidecar that has no inversion time says that there was no inversion.
            silent = [
                self.images[i].path.name
                for i in np.unique(self.index[np.isnan(stated)])
                if name != "ti" or not sidecars[i]
            ]
            differs = np.nanmax(stated) > np.nanmin(stated) * (1 + times.tolerance(name))
            if not silent or differs:
                timing[name] = stated
            if silent:
                effect = "is kept apart" if differs else "is taken to be like the others"
                warn(f"no sidecar gives {name} for {', '.join(silent)}, which {effect}")
        return replace(self.scan, timing=timing)

    def _completed(self, name: str, own: Array, stated: Array) -> Array:
        """Return the table's times, and the sidecars' where it has none."""
        tolerance = max(_SAME_TIME, times.tolerance(name))
        overruled = np.flatnonzero(np.abs(stated - own) > tolerance * own)
        if len(overruled):
            first = overruled[0]
            warn(
                f"the sidecar of {self.images[self.index[first]].path.name} gives {name} = "
                f"{stated[first]:g} s, but the {own[first]:g} s of the table or the option is used"
            )
        return np.where(np.isnan(own), _rounded_alike(stated, own), own)


def add_sidecars(
    btens: ArrayLike, image: PathLike | Sequence[PathLike], *, drop: Iterable[int] = ()
) -> Protocol:
    """Return a scan with the echo, repetition and inversion times in `NAME.json` of its images.

    Times that it already has win. A time that only some sidecars give, and on which they agree, is
    left out, so that it separates nothing. The arguments are those of `average_nifti`.
    """
    return Series(image, as_protocol(btens), drop).with_sidecars()


def _sizes(parts: Array) -> str:
    return " and ".join(map(str, np.unique(parts, return_counts=True)[1]))


def _rounded_alike(stated: Array, own: Array) -> Array:
    """Replace each time by the first that is nearly the same, from the table's `own` if any is."""
    usual = [time for time in dict.fromkeys([*own, *stated]) if not np.isnan(time)]
    found = stated.copy()
    for time in reversed(usual):
        found[np.abs(stated - time) <= _SAME_TIME * time] = time
    return found


def _sidecar(image: Image) -> dict[str, Array]:
    """Return the times of each volume, by name. A bad sidecar is passed over with a warning."""
    path = image.path.with_name(image.stem + ".json")
    if not path.is_file():
        return {}
    try:
        return _times(path, image.volumes)
    except (ValueError, OSError) as error:
        warn(
            f"{path} was not used, so its series may be merged with unlike ones ({error}); correct "
            "it, or pass sidecars=False (--no-sidecars)"
        )
        return {}


def _times(path: Path, volumes: int) -> dict[str, Array]:
    content = json.loads(_text.decode(path))
    if not isinstance(content, dict):
        raise ValueError("it holds no JSON object")
    found = {}
    for field, name in _FIELDS.items():
        if content.get(field) is None:
            continue
        try:
            found[name] = np.broadcast_to(np.array(content[field], float), volumes)
        except (ValueError, TypeError):
            raise ValueError(f"{field} is neither one number nor {volumes} of them") from None
        for time in np.unique(found[name]):
            times.check_seconds(name, time)
    # Converters write 0 for a time that does not apply.
    return {name: values for name, values in found.items() if values.any()}
