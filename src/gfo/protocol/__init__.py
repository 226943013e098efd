"""Before the scan: a table of b-tensors in acquisition order."""

from gfo._geometry.record import Protocol
from gfo.protocol._build import build

__all__ = ["Protocol", "build"]
