"""Shaping and rotating gradient waveforms.

A waveform is a (T, 3) effective gradient in T/m, with the time between its samples in seconds.
`gfo.io` reads and writes them. `GAMMA` is the proton's gyromagnetic ratio, in rad/s/T.
"""

from gfo._geometry.gradients import GAMMA, Waveform, btensor, resample
from gfo._geometry.limits import Peaks, check_limits, peaks
from gfo.waveforms._encode import encode
from gfo.waveforms._played import to_protocol
from gfo.waveforms._sources import assign
from gfo.waveforms._transform import reshape, rotate

__all__ = [
    "GAMMA",
    "Peaks",
    "Waveform",
    "assign",
    "btensor",
    "check_limits",
    "encode",
    "peaks",
    "resample",
    "reshape",
    "rotate",
    "to_protocol",
]
