"""`gfo list`, `gfo export` and `gfo build-library`."""

from itertools import groupby
from typing import Any

import gfo
from gfo.cli import _common as common
from gfo.cli._arguments import Arguments
from gfo.cli._summary import summarise
from gfo.library import DESIGNS


def register(commands: Any) -> None:
    """Add the commands."""
    parser = common.command(commands, "list", listing)
    parser.add_argument("design", nargs="?", choices=DESIGNS, help="list this design's records")
    parser.add_argument("--edition", type=int, help="default: the newest")

    parser = common.command(commands, "export", export)
    parser.add_argument("N", type=int, help="the number of rotations")
    parser.add_argument("--design", choices=DESIGNS, default="gfo", help="default: gfo")
    parser.add_argument("--edition", type=int, help="default: the newest")
    common.add_output(parser, "text, .npy or .mat (default: print it)")

    parser = common.command(commands, "build-library", build_library)
    parser.add_argument("folder", help="for checkpoints and the new edition")
    parser.add_argument("--rounds", type=int, default=1, help="in all, counting those already done")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, help="default: all but linear")
    parser.add_argument("--sizes", type=common.integers, help="such as 6-30,44 (default: all)")
    parser.add_argument("--from-scratch", action="store_true", help="ignore the shipped sets")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    common.add_search(parser)


def listing(arguments: Arguments) -> None:
    """List the shipped sets."""
    edition = arguments.edition
    sizes = gfo.available(edition=edition)
    if arguments.design:
        if arguments.design not in sizes:
            raise ValueError(
                f"edition {edition} has no {arguments.design} sets; leave out --edition"
            )
        records = [
            gfo.library.info(N, arguments.design, edition=edition) for N in sizes[arguments.design]
        ]
        columns = [
            key for key in ("N", "t", "cost", "scorecard", "edition", "method") if key in records[0]
        ]
        rows = [
            [f"{r[key]:.6g}" if key in ("cost", "scorecard") else str(r[key]) for key in columns]
            for r in records
        ]
        common.print_table(columns, rows)
        return
    print(f"Edition {edition or gfo.library.editions()[-1]}")
    for design, shipped in sizes.items():
        runs = [
            [N for _, N in run] for _, run in groupby(enumerate(shipped), lambda p: p[1] - p[0])
        ]
        spans = [
            f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs
        ]
        print(f"{design:9} N = {', '.join(spans)}")


def export(arguments: Arguments) -> None:
    """Write a shipped set to a file."""
    R = gfo.load(arguments.N, arguments.design, edition=arguments.edition)
    edition = gfo.library.info(arguments.N, arguments.design, edition=arguments.edition)["edition"]
    note = f"gfo.load({arguments.N}, {arguments.design!r}, edition={edition})"
    if arguments.output:
        gfo.io.write_rotations(arguments.output, R, note=note, overwrite=arguments.overwrite)
        summarise(arguments, [note])
    else:  # what is printed is the file, and says for itself what it is
        arguments.note_the_unused()
        print(gfo.io.format_rotations(R, note=note), end="")


def build_library(arguments: Arguments) -> None:
    """Rebuild or improve the library of sets; run it again to resume."""
    from gfo.library.build import build  # it needs SciPy, which other commands should not wait for

    options = arguments.given("designs", "sizes", "rounds", "from_scratch", "scheduler")
    if arguments.scheduler:
        arguments.leave_out("the scheduler's workers are used", "n_jobs")
    records = build(arguments.folder, **options, **arguments.given(*common.SEARCH))
    print(
        f"Packed {len(records)} sets into an edition."
        if records
        else "No set beat the shipped ones."
    )
    summarise(arguments, [f"{arguments.rounds} rounds", common.searched(arguments)])
