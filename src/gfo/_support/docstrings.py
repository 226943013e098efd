"""Filling shared descriptions of parameters into docstrings, as SciPy does."""

import re
import textwrap
from typing import TypeVar

from gfo._support.parameters import PARAMETERS

_Documented = TypeVar("_Documented")


def documented(target: _Documented) -> _Documented:
    """Replace each line `%(name)s` of a docstring by that entry of `PARAMETERS`."""

    def entry(line: re.Match[str]) -> str:
        indentation, name = line.groups()
        return textwrap.indent(textwrap.dedent(PARAMETERS[name]).strip(), indentation)

    if target.__doc__:  # python -OO leaves none
        target.__doc__ = re.sub(r"^( *)%\((\w+)\)s$", entry, target.__doc__, flags=re.M)
    return target
