"""Linear maps of a waveform: a new shape, new axes, and a rotation for each volume."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import shapes, tensors
from gfo._geometry.gradients import Waveform, as_waveform, btensor, integrate
from gfo._geometry.rotations import Rotations, as_matrices
from gfo._support.checks import Array
from gfo._support.docstrings import documented
from gfo._support.messages import warn


def _normalized(B: Array, what: str) -> Array:
    if np.trace(B) <= 0:
        raise ValueError(f"{what} has b = 0, and so no axes; pass a diffusion encoding")
    return B / np.trace(B)


@documented
def rotate(g: ArrayLike, R: Rotations, *, B: ArrayLike | None = None) -> Array:
    """Rotate a waveform by each rotation of a set.

    Parameters
    ----------
    %(g)s
    %(R)s
    B : array_like, shape (3,) or (3, 3), optional
        The b-tensor that the set was made for. The principal axes of the waveform are first brought
        onto its axes; the amplitude is kept. Without it, the waveform rotates as it is, and a
        warning says if its eigenvalues do not rise along x, y and z, as shipped sets expect.

    Returns
    -------
    G : ndarray, shape (N, T, 3)
        The effective gradients in T/m.

    See Also
    --------
    gfo.waveforms.encode, gfo.waveforms.reshape

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> g = np.outer([0.05, -0.05], (1, 0, 0))
    >>> gfo.waveforms.rotate(g, gfo.load(12, "linear"), B=(0, 0, 1)).shape
    (12, 2, 3)
    """
    waveform, matrices = as_waveform(g), as_matrices(R)
    own = integrate(waveform, 1.0)[0]
    own /= np.trace(own) or 1.0
    values, axes = tensors.principal(own)
    if B is None:
        if np.abs(own - np.diag(values)).max() > shapes.SIMILAR:
            warn(
                "the waveform's eigenvalues do not rise along x, y and z, and a set loses its gain "
                "on other axes than it was made for. Pass that set's B to align them"
            )
    else:
        design = _normalized(tensors.as_tensor(B, "B"), "B")
        wanted, wanted_axes = tensors.principal(design)
        if np.abs(values - wanted).max() > shapes.SIMILAR:
            raise ValueError(
                f"the waveform has the shape {tensors.triple(values)} but B has "
                f"{tensors.triple(wanted)}; use waveforms.reshape first, or a set for its shape"
            )
        if np.abs(own - design).max() > 1e-9:
            matrices = matrices @ wanted_axes @ axes.T
    return waveform @ matrices.swapaxes(1, 2)


def can_stretch(own: Array, wanted: Array) -> Array:
    """Say whether a waveform has every axis that is wanted, from their rising eigenvalues."""
    is_absent = own <= shapes.ABSENT * own.sum()
    is_wanted = wanted > shapes.PRESENT * wanted.sum(axis=-1, keepdims=True)
    return np.asarray(~(is_absent & is_wanted).any(axis=-1))


def stretch(own: Array, B: Array) -> Array:
    """Return M with M own M.T = B, for (V, 3, 3) targets."""
    _normalized(own, "the waveform")
    (values, axes), (wanted, wanted_axes) = tensors.principal(own), tensors.principal(B)
    root = wanted_axes * np.sqrt(wanted)[:, None] @ wanted_axes.swapaxes(1, 2)
    if shapes.is_nearly_spherical(own):
        # A near sphere has no axes to speak of, so keep x on x, y on y and z on z.
        return root @ (axes / np.sqrt(values)) @ axes.T
    present = values > shapes.ABSENT * values.sum()
    lacking = ~can_stretch(values, wanted)
    if lacking.any():
        raise ValueError(
            f"a waveform with eigenvalues {tensors.triple(values)} cannot be stretched to "
            f"{tensors.triple(wanted[lacking.argmax()])}; start from a spherical one"
        )
    gain = np.sqrt(wanted * present / np.where(present, values, 1.0))
    aligned = wanted_axes * gain[:, None] @ axes.T
    # A waveform that already has nearly this shape in this frame is rotated as little as will do.
    # Its eigenvectors, which may be any in their plane, would undo a rotation that was chosen.
    normalized = B / (tensors.trace(B)[:, None, None] + 1e-300)
    alike = np.abs(normalized - own / values.sum()).max(axis=(1, 2)) <= shapes.SIMILAR
    left, _, right = np.linalg.svd(root @ (axes * np.sqrt(values * present)) @ axes.T)
    whiten = (axes * present / np.sqrt(np.where(present, values, 1.0))) @ axes.T
    return np.where(alike[:, None, None], root @ left @ right @ whiten, aligned)


@documented
def reshape(g: ArrayLike, dt: float, B: ArrayLike) -> Array:
    """Stretch a waveform along its axes so that it has a given b-tensor.

    A spherical waveform can take any shape. Others can lose axes, but cannot gain them.

    Parameters
    ----------
    %(g)s
    %(dt)s
    %(B)s

    Returns
    -------
    g : ndarray, shape (T, 3)
        The new effective gradient in T/m, on the same raster.

    See Also
    --------
    gfo.waveforms.btensor, gfo.waveforms.rotate

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> spherical = 0.05 * np.kron(np.eye(3), [[1], [-1], [0], [0]])
    >>> g = gfo.waveforms.reshape(spherical, 0.01, (0, 1, 2))
    >>> gfo.waveforms.btensor(g, 0.01).diagonal().round(9)
    array([0., 1., 2.])
    """
    waveform, target = as_waveform(g), tensors.as_tensor(B, "B")[None]
    tensors.check_b(target)
    return waveform @ stretch(btensor(waveform, dt), target)[0].T


def realise(waveform: Waveform, btens: Array, R: Array) -> Array:
    """Return (V, T, 3) waveforms: each is stretched to R.T B R, and then rotated by R."""
    unrotated = tensors.rotate(R.swapaxes(1, 2), btens)
    # Rounding must not decide the axes within a plane of symmetry, nor grow through a square root.
    unrotated[np.abs(unrotated) < 1e-12 * tensors.trace(btens)[:, None, None]] = 0
    return waveform.g @ (R @ stretch(integrate(*waveform)[0], unrotated.round(13))).swapaxes(1, 2)
