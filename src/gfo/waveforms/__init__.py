"""Gradient waveforms: (T, 3) effective gradients in T/m, with a sample spacing in seconds.

`gfo.io` reads and writes them.
"""

from gfo._geometry.gradients import GAMMA, Peaks, btensor, check_limits, peaks, resample
from gfo.waveforms._transform import encode, reshape, rotate

__all__ = [
    "GAMMA",
    "Peaks",
    "btensor",
    "check_limits",
    "encode",
    "peaks",
    "resample",
    "reshape",
    "rotate",
]
