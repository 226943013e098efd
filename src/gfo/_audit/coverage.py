"""What else a protocol can serve: harmonic fits of its shells, and cumulant fits of the whole."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gfo._estimators.geometry import ShellGeometry
from gfo._geometry import quaternions as quat
from gfo._geometry import shapes, tensors
from gfo._geometry.shapes import Kind
from gfo._scan.shells import shells_of
from gfo._support.checks import Array
from gfo._support.docstrings import documented
from gfo.harmonics import _sphere

_HIGHEST_ORDER = 16


class Spread(NamedTuple):
    """How the orientations of one shell are spread.

    It is a named tuple.

    Attributes
    ----------
    least_angle : float
        The minimum angle in degrees between two axes; or for triaxial encoding, the smallest
        rotation from one volume to another. It is NaN for spherical encoding.
    conditions : dict of int to float
        The condition number of the fit of the even harmonics, for each order up to 16 that the
        shell has enough volumes for.

    See Also
    --------
    gfo.powder.spread

    Examples
    --------
    >>> import gfo
    >>> (shell,) = gfo.powder.spread(gfo.btensors(gfo.load(30, "esr-s2"), (0, 0, 1)))
    >>> list(shell.conditions)
    [2, 4, 6]
    """

    least_angle: float
    conditions: dict[int, float]


class Ranks(NamedTuple):
    """The ranks of the design matrices of three models.

    It is a named tuple. A model can be fitted if its rank is full.

    Attributes
    ----------
    dti : int
        The rank for the diffusion tensor and the signal at b = 0, of 7.
    qti : int
        The rank for those and the covariance tensor of q-space trajectory imaging, of 28.
    skewness : int
        The rank for the third cumulant alone, of 56.

    See Also
    --------
    gfo.powder.ranks

    Examples
    --------
    >>> import gfo
    >>> gfo.powder.ranks(gfo.protocol.build(["linear:1000:12"], b0=1, sets="shipped")).dti
    7
    """

    dti: int
    qti: int
    skewness: int


class Overall(NamedTuple):
    """What the shells of a scan do together.

    It is a named tuple.

    Attributes
    ----------
    least_angle : float
        The minimum angle in degrees between any two axes of linear, planar or other axisymmetric
        encoding. It is NaN if there are not two.
    peaks : ndarray, shape (3,)
        The strongest gradient on x, y and z, as a fraction of the gradient that the highest b would
        need along one axis.

    See Also
    --------
    gfo.powder.overall

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> gfo.powder.overall([np.diag([1, 0, 0]), np.diag([0, 4, 0])]).peaks
    array([0.5, 1. , 0. ])
    """

    least_angle: float
    peaks: Array


@documented
def overall(btens: ArrayLike, *, labels: ArrayLike | None = None) -> Overall:
    """Find the minimum angle over all shells, and the peak on each gradient axis.

    Parameters
    ----------
    %(btens)s
    %(shell_labels)s

    Returns
    -------
    overall : Overall
        The angle in degrees, and the peaks as fractions.

    See Also
    --------
    gfo.powder.spread

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> round(gfo.powder.overall([np.diag([1, 0, 0]), np.diag([0, 4, 0])]).least_angle)
    90
    """
    found = shells_of(btens, labels)
    shells, table = [ShellGeometry.acquired(table) for table in found.tables], found.scan.btens
    axes = [
        axis for shell in shells if shell.kind is Kind.AXISYMMETRIC for axis in quat.z_axes(shell.q)
    ]
    angle = _sphere.minimum_angle(np.array(axes)) if len(axes) > 1 else np.nan
    along_axes = np.maximum(table.diagonal(0, 1, 2).max(axis=0), 0)
    return Overall(
        float(np.degrees(angle)), np.sqrt(along_axes / (tensors.trace(table).max() or 1))
    )


@documented
def spread(btens: ArrayLike, *, labels: ArrayLike | None = None) -> list[Spread]:
    """Find the minimum angle and the condition numbers of each shell.

    For linear encoding they are those of MRtrix3's `dirstat`.

    Parameters
    ----------
    %(btens)s
    %(shell_labels)s

    Returns
    -------
    rows : list of Spread
        The figures of each shell.

    See Also
    --------
    gfo.powder.overall, gfo.powder.audit

    Examples
    --------
    >>> import gfo
    >>> (shell,) = gfo.powder.spread(gfo.btensors(gfo.load(6, "esr-s2"), (0, 0, 1)))
    >>> round(shell.least_angle, 2)
    63.43
    """
    return [_spread(ShellGeometry.acquired(table)) for table in shells_of(btens, labels).tables]


def _spread(shell: ShellGeometry) -> Spread:
    N = len(shell.q)
    if shell.kind is Kind.SPHERICAL or N == 1:
        return Spread(np.nan, {})
    if shell.kind is Kind.AXISYMMETRIC:
        angle = _sphere.minimum_angle(quat.z_axes(shell.q))
    else:
        images = quat.images(shell.q, True).reshape(-1, 4)
        chord = (
            scipy.spatial.KDTree(np.concatenate([images, -images])).query(shell.q, k=[2])[0].min()
        )
        angle = 4 * np.arcsin(chord / 2)
    Z, conditions = shell.harmonics(0), {}
    for l in range(2, _HIGHEST_ORDER + 1, 2):
        Z = np.hstack([Z, shell.harmonics(l)])
        if Z.shape[1] > min(N, 400):
            break
        conditions[l] = _sphere.condition(Z.T @ Z)
    return Spread(float(np.degrees(angle)), conditions)


@documented
def ranks(btens: ArrayLike, *, labels: ArrayLike | None = None) -> Ranks:
    """Say whether a scan determines the diffusion, covariance and skewness tensors.

    Each shell is taken at its ideal b and shape, so that jitter and rounding add no rank.

    Parameters
    ----------
    %(btens)s
    %(shell_labels)s

    Returns
    -------
    ranks : Ranks
        The ranks, which are full at 7, 28 and 56.

    See Also
    --------
    gfo.powder.spread

    Examples
    --------
    >>> import gfo
    >>> btens = gfo.protocol.build(["linear:1000:30", "linear:2000:30"], b0=1, sets="shipped")
    >>> gfo.powder.ranks(btens)
    Ranks(dti=7, qti=22, skewness=28)
    """
    shells = [ShellGeometry.acquired(table) for table in shells_of(btens, labels).tables]
    values = np.array([shell.eigenvalues for shell in shells])
    b = values.sum(axis=1, keepdims=True)
    normalized = values / np.where(b > 0, b, 1)
    for alike in shells_of(normalized[:, None] * np.eye(3), floor=0, quiet=True).members:
        normalized[alike] = normalized[alike].mean(axis=0)
    normalized[normalized < shapes.EQUAL] = 0
    pairs = zip(shells, b * normalized, strict=True)
    ideal = np.concatenate([tensors.rotate(quat.to_matrices(s.q), np.diag(B)) for s, B in pairs])
    six = ideal[:, *np.triu_indices(3)] / (tensors.trace(ideal).max() or 1)

    def rank(*degrees: int) -> int:
        terms = [list(term) for d in degrees for term in combinations_with_replacement(range(6), d)]
        design: Array = np.transpose([six[:, term].prod(axis=1) for term in terms])
        design /= np.linalg.norm(design, axis=1, keepdims=True) + 1e-300
        values = np.linalg.svd(design, compute_uv=False)
        return int((values > 1e-6 * values[0]).sum())

    return Ranks(rank(0, 1), rank(0, 1, 2), rank(3))
