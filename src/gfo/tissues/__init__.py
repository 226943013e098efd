"""Tissues that see the waveform, not only its b-tensor. Pass them as `D` beside a waveform.

Pores are in the Gaussian phase approximation, with sizes in µm. Each takes the keywords `D0`, the
free diffusivity (2 µm²/ms), and `axis` (z). `FIBRE` is the tensor that the paper tests with.
"""

from gfo._geometry.tensors import PAPER_D as FIBRE
from gfo.tissues._pores import Cylinder, Mixture, Planes, Sphere, Spheroid

__all__ = ["FIBRE", "Cylinder", "Mixture", "Planes", "Sphere", "Spheroid"]
