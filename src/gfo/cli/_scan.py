"""`gfo protocol`, `gfo waveforms`, `gfo weights` and `gfo average`."""

import argparse
from pathlib import Path
from typing import Any

import gfo
from gfo._support.checks import Array
from gfo._support.files import check_targets, write_files
from gfo.cli import _common as common
from gfo.cli._common import Arguments
from gfo.io._tables.dispatch import FORMATS, table_files
from gfo.io._text import format_rows


def _shell(text: str) -> tuple[tuple[float, ...], int]:
    B, _, N = text.rpartition(":")
    if not B or not N.isdigit():
        raise argparse.ArgumentTypeError(
            f"{text!r} is not eigenvalues and a count, such as 0,1,2:24"
        )
    return common.triple(B), int(N)


def register(commands: Any) -> None:
    """Add the commands."""
    parser = common.command(commands, "protocol", protocol)
    parser.add_argument(
        "shells", nargs="+", type=_shell, metavar="X,Y,Z:N", help="such as 0,1,2:24"
    )
    parser.add_argument("--b0", type=int, default=0, help="the number of b = 0 volumes")
    parser.add_argument("--sets", choices=("matched", "shipped"), default="matched")
    parser.add_argument("--edition", type=int, help="of shipped sets")
    common.add_tensor(parser, "D", "tissue to match; repeatable (default: the paper's ensemble)")
    parser.add_argument("--format", choices=FORMATS, help="if the name does not give it")
    common.add_search(parser)
    common.add_output(
        parser, ".mat, .txt, .npy, .bval, .b or .dvs; repeatable", action="append", required=True
    )

    parser = common.command(commands, "waveforms", waveforms)
    parser.add_argument("waveform", help="a Lund _AB or _A text file")
    parser.add_argument("table", help="the b-tensors, as from gfo protocol")
    parser.add_argument(
        "--duration", type=float, nargs="+", required=True, help="in s: of AB, or of A and B"
    )
    parser.add_argument("--pause", type=float, help="in s, between A and B")
    parser.add_argument("--halves", action="store_true", help="write _A and _B text files, not _AB")
    parser.add_argument(
        "--refocus", type=float, help="in s: a time in the pause, if there are several"
    )
    parser.add_argument("--max-gradient", type=float, help="in T/m, for each axis")
    parser.add_argument("--max-slew", type=float, help="in T/m/s, for each axis")
    common.add_output(parser, "NAME.bin, or NAME.txt for a file a volume", required=True)
    common.add_table(parser)

    parser = common.command(commands, "weights", weights)
    parser.add_argument("table", help="the b-tensors of the scan")
    parser.add_argument("--snr", type=float, help="at b = 0; keeps the weights from adding noise")
    common.add_output(parser, "save the weights, one a line")
    common.add_table(parser)

    parser = common.command(commands, "average", average)
    parser.add_argument("image", help="a 4-D .nii or .nii.gz")
    parser.add_argument("table", help="its b-tensors")
    parser.add_argument("--weighted", action="store_true", help="use weights, not the plain mean")
    parser.add_argument("--snr", type=float, help="at b = 0, for the weights")
    parser.add_argument("--mask", help="an image; voxels outside it are 0")
    common.add_output(parser, "the averaged image; NAME_shells.tsv goes beside it", required=True)
    common.add_table(parser)


def _print_shells(btens: Array, labels: Array | None = None, w: Array | None = None) -> None:
    rows = [
        common.shell_cells(*item) for item in enumerate(gfo.powder.describe(btens, labels=labels))
    ]
    if w is not None:
        for row, gain in zip(rows, gfo.powder.noise_gain(w, btens, labels=labels), strict=True):
            row.append(f"{gain:.3f}")
    common.print_table(common.SHELL_HEADINGS + ["noise gain"] * (w is not None), rows)


def protocol(arguments: Arguments) -> None:
    """Build a table of b-tensors from shells, in acquisition order."""
    check_targets(arguments.output, arguments.overwrite)
    options = common.given(arguments, "b0", "sets", "edition") | common.search_options(arguments)
    btens = gfo.protocol.build(arguments.shells, D=common.diagonals(arguments.D), **options)
    files: dict[Path, str | bytes] = {}
    for name in arguments.output:
        files.update(table_files(Path(name), btens, arguments.format, None))
    write_files(files, arguments.overwrite)
    _print_shells(btens)
    print(f"Wrote {len(btens)} volumes to {', '.join(map(str, files))}")


def waveforms(arguments: Arguments) -> None:
    """Reshape and rotate a waveform for every volume of a table."""
    # The table's b-values set the amplitude, so any will do for reading.
    g, dt = gfo.io.read_waveform(
        arguments.waveform, gmax=0.08, **common.given(arguments, "duration", "pause")
    )
    G = gfo.waveforms.encode(g, dt, common.read_table(arguments.table, arguments)[0])
    options = common.given(arguments, "halves", "refocus", "max_gradient", "max_slew", "overwrite")
    export = gfo.io.write_waveforms(arguments.output, G, dt, **options)
    common.print_table(
        ["peak", "x", "y", "z"],
        [
            ["gradient (mT/m)", *(f"{1e3 * value:.1f}" for value in export.peaks.gradient)],
            ["slew rate (T/m/s)", *(f"{value:.1f}" for value in export.peaks.slew)],
        ],
    )
    times = " + ".join(f"{1e3 * value:.6g}" for value in export.durations)
    print(f"Wrote {len(export.files)} files, from {export.files[0]} on.")
    print(f"In them 1 stands for {1e3 * export.gmax:.6g} mT/m, and the timing is {times} ms.")


def weights(arguments: Arguments) -> None:
    """Compute weights for an acquired table, and the noise that they add."""
    btens, labels = common.read_table(arguments.table, arguments)
    w = gfo.powder.weights(btens, snr=arguments.snr, labels=labels)
    if arguments.output:
        header = "# gfo weights, format 1; one for each volume, summing to 1 in each shell\n"
        write_files({Path(arguments.output): header + format_rows(w[:, None])}, arguments.overwrite)
    _print_shells(btens, labels, w)
    print(f"Wrote {arguments.output}" if arguments.output else "Add -o FILE to save the weights.")


def average(arguments: Arguments) -> None:
    """Write the powder average of a NIfTI image, a volume for each shell."""
    if arguments.snr is not None and not arguments.weighted:
        raise ValueError("--snr applies to weights; pass --weighted too")
    btens, labels = common.read_table(arguments.table, arguments)
    w = gfo.powder.weights(btens, snr=arguments.snr, labels=labels) if arguments.weighted else None
    options = common.given(arguments, "mask", "overwrite")
    listing = gfo.io.average_nifti(
        arguments.image, btens, arguments.output, weights=w, labels=labels, **options
    )
    _print_shells(btens, labels, w)
    print(f"Wrote {arguments.output} and {listing}")
