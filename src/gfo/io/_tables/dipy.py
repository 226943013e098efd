"""DIPY's GradientTable."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import tensors
from gfo._support.checks import Array, finite, optional
from gfo._support.parsing import UNITS
from gfo.io._tables import vectors as _vectors
from gfo.io._tables.options import Options

#: Nominal bvals and the traces of full b-matrices agree to this fraction of b, or of 1 ms/µm².
_AGREE = 0.05


def to_dipy(btens: ArrayLike) -> Any:
    """Return a DIPY `GradientTable` with `btens` in s/mm², so that fits give mm²/s."""
    table = tensors.as_table(btens)
    b = tensors.trace(table) * 1e3
    vectors = _vectors.axes_of(table) * (b > 0)[:, None]
    gradients = optional("dipy.core.gradients", "dipy")
    return gradients.gradient_table(b, bvecs=vectors, btens=table * 1e3)


def from_dipy(gtab: Any, *, shape: Any = None, units: str | None = None) -> Array:
    """Return the (V, 3, 3) b-tensors of a `GradientTable`, in ms/µm².

    A table without `btens` is linear, as it is to DIPY, unless `shape` says otherwise. `units`
    are those of `bvals`.
    """
    b = finite(gtab.bvals, "bvals")
    b = b / _vectors.unit_size(b, units, "s/mm2")
    if getattr(gtab, "btens", None) is None:
        vectors = np.asarray(gtab.bvecs, float)
        return _vectors.to_btensors(b, vectors, Options("linear" if shape is None else shape))
    if shape is not None:
        raise ValueError("this table has b-tensors, which fix the shape; leave out shape")
    btens = finite(gtab.btens, "btens")
    # DIPY never checks one against the other, so they may differ in unit, or outright.
    for size in UNITS.values():
        traces = tensors.trace(btens) / size
        if np.allclose(traces, b, rtol=_AGREE, atol=min(_AGREE, b.max() / 2)):
            return tensors.as_table(btens / size)
    raise ValueError(
        "the traces of the table's btens are not its bvals in any unit; rebuild the table"
    )
