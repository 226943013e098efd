"""From (..., V) data to powder averages and invariants."""

from typing import Any

from numpy.typing import ArrayLike

from gfo._scan.shells import shells_of
from gfo._support.checks import Array
from gfo.powder._shellwise import Shellwise
from gfo.powder._voxels import Voxels
from gfo.powder._weights import per_shell, warn_of_coverage


def average(
    data: ArrayLike,
    btens: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    noise: str = "rician",
    exclude: ArrayLike | None = None,
    snr: float | None = None,
) -> Array:
    """Return the powder average of (..., V) data for each shell, of shape (..., shells).

    It is the plain mean, or with `weights=powder.weights(btens, snr=...)` the weighted one. Voxels
    outside `mask` are 0. A NaN spoils only its own voxel and shell. `labels` defaults to
    `shells(btens)`.

    Parameters
    ----------
    sigma, noise
        The deviation of the noise in one channel, as a number or a map. For "rician" noise, that
        of magnitude data, its floor is removed; "gaussian" noise has none.
    exclude
        True for what is lost: (V,) for whole volumes, or (..., V) for single voxels of them. The
        rest of the shell is reweighted. Where too little is left, the result is NaN.
    snr
        For that reweighting, as in `weights`. Without it the noise grows by at most a fifth.

    Examples
    --------
    >>> average([10, 4, 6], [np.zeros((3, 3)), np.eye(3), np.eye(3)])
    array([10.,  5.])
    """
    shells = shells_of(btens, labels)
    table, groups = shells.scan.btens, shells.members
    voxels = Voxels(data, len(table), mask, sigma, noise, exclude)
    averages = Shellwise.averages(table, groups, per_shell(weights, groups), snr)
    warn_of_coverage(table, groups)
    out = voxels.reduce(averages, averages.shape, "average")
    averages.warn()
    return out[..., 0]


def invariants(
    data: ArrayLike,
    btens: ArrayLike,
    L: int,
    *,
    estimator: str = "weighted",
    snr: float | None = None,
    D: Any = None,
    mask: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    noise: str = "rician",
    exclude: ArrayLike | None = None,
) -> Array:
    """Return the invariants S_l of (..., V) data, of shape (..., shells, L+1).

    The "weighted" estimator fits each band, and treats those above it as correlated noise; `snr`
    and `D` are as for `weights`. The "paper" estimator takes plain means. Where a shell's volumes
    cannot determine S_l, it is NaN and a warning says so. Where the shape of the encoding rules a
    band out (odd l if axisymmetric, l > 0 if spherical), it is 0.

    `sigma`, `noise` and `exclude` are as for `average`. With `sigma`, the noise's share is taken
    out of each S_l too.

    >>> import gfo
    >>> btens = gfo.btensors(gfo.load(44), (0, 1, 2))
    >>> invariants(np.exp(-btens[:, 2, 2]), btens, 2).shape
    (1, 3)
    """
    shells = shells_of(btens, labels)
    table, groups = shells.scan.btens, shells.members
    voxels = Voxels(data, len(table), mask, sigma, noise, exclude)
    fits = Shellwise.invariants(table, groups, L, estimator, snr, D)
    if fits.determined:
        warn_of_coverage(table, groups)
    out = voxels.reduce(fits, fits.shape, "invariants")
    fits.warn()
    return out
