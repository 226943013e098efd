"""The powder average of NIfTI images, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._scan.record import as_protocol
from gfo._scan.shells import shells_of
from gfo._support.checks import MAX_L
from gfo._support.files import PathLike, check_targets, fill_drafts, protect_inputs, staged
from gfo._support.messages import warn
from gfo.io._images import companions
from gfo.io._images.maps import read_corrections
from gfo.io._images.samples import VolumeStream, VoxelSource
from gfo.io._images.series import Series
from gfo.io._images.writing import Volumes
from gfo.powder._image_job import ImageJob


def average_nifti(
    image: PathLike | Sequence[PathLike],
    btens: ArrayLike,
    output: PathLike,
    *,
    weights: ArrayLike | None = None,
    mask: PathLike | None = None,
    labels: ArrayLike | None = None,
    drop: Iterable[int] = (),
    sigma: Any = None,
    noise: str = "rician",
    exclude: Any = None,
    snr: float | None = None,
    targets: Any = None,
    deviation: Any = None,
    deviation_format: str = "hcp",
    axes: str = "bvec",
    rescale: str | Sequence[str] | None = None,
    invariants: int | None = None,
    sidecars: bool = True,
    dry_run: bool = False,
    overwrite: bool = False,
    progress: bool | None = None,
    full_output: bool = False,
) -> Any:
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
    sigma
        A number or an image on the same grid; or a list with one for each series.
    exclude
        An array; an image of outliers; a text that lists volumes; or the outlier map of FSL's eddy.
        Or a list of those, each for the whole scan or one for each series. It counts dropped
        volumes too.
    deviation, deviation_format, axes
        An image of nine volumes: L as from "hcp", or I + L as from "tortoise" and qsiprep. `axes`
        says whether `btens` is in those of the "bvec", or of the "scanner" as an MRtrix table is.
    targets
        With these and `snr`, the output is `powder.estimate`. Each is repeated for every timing,
        label and waveform that it does not rule out.
    invariants
        Also write `NAME_S2`, ... up to this band, which are those of `powder.invariants`.
    sidecars
        Whether to read times from `NAME.json` beside each image, as `add_sidecars` does.
    dry_run
        Make the checks that need no pass through the data, and write nothing.
    full_output
        Return a `powder.Overview` in place of the name.
    """
    with protect_inputs(), ExitStack() as stack:
        output, series = companions.output_name(output), Series(image, as_protocol(btens), drop)
        scan = series.with_sidecars() if sidecars else series.scan
        needs_shells = targets is None or invariants is not None
        shells = shells_of(scan, labels, quiet=not needs_shells)
        job = ImageJob(shells, weights, snr, targets, invariants)
        corrections = read_corrections(
            series, mask, sigma, noise, exclude, deviation, deviation_format, axes, rescale
        )
        images = {0: output} | {l: companions.band_name(output, l) for l in job.bands}
        listing = companions.beside(output, "_shells.tsv")
        check_targets([*images.values(), listing], overwrite)
        job.prepare(corrections, progress)
        if dry_run:
            return listing

        results = Volumes(len(job.band_of), series.images, output.parent, stack)
        open_source = partial(VoxelSource, series, results.dtype, output.parent, stack, progress)
        job.run(VolumeStream(series, progress), open_source, results)

        columns = {"noise_gain": job.report.noise_gain}
        if targets is not None or exclude is not None or deviation is not None:
            columns["error"] = job.report.error
        fields = companions.shared_fields(scan, job.volumes_of_rows)
        tables = companions.tables(output, job.rows(), columns, fields, overwrite)
        drafts = stack.enter_context(staged([*images.values(), *tables], overwrite))
        for band, draft in zip(images, drafts, strict=False):
            results.write(draft, np.flatnonzero(job.band_of == band))
        fill_drafts(drafts[len(images) :], tables.values())
        _mention_old_maps(output, job.bands)
        return job.overview(results.whole) if full_output else listing


def _mention_old_maps(output: Path, bands: list[int]) -> None:
    others = [companions.band_name(output, l) for l in range(2, MAX_L + 1) if l not in bands]
    old = [path.name for path in others if path.exists()]
    if old:
        warn(
            f"{', '.join(old)}: left from an earlier run, and no part of this result; remove what "
            "you no longer need"
        )
