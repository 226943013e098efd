"""A weighted sum of volumes, in one pass through the files."""

from contextlib import closing
from typing import Any

import numpy as np

from gfo._support.checks import Array
from gfo.io._images.series import Series
from gfo.io._images.writing import Volumes
from gfo.powder._operator import Operator

#: Voxels that are summed at a time, which fit the processor's cache.
_SUM = 2**16


def fill(sums: Volumes, operator: Operator, series: Series, progress: bool | None) -> None:
    """Sum means that need no correction. A plain one of values on one scale is summed as stored."""
    shell, w = np.full(len(series.kept), -1), np.zeros(len(series.kept))
    places = np.flatnonzero(series.kept)
    for label, readout in enumerate(operator.readouts):
        shell[places[readout.volumes]] = label
        w[places[readout.volumes]] = readout.weights[:, 0]
    slopes = np.repeat([image.slope for image in series.images], series.sizes)
    offsets = np.repeat([image.inter for image in series.images], series.sizes)
    is_plain = not np.ptp(slopes) and not any(np.ptp(one.weights) for one in operator.readouts)
    voxels = operator.levels.voxels
    references = {volume: np.empty(len(voxels)) for volume in places[operator.levels.volumes]}
    with closing(series.blocks("average", progress)) as blocks, np.errstate(invalid="ignore"):
        for volume, start, block in blocks:
            if shell[volume] >= 0:
                weight = None if is_plain else w[volume] * slopes[volume]
                _add(sums.view(shell[volume], start, len(block)), block, weight)
            if volume in references:
                some = slice(*np.searchsorted(voxels, (start, start + len(block))))
                references[volume][some] = (
                    block[voxels[some] - start] * slopes[volume] + offsets[volume]
                )
    operator.compare_levels(np.reshape(list(references.values()), (len(references), len(voxels))).T)
    inside = operator.maps.inside.ravel("F")
    for label, readout in enumerate(operator.readouts):
        for _, start, count in sums.pieces(label):
            block = sums.view(label, start, count)
            if is_plain:
                block *= float(slopes[0] * readout.weights[0, 0])
            block += float(w[shell == label] @ offsets[shell == label])
            if not inside.all():
                block[~inside[start : start + count]] = 0


def _add(target: Array, block: Array, weight: Any) -> None:
    if weight is None:
        np.add(target, block, out=target, dtype=target.dtype)
        return
    for i in range(0, len(block), _SUM):
        target[i : i + _SUM] += np.multiply(block[i : i + _SUM], weight, dtype=target.dtype)
