"""Before the scan: `gfo protocol` and `gfo waveforms`."""

import warnings
from pathlib import Path
from typing import Any

import gfo
from gfo._geometry.gradients import RASTER
from gfo._support import parsing
from gfo._support.parsing import UNITS
from gfo.cli import _common as common
from gfo.cli import _tables as tables
from gfo.cli import _waves as waves
from gfo.cli._arguments import Arguments
from gfo.cli._summary import summarise

_TABLES = ".mat, .txt, .npy, .bval, .b, .dvs, .csv or tensorNN.dat; repeatable"


def register(commands: Any) -> None:
    """Add the commands."""
    parser = common.command(commands, "protocol", protocol)
    parser.add_argument(
        "items",
        nargs="+",
        metavar="SHELL",
        help="SHAPE:b:N with b in s/mm2, where SHAPE is linear, planar, spherical (LTE, PTE, STE), "
        "a b_delta, three eigenvalues or a waveform file; or X,Y,Z:N in ms/um2. Such as "
        "linear:1000:30 or 0,1,2:24. Its times in s may follow: linear:1000:30:te=0.08,Delta=0.03",
    )
    parser.add_argument("--units", choices=UNITS, help="of b in SHAPE:b:N (default s/mm2)")
    parser.add_argument("--b0", type=int, default=0, help="the number of b = 0 volumes")
    parser.add_argument(
        "--leading-b0", type=int, metavar="N", help="how many of those come first (default 1)"
    )
    parser.add_argument(
        "--parts", type=int, metavar="N",
        help="design N runs that are each a good protocol, and write a table for each",
    )  # fmt: skip
    parser.add_argument(
        "--timing", metavar="NAME=S,...", help="times for all shells: te, tr, delta, Delta, tm"
    )
    parser.add_argument(
        "--sets",
        choices=("matched", "shipped"),
        default="matched",
        help="optimised for each shell (the default), or from the library",
    )
    parser.add_argument("--edition", type=int, help="of shipped sets")
    common.add_tensor(
        parser, "D", "tissue to match; repeatable (default: the paper's ensemble and sticks)"
    )
    parser.add_argument(
        "--format", choices=gfo.io.FORMATS, help="for the names that do not give it"
    )
    parser.add_argument(
        "--split", action="store_true", help="write a table for each shape, timing and waveform"
    )
    waves.add_options(
        parser, "Matches waveform shells to it (default: pores of 1 to 12 um, and Gaussian tissue)"
    )
    _add_limits(parser)
    common.add_search(parser, n_jobs=2)
    common.add_plot(parser, common.PICTURE_OF_A_TABLE)
    parser.add_argument("--snr", type=float, help="at b = 0, for the noise in it (default 30)")
    common.add_output(parser, _TABLES, action="append", required=True)

    parser = common.command(commands, "divide", divide)
    parser.add_argument("table", help="the b-tensors of the scan")
    group = parser.add_mutually_exclusive_group(required=True)
    group.add_argument("--parts", type=int, metavar="N", help="the number of equal parts")
    group.add_argument(
        "--shares", type=common.fractions, metavar="A,B,...",
        help="their sizes, such as 2/3,1/3; or 0.4 alone, for the best 40%% and a rest",
    )  # fmt: skip
    common.add_tensor(
        parser, "D", "tissue to expect; repeatable (default: the paper's ensemble and sticks)"
    )
    common.add_seed(parser)
    common.add_output(
        parser,
        f"a table and a list of volumes for each part: {_TABLES}",
        action="append",
        required=True,
    )
    tables.add_options(parser)

    parser = common.command(commands, "waveforms", waveforms)
    parser.add_argument(
        "items", nargs="+", metavar="FILE",
        help="a Lund _AB or _A text file, or several of one timing; then the table of b-tensors",
    )  # fmt: skip
    waves.add_options(parser, "Reports on it (default: three cylinders)", required=True)
    parser.add_argument(
        "--no-match", action="store_true", help="optimise nothing that the table leaves free"
    )
    common.add_seed(parser)
    parser.add_argument("--effort", type=float, default=1.0, help="scales the matching (default 1)")
    parser.add_argument("--halves", action="store_true", help="write _A and _B text files, not _AB")
    parser.add_argument(
        "--refocus", type=common.fraction, help="in s: a time in the pause, if there are several"
    )
    _add_limits(parser)
    parser.add_argument(
        "--force", action="store_true", help="export it even if it is not refocused"
    )
    common.add_output(parser, "NAME.bin, or NAME.txt for a file a volume", required=True)
    tables.add_options(parser)


def _add_limits(parser: common.Parser) -> None:
    parser.add_argument("--max-gradient", type=float, help="in T/m, for each axis")
    parser.add_argument("--max-slew", type=float, help="in T/m/s, for each axis")


def _shells(arguments: Arguments) -> list[Any]:
    """Read the waveforms of FILE:b:N[:TIMES]. Every other form is the library's to parse."""
    texts = [parsing.shell(item) for item in arguments.items]
    if all(text.b is None for text in texts):
        arguments.leave_out("it is for the b in SHAPE:b:N, and eigenvalues are in ms/um2", "units")
    shells = list(arguments.items)
    with_files = {
        index: text
        for index, text in enumerate(texts)
        if text.b is not None and parsing.is_file_name(text.encoding)
    }
    if with_files:
        waveforms = waves.read([text.encoding for text in with_files.values()], arguments)
        for (index, text), waveform in zip(with_files.items(), waveforms, strict=True):
            shells[index] = (waveform, text.b, text.N, text.times or {})
    return shells


def protocol(arguments: Arguments) -> None:
    """Build a table of b-tensors from shells, in acquisition order."""
    common.check_plot(arguments)
    if arguments.has("snr") and arguments.has("plot") and not arguments.snr > 0:
        raise ValueError(f"--snr must be positive, got {arguments.snr:g}")
    layout = arguments.given("b0", "leading_b0", "parts", "units", "timing")
    writing = arguments.given("format", "split", "overwrite")
    shells = _shells(arguments)
    outline = gfo.protocol.outline(shells, **layout)
    writing["parts"] = outline.fields.get("part")
    if arguments.split and arguments.leading_b0 == 0:
        raise ValueError("each series of --split starts with b = 0; leave out --leading-b0 0")
    with warnings.catch_warnings(action="ignore"):  # the real write gives them
        gfo.io.write_btensors(arguments.output, outline, dry_run=True, **writing)
    options = layout | arguments.given(*common.SEARCH)
    options |= arguments.given("sets", "edition", "max_gradient", "max_slew")
    D = list(waves.tissues(arguments).values()) or None
    scan = gfo.protocol.build(shells, D=D, full_output=True, **options)
    gfo.io.write_btensors(arguments.output, scan, **writing)
    if arguments.plot:
        gfo.plot.protocol(scan, arguments.plot, **arguments.given("snr", "overwrite"))
    common.print_shells(gfo.powder.describe(scan))
    print(f"{len(scan)} volumes. {tables.overall(scan, None)}")
    applied = [f"{arguments.sets} sets", common.searched(arguments), *_limits(arguments)]
    if arguments.sets == "shipped":
        applied[0] += f" of edition {arguments.edition or gfo.library.editions()[-1]}"
        arguments.leave_out("only a size that is not shipped is searched for", "effort", "n_jobs")
    if arguments.parts:
        applied.append(f"{arguments.parts} parts")
    summarise(arguments, applied)


def _limits(arguments: Arguments) -> list[str]:
    units = {"max_gradient": "T/m", "max_slew": "T/m/s"}
    limits = arguments.given(*units)
    return [f"at most {limit:g} {units[name]} on an axis" for name, limit in limits.items()]


def divide(arguments: Arguments) -> None:
    """Divide a table into parts that each average well, or choose a subset for a shorter scan."""
    scan, labels = tables.read_one(arguments.table, arguments)
    D, parts = common.diagonals(arguments.D), arguments.shares or arguments.parts
    part = gfo.protocol.divide(scan, parts, D=D, labels=labels, seed=arguments.seed)
    volumes = tables.kept_volumes(len(scan), arguments)
    writing = {"parts": part, "volumes": volumes, "overwrite": arguments.overwrite}
    gfo.io.write_btensors(arguments.output, scan, **writing)
    columns = {
        f"part {number + 1}": [
            str((part[labels == shell] == number).sum()) for shell in range(labels.max() + 1)
        ]
        for number in range(part.max() + 1)
    }
    common.print_shells(gfo.powder.describe(scan, labels=labels), columns)
    print(
        "Vectors may be negated, so for data that is already scanned, go by the lists of volumes."
    )
    summarise(arguments, [*tables.applied(arguments), f"seed {arguments.seed}"])


def waveforms(arguments: Arguments) -> None:
    """Make a waveform for every volume of a table, matched where the table leaves a choice."""
    if len(arguments.items) < 2:
        raise ValueError("give a waveform file, and then the table of b-tensors")
    found = waves.read(arguments.items[:-1], arguments)
    if len({round((len(g) - 1) * dt, 9) for g, dt in found}) > 1:
        raise ValueError(
            "one export has one duration; export each waveform with its own table, as gfo "
            "protocol --split writes them"
        )
    if len({dt for _, dt in found}) > 1:
        found = [gfo.io.Waveform(gfo.waveforms.resample(*one, RASTER), RASTER) for one in found]
    scan, labels = tables.read_one(arguments.items[-1], arguments)
    g, dt = gfo.io.for_export(arguments.output, [g for g, _ in found], found[0].dt)
    limits = arguments.given("max_gradient", "max_slew")
    writing = arguments.given("halves", "refocus", "overwrite", "force")
    with warnings.catch_warnings(action="ignore"):  # the real run gives them
        places = gfo.waveforms.assign(g, dt, scan, labels=labels)
        draft = gfo.waveforms.encode(g, dt, scan, labels=labels, match=False)
        gfo.io.write_waveforms(arguments.output, draft, dt, dry_run=True, **writing)
    search = arguments.given("seed", "effort")
    G = gfo.waveforms.encode(
        g, dt, scan, labels=labels, match=not arguments.no_match, **limits, **search
    )
    shells, tissues = waves.each_shell(G, dt, labels), waves.tissues(arguments, default=True)
    cvs = {
        f"CV, {name}": [gfo.evaluate.cv(None, shell, D) for shell in shells]
        for name, D in tissues.items()
    }
    export = gfo.io.write_waveforms(arguments.output, G, dt, **limits, **writing)
    plays = ["-" if place < 0 else Path(arguments.items[place]).name for place in places]
    waves.report(scan, labels, cvs, plays)
    common.print_table(
        ["peak", "x", "y", "z"],
        [
            ["gradient (mT/m)", *(f"{1e3 * value:.1f}" for value in export.peaks.gradient)],
            ["slew rate (T/m/s)", *(f"{value:.1f}" for value in export.peaks.slew)],
        ],
    )
    times = " + ".join(f"{1e3 * value:.6g}" for value in export.durations)
    print(f"In the files 1 stands for {1e3 * export.gmax:.6g} mT/m, and the timing is {times} ms.")
    if (
        scan.te is not None
        and len({row.timing["te"] for row in gfo.powder.describe(scan, labels=labels)}) > 1
    ):
        print("They hold no echo times; gfo protocol --split makes a series for each.")
    if len(export.durations) == 1:
        arguments.leave_out("an _AB file is not split at the pause", "refocus")
    matching = f"matching, with {common.searched(arguments)}"
    if arguments.no_match:
        arguments.leave_out("nothing is searched for with --no-match", "seed", "effort")
        matching = "no matching"
    summarise(arguments, [*tables.applied(arguments), matching, *_limits(arguments)])
