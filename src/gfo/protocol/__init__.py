"""Before the scan: a table of b-tensors in acquisition order."""

from gfo.protocol._build import Protocol, build

__all__ = ["Protocol", "build"]
