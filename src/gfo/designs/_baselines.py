"""The paper's two weakest baselines."""

from __future__ import annotations

import numpy as np
import scipy

from gfo._geometry import quaternions as quat
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.docstrings import documented
from gfo.optimize._repulsion import directions


@documented
def random(N: int, *, seed: int = 0) -> Array:
    """Draw N independent, uniformly distributed rotations.

    Parameters
    ----------
    %(N)s
    %(seed)s

    Returns
    -------
    %(returns_R)s

    See Also
    --------
    gfo.designs.naive

    Examples
    --------
    >>> import gfo
    >>> gfo.designs.random(5, seed=1).shape
    (5, 3, 3)
    """
    return quat.to_matrices(quat.haar(checks.generator(seed), checks.set_size(N)))


@documented
def naive(N: int, *, seed: int = 0) -> Array:
    """Pair evenly spread axes of rotation at random with evenly spread angles.

    The angles are quantiles of their distribution in uniformly random rotations.

    Parameters
    ----------
    %(N)s
    %(seed)s

    Returns
    -------
    %(returns_R)s

    See Also
    --------
    gfo.designs.random

    Examples
    --------
    >>> import gfo
    >>> gfo.designs.naive(5).shape
    (5, 3, 3)
    """
    N, rng = checks.set_size(N), checks.generator(seed)
    # Repulsion fixes each axis only up to its sign.
    axes = directions(N, rng, starts=1) * rng.choice((-1, 1), size=(N, 1))
    levels = np.pi * (np.arange(N) + 0.5) / N
    angles = [
        scipy.optimize.brentq(lambda x, y: x - np.sin(x) - y, 0, np.pi, args=(y,)) for y in levels
    ]
    return quat.to_matrices(quat.exp(axes * rng.permutation(angles)[:, None]))
