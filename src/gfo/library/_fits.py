"""The harmonic fits that a default set must allow, so that it serves whatever an older one did.

A set that averages well tends to be symmetric, and a symmetry can leave an S_l undetermined.
"""

from functools import cache

import numpy as np

from gfo._editions import packing
from gfo._estimators.geometry import WEAKEST, ShellGeometry
from gfo._geometry import quaternions as quat
from gfo._geometry.shapes import Kind
from gfo._support.checks import Array

#: A fit may be this many times worse conditioned than with the set of an earlier edition.
_WORSE = 3
#: What a fit keeps in hand against each limit, so that a rounded table still passes.
_MARGIN = 1.05


def _extremes(q: Array) -> Array:
    """Return the largest and least singular values of every fit that has enough rotations.

    The fits are those of each band for a triaxial encoding, and for an axis along z, y and x.
    """
    shells = [ShellGeometry(q, np.arange(3), Kind.TRIAXIAL)]
    shells += [
        ShellGeometry(quat.multiply(q, order), np.eye(3)[2], Kind.AXISYMMETRIC)
        for order in quat.AXIS_ORDERS[:3]
    ]
    extremes = []
    for shell in shells:
        # With an axis of symmetry there are no odd bands.
        for l in (2, 3) if shell.kind is Kind.TRIAXIAL else (2,):
            while (Z := shell.fitted_with(l)).shape[1] <= len(q):
                extremes.append(np.linalg.svd(Z, compute_uv=False)[[0, -1]])
                l += 2
    return np.reshape(extremes, (-1, 2)).T + 1e-300


@cache
def _best_conditions(N: int) -> Array | float:
    entries = [edition_sets.get(("gfo", N)) for edition_sets in packing.all_editions()]
    earlier = [entry.q for entry in entries if entry]
    return np.min([np.divide(*_extremes(q)) for q in earlier], axis=0) if earlier else np.inf


def excess(q: Array) -> float:
    """Return by what factor the worst fit is too poorly determined; up to 1 none is."""
    largest, least = _extremes(q)
    weakness = WEAKEST * len(q) ** 0.5 / least
    worsening = largest / least / (_WORSE * _best_conditions(len(q)))
    return _MARGIN * float(np.maximum(weakness, worsening).max(initial=0))
