"""After the scan: `gfo weights` and `gfo average`."""

from typing import Any

import gfo
from gfo.cli import _common as common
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
    parser.add_argument("--snr", type=float, help="at b = 0, for the weights")
    parser.add_argument("--mask", help="an image; voxels outside it are 0")
    common.add_output(parser, "the averaged image; its tables go beside it", required=True)
    tables.add_options(parser)


def _print_shells(scan: gfo.Protocol, labels: Array, w: Array | None) -> None:
    gains = (
        []
        if w is None
        else [f"{gain:.3f}" for gain in gfo.powder.noise_gain(w, scan, labels=labels)]
    )
    common.print_shells(
        gfo.powder.describe(scan, labels=labels), {"noise gain": gains} if gains else {}
    )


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


def _read_series(arguments: Arguments) -> gfo.Protocol:
    """Return the joined tables, each checked against its own image."""
    images, names = arguments.items[::2], arguments.items[1::2]
    if len(images) != len(names):
        raise ValueError("give each image with its table after it: IMAGE TABLE [IMAGE TABLE ...]")
    scans, first = [], 0
    for image, name, options in zip(
        images, names, tables.options_for(arguments, len(names)), strict=True
    ):
        info = gfo.io.image_info(image)
        drop = sorted({v - first for v in options.pop("drop", []) if 0 <= v - first < info.volumes})
        first += info.volumes
        if len(drop) == info.volumes:
            continue
        scans.append(tables.read(name, drop=drop, **options))
        if (listed := len(scans[-1]) + len(drop)) != info.volumes:
            raise ValueError(
                f"{image} has {info.volumes} volumes but the table {name} has {listed}; pass the "
                "table of this scan"
            )
    return gfo.Protocol.join(scans)


def average(arguments: Arguments) -> None:
    """Write the powder average of one or several series, a volume for each shell."""
    if arguments.snr is not None and not arguments.weighted:
        raise ValueError("--snr applies to weights; pass --weighted too")
    scan = _read_series(arguments)
    labels = tables.shells(scan, arguments)
    w = gfo.powder.weights(scan, snr=arguments.snr, labels=labels) if arguments.weighted else None
    options = common.given(arguments, "mask", "drop", "overwrite")
    listing = gfo.io.average_nifti(
        arguments.items[::2], scan, arguments.output, weights=w, labels=labels, **options
    )
    _print_shells(scan, labels, w)
    print(f"Wrote {arguments.output} and {listing}")
