"""The one way in which gfo warns, and helpers for the wording of messages."""

import inspect
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

_PACKAGE_FOLDER = str(Path(__file__).parents[1]) + os.sep
#: An error below this fraction is a thousand times smaller than the noise of a good scan.
_NEGLIGIBLE = 1e-5


class GFOWarning(UserWarning):
    """A result was returned, but it is less sound than it looks.

    The message names the cause, and a remedy where there is one.

    See Also
    --------
    gfo.powder.average

    Examples
    --------
    >>> import warnings
    >>> import gfo
    >>> with warnings.catch_warnings(action="error", category=gfo.GFOWarning):
    ...     R = gfo.load(12)  # here, any such warning would stop the script
    """


def warn(message: str) -> None:
    """Issue a `GFOWarning` that points at the line from which the user called gfo."""
    frame = inspect.currentframe()
    level = outermost_gfo_level = 1
    # Frames of other libraries, such as contextlib, can lie between those of gfo.
    while frame is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
            outermost_gfo_level = level
        frame = frame.f_back
        level += 1
    warnings.warn(message, GFOWarning, stacklevel=outermost_gfo_level + 1)


def listed(items: Sequence[str], most: int = 5) -> str:
    """Join the first few items, for a message. Put the most important first."""
    if len(items) <= most + 1:  # "and 1 more" would be no shorter than the item
        return "; ".join(items)
    return "; ".join(items[:most]) + f"; and {len(items) - most} more"


def significant(value: float, digits: int = 3) -> str:
    """Format a number with so many significant digits, and with no exponent below a million."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:g}"


def percent(fraction: float) -> str:
    """Format an error for people. One that no scan could show is only said to be so small."""
    if abs(fraction) < _NEGLIGIBLE:
        return f"below {100 * _NEGLIGIBLE:g}%"
    return f"{significant(100 * fraction, 2)}%"
