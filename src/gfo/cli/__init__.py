"""The `gfo` command. Commands parse, call the library and print; they hold no numerics."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import gfo
from gfo.cli import _options
from gfo.cli._arguments import Arguments, as_recorded
from gfo.cli._printing import say

__all__ = ["main"]

#: The module of each command has its name, and `_library` has three.
_COMMANDS = "optimize plan evaluate protocol divide waveforms weights average library"


def _note(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"gfo: note: {message}", indent="  ", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gfo",
        description="Design, judge and average diffusion MRI scans whose powder average does not "
        "depend on the orientation of the tissue.",
        epilog="Eigenvalues of a b-tensor are in ms/um2, where 1 is 1000 s/mm2, but the b in a "
        "shell such as linear:1000:30 is in s/mm2. Diffusivities are in um2/ms. "
        "'gfo COMMAND --help' describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"gfo {gfo.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=_options.Parser)
    for name in _COMMANDS.split():
        importlib.import_module(f"gfo.cli._{name}").register(commands)
    for command in commands.choices.values():
        command.put_main_options_first()
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command of gfo from Python.

    Parameters
    ----------
    argv : list of str, optional
        The words after `gfo`. The default is those of the command line.

    Returns
    -------
    status : int
        0, or 2 if the input was bad.

    See Also
    --------
    gfo.io.provenance

    Examples
    --------
    >>> from gfo.cli import main
    >>> main(["export", "12", "-o", "example.txt", "--overwrite"])
    Applied: gfo.load(12, 'gfo', edition=3)
    Wrote example.txt
    0
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings(), gfo.io.protect_inputs():
        warnings.simplefilter("default", gfo.GFOWarning)
        warnings.showwarning = _note
        try:
            parsed = _parser().parse_args(words)
            with gfo.io.provenance(as_recorded(words, parsed)) as log:
                parsed.run(Arguments(parsed, log))
        except BrokenPipeError:  # as in `gfo export 44 | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ValueError, OSError, ImportError) as error:
            say(f"gfo: error: {error}", indent="  ", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
    return 0
