"""The maps that go with a scan: its mask, its noise, its gradient deviations and its outliers."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from gfo._support.checks import Array, choice
from gfo.io import _formats, _text
from gfo.io._images.reading import Image
from gfo.io._tables.fsl import to_scanner
from gfo.powder import _voxels as voxels


def _read(given: Any, scan: Image, what: str, volumes: int) -> Any:
    """Return a file's (x, y, z, volumes) values, or an array as it is."""
    if not isinstance(given, str | os.PathLike):
        return given
    image = Image(given)
    image.check_grid(scan, what, volumes)
    values = image.volume_shaped()
    return values[..., 0] if volumes == 1 else values


class Maps:
    """Arrays on the scan's grid, from files or arrays, all checked before the scan is read."""

    def __init__(
        self,
        scan: Image,
        volumes: int,
        mask: Any,
        sigma: Any,
        exclude: Any,
        deviation: Any,
        axes: str,
    ) -> None:
        self.inside = voxels.as_mask(_read(mask, scan, "the mask", 1), scan.shape)
        self.sigma = voxels.as_sigma(_read(sigma, scan, "the noise map (sigma)", 1), self.inside)
        L = _read(deviation, scan, "the deviation (grad_dev)", 9)
        if isinstance(deviation, str | os.PathLike):  # nine volumes, column by column
            L = L.reshape((*scan.shape, 3, 3), order="F")
        self.deviation = voxels.as_deviation(L, self.inside)
        #: Takes the axes of the .bvec, which the deviation is in, to those of the table.
        self.turn = to_scanner(
            scan.affine if choice(axes, "axes", ("bvec", "scanner")) == "scanner" else None
        )
        #: Outliers come as an image, which is as large as the scan, or as an array.
        self.outliers: Image | None = None
        if isinstance(exclude, str | os.PathLike) and _formats.named(Path(exclude)) == "image":
            self.outliers, exclude = Image(exclude), None
            self.outliers.check_grid(scan, "exclude", volumes)
        elif isinstance(exclude, str | os.PathLike):
            exclude = _slices(Path(exclude), volumes, scan.shape[2])
        self.exclude = voxels.as_exclude(exclude, scan.shape, volumes)


def _slices(path: Path, volumes: int, slices: int) -> Array:
    """Read a row of 0 and 1 for each volume: one number, or one a slice as FSL's eddy writes."""
    with _text.naming(path):
        flags = _text.read_table(path).array()
        flags = flags.T if flags.shape == (1, volumes) else flags
        if flags.shape not in ((volumes, 1), (volumes, slices)) or not np.isin(flags, (0, 1)).all():
            raise ValueError(
                f"exclude has shape {flags.shape}, and must have a row for each of the {volumes} "
                f"volumes, with one 0 or 1, or one for each of the {slices} slices"
            )
    return flags.T[None, None] != 0
