"""Before the scan: `gfo protocol` and `gfo waveforms`."""

import warnings
from typing import Any

import gfo
from gfo.cli import _common as common
from gfo.cli import _tables as tables
from gfo.cli._common import Arguments


def register(commands: Any) -> None:
    """Add the commands."""
    parser = common.command(commands, "protocol", protocol)
    parser.add_argument(
        "items",
        nargs="+",
        metavar="SHELL",
        help="SHAPE:b:N with b in s/mm2, where SHAPE is linear, planar, spherical (LTE, PTE, STE), "
        "a b_delta or three eigenvalues; or X,Y,Z:N in ms/um2. Such as linear:1000:30 or 0,1,2:24",
    )
    parser.add_argument("--units", choices=tables.UNITS, help="of b in SHAPE:b:N (default s/mm2)")
    parser.add_argument("--b0", type=int, default=0, help="the number of b = 0 volumes")
    parser.add_argument("--sets", choices=("matched", "shipped"), default="matched")
    parser.add_argument("--edition", type=int, help="of shipped sets")
    common.add_tensor(
        parser, "D", "tissue to match; repeatable (default: the paper's ensemble and sticks)"
    )
    parser.add_argument(
        "--format", choices=gfo.io.FORMATS, help="for the names that do not give it"
    )
    parser.add_argument("--split", action="store_true", help="write a table for each shape")
    common.add_search(parser)
    common.add_output(
        parser,
        ".mat, .txt, .npy, .bval, .b, .dvs, .csv or tensorNN.dat; repeatable",
        action="append",
        required=True,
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
    parser.add_argument(
        "--force", action="store_true", help="export it even if it is not refocused"
    )
    common.add_output(parser, "NAME.bin, or NAME.txt for a file a volume", required=True)
    tables.add_options(parser)


def protocol(arguments: Arguments) -> None:
    """Build a table of b-tensors from shells, in acquisition order."""
    layout = common.given(arguments, "b0", "units")
    writing = common.given(arguments, "format", "split", "overwrite")
    outline = gfo.protocol.outline(arguments.items, **layout)
    with warnings.catch_warnings(action="ignore"):  # the real write gives them
        gfo.io.write_btensors(arguments.output, outline, dry_run=True, **writing)
    options = layout | common.given(arguments, "sets", "edition") | common.search_options(arguments)
    scan = gfo.protocol.build(
        arguments.items, D=common.diagonals(arguments.D), full_output=True, **options
    )
    files = gfo.io.write_btensors(arguments.output, scan, **writing)
    common.print_shells(gfo.powder.describe(scan))
    print(f"Wrote {len(scan)} volumes to {', '.join(map(str, files))}")


def waveforms(arguments: Arguments) -> None:
    """Reshape and rotate a waveform for every volume of a table."""
    # The table's b-values set the amplitude, so any will do for reading.
    g, dt = gfo.io.read_waveform(
        arguments.waveform, gmax=0.08, **common.given(arguments, "duration", "pause")
    )
    G = gfo.waveforms.encode(g, dt, tables.read_one(arguments.table, arguments)[0])
    options = common.given(
        arguments, "halves", "refocus", "max_gradient", "max_slew", "overwrite", "force"
    )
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
