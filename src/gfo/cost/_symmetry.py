"""Finding the rotations of an encoding that change none of a prior's signals."""

from typing import NamedTuple

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._geometry import tensors
from gfo._geometry.rotations import as_quaternions
from gfo._support.checks import Array
from gfo.harmonics import _real

#: A rotation is a symmetry if it changes at most this fraction of the signals' variance.
_EXACT = 1e-13
#: Each symmetry by name, with the arguments of `_fixed`.
_LARGEST_FIRST = (
    ("axial", True, True),
    ("axial", True, False),
    ("D2", False, True),
    ("C2", False, False),
)


class Symmetry(NamedTuple):
    """A symmetry, and the band matrices in a frame that has its axes along z, and x and y."""

    name: str  #: "none", "C2", "D2", "axial" or "isotropic"
    frame: Array  #: the quaternion that carries that frame onto the encoding's
    moments: dict[int, Array]
    reduced: bool  #: whether the matrices act only on the columns that D2 fixes


def sensitivity(moments: dict[int, Array], reduced: bool) -> Array:
    """Return the 3x3 form that says how much a rotation about each axis changes the signals."""
    change = np.zeros((3, 3))
    for l, C in moments.items():
        G = _real.generators(l)[..., l + _real.columns(l, reduced)]
        change += (G @ C).reshape(3, -1) @ G.reshape(3, -1).T
    return change


def _fixed(l: int, axial: bool, d2: bool) -> Array:
    """Return which of the 2l+1 columns a symmetry about z leaves unchanged.

    That is any rotation if `axial`, and else one by 180°. With `d2`, those about x and y count too.
    """
    n = np.arange(-l, l + 1)
    is_fixed_about_z = n == 0 if axial else n % 2 == 0
    return is_fixed_about_z & np.isin(n, _real.columns(l, d2))


def _candidate_frames(moments: dict[int, Array], reduced: bool, form: Array) -> Array:
    """Return quaternions that carry z onto each axis which could be one of symmetry."""
    frames = [np.eye(3)]
    if not reduced:
        # A symmetry axis is an eigenvector of any form that the signals define. One form may be
        # degenerate, so the heaviest mode gives a second.
        heaviest = max(moments, key=lambda l: moments[l].trace())
        mode = np.linalg.eigh(moments[heaviest])[1][:, -1]
        of_mode = sensitivity({heaviest: np.outer(mode, mode)}, reduced)
        frames += [tensors.principal(form)[1], tensors.principal(of_mode)[1]]
    cyclic = [np.roll(frame, shift, axis=1) for frame in frames for shift in range(3)]
    return as_quaternions(np.array(cyclic))


def find(moments: dict[int, Array], reduced: bool) -> Symmetry:
    """Return the largest symmetry of band matrices."""
    as_given = Symmetry("D2" if reduced else "none", quat.IDENTITY, moments, reduced)
    if not moments:
        return as_given._replace(name="isotropic")
    form = sensitivity(moments, reduced)
    weakest, _, strongest = np.linalg.eigvalsh(form)
    if reduced and weakest > 10 * _EXACT * strongest:  # clearly no axis, and D2 is known
        return as_given
    frames = _candidate_frames(moments, reduced, form)
    in_frames = {}
    for l, C in moments.items():
        # The rows of D^l that C has are the columns of its inverse, which cost far less.
        U = _real.basis(l, quat.conjugate(frames), reduced).swapaxes(1, 2)
        in_frames[l] = U.swapaxes(1, 2) @ C @ U
    total = sum(C.trace() for C in moments.values())
    for name, axial, d2 in _LARGEST_FIRST:
        is_fixed = {l: _fixed(l, axial, d2) for l in moments}
        outside = [C.diagonal(0, 1, 2) @ ~is_fixed[l] for l, C in in_frames.items()]
        fits = np.sum(outside, axis=0) <= _EXACT * total
        if not fits.any():
            continue
        frame, kept = fits.argmax(), {}
        for l, fixed in is_fixed.items():
            if fixed.any():
                C = in_frames[l][frame] * np.outer(fixed, fixed)
                columns = l + _real.columns(l, d2)
                kept[l] = C[np.ix_(columns, columns)]
        return Symmetry(name, frames[frame], kept, d2)
    return as_given
