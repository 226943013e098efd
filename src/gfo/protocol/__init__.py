"""Before the scan: a table of b-tensors in acquisition order."""

from gfo._scan.record import Protocol
from gfo.protocol._build import build, outline
from gfo.protocol._divide import divide
from gfo.protocol._plan import Plan, plan

__all__ = ["Plan", "Protocol", "build", "divide", "outline", "plan"]
