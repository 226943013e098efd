"""A weighted sum of volumes, in one pass through the files."""

from contextlib import closing
from typing import Any

import numpy as np

from gfo._support.checks import Array
from gfo._support.parallel import progress_bar
from gfo.io._images.reading import Image
from gfo.io._images.writing import Volumes

#: Voxels that are summed at a time, which fit the processor's cache.
_SUM = 2**16


def fill(
    series: list[Image],
    kept: Array,
    shell: Array,
    w: Array | None,
    sums: Volumes,
    inside: Array,
    progress: bool | None,
) -> None:
    """Average in one pass. A plain mean of values on one scale is summed as it is stored."""
    rows = np.where(kept, np.cumsum(kept) - 1, -1)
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
            if not inside.all():
                block[~inside[start : start + count]] = 0


def _add(target: Array, block: Array, weight: Any) -> None:
    if weight is None:
        np.add(target, block, out=target, dtype=target.dtype)
        return
    for i in range(0, len(block), _SUM):
        target[i : i + _SUM] += np.multiply(block[i : i + _SUM], weight, dtype=target.dtype)
