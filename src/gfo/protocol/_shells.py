"""The shells of a protocol, from the ways in which people write them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfo._geometry import encodings, tensors
from gfo._support import checks
from gfo._support.checks import Array

_FORMS = (
    "shells must be a list of (B, N) pairs or named shells, such as [((0, 1, 2), 24), "
    '"linear:1000:30"] or [("planar", 2000, 24)]'
)


class Request(NamedTuple):
    """One shell to build."""

    B: Array
    N: int
    #: Whether b was given in ms/µm² without saying so, and so may be a slip.
    bare: bool


def parse(shells: Sequence[Any], units: str | None) -> list[Request]:
    """Return checked shells. `units` are those of the named ones."""
    try:
        items = [
            _words(s) if isinstance(s, str) else tuple(s)
            for s in ([shells] if isinstance(shells, str) else shells)
        ]
    except TypeError:
        items = []
    if not items or any(len(item) not in (2, 3) for item in items):
        raise ValueError(_FORMS)
    return [_request(item, f"shell {i}", units) for i, item in enumerate(items)]


def _words(text: str) -> tuple[Any, ...]:
    *encoding, N = text.split(":")
    if (
        not N.strip().isdecimal()
        or len(encoding) not in (1, 2)
        or (len(encoding) == 1 and "," not in text)
    ):
        raise ValueError(
            f"{text!r} is neither SHAPE:b:N such as linear:1000:30, nor eigenvalues and a count "
            "such as 0,1,2:24"
        )
    if len(encoding) == 1:
        return encodings.numbers(encoding[0]), int(N)
    return encoding[0], encodings.number(encoding[1]), int(N)


def _request(item: tuple[Any, ...], name: str, units: str | None) -> Request:
    if len(item) == 2:
        B = tensors.as_tensor(item[0], f"B of {name}")
    else:
        B = np.diag(b_value(item[1], name, units) * encodings.eigenvalues_of(item[0]))
    tensors.check_b(B)
    return Request(B, checks.set_size(item[-1]), len(item) == 2)


def b_value(b: Any, name: str, units: str | None) -> float:
    """Return a named shell's b in ms/µm²."""
    b = checks.positive(b, f"b of {name}", or_zero=True)
    if units is None and 0 < b < 10:
        raise ValueError(
            f"b = {b:g} in {name} looks like ms/µm², but a named shell is in s/mm²; write "
            f"{1e3 * b:g}, or state the unit with units= (--units), ms/um2 or s/mm2"
        )
    return b / encodings.size_of(units or "s/mm2")
