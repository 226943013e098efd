# `lazy_loader` reads these imports, and makes each when its name is first used.
from ._api import Estimate, average, estimate, invariants
from ._judging import (
    Advice,
    Overall,
    Ranks,
    ShellAudit,
    Spread,
    advise,
    audit,
    overall,
    ranks,
    spread,
)
from ._overview import Overview
from ._shells import ShellInfo, describe, shells
from ._weights import noise_gain, weights

__all__ = [
    "Advice",
    "Estimate",
    "Overall",
    "Overview",
    "Ranks",
    "ShellAudit",
    "ShellInfo",
    "Spread",
    "advise",
    "audit",
    "average",
    "describe",
    "estimate",
    "invariants",
    "noise_gain",
    "overall",
    "ranks",
    "shells",
    "spread",
    "weights",
]
