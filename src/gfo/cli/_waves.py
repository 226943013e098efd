"""The options for reading waveforms and naming pores, and the report on restricted tissue."""

from __future__ import annotations

import argparse
from typing import Any

import gfo
from gfo._support import parsing
from gfo.cli import _common as common
from gfo.cli._arguments import Arguments
from gfo.cli._common import Array, Parser, figure

_PORES = ("cylinder", "planes", "sphere", "spheroid")
#: The pores that a report is for. None of them is in the default prior.
_JUDGES = ("cylinder:2.5", "cylinder:5", "cylinder:9")
#: In T/m, where a b-value sets the amplitude later and so any will do for reading.
_ANY_AMPLITUDE = 0.08


def _pore(text: str) -> tuple[str, Any]:
    kind, _, sizes = text.partition(":")
    try:
        pore = getattr(gfo.tissues, _PORES[_PORES.index(kind.lower())].title())
        return text, pore(*parsing.numbers(sizes))
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not cylinder:RADIUS, planes:GAP, sphere:RADIUS or "
            "spheroid:RADIUS,HALF_LENGTH, in um"
        ) from None


@common.argument_type
def _durations(text: str) -> list[float]:
    return [parsing.number(word) for word in text.split()]


def add_options(parser: Parser, pore_help: str, *, required: bool = False) -> Any:
    """Add the timing of waveform files and --pore, and return their group."""
    group = parser.add_argument_group("waveforms")
    group.add_argument(
        "--duration", type=_durations, action="append", required=required, metavar="S [S]",
        help="in s: of AB, or of A and B; once for all files, or once for each",
    )  # fmt: skip
    group.add_argument(
        "--pause", type=common.fraction, action="append", help="in s, between A and B; likewise"
    )
    group.add_argument(
        "--pore", type=_pore, action="append", metavar="KIND:SIZE",
        help=f"such as cylinder:5, planes:4 or spheroid:2,8, in um; repeatable. {pore_help}",
    )  # fmt: skip
    return group


def timing(arguments: Arguments, count: int) -> list[dict[str, Any]]:
    """Return the duration and the pause of each of `count` files."""
    each: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in arguments.given("duration", "pause").items():
        for options, value in zip(each, common.for_each(values, count, name, "file"), strict=True):
            options[name] = value
    return each


def read(
    paths: list[str], arguments: Arguments, gmax: float | None = None
) -> list[gfo.io.Waveform]:
    """Read waveforms."""
    if arguments.duration is None:
        raise ValueError(f"{paths[0]} holds no timing; pass --duration, in seconds")
    return [
        gfo.io.read_waveform(path, gmax=gmax or _ANY_AMPLITUDE, **own)
        for path, own in zip(paths, timing(arguments, len(paths)), strict=True)
    ]


def tissues(arguments: Arguments, default: bool = False) -> dict[str, Any]:
    """Return the tissues of --pore and --D by name; or else, on request, three cylinders."""
    named = dict(arguments.pore or [])
    named |= {
        f"D = {common.show(D)}": common.diagonals([D])[0]
        for D in getattr(arguments, "D", None) or []
    }
    return named or dict(map(_pore, _JUDGES * default))


def report(
    scan: Any, labels: Array, columns: dict[str, list[float]], plays: list[str] | None = None
) -> None:
    """Print errors for each shell, after the name of the waveform that it plays."""
    print("Errors of each shell's powder average as fractions, with sizes in um:")
    cells = {"plays": plays} if plays else {}
    cells |= {name: list(map(figure, values)) for name, values in columns.items()}
    common.print_shells(gfo.powder.describe(scan, labels=labels), cells)


def each_shell(G: Array, dt: float, labels: Array) -> list[gfo.io.Waveform]:
    """Return the waveforms of each shell."""
    return [gfo.io.Waveform(G[labels == label], dt) for label in range(labels.max() + 1)]
