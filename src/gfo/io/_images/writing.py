"""Images that are built up piece by piece, and then written."""

import gzip
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from gfo._support.checks import Array, optional
from gfo.io import _provenance
from gfo.io._images import reading
from gfo.io._images.reading import Image

#: Volumes go to a scratch file when they exceed both this many bytes and this fraction of the scan.
_IN_MEMORY, _FRACTION = 2**27, 1 / 7


class Volumes:
    """Volumes on a scan's grid: in memory, or in a scratch file of which one block is mapped."""

    def __init__(self, count: int, scan: list[Image], folder: Path, stack: ExitStack) -> None:
        self.like, self.count = scan[0], count
        self.dtype = np.dtype("f8" if any(image.dtype.itemsize == 8 for image in scan) else "f4")
        size = count * self.like.voxels
        stored = sum(image.voxels * image.volumes * image.dtype.itemsize for image in scan)
        self._scratch: Any = None
        self._lock = threading.Lock()
        if size * self.dtype.itemsize > max(_IN_MEMORY, _FRACTION * stored):
            self._scratch = stack.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
            self._scratch.truncate(size * self.dtype.itemsize)
        self._memory = np.zeros(0 if self._scratch else size, self.dtype)

    def view(self, output: int, start: int, size: int) -> Array:
        """Return a run of voxels of one volume, to read or to change."""
        start += output * self.like.voxels
        if not self._scratch:
            return self._memory[start : start + size]
        offset = start * self.dtype.itemsize
        with self._lock:  # mapping moves the file's position
            return np.asarray(np.memmap(self._scratch, self.dtype, "r+", offset, (size,)))

    def whole(self, volume: int) -> Array:
        """Return one as (x, y, z)."""
        return self.view(volume, 0, self.like.voxels).reshape(self.like.shape, order="F")

    def runs(self) -> list[tuple[int, int]]:
        """Return the start and size of views that cover a volume."""
        voxels, step = self.like.voxels, reading.BLOCK
        return [(start, min(step, voxels - start)) for start in range(0, voxels, step)]

    def write(self, path: Path, volumes: Array) -> None:
        """Write some of them as an image with the scan's header."""
        header = self.like.header.copy()
        if len(header.get_data_shape()) > 4:  # its intent and step speak of the fifth axis
            header.set_intent("none")
        header.set_data_dtype(self.dtype)
        header.set_data_shape((*self.like.shape, len(volumes)))
        header.set_slope_inter(1, 0)
        extension = optional("nibabel.nifti1", "nifti").Nifti1Extension
        # md-dmri's reader skips exactly one extension, so ours gives way to the scan's own.
        ours = extension("comment", _provenance.line().encode())
        header.extensions[:] = header.extensions[:1] or [ours]
        header.set_data_offset(0)  # nibabel then puts the data after any extensions
        with gzip.open(path, "wb", 1) if path.suffix.lower() == ".gz" else path.open("wb") as file:
            header.write_to(file)
            file.write(bytes(header.get_data_offset() - file.tell()))
            for volume in volumes:
                for start, size in self.runs():
                    values = self.view(volume, start, size)
                    file.write(values.astype(header.get_data_dtype(), copy=False).data)
