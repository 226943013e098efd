"""All volumes of some voxels at once, which a correction needs and a NIfTI file scatters."""

import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from gfo._support.checks import Array
from gfo._support.parallel import progress_bar
from gfo.io._images.reading import Image


class Slabs:
    """An image from which any run of voxels can be read. A .gz is first unpacked into `folder`."""

    def __init__(self, image: Image, folder: Path, stack: ExitStack, progress: bool | None) -> None:
        self.image, self._offset = image, 0 if image.compressed else image.offset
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

    def read(self, start: int, count: int, dtype: Any) -> Array:
        """Return (volumes, count) values."""
        image = self.image
        stored = np.empty((image.volumes, count), image.dtype)
        for volume, row in enumerate(stored):
            self._file.seek(self._offset + (volume * image.voxels + start) * stored.itemsize)
            self._file.readinto(row.view(np.uint8))
        values = stored.astype(dtype, copy=False)
        return (
            values if (image.slope, image.inter) == (1, 0) else values * image.slope + image.inter
        )
