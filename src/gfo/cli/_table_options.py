"""The options for reading tables of b-tensors and grouping their volumes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import gfo
from gfo._scan import times
from gfo._support import parsing
from gfo._support.parsing import UNITS
from gfo.cli import _options as options
from gfo.cli import _printing as printing
from gfo.cli._arguments import Arguments
from gfo.cli._options import Array, Parser

#: The options of `io.read_protocol` that each table has for itself.
_EACH: dict[str, dict[str, Any]] = {
    "format": {
        "choices": [*gfo.io.FORMATS, "auto"],
        "help": "The table's format, if neither its name nor its content tells.",
    },
    "shape": {
        "help": "The shape of the b-tensors, for a format that holds only vectors: linear, planar "
        "or spherical (or LTE, PTE, STE), a b_delta, or a file with a shape for each volume."
    },
    "bvec": {
        "metavar": "FILE",
        "help": "The file of vectors, if its name does not follow from that of the .bval.",
    },
    "units": {
        "choices": [*UNITS, "auto"],
        "help": "The unit of the table's b-values, if it is not the format's usual one.",
    },
    "b_max": {"help": "The b-value set on the scanner, in s/mm2, for a .dvs or tensorNN.dat."},
    "block": {"help": "Choose one of several vector sets in a file, by its number of directions."},
    "lengths": {
        "choices": ("scale", "ignore", "auto"),
        "help": "Say whether the squared length of a vector scales its b-value, or means nothing.",
    },
    "columns": {
        "help": "Name the columns in their order, such as b,x,y,z or xx,xy,xz,yy,yz,zz. "
        "Times may be among them, in seconds or ms, as in x,y,z,b,TE,TI,TR. Name a column skip "
        "to ignore it."
    },
    "off_diagonal": {
        "choices": ("sqrt2", "plain", "double", "auto"),
        "help": "The factor by which xy, xz and yz are multiplied in a table of six columns.",
    },
    "labels": {
        "metavar": "FILE",
        "help": "A file with a number or a word for each volume. Volumes with different labels "
        "never share a shell.",
    },
    "leading_b0": {
        "metavar": "N",
        "help": "The number of b = 0 volumes that the scanner acquired before those of the table.",
    },
    "repeats": {"metavar": "N", "help": "How often the scanner ran through the whole table."},
    "te": {"help": "The echo time in seconds, for a table that holds none."},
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
        "reading tables of b-tensors",
        "With several tables, give each option up to --te once for all of them, or once for each "
        "in order. The value 'auto' skips a table.",
    )
    for name, settings in _EACH.items():
        group.add_argument("--" + name.replace("_", "-"), action="append", **settings)
    group.add_argument(
        "--drop",
        type=options.integers,
        action="extend",
        metavar="LIST",
        help="Leave out these volumes as if they had never been scanned, such as 0,7-9. Volumes "
        "count from 0.",
    )
    group.add_argument(
        "--tolerance",
        type=float,
        help="The fraction of b by which the volumes of a shell may differ (default 0.025).",
    )
    group.add_argument(
        "--floor",
        type=float,
        help="The difference in b that is always tolerated within a shell, in ms/um2 (default "
        "0.015).",
    )
    group.add_argument(
        "--follow",
        choices=("shells", "labels", "a_ind", "s_ind", "a_ind+s_ind"),
        help="Group the volumes into gfo's own shells (the default), by --labels alone, or by "
        "these fields of an md-dmri xps.",
    )


def options_for(arguments: Arguments, count: int, *, skip: str = "") -> list[dict[str, Any]]:
    """Return the keywords with which to read each of `count` tables, but for one to `skip`."""
    each: list[dict[str, Any]] = [arguments.given("follow", "drop") for _ in range(count)]
    for name in arguments.given(*(name for name in _EACH if name != skip)):
        for keywords, value in zip(each, values_for(arguments, name, count), strict=True):
            if value is not None:
                keywords[name] = value
    return each


def values_for(arguments: Arguments, name: str, count: int, what: str = "table") -> list[Any]:
    """Return the value of a repeated option for each table or run, with None for "auto"."""
    texts = options.for_each(getattr(arguments, name), count, name, what)
    parse = partial(_number, name=name) if name in _NUMBERS else str
    return [None if text == "auto" else parse(text) for text in texts]


def _number(text: str, name: str) -> Any:
    try:
        return _NUMBERS[name](text)
    except ValueError:
        raise ValueError(f"--{name.replace('_', '-')} takes a number, got {text!r}") from None


def format_of(path: str, keywords: dict[str, Any]) -> str | None:
    """Return the format that a table is read in with these options, or None if it is no table."""
    if "bvec" in keywords:
        return "fsl"
    found = gfo.io.table_format(path, format=keywords.get("format"))
    return "mdt" if found is None and "columns" in keywords else found


def kept_volumes(count: int, arguments: Arguments) -> Array:
    """Return the numbers, as scanned, of the `count` volumes that --drop has left."""
    dropped = sorted(set(arguments.drop or []))
    return np.setdiff1d(np.arange(count + len(dropped)), dropped)


def read(path: str, te: float | None = None, **keywords: Any) -> gfo.Protocol:
    """Read one table."""
    scan = gfo.io.read_protocol(path, **keywords)
    if te is None:
        return scan
    if scan.te is not None:
        raise ValueError(f"{path} holds its own echo times; leave out --te")
    return replace(scan, timing={**scan.timing, **times.typed({"te": te})})


def shells(scan: gfo.Protocol, arguments: Arguments) -> Array:
    """Return the shell of each volume."""
    if scan.follow_labels:
        arguments.leave_out("tolerance", "floor", because="the shells follow the labels")
    return gfo.powder.shells(scan, **arguments.given("tolerance", "floor"))


def applied(arguments: Arguments) -> list[str]:
    """Return what was done to the tables, for the summary."""
    words = [f"dropped {printing.volumes(arguments.drop)}"] if arguments.drop else []
    if arguments.follow not in (None, "shells"):
        words.append(f"shells that follow {arguments.follow}")
    return words


def read_one(path: str, arguments: Arguments) -> tuple[gfo.Protocol, Array]:
    """Return the only table of a command, and its shells."""
    scan = read(path, **options_for(arguments, 1)[0])
    return scan, shells(scan, arguments)
