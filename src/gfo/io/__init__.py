"""Files of rotation sets, b-tensors, waveforms and images.

Writers write whole files or none, and replace one only with `overwrite=True`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
