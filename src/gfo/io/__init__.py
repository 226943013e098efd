"""Files of rotation sets, b-tensors, waveforms and images.

Writers write whole files or none, and replace one only with `overwrite=True`.
"""

from gfo._geometry.gradients import Waveform
from gfo._support.files import protect_inputs
from gfo.io._formats import FORMATS
from gfo.io._images.average import average_nifti
from gfo.io._images.reading import ImageInfo, image_info
from gfo.io._images.series import add_sidecars
from gfo.io._rotations import format_rotations, read_rotations, write_rotations
from gfo.io._tables.dipy import from_dipy, to_dipy
from gfo.io._tables.reading import read_btensors, read_protocol, table_format
from gfo.io._tables.writing import write_btensors
from gfo.io._waveforms.export import Export, for_export, write_waveforms
from gfo.io._waveforms.lund_binary import read_lund_binary, write_lund_binary
from gfo.io._waveforms.lund_text import read_waveform
from gfo.io._waveforms.stacks import read_waveforms
from gfo.io._weights import read_weights, write_weights

__all__ = [
    "FORMATS",
    "Export",
    "ImageInfo",
    "Waveform",
    "add_sidecars",
    "average_nifti",
    "for_export",
    "format_rotations",
    "from_dipy",
    "image_info",
    "protect_inputs",
    "read_btensors",
    "read_lund_binary",
    "read_protocol",
    "read_rotations",
    "read_waveform",
    "read_waveforms",
    "read_weights",
    "table_format",
    "to_dipy",
    "write_btensors",
    "write_lund_binary",
    "write_rotations",
    "write_waveforms",
    "write_weights",
]
