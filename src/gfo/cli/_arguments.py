"""What the user typed, and which of it a command made use of. No option is dropped in silence."""

from __future__ import annotations

import argparse
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gfo
from gfo._support.messages import warn
from gfo._support.parsing import UNITS


class Arguments:
    """The values of a command's options. To read one is to use it.

    `has` looks without using, and `leave_out` takes a use back. What was typed and never used gets
    a note.
    """

    def __init__(self, parsed: argparse.Namespace, log: gfo.io.FileLog) -> None:
        self._values, self._used = vars(parsed), set[str]()
        self._reasons: dict[str, str] = {}
        self._typed = {
            action.dest: max(action.option_strings, key=len)
            for action in parsed.parser._actions
            if action.option_strings
            and self._values.get(action.dest, action.default) != action.default
        }
        #: The files that the command has read and written so far.
        self.log = log

    def __getattr__(self, name: str) -> Any:
        if name not in self._values:
            raise AttributeError(name)
        self._used.add(name)
        return self._values[name]

    def has(self, *names: str) -> bool:
        """Say whether any of these options was typed, with another value than its default."""
        return any(name in self._typed for name in names)

    def given(self, *names: str) -> dict[str, Any]:
        """Use options, and return those that have a value as keywords."""
        values = {name: getattr(self, name) for name in names}
        return {name: value for name, value in values.items() if value is not None}

    def leave_out(self, reason: str, *names: str) -> None:
        """Note that these options have no effect, even if they are passed on."""
        self._reasons |= dict.fromkeys(names, reason)

    def note_the_unused(self) -> None:
        """Give a note for each option that was typed to no effect."""
        for name, flag in self._typed.items():
            if name in self._reasons or name not in self._used:
                reason = self._reasons.get(name, "it does not apply with these files and options")
                warn(f"{flag} was left out: {reason}")


def as_recorded(words: Sequence[str], parsed: argparse.Namespace) -> str:
    """Return the command as files record it: with its seed, and with no folder's name."""
    shown = ["gfo", *map(_without_folder, words)]
    if "seed" in parsed and not any(re.match("--see", word) for word in words):
        shown += ["--seed", str(parsed.seed)]
    return shlex.join(shown)


def _without_folder(word: str) -> str:
    found = re.fullmatch(r"(--[\w-]+=|-[a-zA-Z])?(.*[/\\])(.*)", word, re.S)
    if not found:
        return word
    flag, folder, name = found.groups("")
    # A slash is also in fractions and units.
    is_unit = folder + name in UNITS
    is_number = re.fullmatch(r"[-+\d.,/:eE]*", folder) and not Path(folder).is_dir()
    return word if is_unit or is_number else flag + name
