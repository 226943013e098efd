"""After the scan: `gfo weights` and `gfo average`."""

import argparse
import re
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import gfo
from gfo.cli import _common as common
from gfo.cli import _series as series
from gfo.cli import _tables as tables
from gfo.cli._common import Arguments, Array


def register(commands: Any) -> None:
    """Add the commands."""
    parser = common.command(commands, "weights", weights)
    parser.add_argument("table", help="the b-tensors of the scan")
    parser.add_argument("--snr", type=float, help="at b = 0; keeps the weights from adding noise")
    common.add_output(parser, "save the weights as text, .npy or .mat")
    tables.add_options(parser)

    parser = common.command(commands, "average", average)
    parser.add_argument(
        "items",
        nargs="+",
        metavar="IMAGE TABLE",
        help="a 4-D NIfTI image and its b-tensors, for each series",
    )
    parser.add_argument("--weighted", action="store_true", help="use weights, not the plain mean")
    parser.add_argument("--snr", type=float, help="at b = 0, for weights, estimates and invariants")
    parser.add_argument("--mask", help="an image; voxels outside it are 0")
    parser.add_argument(
        "--no-sidecars", action="store_true", help="read no times from NAME.json beside an image"
    )
    group = parser.add_argument_group("corrections for a real scan")
    group.add_argument(
        "--sigma", help="the noise's deviation, as a number or an image; removes its floor"
    )
    group.add_argument(
        "--noise", choices=("rician", "gaussian"), help="gaussian for real-valued data"
    )
    group.add_argument(
        "--exclude", metavar="LIST|FILE",
        help="volumes such as 3,17, an image of outliers or eddy's outlier map; reweights the rest",
    )  # fmt: skip
    group.add_argument("--grad-dev", metavar="IMAGE", help="HCP's gradient deviations; needs --snr")
    group.add_argument(
        "--axes",
        choices=("bvec", "scanner"),
        help="of a table that is neither FSL's nor MRtrix's, for --grad-dev",
    )
    group.add_argument(
        "--target", action="append", metavar="SHAPE:b",
        help="such as linear:1000, to estimate from all volumes; repeatable; needs --snr",
    )  # fmt: skip
    group.add_argument(
        "--invariants", type=int, metavar="L", help="also write maps of S_2 up to S_L"
    )
    common.add_output(parser, "the averaged image; its tables go beside it", required=True)
    tables.add_options(parser)


def _print_shells(scan: gfo.Protocol, labels: Array, w: Array | None) -> None:
    columns = {}
    if w is not None:
        gains = gfo.powder.noise_gain(w, scan, labels=labels)
        columns["noise gain"] = [f"{gain:.3f}" for gain in gains]
    common.print_shells(gfo.powder.describe(scan, labels=labels), columns)


def weights(arguments: Arguments) -> None:
    """Compute weights for an acquired table, and the noise that they add."""
    scan, labels = tables.read_one(arguments.table, arguments)
    if arguments.output:
        gfo.io.write_weights(arguments.output, [1], overwrite=arguments.overwrite, dry_run=True)
    w = gfo.powder.weights(scan, snr=arguments.snr, labels=labels)
    if arguments.output:
        gfo.io.write_weights(arguments.output, w, overwrite=arguments.overwrite)
    _print_shells(scan, labels, w)
    print(f"Wrote {arguments.output}" if arguments.output else "Add -o FILE to save the weights.")


def _corrections(arguments: Arguments, volumes: int) -> dict[str, Any]:
    options = common.given(arguments, "sigma", "noise", "exclude", "invariants", "snr")
    with suppress(KeyError, ValueError):  # else it names a file
        options["sigma"] = float(options["sigma"])
    if re.fullmatch(r"[\d,-]+", options.get("exclude", "")):
        try:
            lost = set(common.integers(options["exclude"]))
        except argparse.ArgumentTypeError as error:
            raise ValueError(f"--exclude: {error}") from None
        if max(lost) >= volumes:
            raise ValueError(
                f"--exclude names volume {max(lost)}, and they count from 0 to {volumes - 1}"
            )
        options["exclude"] = [volume in lost for volume in range(volumes)]
    return options | {"targets": arguments.target, "deviation": arguments.grad_dev}


def average(arguments: Arguments) -> None:
    """Write the powder average of one or several series, a volume for each shell or target."""
    estimating = arguments.target or arguments.grad_dev
    if arguments.snr is not None and not (
        arguments.weighted or estimating or arguments.exclude or arguments.invariants
    ):
        raise ValueError("--snr applies to weights; pass --weighted too")
    if arguments.noise and arguments.sigma is None:
        raise ValueError("--noise says what --sigma is the deviation of; pass that too")
    scan, volumes, axes = series.read(arguments)
    labels = (
        None if arguments.target and not arguments.invariants else tables.shells(scan, arguments)
    )
    options = common.given(arguments, "mask", "drop", "overwrite") | _corrections(
        arguments, volumes
    )
    write = partial(
        gfo.io.average_nifti,
        arguments.items[::2],
        scan,
        arguments.output,
        labels=labels,
        axes=axes,
        sidecars=False,
        **options,
    )
    w = None
    if arguments.weighted and not estimating:  # an estimate has weights of its own
        with warnings.catch_warnings(action="ignore"):  # the real run gives them
            write(dry_run=True)
        w = gfo.powder.weights(scan, snr=arguments.snr, labels=labels)
    listing = write(weights=w)
    if estimating or labels is None:
        headings, *rows = (line.split("\t") for line in listing.read_text("utf-8").splitlines()[1:])
        common.print_table(headings, rows)
    else:
        _print_shells(scan, labels, w)
    maps = ", with maps of S_l beside them" * bool(arguments.invariants)
    print(f"Wrote {arguments.output} and {listing}{maps}")
