"""DIPY's GradientTable."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import tensors
from gfo._support.checks import Array, finite, optional
from gfo._support.docstrings import documented
from gfo._support.parsing import UNITS
from gfo.io._tables import vectors as _vectors
from gfo.io._tables.axes import axes_of
from gfo.io._tables.options import Options

#: Nominal bvals and the traces of full b-matrices agree to this fraction of b, or of 1 ms/µm².
_AGREE = 0.05


@documented
def to_dipy(btens: ArrayLike) -> Any:
    """Convert b-tensors to a gradient table of DIPY.

    Parameters
    ----------
    %(btens)s

    Returns
    -------
    gtab : dipy.core.gradients.GradientTable
        A table with `bvals` and `btens` in s/mm², so that fits give mm²/s.

    See Also
    --------
    gfo.io.from_dipy

    Examples
    --------
    >>> import gfo
    >>> gfo.io.to_dipy(gfo.btensors(gfo.load(3), (0, 1, 2))).bvals.round()
    array([3000., 3000., 3000.])
    """
    table = tensors.as_table(btens)
    b = tensors.trace(table) * 1e3
    vectors = axes_of(table) * (b > 0)[:, None]
    gradients = optional("dipy.core.gradients", "dipy")
    return gradients.gradient_table(b, bvecs=vectors, btens=table * 1e3)


def from_dipy(gtab: Any, *, shape: Any = None, units: str | None = None) -> Array:
    """Convert a gradient table of DIPY to b-tensors.

    Parameters
    ----------
    gtab : dipy.core.gradients.GradientTable
        The table.
    shape : str or float, or one for each volume, optional
        The shape of the encoding, for a table without `btens`. The default is linear, as in DIPY.
    units : {"s/mm2", "ms/um2", "s/m2"}, optional
        The unit of its `bvals`, by default s/mm².

    Returns
    -------
    btens : ndarray, shape (V, 3, 3)
        The b-tensors in ms/µm².

    See Also
    --------
    gfo.io.to_dipy

    Examples
    --------
    >>> from dipy.core.gradients import gradient_table
    >>> import gfo
    >>> gtab = gradient_table([0, 1000], bvecs=[[0, 0, 0], [0, 0, 1]])
    >>> gfo.io.from_dipy(gtab)[1].diagonal()
    array([0., 0., 1.])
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
