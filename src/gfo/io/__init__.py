"""Files of rotation sets, b-tensors, waveforms and images. Units are converted here and only here.

Writers write whole files or none, and replace one only with `overwrite=True`.
"""

from gfo.io._images.average import average_nifti
from gfo.io._rotations import read_rotations, write_rotations
from gfo.io._tables.dipy import from_dipy, to_dipy
from gfo.io._tables.dispatch import read_btensors, write_btensors
from gfo.io._waveforms.export import Export, write_waveforms
from gfo.io._waveforms.lund_binary import read_lund_binary, write_lund_binary
from gfo.io._waveforms.lund_text import Waveform, read_waveform

__all__ = [
    "Export",
    "Waveform",
    "average_nifti",
    "from_dipy",
    "read_btensors",
    "read_lund_binary",
    "read_rotations",
    "read_waveform",
    "to_dipy",
    "write_btensors",
    "write_lund_binary",
    "write_rotations",
    "write_waveforms",
]
