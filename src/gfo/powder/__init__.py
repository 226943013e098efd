"""Averaging measured data, and judging the table of a scan.

These functions take the b-tensors of all volumes in ms/µm², so that b = 1000 s/mm² has a trace of
1. Only in a name such as "linear:1000" is b in s/mm².

Their `labels` are the numbers of the shells, as `shells` returns them, and replace gfo's grouping.
The `labels` of a `Protocol` are something else: they only divide the shells further.

Here `noise` is "rician" and `estimator` is "weighted" by default, whereas in `gfo.evaluate` they
are "gaussian" and "paper".
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
