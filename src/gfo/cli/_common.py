"""Options and printing that several commands share."""

import argparse
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import gfo
from gfo._support.checks import Array
from gfo.io._tables.dispatch import FORMATS
from gfo.io._tables.vectors import SHAPES, UNITS

Arguments = argparse.Namespace
Parser = argparse.ArgumentParser


def command(commands: Any, name: str, run: Callable[[Arguments], None]) -> Parser:
    """Add a command, described by its function's docstring."""
    summary = (run.__doc__ or "").splitlines()[0]
    parser: Parser = commands.add_parser(name, help=summary, description=run.__doc__)
    parser.set_defaults(run=run)
    return parser


def triple(text: str) -> tuple[float, ...]:
    """Parse eigenvalues such as 0,1/3,2/3."""
    try:
        values = tuple(float(Fraction(part)) for part in text.split(","))
    except (ValueError, ZeroDivisionError):
        values = ()
    if len(values) != 3:
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers such as 0,1/3,2/3")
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


def add_search(parser: Parser) -> None:
    """Add the options of a search."""
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0, help="scales the search (default 1)")
    parser.add_argument("--n-jobs", type=int, default=1, help="workers; -1 is all cores")


def search_options(arguments: Arguments) -> dict[str, Any]:
    """Return those options as keywords."""
    return {"seed": arguments.seed, "effort": arguments.effort, "n_jobs": arguments.n_jobs}


def add_output(parser: Parser, help: str, **options: Any) -> None:
    """Add -o and --overwrite."""
    parser.add_argument("-o", "--output", metavar="FILE", help=help, **options)
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")


def _shape(text: str) -> str | float:
    try:
        return text if text in SHAPES else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"use {', '.join(SHAPES)} or a b_delta") from None


def add_table(parser: Parser) -> None:
    """Add the options for reading and grouping b-tensors."""
    group = parser.add_argument_group("tables of b-tensors")
    group.add_argument("--format", choices=FORMATS, help="if the name does not give it")
    group.add_argument("--shape", type=_shape, help="linear, planar, spherical or a b_delta")
    group.add_argument("--units", choices=list(UNITS), help="if not the format's own")
    group.add_argument("--b-max", type=float, help="for a .dvs, the scanner's b in s/mm2")
    group.add_argument(
        "--tolerance", type=float, help="of a shell, as a fraction of b (default 0.025)"
    )


def read_table(path: str, arguments: Arguments) -> tuple[Array, Array]:
    """Return b-tensors and their shells."""
    options = {name: getattr(arguments, name) for name in ("format", "shape", "units", "b_max")}
    btens = gfo.io.read_btensors(path, **options)
    return btens, gfo.powder.shells(btens, **given(arguments, "tolerance"))


def given(arguments: Arguments, *names: str) -> dict[str, Any]:
    """Return the options that the user set, as keywords."""
    return {
        name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None
    }


def figure(value: float | None) -> str:
    """Format an error as a fraction."""
    return "-" if value is None or value != value else "0" if abs(value) < 1e-13 else f"{value:.2e}"


def shell_cells(label: int, shell: gfo.powder.ShellInfo) -> list[str]:
    """Return the cells under `SHELL_HEADINGS`."""
    shape = [f"{round(value, 2) + 0.0:.2f}" for value in (shell.b_delta, shell.b_eta)]
    return [str(label), str(shell.volumes), f"{shell.b:.3f}", *shape]


SHELL_HEADINGS = ["shell", "N", "b", "b_delta", "b_eta"]


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for first, *rest in (headings, *rows):
        cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        print("  ".join([first.ljust(widths[0]), *cells]))
