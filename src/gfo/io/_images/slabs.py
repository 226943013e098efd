"""The pass that corrections need: all volumes of some voxels at once, which a file scatters."""

import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from gfo._support.checks import Array
from gfo._support.parallel import one_thread, progress_bar
from gfo.io._images.reading import Image
from gfo.io._images.series import Series
from gfo.io._images.writing import Volumes
from gfo.powder._levels import Levels
from gfo.powder._operator import Operator

#: Samples that are worked on at a time; but so many voxels at least, to keep the reads long.
_SAMPLES, _LEAST_VOXELS = 2**19, 256
#: Slabs that are worked on at once. More would need more memory, and wait for the disk.
_THREADS = 2


def fill(
    out: Volumes, operator: Operator, series: Series, folder: Path, progress: bool | None
) -> None:
    """Put the operator's results for every voxel inside the mask into `out`."""
    like, inside = series.images[0], operator.maps.inside.ravel("F")
    rows = slice(None) if series.kept.all() else series.kept
    step = max(_LEAST_VOXELS, _SAMPLES // len(series.kept))

    def work_on(start: int) -> None:
        count = min(step, like.voxels - start)
        chosen = np.flatnonzero(inside[start : start + count])
        some = slice(None) if len(chosen) == count else chosen
        index = np.unravel_index(start + chosen, like.shape, "F")
        with np.errstate(invalid="ignore"):
            parts = [source.read(start, count, out.dtype) for source in sources]
            values = parts[0] if len(parts) == 1 else np.concatenate(parts)
            results = operator(operator.maps.slab(values[rows][:, some].T, index))
        for volume, result in enumerate(results.T):
            out.view(volume, start, count)[some] = result

    with ExitStack() as stack:
        sources = [_Source(image, folder, stack, progress) for image in series.images]
        with np.errstate(invalid="ignore"):
            operator.compare_levels(_references(sources, series, operator.levels, out.dtype))
        starts = [start for start in range(0, like.voxels, step) if inside[start:][:step].any()]
        bar = stack.enter_context(progress_bar(len(starts), "average", progress))
        stack.enter_context(one_thread)
        threads = ThreadPoolExecutor(_THREADS)
        stack.callback(threads.shutdown, cancel_futures=True)
        # The first slab sets up the corrections. In this thread, that reuses memory which is free.
        for start in starts[:1]:
            work_on(start)
            bar.update()
        for _ in threads.map(work_on, starts[1:]):
            bar.update()


def _references(sources: list["_Source"], series: Series, levels: Levels, dtype: Any) -> Array:
    """Return the samples of the b = 0 volumes that `levels` asks for."""
    places = [(source, volume) for source in sources for volume in range(source.image.volumes)]
    samples = np.empty((len(levels.voxels), len(levels.volumes)))
    for column, place in zip(samples.T, np.flatnonzero(series.kept)[levels.volumes], strict=True):
        source, volume = places[place]
        column[:] = source.read(0, source.image.voxels, dtype, [volume])[0, levels.voxels]
    return samples


class _Source:
    """An image from which any run of voxels can be read. A .gz is first unpacked into `folder`."""

    def __init__(self, image: Image, folder: Path, stack: ExitStack, progress: bool | None) -> None:
        self.image, self._offset = image, 0 if image.compressed else image.offset
        self._lock = threading.Lock()
        self._file: Any = stack.enter_context(
            tempfile.TemporaryFile(dir=folder) if image.compressed else image.file.open("rb")  # noqa: SIM115
        )
        if image.compressed:
            with (
                closing(image.blocks()) as blocks,
                progress_bar(image.volumes, "unpacking", progress) as bar,
            ):
                for _, start, block in blocks:
                    self._file.write(block.data)
                    bar.update(start == 0)
        if (
            self._file.seek(0, 2)
            < self._offset + image.voxels * image.volumes * image.dtype.itemsize
        ):
            raise ValueError(f"{image.file}: it is cut short; copy it again")

    def read(self, start: int, count: int, dtype: Any, volumes: Sequence[int] = ()) -> Array:
        """Return (volumes, count) values; by default of all volumes."""
        image = self.image
        volumes = volumes or range(image.volumes)
        stored = np.empty((len(volumes), count), image.dtype)
        with self._lock:
            for volume, row in zip(volumes, stored, strict=True):
                self._file.seek(self._offset + (volume * image.voxels + start) * stored.itemsize)
                self._file.readinto(row.view(np.uint8))
        values = stored.astype(dtype, copy=False)
        return (
            values if (image.slope, image.inter) == (1, 0) else values * image.slope + image.inter
        )
