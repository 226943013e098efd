"""Rotation sets for powder averaging in diffusion MRI (arXiv:2601.14970).

>>> import gfo
>>> R = gfo.load(44)
>>> gfo.evaluate.cv(R, B=(0, 1, 2), D=(0.1, 0.1, 2.8)) < 0.01
True
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
