"""After the scan: shells, weights, powder averages and invariants, from b-tensors in ms/µm²."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
