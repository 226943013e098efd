"""Designing a scan: a table of b-tensors in the order of acquisition.

In a named shell such as "linear:1000:30", b is in s/mm². Every b-tensor is in ms/µm², so that the
same shell has a trace of 1.
"""

from gfo._scan.record import Protocol
from gfo.protocol._build import build, outline
from gfo.protocol._divide import divide
from gfo.protocol._plan import Plan, plan

__all__ = ["Plan", "Protocol", "build", "divide", "outline", "plan"]
