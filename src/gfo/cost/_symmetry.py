"""Finding the turns of an encoding that change none of a prior's signals."""

from typing import NamedTuple

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._geometry import tensors
from gfo._geometry.rotations import as_quaternions
from gfo._support.checks import Array
from gfo.harmonics import _real

#: A turn is a symmetry if it changes at most this fraction of the signals' variance.
_EXACT = 1e-13


class Symmetry(NamedTuple):
    """A symmetry, and the band matrices in a frame that has its axes along z, and x and y."""

    name: str  #: "none", "C2", "D2", "axial" or "isotropic"
    frame: Array  #: the quaternion that carries that frame onto the encoding's
    moments: dict[int, Array]
    reduced: bool  #: whether the matrices act only on the columns that D2 fixes


def sensitivity(moments: dict[int, Array], reduced: bool) -> Array:
    """Return the 3x3 form whose value at an axis is how much a twist about it changes signals."""
    change = np.zeros((3, 3))
    for l, C in moments.items():
        G = _real.generators(l)[..., l + _real.columns(l, reduced)]
        change += (G @ C).reshape(3, -1) @ G.reshape(3, -1).T
    return change


def _fixed(l: int, axial: bool, d2: bool) -> Array:
    """Return which of the 2l+1 columns a half turn about z fixes, or any twist; and with D2."""
    n = np.arange(-l, l + 1)
    return ((n == 0) if axial else (n % 2 == 0)) & np.isin(n, _real.columns(l, d2))


def find(moments: dict[int, Array], reduced: bool) -> Symmetry:
    """Return the largest symmetry of band matrices."""
    own = Symmetry("D2" if reduced else "none", quat.IDENTITY, moments, reduced)
    if not moments:
        return own._replace(name="isotropic")
    # An axis of symmetry is an eigenvector of any form that the signals define.
    lowest = max(moments, key=lambda l: moments[l].trace())
    mode = np.linalg.eigh(moments[lowest])[1][:, -1]
    forms = [sensitivity(part, reduced) for part in (moments, {lowest: np.outer(mode, mode)})]
    values = np.linalg.eigvalsh(forms[0])
    if reduced and values[0] > 10 * _EXACT * values[2]:
        return own
    frames = [np.eye(3), *([] if reduced else (tensors.principal(form)[1] for form in forms))]
    turns = as_quaternions(
        np.array([np.roll(frame, shift, axis=1) for frame in frames for shift in range(3)])
    )
    # The rows of D^l that the moments have are the columns of its inverse, which cost far less.
    bases = {l: _real.basis(l, quat.conjugate(turns), reduced).swapaxes(1, 2) for l in moments}
    turned = {l: U.swapaxes(1, 2) @ moments[l] @ U for l, U in bases.items()}
    total = sum(C.trace() for C in moments.values())
    for name, axial, d2 in (
        ("axial", True, True),
        ("axial", True, False),
        ("D2", False, True),
        ("C2", False, False),
    ):
        kept = {l: _fixed(l, axial, d2) for l in moments}
        lost = np.sum([C.diagonal(0, 1, 2) @ ~kept[l] for l, C in turned.items()], axis=0)
        if (fitting := np.flatnonzero(lost <= _EXACT * total)).size:
            rows = {l: l + _real.columns(l, d2) for l in moments if kept[l].any()}
            cut = {
                l: (turned[l][fitting[0]] * np.outer(kept[l], kept[l]))[np.ix_(n, n)]
                for l, n in rows.items()
            }
            return Symmetry(name, turns[fitting[0]], cut, d2)
    return own
