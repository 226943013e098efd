"""The columns of a scan's record that decide its shells."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from gfo._support.checks import Array


@dataclass(frozen=True, eq=False, repr=False)
class Columns:
    """The base of `Protocol`, which checks and describes them."""

    btens: Array
    _: KW_ONLY
    timing: Mapping[str, Any] = field(default_factory=dict)
    labels: Any = None
    follow_labels: bool = False
    fields: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.btens)
