"""The lines that a command ends with."""

import sys
from collections.abc import Sequence
from pathlib import Path

from gfo.cli._arguments import Arguments
from gfo.cli._printing import WIDEST_PROSE, prose_width, wrapped

#: Past this many files, those whose names differ only in a number are given as a range.
_LISTED = 40


def summarise(arguments: Arguments, applied: Sequence[str] = (), hint: str = "") -> None:
    """Say what was read, applied, ignored and written. `hint` stands in if nothing was written."""
    arguments.note_the_unused()
    _say("Read", _names(arguments.log.read), ", ")
    _say("Applied:", applied, "; ")
    _say("Wrote", _names(arguments.log.written), ", ")
    if hint and not arguments.log.written:
        print(hint)


def _say(verb: str, items: Sequence[str], separator: str) -> None:
    if not items:
        return
    # Lines break between items, and never within a name.
    names = (item.replace(" ", "\0") if len(item) < WIDEST_PROSE / 2 else item for item in items)
    width = prose_width() if sys.stdout.isatty() else WIDEST_PROSE
    print("\n".join(wrapped(f"{verb} {separator.join(names)}", width, "  ")))


def _names(paths: Sequence[Path]) -> list[str]:
    if len(paths) <= _LISTED:
        return [str(path) for path in paths]
    families: dict[str, list[Path]] = {}
    for path in paths:
        families.setdefault("".join(c for c in str(path) if not c.isdigit()), []).append(path)
    names: list[str] = []
    for family in families.values():
        is_long = len(family) > 3
        names += (
            [f"{family[0]} to {family[-1]} ({len(family)} files)"] if is_long else map(str, family)
        )
    return names
