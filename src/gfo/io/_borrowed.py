"""What `gfo.io` offers from lower packages. Its lazy loader reaches only its own modules."""

from gfo._geometry.gradients import Waveform
from gfo._support.files import FileLog, protect_inputs

__all__ = ["FileLog", "Waveform", "protect_inputs"]
