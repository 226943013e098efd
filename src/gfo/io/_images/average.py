"""The powder average of NIfTI images, in bounded memory."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gfo import powder
from gfo._scan.conditions import conditions
from gfo._scan.partitions import numbered
from gfo._scan.record import Protocol, as_protocol
from gfo._scan.shells import shells_of
from gfo._support.checks import MAX_L, Array, GFOWarning, choice, integer
from gfo._support.files import PathLike, check_targets, fill_drafts, protect_inputs, staged
from gfo.evaluate._estimators import Shell
from gfo.io._images import companions, corrected, summed
from gfo.io._images.maps import Maps
from gfo.io._images.series import Series
from gfo.io._images.writing import Volumes
from gfo.powder import _deviation
from gfo.powder._estimate import Estimator, as_targets
from gfo.powder._shellwise import Shellwise
from gfo.powder._voxels import Block
from gfo.powder._weights import per_shell, warn_of_coverage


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
    axes: str = "bvec",
    invariants: int | None = None,
    sidecars: bool = True,
    dry_run: bool = False,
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
    sigma
        A number, or an image on the same grid.
    exclude
        An array; an image with as many volumes as the scan; or a text with a row for each volume,
        such as the outlier map of FSL's eddy. It counts dropped volumes too.
    targets, deviation, axes
        With either of the first two, the output is `powder.estimate`, which needs `snr`. The
        targets default to the shells, and bare ones are repeated for each timing and label. The
        deviation is HCP's `grad_dev` image, which is in the axes of the `.bvec`; `axes` says
        whether `btens` is in those too, or in the "scanner" axes, as an MRtrix table is.
    invariants
        Also write `NAME_S2`, ... up to this band, with a volume for each shell. They are those of
        `powder.invariants`, which takes no account of a deviation.
    sidecars
        Whether to read times from `NAME.json` beside each image, as `add_sidecars` does.
    dry_run
        Make the checks that need no pass through the data, and write nothing.
    """
    with protect_inputs(), ExitStack() as stack:
        output, opened = _output_name(output), Series(image, as_protocol(btens), drop)
        scan = opened.with_sidecars() if sidecars else opened.scan
        series, kept = opened.images, opened.kept
        estimating = targets is not None or deviation is not None
        choice(noise, "noise", ("rician", "gaussian"))
        if estimating and (snr is None or weights is not None):
            raise ValueError(
                "targets and a deviation call for an estimate, which needs snr (--snr) and takes "
                "no weights"
            )
        groups = shells_of(scan, labels).members if targets is None or invariants else []
        maps = Maps(series[0], len(kept), mask, sigma, exclude, deviation, axes)
        bands = _bands(scan, groups, invariants)
        images = [output, *(companions.beside(output, f"_S{l}" + _suffix(output)) for l in bands)]
        listing = companions.beside(output, "_shells.tsv")
        check_targets([*images, listing], overwrite)
        if dry_run:
            return listing
        main = (
            _estimates(scan, groups, targets, snr, maps, progress)
            if estimating
            else _averages(scan, groups, weights, snr)
        )
        fits = (
            Shellwise.invariants(scan.btens, groups, bands[-1], "weighted", snr, None)
            if bands
            else None
        )
        if fits and deviation is not None:
            warnings.warn(
                "the maps of S_l are not corrected for the deviation", GFOWarning, stacklevel=2
            )
        files = {listing: companions.listing(main.rows, main.columns)} | companions.for_model_fits(
            output, main.rows, main.fields, overwrite
        )
        drafts = stack.enter_context(staged([*images, *files], overwrite))
        ends = np.cumsum([0, len(main.rows), *[len(groups)] * len(bands)])
        out = Volumes(int(ends[-1]), series, output.parent, stack)
        if not estimating and not bands and sigma is None and exclude is None:
            w = None if weights is None else per_shell(weights, groups)
            summed.fill(series, kept, numbered(groups), w, out, maps.inside.ravel("F"), progress)
        else:

            def reduce(block: Block) -> Array:
                first = main.reduce(block).reshape(len(block.values), -1)
                return (
                    np.hstack([first, *np.moveaxis(fits(block)[..., bands], -1, 0)])
                    if fits
                    else first
                )

            corrected.fill(out, reduce, series, kept, maps, noise, output.parent, progress)
            (fits or main.reduce).warn()
            if fits and estimating:
                main.reduce.warn()
        for draft, (start, stop) in zip(drafts, pairwise(ends), strict=False):
            out.write(draft, range(start, stop))
        fill_drafts(drafts[len(images) :], files.values())
    return listing


class _Output(NamedTuple):
    """How the volumes of the main image come about, and what its tables say of them."""

    reduce: Shellwise | Estimator
    rows: list[powder.ShellInfo]
    columns: dict[str, Array]
    fields: dict[str, Array]


def _averages(
    scan: Protocol, groups: list[Array], weights: ArrayLike | None, snr: float | None
) -> _Output:
    w, labels = per_shell(weights, groups), numbered(groups)
    warn_of_coverage(scan.btens, groups)
    return _Output(
        Shellwise.averages(scan.btens, groups, w, snr),
        powder.describe(scan, labels=labels),
        {"noise_gain": powder.noise_gain(w, scan, labels=labels)},
        companions.shared_fields(scan, groups),
    )


def _estimates(
    scan: Protocol, groups: list[Array], targets: Any, snr: Any, maps: Maps, progress: bool | None
) -> _Output:
    own = Protocol(
        scan.btens, timing=scan.timing, labels=None if scan.follow_labels else scan.labels
    )
    if targets is None:
        shells = powder.describe(scan, labels=numbered(groups))
        wanted = replace(
            own[[members[0] for members in groups]],
            btens=np.array([np.diag(row.eigenvalues) for row in shells]),
        )
    elif not (wanted := as_targets(targets)).timing and wanted.labels is None:
        firsts = np.unique(conditions(own, own.labels).index, return_index=True)[1]
        wanted = replace(
            own[np.tile(firsts, len(wanted))], btens=np.repeat(wanted.btens, len(firsts), axis=0)
        )
    cloud = (
        None
        if maps.deviation is None
        else _deviation.sample(maps.deviation, maps.inside, maps.turn)
    )
    estimator = Estimator(own, wanted, snr, None, cloud, progress)
    rows = powder.describe(wanted, labels=np.arange(len(wanted)))
    for i, (row, volumes) in enumerate(zip(rows, estimator.volumes, strict=True)):
        rows[i] = row._replace(volumes=max(1, round(volumes)))
        rows[i].timing, rows[i].label = row.timing, row.label
    return _Output(estimator, rows, {"noise_gain": estimator.gain, "error": estimator.error}, {})


def _bands(scan: Protocol, groups: list[Array], L: int | None) -> list[int]:
    """Return the bands to map. Odd ones are zero unless a shell is triaxial."""
    if L is None:
        return []
    triaxial = any(Shell.acquired(scan.btens[members]).distinct == 3 for members in groups)
    return list(range(2, integer(L, "invariants", 2, MAX_L) + 1, 1 if triaxial else 2))


def _suffix(image: Path) -> str:
    return image.name[len(companions.SUFFIX.sub("", image.name)) :]


def _output_name(output: PathLike) -> Path:
    if not companions.SUFFIX.search(name := Path(output).name):
        raise ValueError(f"the output must be named .nii or .nii.gz, got {name}")
    return Path(output)
