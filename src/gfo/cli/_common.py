"""Options and printing that several commands share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

import gfo
from gfo._support import parsing
from gfo.cli._arguments import Arguments

T = TypeVar("T")

Array = np.ndarray[Any, Any]
SEARCH = ("seed", "effort", "n_jobs")
PICTURE_OF_A_TABLE = "the orientations, the order, and the CV of each shell beside the noise"


class _Once(argparse.Action):
    """Stores an option, and refuses a second value for it, which would hide the first."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        if parser.typed.setdefault(self.dest, values) != values:
            raise ValueError(f"{flag} is given twice, and only one can count; give it once")
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    """A command whose list of `items` may have options within it, and start with a minus sign."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # as in -0.5:2000:24
        self.register("action", None, _Once)
        self.typed: dict[str, Any] = {}

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Give the words that are left over to `items`."""
        arguments, rest = super().parse_known_args(_with_joined_durations(args), namespace)
        if hasattr(arguments, "items") and not any(re.match(r"-[^.\d]", word) for word in rest):
            arguments.items, rest = [*arguments.items, *rest], []
        return arguments, rest


def _with_joined_durations(words: list[str]) -> list[str]:
    """Make one word of the numbers after --duration, so that a name after them is none of them."""
    joined: list[str] = []
    for word in words:
        follows_duration = len(joined) > 1 and re.fullmatch("--du[ration]*", joined[-2])
        if follows_duration and re.fullmatch(r"[\d.]+(e[+-]?\d+)?", word, re.I):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def for_each(values: list[Any], count: int, name: str, what: str) -> list[Any]:
    """Return a repeated option's value for each of `count` things."""
    if all(value == values[0] for value in values):
        return values[:1] * count
    if len(values) != count:
        raise ValueError(
            f"--{name.replace('_', '-')} is given {len(values)} times for {count} {what}"
            f"{'s' if count > 1 else ''}; give it once, or once for each"
        )
    return values


def command(commands: Any, name: str, run: Callable[[Arguments], None]) -> Parser:
    """Add a command, described by its function's docstring."""
    summary = (run.__doc__ or "").splitlines()[0]
    parser: Parser = commands.add_parser(name, help=summary, description=run.__doc__)
    parser.set_defaults(run=run, parser=parser)
    return parser


def argument_type(parse: Callable[[str], T]) -> Callable[[str], T]:
    """Wrap a parser, so that argparse prints its message rather than one of its own."""

    def parse_argument(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse_argument


fraction = argument_type(parsing.number)
fractions = argument_type(parsing.numbers)
integers = argument_type(parsing.integers)


@argument_type
def triple(text: str) -> tuple[float, ...]:
    """Parse three eigenvalues."""
    values = parsing.numbers(text)
    if len(values) != 3:
        raise ValueError(f"{text!r} is not three numbers such as 0,1/3,2/3")
    return values


def add_tensor(parser: Parser, name: str, help: str, *, required: bool = False) -> None:
    """Add --B or --D, which may be repeated."""
    parser.add_argument(
        f"--{name}",
        f"-{name}",
        type=triple,
        action="append",
        metavar="X,Y,Z",
        help=help,
        required=required,
    )


def diagonals(triples: list[tuple[float, ...]] | None) -> Any:
    """Return repeated --B or --D as matrices, so that three of them are never read as one."""
    return triples and [[[x, 0, 0], [0, y, 0], [0, 0, z]] for x, y, z in triples]


def add_seed(parser: Parser) -> None:
    """Add --seed."""
    parser.add_argument("--seed", type=int, default=0, help="of the search (default 0)")


def add_plot(parser: Parser, what: str) -> None:
    """Add --plot."""
    parser.add_argument("--plot", metavar="FILE", help=f"a .png, .pdf or .svg of {what}")


def check_plot(arguments: Arguments) -> None:
    """Refuse a picture that could not be drawn, before any work."""
    if arguments.has("plot"):
        gfo.plot.check_file(arguments.plot, overwrite=arguments.overwrite)


def add_search(parser: Parser, n_jobs: int = 1) -> None:
    """Add the options of a search."""
    add_seed(parser)
    parser.add_argument("--effort", type=float, default=1.0, help="scales the search (default 1)")
    parser.add_argument(
        "--n-jobs", type=int, default=n_jobs, help=f"cores to use; -1 is all (default {n_jobs})"
    )


def searched(arguments: Arguments) -> str:
    """Return the settings of a search, for the summary."""
    return f"seed {arguments.seed}, effort {arguments.effort:g}"


def add_output(parser: Parser, help: str, **options: Any) -> None:
    """Add -o and --overwrite."""
    parser.add_argument("-o", "--output", metavar="FILE", help=help, **options)
    add_overwrite(parser)


def add_overwrite(parser: Parser) -> None:
    """Add --overwrite."""
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")


def volumes(numbers: Sequence[int], most: int = 12) -> str:
    """Name some volumes, such as "volumes 3, 17"."""
    distinct = sorted(set(numbers))
    if len(distinct) > most:
        return f"{len(distinct)} volumes"
    return f"volume{'s' if len(distinct) > 1 else ''} {', '.join(map(str, distinct))}"


def show(values: Sequence[float]) -> str:
    """Format eigenvalues."""
    return "(" + ", ".join(f"{value:.4g}" for value in values) + ")"


def figure(value: float | None) -> str:
    """Format an error as a fraction."""
    return "-" if value is None or value != value else "0" if abs(value) < 1e-13 else f"{value:.2e}"


def print_shells(
    shells: Sequence[gfo.powder.ShellInfo], columns: Mapping[str, Sequence[str]] = {}
) -> None:
    """Print the table of shells, with their conditions, and then these columns."""
    cells = {
        "shell": [str(label) for label in range(len(shells))],
        "N": [str(row.volumes) for row in shells],
        "b": [f"{row.b:.3f}" for row in shells],
        "b_delta": [f"{round(row.b_delta, 2) + 0.0:.2f}" for row in shells],
        "b_eta": [f"{row.b_eta:.2f}" for row in shells],
        **{
            f"{name} (s)": [f"{row.timing[name]:.5g}" for row in shells]
            for name in shells[0].timing
        },
    }
    if any(row.label is not None for row in shells):
        cells["label"] = [str(row.label).removesuffix(".0") for row in shells]
    if any(row.waveform for row in shells):
        cells["waveform"] = [str(row.waveform or "-") for row in shells]
    print_table([*cells, *columns], list(zip(*cells.values(), *columns.values(), strict=True)))


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for first, *rest in (headings, *rows):
        cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        print("  ".join([first.ljust(widths[0]), *cells]))
