"""Averages, estimates and invariants of images that need more than a weighted sum of volumes."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from gfo._support.checks import Array
from gfo._support.parallel import tracked
from gfo.io._images.maps import Maps
from gfo.io._images.reading import Image
from gfo.io._images.slabs import Slabs
from gfo.io._images.writing import Volumes
from gfo.powder._voxels import Block

#: Samples that are worked on at a time.
_SAMPLES = 2**20


def fill(
    out: Volumes,
    reduce: Callable[[Block], Array],
    series: list[Image],
    kept: Array,
    maps: Maps,
    noise: str,
    folder: Path,
    progress: bool | None,
) -> None:
    """Put `reduce` of every voxel inside the mask, and of the `kept` volumes, into `out`."""
    like, inside = series[0], maps.inside.ravel("F")
    rows = slice(None) if kept.all() else kept
    step = max(256, _SAMPLES // len(kept))
    with ExitStack() as stack, np.errstate(invalid="ignore"):
        sources = [Slabs(image, folder, stack, progress) for image in series]
        outliers = maps.outliers and Slabs(maps.outliers, folder, stack, progress)
        for start in tracked(range(0, like.voxels, step), "average", progress):
            count = min(step, like.voxels - start)
            if not len(chosen := np.flatnonzero(inside[start : start + count])):
                continue
            some = slice(None) if len(chosen) == count else chosen
            index = np.unravel_index(start + chosen, like.shape, "F")
            raw = np.concatenate([source.read(start, count, out.dtype) for source in sources])
            exclude = None if maps.exclude is None else maps.exclude[index][:, rows]
            if outliers:
                exclude = np.nan_to_num(outliers.read(start, count, "f4")[rows][:, some].T) != 0
            sigma = None if maps.sigma is None else maps.sigma[index]
            L = None if maps.deviation is None else maps.turn @ maps.deviation[index] @ maps.turn.T
            found = reduce(Block.of(raw[rows][:, some].T, sigma, noise, exclude, L))
            for volume, values in enumerate(found.T):
                out.view(volume, start, count)[some] = values
