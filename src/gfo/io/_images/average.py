"""The powder average of NIfTI images, in bounded memory."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo import powder
from gfo._geometry.record import as_protocol
from gfo._support.checks import Array, integer
from gfo._support.files import PathLike, check_targets, protect_inputs, staged
from gfo._support.parallel import progress_bar
from gfo.io._images import companions
from gfo.io._images.reading import Image
from gfo.io._images.writing import Volumes
from gfo.powder._reduce import as_mask, check_volumes
from gfo.powder._shells import numbered, split
from gfo.powder._weights import per_shell, warn_of_coverage

#: Voxels that are summed at a time, which fit the processor's cache.
_SUM = 2**16


def average_nifti(
    image: PathLike | Sequence[PathLike],
    btens: ArrayLike,
    output: PathLike,
    *,
    weights: ArrayLike | None = None,
    mask: PathLike | None = None,
    labels: ArrayLike | None = None,
    drop: Iterable[int] = (),
    overwrite: bool = False,
    progress: bool | None = None,
) -> Path:
    """Write `powder.average` of a 4-D image, and return the name of its table of shells.

    The output has a volume for each shell, and the input's affine and header. It is float32, or
    float64 if the input is. Beside it go `NAME_shells.tsv`, and for model fits `NAME_xps.mat`,
    `NAME.bval` and `NAME.bdelta`. Other arguments are those of `powder.average`.

    Parameters
    ----------
    image
        One image, or a list of series on one grid, whose tables `Protocol.join` has joined.
    mask
        An image on the same grid.
    drop
        Volumes of the images that `btens` has no rows for, as after `read_protocol(drop=...)`.
        They count from 0, through all the series.
    """
    with protect_inputs(), ExitStack() as stack:
        scan, output = as_protocol(btens), _output_name(output)
        series = _open_series(image)
        rows = _rows(series, drop, len(scan))
        table, groups = split(scan, labels)
        w, inside = per_shell(weights, groups), _read_mask(mask, series[0])
        shells, listing = (
            powder.describe(scan, labels=numbered(groups)),
            companions.beside(output, "_shells.tsv"),
        )
        check_targets([output, listing], overwrite)
        warn_of_coverage(table, groups)
        gains = powder.noise_gain(w, table, labels=numbered(groups))
        files = {
            listing: companions.listing(shells, {"noise_gain": gains})
        } | companions.for_model_fits(
            output, shells, companions.shared_fields(scan, groups), overwrite
        )
        draft, *drafts = stack.enter_context(staged([output, *files], overwrite))
        sums = Volumes(len(groups), series, output.parent, stack)
        _sum(series, rows, numbered(groups), None if weights is None else w, sums, inside, progress)
        sums.write(draft, range(len(groups)))
        for name, content in zip(drafts, files.values(), strict=True):
            name.write_bytes(content.encode() if isinstance(content, str) else content)
    return listing


def _output_name(output: PathLike) -> Path:
    if not companions.SUFFIX.search(name := Path(output).name):
        raise ValueError(f"the output must be named .nii or .nii.gz, got {name}")
    return Path(output)


def _open_series(image: PathLike | Sequence[PathLike]) -> list[Image]:
    series = [Image(path) for path in ([image] if isinstance(image, str | os.PathLike) else image)]
    if not series:
        raise ValueError("there is no image to average; pass one, or a list of them")
    for other in series[1:]:
        other.check_grid(series[0], "this series")
    return series


def _rows(series: list[Image], drop: Iterable[int], V: int) -> Array:
    """Return the table's row for each volume of the images; -1 if it is dropped."""
    total = sum(image.volumes for image in series)
    kept = np.ones(total, bool)
    kept[[integer(volume, "each of drop", 0, total - 1) for volume in drop]] = False
    check_volumes(int(kept.sum()), V, " + ".join(str(image.path) for image in series))
    return np.where(kept, np.cumsum(kept) - 1, -1)


def _read_mask(path: PathLike | None, scan: Image) -> Array | None:
    if path is None:
        return None
    mask = Image(path)
    mask.check_grid(scan, "the mask", (1,))
    return as_mask(mask.whole()[:, 0], (scan.voxels,))


def _sum(
    series: list[Image],
    rows: Array,
    shell: Array,
    w: Array | None,
    sums: Volumes,
    inside: Array | None,
    progress: bool | None,
) -> None:
    """Average in one pass. A plain mean of values on one scale is summed as it is stored."""
    counts, lengths = np.bincount(shell), [image.volumes for image in series]
    slopes, inters = (
        np.repeat([getattr(i, name) for i in series], lengths)[rows >= 0]
        for name in ("slope", "inter")
    )
    plain = w is None and not np.ptp(slopes)
    w = 1 / counts[shell] if w is None else w
    with progress_bar(len(rows), "average", progress) as bar, np.errstate(invalid="ignore"):
        for image, own in zip(series, np.split(rows, np.cumsum(lengths)), strict=False):
            with closing(image.blocks()) as blocks:
                for volume, start, block in blocks:
                    if (row := own[volume]) >= 0:
                        _add(
                            sums.view(shell[row], start, len(block)),
                            block,
                            None if plain else w[row] * image.slope,
                        )
                    bar.update(start == 0)
    for label, offset in enumerate(np.bincount(shell, w * inters)):
        for _, start, count in sums.pieces(label):
            block = sums.view(label, start, count)
            block *= float(slopes[0] / counts[label]) if plain else 1.0
            block += float(offset)
            if inside is not None:
                block[~inside[start : start + count]] = 0


def _add(target: Array, block: Array, weight: Any) -> None:
    if weight is None:
        np.add(target, block, out=target, dtype=target.dtype)
        return
    for i in range(0, len(block), _SUM):
        target[i : i + _SUM] += np.multiply(block[i : i + _SUM], weight, dtype=target.dtype)
