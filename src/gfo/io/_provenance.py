"""The line by which a file says what made it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from gfo._support import files
from gfo._support.files import FileLog
from gfo._version import __version__

#: Scanners may not read longer lines.
_WIDTH = 200

_command: ContextVar[str] = ContextVar("command", default="")


@contextmanager
def provenance(command: str) -> Iterator[FileLog]:
    """Within this block, files that have room for it record `command` beside gfo's version.

    It yields a `FileLog` of what gfo reads and writes there.

    >>> import gfo
    >>> with provenance("my_script.py, seed 3"):
    ...     "my_script.py, seed 3" in gfo.io.format_rotations(gfo.load(6))
    True
    """
    token = _command.set(command)
    try:
        with files.logged() as log:
            yield log
    finally:
        _command.reset(token)


def line() -> str:
    """Return it in printable ASCII, which no reader takes for a line's end or for binary data."""
    text = f"made by gfo {__version__}: {_command.get()}".removesuffix(": ")
    return "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in text)


def comment(for_scanner: bool = False) -> str:
    """Return it as comment lines. The text reader takes no note for a header."""
    lines = textwrap.wrap(line(), _WIDTH, break_on_hyphens=False) if for_scanner else [line()]
    return "".join(f"# note: {one}\n" for one in lines)
