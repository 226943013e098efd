"""The powder average of a NIfTI image, in one pass and bounded memory."""

import gzip
import math
import re
import tempfile
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo import powder
from gfo._support.checks import Array, optional
from gfo._support.files import PathLike, staged
from gfo._support.parallel import progress_bar
from gfo.powder._reduce import as_mask, check_volumes
from gfo.powder._shells import split
from gfo.powder._weights import per_shell, warn_of_coverage

#: Voxels that are read at a time, and that are summed at a time (which fit the processor's cache).
_READ, _SUM = 2**21, 2**16
#: The sums go to a scratch file when they exceed both this many bytes and this share of the image.
_IN_MEMORY, _SHARE = 2**27, 1 / 7
_SUFFIX = re.compile(r"\.nii(\.gz)?$", re.I)


def open_image(path: PathLike) -> Any:
    """Return a nibabel image, with its data unread."""
    nibabel = optional("nibabel", "nifti")
    if not _SUFFIX.search(str(path)):
        raise ValueError(f"{path}: an image must be a .nii or .nii.gz file; convert it")
    try:
        return nibabel.load(path)
    except (
        nibabel.filebasedimages.ImageFileError,
        nibabel.spatialimages.HeaderDataError,
        EOFError,
        zlib.error,
    ) as error:
        raise ValueError(f"{path}: it is cut short or is no NIfTI image ({error})") from None


def average_nifti(
    image: PathLike,
    btens: ArrayLike,
    output: PathLike,
    *,
    weights: ArrayLike | None = None,
    mask: PathLike | None = None,
    labels: ArrayLike | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Path:
    """Write `powder.average` of a 4-D image, and return the name of its table of shells.

    The output has a volume for each shell, and the input's affine and header. It is float32, or
    float64 if the input is. The table is `NAME_shells.tsv`, beside it. `mask` is an image on the
    same grid. Other arguments are those of `powder.average`.
    """
    output, source = Path(output), open_image(image)
    if not _SUFFIX.search(output.name):
        raise ValueError(f"the output must be named .nii or .nii.gz, got {output.name}")
    if output.exists() and output.samefile(image):
        raise ValueError("the output is the input, which would lose the scan; choose another name")
    table, groups = split(btens, labels)
    shape, stored = source.shape, source.get_data_dtype()
    if len(shape) not in (3, 4) or stored.kind not in "iuf":
        raise ValueError(
            f"{image}: a real 4-D image was expected, and it is {stored} of shape {shape}"
        )
    check_volumes(math.prod(shape[3:]), len(table), str(image))
    w, inside = per_shell(weights, groups), None if mask is None else _read_mask(mask, source)
    warn_of_coverage(table, groups)
    shell = np.empty(len(table), int)
    for label, members in enumerate(groups):
        shell[members] = label
    listing = output.with_name(_SUFFIX.sub("_shells.tsv", output.name))
    voxels, dtype = math.prod(shape[:3]), np.dtype("f8" if stored.itemsize == 8 else "f4")
    with staged([output, listing], overwrite) as (draft, draft_listing), ExitStack() as stack:
        spill = len(groups) * voxels * dtype.itemsize > max(
            _IN_MEMORY, _SHARE * voxels * len(table) * stored.itemsize
        )
        scratch = stack.enter_context(tempfile.TemporaryFile(dir=output.parent)) if spill else None
        sums = _Sums(len(groups) * voxels, dtype, scratch)
        bar = stack.enter_context(progress_bar(len(table), "average", progress))
        stack.enter_context(np.errstate(invalid="ignore"))
        for volume, start, block in stack.enter_context(closing(_blocks(Path(image), source))):
            sums.add(shell[volume] * voxels + start, block, None if weights is None else w[volume])
            bar.update(start == 0)
        scales = [1 / len(members) if weights is None else 1.0 for members in groups]
        _write(draft, source, sums, scales, inside)
        gains = powder.noise_gain(w, table, labels=shell)
        draft_listing.write_text(_listing(powder.describe(table, labels=shell), gains))
    return listing


def _read_mask(path: PathLike, source: Any) -> Array:
    mask = open_image(path)
    values = np.asanyarray(mask.dataobj)
    inside = as_mask(values[..., 0] if values.shape[3:] == (1,) else values, source.shape[:3])
    if not np.allclose(mask.affine, source.affine, atol=1e-2):
        raise ValueError(
            f"{path}: the mask's affine is not the image's; resample it onto the image"
        )
    return inside.ravel("F")


def _blocks(path: Path, source: Any) -> Any:
    """Yield (volume, first voxel, values), while a second thread reads the next block."""
    voxels, stored = math.prod(source.shape[:3]), source.get_data_dtype()
    places = [(v, at) for v in range(math.prod(source.shape[3:])) for at in range(0, voxels, _READ)]
    buffers = np.empty((2, min(_READ, voxels)), stored)
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open

    def read(index: int) -> Array:
        block = buffers[index % 2, : voxels - places[index][1]]
        if file.readinto(block.view(np.uint8)) != block.nbytes:
            raise EOFError(f"it ends in volume {places[index][0]}")
        return block

    try:
        with opener(path, "rb") as file, ThreadPoolExecutor(1) as reader:
            file.seek(source.dataobj.offset)
            pending = reader.submit(read, 0)
            for index, place in enumerate(places):
                block = pending.result()
                if index + 1 < len(places):
                    pending = reader.submit(read, index + 1)
                yield *place, block
            file.read(1)  # makes gzip check its sum
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{path}: it is cut short or damaged ({error}); copy it again") from None


class _Sums:
    """Running sums, in memory or in a scratch file of which one block at a time is mapped."""

    def __init__(self, size: int, dtype: np.dtype[Any], scratch: Any) -> None:
        self.dtype, self._scratch = dtype, scratch
        self._memory = np.zeros(0 if scratch else size, dtype)
        if scratch:
            scratch.truncate(size * dtype.itemsize)

    def view(self, start: int, count: int) -> Array:
        if not self._scratch:
            return self._memory[start : start + count]
        return np.asarray(
            np.memmap(self._scratch, self.dtype, "r+", start * self.dtype.itemsize, (count,))
        )

    def add(self, start: int, block: Array, weight: float | None) -> None:
        target = self.view(start, len(block))
        if weight is None:
            np.add(target, block, out=target, dtype=self.dtype)
            return
        for i in range(0, len(block), _SUM):
            target[i : i + _SUM] += np.multiply(block[i : i + _SUM], weight, dtype=self.dtype)


def _finished(
    source: Any, sums: _Sums, scales: list[float], inside: Array | None
) -> Iterator[Array]:
    voxels = math.prod(source.shape[:3])
    for label, scale in enumerate(scales):
        for start in range(0, voxels, _READ):
            block = sums.view(label * voxels + start, min(_READ, voxels - start))
            block *= scale * float(source.dataobj.slope)
            block += float(source.dataobj.inter)
            if inside is not None:
                block[~inside[start : start + _READ]] = 0
            yield block


def _write(path: Path, source: Any, sums: _Sums, scales: list[float], inside: Array | None) -> None:
    header = source.header.copy()
    header.set_data_dtype(sums.dtype)
    header.set_data_shape((*source.shape[:3], len(scales)))
    header.set_slope_inter(1, 0)
    header.set_data_offset(0)  # nibabel then puts the data after any extensions
    with gzip.open(path, "wb", 1) if path.suffix.lower() == ".gz" else path.open("wb") as file:
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        for block in _finished(source, sums, scales, inside):
            file.write(block.astype(header.get_data_dtype(), copy=False).data)


def _listing(shells: list[powder.ShellInfo], gains: Array) -> str:
    lines = ["# gfo shells, format 1; b and eigenvalues in ms/um2"]
    lines += ["shell\tvolumes\tb\tb_delta\tb_eta\tb1\tb2\tb3\tnoise_gain"]
    for label, (row, gain) in enumerate(zip(shells, gains, strict=True)):
        numbers = np.round([row.b, row.b_delta, row.b_eta, *row.eigenvalues, gain], 9) + 0.0
        lines.append("\t".join([str(label), str(row.volumes), *(f"{x:.6g}" for x in numbers)]))
    return "\n".join(lines) + "\n"
