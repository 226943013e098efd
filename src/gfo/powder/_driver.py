"""The one loop over the voxels of a scan, for arrays and images alike.

The caller supplies a source of samples and a place for the results. All else happens here.
"""

import math
import typing
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any, Literal, NamedTuple

import numpy as np

from gfo._support.checks import Array
from gfo._support.parallel import one_thread, progress_bar
from gfo.powder._operator import Operator

#: The samples that are worked on at a time; but so many voxels at least, to keep the reads long.
_SAMPLES, _FEWEST_VOXELS = 2**19, 256
#: The slabs that are worked on at once. More would need more memory, and wait for the disk.
_THREADS = 2
#: The voxels that are summed at a time, which fit the processor's cache.
_SUMMED = 2**16


class VoxelRun(NamedTuple):
    """Voxels that follow one another in memory, and those among them that are inside the mask."""

    start: int
    size: int
    #: Selects the voxels inside the mask from the run.
    inside: Array | slice
    #: The same voxels, as an index into the grid.
    grid_index: tuple[Array, ...]


class Source(typing.Protocol):
    """The samples of a scan, from which all volumes of any voxels can be read."""

    #: The order in which its voxels are counted.
    order: Literal["C", "F"]

    def read(self, run: VoxelRun) -> Array:
        """Return a new (voxels, V) array. Several threads may call this at once."""

    def read_volume(self, volume: int, grid_index: tuple[Array, ...]) -> Array:
        """Return some voxels of one volume."""


class Stream(typing.Protocol):
    """The samples of a scan in the order of its files: one volume after another."""

    #: (V,) each. A sample is its stored value times the slope, plus the intercept.
    slopes: Array
    intercepts: Array

    def blocks(self) -> Generator[tuple[int, int, Array], None, None]:
        """Yield (volume, first voxel, values as stored), with the voxels in Fortran's order."""


class Results(typing.Protocol):
    """A volume for each output, at first all zero."""

    def view(self, output: int, start: int, size: int) -> Array:
        """Return a run of voxels, to read or to change."""

    def runs(self) -> list[tuple[int, int]]:
        """Return the start and size of views that cover a volume."""


def by_slabs(operator: Operator, source: Source, results: Results, progress: bool | None) -> None:
    """Apply an operator to every voxel inside the mask, a slab of voxels at a time."""
    corrections, gain = operator.corrections, operator.gain
    b0_samples = np.empty((len(gain.voxels), len(gain.volumes)))
    for column, volume in enumerate(gain.volumes.tolist()):
        b0_samples[:, column] = source.read_volume(volume, gain.grid_index)
    with np.errstate(invalid="ignore"):
        operator.compare_levels(b0_samples)

    grid, is_inside = corrections.inside.shape, corrections.inside.ravel(source.order)
    step = max(_FEWEST_VOXELS, _SAMPLES // corrections.V)
    starts = [at for at in range(0, math.prod(grid), step) if is_inside[at : at + step].any()]

    def work_on(start: int) -> None:
        flags = is_inside[start : start + step]
        chosen = np.flatnonzero(flags)
        grid_index = np.unravel_index(start + chosen, grid, source.order)
        run = VoxelRun(start, len(flags), slice(None) if flags.all() else chosen, grid_index)
        with np.errstate(invalid="ignore"):
            values = operator(corrections.slab(source.read(run), grid_index))
        for output, column in enumerate(values.T):
            results.view(output, start, run.size)[run.inside] = column

    threads = ThreadPoolExecutor(_THREADS)
    with one_thread, progress_bar(len(starts), "average", progress) as bar:
        try:
            # The first slab sets up the corrections. This thread has free memory to do that in.
            for start in starts[:1]:
                work_on(start)
                bar.update()
            for _ in threads.map(work_on, starts[1:]):
                bar.update()
        finally:
            threads.shutdown(cancel_futures=True)


def by_volumes(operator: Operator, stream: Stream, results: Results) -> None:
    """Do as `by_slabs` does in one pass through the files, if `operator.is_sum_of_volumes`."""
    V, gain = operator.corrections.V, operator.gain
    output_of, weights = np.full(V, -1), np.zeros(V)
    for number, output in enumerate(operator.outputs):
        output_of[output.volumes] = number
        weights[output.volumes] = output.weights[:, 0]
    # A plain mean of values on one scale is summed as stored, and scaled once at the end.
    has_equal_weights = not any(np.ptp(output.weights) for output in operator.outputs)
    is_plain = has_equal_weights and not np.ptp(stream.slopes)
    b0_samples = np.empty((len(gain.voxels), len(gain.volumes)))
    b0_column = {volume: column for column, volume in enumerate(gain.volumes.tolist())}
    with closing(stream.blocks()) as blocks, np.errstate(invalid="ignore"):
        for volume, start, block in blocks:
            slope, intercept = stream.slopes[volume], stream.intercepts[volume]
            if output_of[volume] >= 0:
                total = results.view(output_of[volume], start, len(block))
                _add(total, block, None if is_plain else weights[volume] * slope)
            if volume in b0_column:
                rows = slice(*np.searchsorted(gain.voxels, (start, start + len(block))))
                stored = block[gain.voxels[rows] - start]
                b0_samples[rows, b0_column[volume]] = stored * slope + intercept
    operator.compare_levels(b0_samples)

    is_inside = operator.corrections.inside.ravel("F")
    for number, output in enumerate(operator.outputs):
        offset = float(output.weights[:, 0] @ stream.intercepts[output.volumes])
        for start, size in results.runs():
            total = results.view(number, start, size)
            if is_plain:
                total *= float(stream.slopes[0] * output.weights[0, 0])
            total += offset
            if not is_inside.all():
                total[~is_inside[start : start + size]] = 0


def _add(total: Array, block: Array, weight: Any) -> None:
    if weight is None:
        np.add(total, block, out=total, dtype=total.dtype)
        return
    for start in range(0, len(block), _SUMMED):
        some = slice(start, start + _SUMMED)
        total[some] += np.multiply(block[some], weight, dtype=total.dtype)


class InMemory:
    """A (..., V) array as the source of samples, with room for its results."""

    def __init__(self, data: Array, outputs: int) -> None:
        self._data, self._grid = np.atleast_2d(data), data.shape[:-1]
        self.order: Literal["C", "F"] = "F" if self._data.flags.f_contiguous else "C"
        self._results = np.zeros((math.prod(self._grid), outputs), order=self.order)

    def read(self, run: VoxelRun) -> Array:
        return self._data[run.grid_index].astype(float)

    def read_volume(self, volume: int, grid_index: tuple[Array, ...]) -> Array:
        return self._data[(*grid_index, volume)]

    def view(self, output: int, start: int, size: int) -> Array:
        return self._results[start : start + size, output]

    def runs(self) -> list[tuple[int, int]]:
        return [(0, len(self._results))]

    @property
    def results(self) -> Array:
        """The (..., outputs) results."""
        return self._results.reshape((*self._grid, self._results.shape[1]), order=self.order)
