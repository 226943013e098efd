"""After the scan: shells, weights, powder averages and invariants, from b-tensors in ms/µm²."""

from gfo._scan.shells import ShellInfo
from gfo.powder._api import Estimate, average, estimate, invariants
from gfo.powder._audit import ShellAudit, audit
from gfo.powder._shells import describe, shells
from gfo.powder._uses import Ranks, Spread, ranks, spread
from gfo.powder._weights import noise_gain, weights

__all__ = [
    "Estimate",
    "Ranks",
    "ShellAudit",
    "ShellInfo",
    "Spread",
    "audit",
    "average",
    "describe",
    "estimate",
    "invariants",
    "noise_gain",
    "ranks",
    "shells",
    "spread",
    "weights",
]
