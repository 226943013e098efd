"""Directions that repel each other: the usual scheme, and the start for better ones."""

from collections.abc import Callable

import numpy as np
import scipy

from gfo._geometry import quaternions as quat
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.parallel import one_thread

Energy = Callable[[Array], tuple[float, Array]]
CLOSEST = 1 - 1e-16
#: In numbers of double precision: 16 MB, which is more than the arrays of one step.
_LARGE_BLOCK = 2**21
#: A shorter row of `stiff` would shorten its move by a tenth at most, and is not worth its time.
_STIFF = 0.5


def sphere_energy(u: Array) -> tuple[float, Array]:
    """Return the sum over pairs of 1/|u - v| + 1/|u + v|, and its gradient in R³."""
    dots = np.clip(u @ u.T, -CLOSEST, CLOSEST)
    near, far = 1 / np.sqrt(2 - 2 * dots), 1 / np.sqrt(2 + 2 * dots)
    np.fill_diagonal(near, 0)
    np.fill_diagonal(far, 0)
    return float((near.sum() + far.sum()) / 2), (near * near * near - far * far * far) @ u


def relax(
    energy: Energy, x: Array, tolerance: float, iterations: int = 1000, stiff: Array | None = None
) -> Array:
    """Minimise over unit vectors.

    `stiff` is a stack of moves at right angles to x. As rows of A, they say that the Hessian is
    like 1 + A.T A. The unknowns are scaled by its inverse square root, which leaves x as it is.
    """
    rows = np.zeros((0, x.size)) if stiff is None else stiff.reshape(-1, x.size)
    rows = rows[np.linalg.norm(rows, axis=1) > _STIFF]
    _, singular_values, basis = np.linalg.svd(rows, full_matrices=False)
    shortening = 1 - 1 / np.hypot(1, singular_values)

    def scaled(flat: Array) -> Array:
        return flat - (shortening * (basis @ flat)) @ basis

    def function(flat: Array) -> tuple[float, Array]:
        raw = scaled(flat).reshape(x.shape)
        length = np.linalg.norm(raw, axis=1, keepdims=True)
        unit = raw / length
        value, gradient = energy(unit)
        gradient -= unit * (unit * gradient).sum(axis=1, keepdims=True)
        return value, scaled((gradient / length).ravel())

    # glibc returns freed memory to the system, and each step then pays for fresh pages, unless it
    # has seen a larger block freed. This one spares a third of the time in a new process.
    np.empty(_LARGE_BLOCK)
    options = {"maxiter": min(iterations, 100_000 // len(x)), "ftol": tolerance, "gtol": 1e-10}
    found = scipy.optimize.minimize(
        function, x.ravel(), jac=True, method="L-BFGS-B", options=options
    )
    return quat.normalize(scaled(found.x).reshape(x.shape))


def relax_directions(u: Array) -> Array:
    """Return the minimum of the antipodal energy below the directions u, with z >= 0."""
    return quat.upper(relax(sphere_energy, u, 1e-13))


def attempts(N: int, starts: int | None) -> range:
    """Count the random starts for N points."""
    default = int(np.clip(20_000 // N**2, 1, 12))
    return range(default if starts is None else checks.integer(starts, "starts", 1))


def directions(N: int, rng: np.random.Generator, starts: int | None = None) -> Array:
    """Return N unit vectors that repel each other and each other's antipodes."""
    with one_thread:
        found = [
            relax_directions(quat.normalize(rng.normal(size=(N, 3)))) for _ in attempts(N, starts)
        ]
        return min(found, key=lambda u: sphere_energy(u)[0])
