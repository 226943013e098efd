"""The options for reading tables of b-tensors and grouping their volumes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import gfo
from gfo._scan import times
from gfo._support import parsing
from gfo._support.parsing import UNITS
from gfo.cli import _common as common
from gfo.cli._arguments import Arguments
from gfo.cli._common import Array, Parser

#: The options of `io.read_protocol` that each table has for itself.
_EACH: dict[str, dict[str, Any]] = {
    "format": {"choices": [*gfo.io.FORMATS, "auto"], "help": "if the name does not give it"},
    "shape": {
        "help": "linear, planar, spherical (LTE, PTE, STE), a b_delta, or a file with one a volume"
    },
    "bvec": {
        "metavar": "FILE",
        "help": "the vectors, if their name does not follow from the .bval",
    },
    "units": {"choices": [*UNITS, "auto"], "help": "if not the format's own"},
    "b_max": {"help": "for a .dvs or tensorNN.dat, the scanner's b in s/mm2"},
    "block": {"help": "which set in such a file, by its number of directions"},
    "lengths": {
        "choices": ("scale", "ignore", "auto"),
        "help": "whether a vector's squared length scales b",
    },
    "columns": {"help": "their order, such as b,x,y,z or xx,xy,xz,yy,yz,zz"},
    "off_diagonal": {
        "choices": ("sqrt2", "plain", "double", "auto"),
        "help": "the factor on xy, xz and yz in six columns",
    },
    "labels": {
        "metavar": "FILE",
        "help": "a number or a word for each volume; unlike ones never share a shell",
    },
    "leading_b0": {"metavar": "N", "help": "b = 0 volumes that the scanner put before the table"},
    "repeats": {"metavar": "N", "help": "how often the scanner ran the whole table"},
    "te": {"help": "the echo time in s, for a table that holds none"},
}
OPTIONS = (*_EACH, "drop", "follow")
#: How the options that are numbers are parsed.
_NUMBERS: dict[str, Callable[[str], float]] = {
    "b_max": parsing.number,
    "te": parsing.number,
    "leading_b0": int,
    "repeats": int,
}


def add_options(parser: Parser) -> None:
    """Add the options."""
    group = parser.add_argument_group(
        "tables of b-tensors",
        "With several tables, give each option up to --te once for all, or once for each in order; "
        "'auto' skips one.",
    )
    for name, options in _EACH.items():
        group.add_argument("--" + name.replace("_", "-"), action="append", **options)
    group.add_argument(
        "--drop", type=common.integers, action="extend", metavar="LIST",
        help="volumes to leave out as if never scanned, such as 0,7-9, counting from 0",
    )  # fmt: skip
    group.add_argument(
        "--tolerance", type=float, help="of a shell, as a fraction of b (default 0.025)"
    )
    group.add_argument("--floor", type=float, help="the least tolerance, in ms/um2 (default 0.015)")
    group.add_argument(
        "--follow",
        choices=("shells", "labels", "a_ind", "s_ind", "a_ind+s_ind"),
        help="group by gfo's own shells (the default), by --labels alone, or by an xps's fields",
    )


def options_for(arguments: Arguments, count: int) -> list[dict[str, Any]]:
    """Return the options of each of `count` tables."""
    each: list[dict[str, Any]] = [arguments.given("follow", "drop") for _ in range(count)]
    for name, values in arguments.given(*_EACH).items():
        values = common.for_each(values, count, name, "table")
        for options, value in zip(each, values, strict=True):
            if value != "auto":
                options[name] = _number(value, name) if name in _NUMBERS else value
    return each


def _number(text: str, name: str) -> Any:
    try:
        return _NUMBERS[name](text)
    except ValueError:
        raise ValueError(f"--{name.replace('_', '-')} takes a number, got {text!r}") from None


def format_of(path: str, options: dict[str, Any]) -> str | None:
    """Return the format that a table is read in with these options, or None if it is no table."""
    if "bvec" in options:
        return "fsl"
    return gfo.io.table_format(path, format=options.get("format"))


def kept_volumes(count: int, arguments: Arguments) -> Array:
    """Return the numbers, as scanned, of the `count` volumes that --drop has left."""
    dropped = sorted(set(arguments.drop or []))
    return np.setdiff1d(np.arange(count + len(dropped)), dropped)


def read(path: str, te: float | None = None, **options: Any) -> gfo.Protocol:
    """Read one table."""
    scan = gfo.io.read_protocol(path, **options)
    if te is None:
        return scan
    if scan.te is not None:
        raise ValueError(f"{path} holds its own echo times; leave out --te")
    return replace(scan, timing={**scan.timing, **times.typed({"te": te})})


def shells(scan: gfo.Protocol, arguments: Arguments) -> Array:
    """Return the shell of each volume."""
    if scan.follow_labels:
        arguments.leave_out("the shells follow the labels", "tolerance", "floor")
    return gfo.powder.shells(scan, **arguments.given("tolerance", "floor"))


def applied(arguments: Arguments) -> list[str]:
    """Return what was done to the tables, for the summary."""
    words = [f"dropped {common.volumes(arguments.drop)}"] if arguments.drop else []
    if arguments.follow not in (None, "shells"):
        words.append(f"shells that follow {arguments.follow}")
    return words


def overall(scan: gfo.Protocol, labels: Array | None) -> str:
    """Return the least angle over all shells and the peak on each axis, in words."""
    angle, peaks = gfo.powder.overall(scan, labels=labels)
    shares = ", ".join(f"{peak:.1%}" for peak in peaks)
    load = f"Peak on x, y and z: {shares} of the gradient that the highest b needs along one axis."
    return (
        load if math.isnan(angle) else f"Least angle over all shells: {angle:.2f} degrees.\n{load}"
    )


def read_one(path: str, arguments: Arguments) -> tuple[gfo.Protocol, Array]:
    """Return the only table of a command, and its shells."""
    scan = read(path, **options_for(arguments, 1)[0])
    return scan, shells(scan, arguments)
