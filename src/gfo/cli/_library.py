"""`gfo list`, `gfo export` and `gfo build-library`."""

from typing import Any

import gfo
from gfo.cli import _options as options
from gfo.cli import _printing as printing
from gfo.cli._arguments import Arguments
from gfo.cli._summary import summarise
from gfo.library import DESIGNS


def register(commands: Any) -> None:
    """Add the commands."""
    edition = "The edition of the shipped sets. The default is the newest."
    parser = options.command(commands, "list", listing)
    parser.add_argument(
        "design", nargs="?", choices=DESIGNS, help="List the record of each set of this design."
    )
    parser.add_argument("--edition", type=int, help=edition)

    parser = options.command(commands, "export", export)
    parser.add_argument("N", type=int, help="The number of rotations.")
    parser.add_argument(
        "--design",
        choices=DESIGNS,
        default="gfo",
        help="Take gfo (the default) for any b-tensor, and linear for linear or planar encoding. "
        "The others are electrostatic repulsion of rotations (esr) or of directions (esr-s2), and "
        "exact quadratures (t-design).",
    )
    parser.add_argument("--edition", type=int, help=edition)
    options.add_output(parser, "Save the set as text, .npy or .mat. By default it is printed.")

    parser = options.command(commands, "build-library", build_library)
    parser.add_argument("folder", help="The folder for the checkpoints and the new edition.")
    parser.add_argument(
        "--rounds",
        type=int,
        default=1,
        help="The number of rounds of search, counting those already done (default 1).",
    )
    parser.add_argument(
        "--designs",
        nargs="+",
        choices=DESIGNS,
        metavar="DESIGN",
        help=f"The designs to search, of {', '.join(DESIGNS)} (default: all but linear).",
    )
    parser.add_argument(
        "--sizes",
        type=options.integers,
        help="The sizes to search, such as 6-30,44 (default: all).",
    )
    parser.add_argument(
        "--from-scratch", action="store_true", help="Do not start from the shipped sets."
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."
    )
    options.add_search(parser)


def listing(arguments: Arguments) -> None:
    """List the precomputed sets that gfo ships.

    $ gfo list
    $ gfo list linear --edition 3
    """
    edition = arguments.edition
    sizes = gfo.available(edition=edition)
    if not arguments.design:
        print(f"Edition {edition or gfo.library.editions()[-1]}")
        for design, shipped in sizes.items():
            printing.say(f"{design:9} N = {_as_ranges(shipped)}", indent=" " * 14)
        return
    if arguments.design not in sizes:
        raise ValueError(f"edition {edition} has no {arguments.design} sets; leave out --edition")
    records = [
        gfo.library.info(N, arguments.design, edition=edition) for N in sizes[arguments.design]
    ]
    columns = {}
    for key in filter(
        records[0].__contains__, ("N", "t", "cost", "scorecard", "edition", "method")
    ):
        values = [record[key] for record in records]
        columns[key] = printing.numbers(values, ".6g") if key == "cost" else printing.words(values)
        if key == "scorecard":
            columns[key] = printing.errors(values)._replace(cells=[f"{cv:.6g}" for cv in values])
    printing.table(columns)


def _as_ranges(sizes: list[int]) -> str:
    """Write rising numbers with ranges, such as "3-128, 150"."""
    runs: list[list[int]] = []
    for N in sizes:
        if runs and runs[-1][-1] + 1 == N:
            runs[-1].append(N)
        else:
            runs.append([N])
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return ", ".join(texts)


def export(arguments: Arguments) -> None:
    """Write a shipped set to a file.

    $ gfo export 44 -o set.txt
    $ gfo export 30 --design linear --edition 3 -o set.mat
    """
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
    """Search for better sets than the shipped ones. Run it again to resume.

    $ gfo build-library search --designs gfo --sizes 6-12
    $ gfo build-library search --rounds 3 --n-jobs 2
    """
    from gfo.library.build import build  # it needs SciPy, which other commands should not wait for

    if arguments.scheduler:
        arguments.leave_out("n_jobs", because="the scheduler's workers are used")
    keywords = arguments.given("designs", "sizes", "rounds", "from_scratch", "scheduler")
    records = build(arguments.folder, **keywords, **arguments.given(*options.SEARCH))
    print(
        f"Packed {len(records)} sets into an edition."
        if records
        else "No set beat the shipped ones."
    )
    summarise(arguments, [f"{arguments.rounds} rounds", options.searched(arguments)])
