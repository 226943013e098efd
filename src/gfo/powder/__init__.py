"""After the scan: shells, weights, powder averages and invariants, from b-tensors in ms/µm²."""

from gfo._scan.shells import ShellInfo
from gfo.powder._advice import Advice, advise
from gfo.powder._api import Estimate, average, estimate, invariants
from gfo.powder._audit import ShellAudit, audit
from gfo.powder._overview import Overview
from gfo.powder._shells import describe, shells
from gfo.powder._uses import Overall, Ranks, Spread, overall, ranks, spread
from gfo.powder._weights import noise_gain, weights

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
