"""The little that it takes to see whether an average went right."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gfo._scan.shell_info import ShellInfo
from gfo._support.checks import Array
from gfo.powder._levels import is_tissue
from gfo.powder._operator import Operator, Report


@dataclass(frozen=True, eq=False)
class Overview:
    """What an average did, in few enough numbers to print, or to draw with `plot.average`."""

    #: A row for each result: a shell, or a target.
    shells: list[ShellInfo]
    #: (shells,) expected errors, as fractions of the signal, in the voxel where they are largest.
    error: Array = field(repr=False)
    #: (shells,) noise over that of the plain mean, in that sense too.
    noise_gain: Array = field(repr=False)
    #: (shells,) mean results in tissue, from a sample of the voxels.
    signal: Array = field(repr=False)
    #: (shells, x, y) results in the slice that has the most signal, and the number of that slice.
    slices: Array = field(repr=False)
    slice_number: int = field(repr=False)
    #: (V,) the level of each b = 0 volume over the first of its timing and label; else NaN.
    levels: Array = field(repr=False)
    #: (V,) the factors by which `rescale` multiplied the volumes.
    factors: Array = field(repr=False)
    #: (V,) the fraction of its voxels in which each volume was excluded.
    excluded: Array = field(repr=False)
    #: Those of "series" and "drift" that `rescale` could do.
    _rescaled: tuple[str, ...] = field(default=(), repr=False)
    #: (V,) the series of each volume.
    _series: Array | None = field(default=None, repr=False)


def overview(
    rows: list[ShellInfo], operator: Operator, report: Report, volume_of: Callable[[int], Array]
) -> Overview:
    """Gather it. `volume_of` returns one result as an (x, y, z) volume."""
    outputs = range(len(rows))
    sampled_voxels = np.unravel_index(operator.gain.voxels, volume_of(0).shape, "F")
    samples = np.array([volume_of(output)[sampled_voxels] for output in outputs], float)
    # The first result shows best where the tissue is, unless it has been excluded.
    guide = int(np.isfinite(samples).sum(axis=1).argmax())
    slice_number = int(np.nansum(volume_of(guide), axis=(0, 1)).argmax())
    in_tissue = np.ma.masked_invalid(samples[:, is_tissue(np.nan_to_num(samples[guide]))])
    return Overview(
        shells=rows,
        error=report.error[: len(rows)],
        noise_gain=report.noise_gain[: len(rows)],
        signal=np.ma.filled(in_tissue.mean(axis=1), np.nan),
        slices=np.array([volume_of(output)[:, :, slice_number] for output in outputs]),
        slice_number=slice_number,
        levels=operator.gain.found,
        factors=operator.factors,
        excluded=operator.corrections.excluded_fractions(),
        _rescaled=tuple(sorted(operator.gain.rescaled, reverse=True)),
        _series=operator.gain.series,
    )
