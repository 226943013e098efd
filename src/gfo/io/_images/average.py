"""The powder average of NIfTI images, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._estimators.geometry import ShellGeometry
from gfo._geometry.shapes import Kind
from gfo._scan.record import as_protocol
from gfo._scan.shells import Shells, shells_of
from gfo._support.checks import MAX_L, integer, positive
from gfo._support.files import PathLike, check_targets, fill_drafts, protect_inputs, staged
from gfo._support.messages import warn
from gfo.io._images import companions, slabs, summed
from gfo.io._images.maps import read_maps
from gfo.io._images.series import Series
from gfo.io._images.writing import Volumes
from gfo.powder import _readouts, _targets
from gfo.powder._operator import Operator
from gfo.powder._overview import overview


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
        shells = shells_of(scan, labels, quiet=targets is not None and invariants is None)
        snr = None if snr is None else positive(snr, "snr")
        if targets is not None and (snr is None or weights is not None):
            raise ValueError("an estimate at targets needs snr (--snr), and takes no weights")
        wanted = [] if targets is None else _targets.as_targets(targets, shells, repeat=True)
        maps = read_maps(series, mask, sigma, exclude, deviation, deviation_format, axes)
        bands = _bands(shells, invariants)
        images = [output, *(companions.band_name(output, l) for l in bands)]
        listing = companions.beside(output, "_shells.tsv")
        check_targets([*images, listing], overwrite)

        if wanted and snr:
            main = _targets.of_targets(shells, wanted, maps.lost_everywhere(), snr, None)
        else:
            main = _readouts.of_means(shells, weights)
        fits = _readouts.of_bands(shells, weights, bands, "weighted", snr, None) if bands else []
        operator = Operator(shells, main + fits, maps, noise, rescale, progress)
        if dry_run:
            return listing

        out = Volumes(len(operator.readouts), series.images, output.parent, stack)
        if wanted or fits or operator.is_correcting:
            slabs.fill(out, operator, series, output.parent, progress)
        else:
            summed.fill(out, operator, series, progress)
        report = operator.finish()

        has_error = bool(wanted) or exclude is not None or deviation is not None
        tables = companions.tables(output, shells, wanted, report, has_error, overwrite)
        drafts = stack.enter_context(staged([*images, *tables], overwrite))
        band_of = np.array([readout.band for readout in operator.readouts])
        for draft, band in zip(drafts, [0, *bands], strict=False):
            out.write(draft, np.flatnonzero(band_of == band))
        fill_drafts(drafts[len(images) :], tables.values())
        _mention_old_maps(output, bands)
        if full_output:
            return overview(
                companions.describe(shells, wanted, report), operator, report, out.whole
            )
    return listing


def _bands(shells: Shells, L: int | None) -> list[int]:
    """Return the bands to map. Odd ones are zero unless a shell is triaxial."""
    if L is None:
        return []
    has_triaxial = any(
        ShellGeometry.acquired(table).kind is Kind.TRIAXIAL for table in shells.tables
    )
    return list(range(2, integer(L, "invariants", 2, MAX_L) + 1, 1 if has_triaxial else 2))


def _mention_old_maps(output: Path, bands: list[int]) -> None:
    others = [companions.band_name(output, l) for l in range(2, MAX_L + 1) if l not in bands]
    old = [path.name for path in others if path.exists()]
    if old:
        warn(
            f"{', '.join(old)}: left from an earlier run, and no part of this result; remove what "
            "you no longer need"
        )
