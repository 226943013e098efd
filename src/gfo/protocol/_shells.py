"""The shells of a protocol, from the ways in which people write them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gfo._geometry import encodings, gradients, shapes, tensors
from gfo._geometry.gradients import Waveform
from gfo._geometry.shapes import Kind
from gfo._scan import times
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
    #: What the shell plays before it is rotated, if that is known.
    waveform: Waveform | None = None
    #: In seconds, by name.
    timing: Mapping[str, float] = {}
    #: What a message calls it.
    name: str = ""

    @property
    def is_linear(self) -> bool:
        """Whether it encodes along one axis only."""
        return shapes.is_linear(self.B, shapes.PRESENT)

    @property
    def has_axis(self) -> bool:
        """Whether it has one axis of symmetry. Pores see the twist of all but a linear waveform."""
        if self.waveform:
            return self.is_linear
        return shapes.classify(self.B, shapes.ROUNDING).kind is Kind.AXISYMMETRIC


def parse(shells: Sequence[Any], units: str | None, timing: Any) -> list[Request]:
    """Return checked shells. `units` are those of the named ones, and `timing` is for all."""
    common = {} if timing is None else times.typed(timing)
    try:
        pairs = [_without_times(s) for s in ([shells] if isinstance(shells, str) else shells)]
    except TypeError:
        pairs = []
    if not pairs or any(len(item) not in (2, 3) for item, _ in pairs):
        raise ValueError(_FORMS)
    requests = []
    for place, (item, own) in enumerate(pairs):
        request = _request(item, f"shell {place}", units)
        name = f"the shell {encodings.spoken(tensors.principal(request.B)[0])}:{request.N}"
        requests.append(request._replace(timing=times.typed(common | times.typed(own)), name=name))
    return requests


def _without_times(shell: Any) -> tuple[tuple[Any, ...], Any]:
    """Return the items of a shell, and the times that may follow them."""
    if isinstance(shell, str):
        head, _, last = shell.rpartition(":")
        return (_words(head), last) if "=" in last else (_words(shell), {})
    items = tuple(shell)
    if items and isinstance(items[-1], Mapping | str):
        return items[:-1], items[-1]
    return items, {}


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
    if len(item) == 3 and np.ndim(item[0] if not gradients.is_waveform(item[0]) else 0) == 2:
        item = (item[:2], item[2])  # (g, dt, N)
    if gradients.is_waveform(item[0]):
        g, dt = gradients.checked(item[0])
        own = gradients.integrate(g, dt)[0]
        if not own.trace() > 0:
            raise ValueError(f"the waveform of {name} has b = 0; use b0 for reference volumes")
        gain = encodings.b_value(item[1], name, units) / own.trace() if len(item) == 3 else 1.0
        tensors.check_b(gain * own)
        return Request(gain * own, checks.set_size(item[-1]), False, Waveform(g * gain**0.5, dt))
    if len(item) == 2:
        B = tensors.as_tensor(item[0], f"B of {name}")
    else:
        B = np.diag(encodings.b_value(item[1], name, units) * encodings.eigenvalues_of(item[0]))
    tensors.check_b(B)
    return Request(B, checks.set_size(item[-1]), len(item) == 2)
