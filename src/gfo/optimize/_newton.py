"""Damped second-order descent on N copies of SO(3). It knows a cost's interface, and no MRI."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.cost._objective import Objective

#: A cost below this fraction of `Objective.scale` is rounding error.
ZERO = 1e-29
#: The normal matrix is singular (a common rotation changes nothing), so damping needs a floor.
_FLOOR = 1e-15
#: Damping above this fraction of the normal matrix hides the rounding of single precision, which is
#: twice as fast. That holds for costs whose scale is far from underflow.
_COARSE, _SMALLEST_SCALE = 2e-6, 1e-15
#: Gauss-Newton converges only linearly to a minimum above zero. So once a step gains less than
#: this fraction, the next is Newton's.
_NEWTON_BELOW = 0.1
#: Factors on the damping: after a whole step, and after a failure. After a step that had to be
#: shortened, it grows by as much, up to the last factor.
_RELAX, _TIGHTEN, _MOST_GROWTH = 0.4, 4, 10
#: After this many failures in a row, or a step of this many radians, a descent has converged.
_ATTEMPTS, _NO_STEP = 25, 1e-12

#: For single and double precision: the product J.T J, Cholesky's factor, and substitution.
_ROUTINES = {
    "f": (blas.ssyrk, lapack.spotrf, blas.strsv),
    "d": (blas.dsyrk, lapack.dpotrf, blas.dtrsv),
}

#: Called after each step.
Tick = Callable[[], object] | None


class Stop(NamedTuple):
    """When a descent ends."""

    tolerance: float  #: two steps in a row have gained less than this fraction
    iterations: int
    target: float = 0.0  #: a cost that is low enough


class Descent(NamedTuple):
    """Where a descent ended, and why."""

    q: Array
    cost: float
    iterations: int
    reason: str


def descend(
    objective: Objective, q: Array, stop: Stop, tick: Tick = None, axes: Array | None = None
) -> Descent:
    """Run Levenberg-Marquardt with geodesic acceleration, and Newton steps once it slows down.

    Costs are kept as those of sums rather than means, that is, N² times too large. Given (k, 3)
    `axes` in its own frame, each rotation rotates only about those, and has k unknowns in place of
    three.
    """
    N, k = len(q), 3 if axes is None else len(axes)
    F = objective.features(q)
    ones, diagonal = np.ones(N), np.arange(N)
    r = F @ ones
    cost = float(r @ r)
    goal = max(stop.target, ZERO * objective.scale) * N * N
    is_dual = objective.size < k * N
    # The normal matrix has about this on its diagonal. Every rotation's features are equally long.
    typical = objective.steepness * max(1, k * N / (objective.size + 1))
    damping, gain, slow = 0.1 * cost / N, 1.0, 0
    for iteration in range(stop.iterations):
        if cost <= goal:
            reason = "reached the target" if stop.target else "zero"
            return Descent(q, cost / N**2, iteration, reason)
        is_coarse = damping > _COARSE * typical and objective.scale > _SMALLEST_SCALE
        J = objective.jacobian(F.astype(np.float32) if is_coarse else F)
        tangents = None if axes is None else np.inner(axes, quat.to_matrices(q)).swapaxes(1, 2)
        if tangents is not None:  # (k, 3, N)
            tangents = np.ascontiguousarray(tangents, J.dtype)
            J = np.einsum("san,kan->skn", J.reshape(-1, 3, N), tangents).reshape(-1, k * N)
        gram, _, _ = _ROUTINES[J.dtype.char]
        H = gram(1.0, J.T, lower=1, trans=is_dual)
        if not is_coarse:
            damping = max(damping, _FLOOR * H.diagonal().max(), 1e-30 * objective.scale)
        if gain < _NEWTON_BELOW and not is_dual:
            curvature = objective.curvature(F, r)
            if tangents is not None:
                curvature = np.einsum("jan,abn,kbn->jkn", tangents, curvature, tangents)
            # Each rotation adds a k x k block, to the entries that pair its own unknowns.
            H.T.reshape(k, N, k, N)[:, diagonal, :, diagonal] += curvature.transpose(2, 0, 1)
        before = damping
        for _ in range(_ATTEMPTS):
            step, length = _step(objective, F, r, J, H, damping, tangents)
            if step is not None:
                trial = quat.rotate_slightly(q, step)
                trial_F = objective.features(trial)
                trial_r = trial_F @ ones
                trial_cost = float(trial_r @ trial_r)
                if trial_cost < cost:
                    break
                if np.abs(step).max() < _NO_STEP:
                    return Descent(q, cost / N**2, iteration, "converged")
            damping *= _TIGHTEN
        else:
            return Descent(q, cost / N**2, iteration, "converged")
        if length < 1:
            damping *= min(1 / length, _MOST_GROWTH)
        elif damping == before:
            damping *= _RELAX
        gain = 1 - trial_cost / cost
        q, F, r, cost = trial, trial_F, trial_r, trial_cost
        if tick:
            tick()
        slow = slow + 1 if gain < stop.tolerance else 0
        if slow == 2:
            return Descent(q, cost / N**2, iteration + 1, "converged")
    return Descent(q, cost / N**2, stop.iterations, "iteration limit")


def _step(
    objective: Objective,
    F: Array,
    r: Array,
    J: Array,
    H: Array,
    damping: float,
    tangents: Array | None,
) -> tuple[Array | None, float]:
    """Return the (3, N) step, and what fraction of its whole length it is.

    The step follows a parabola for as long as that bends little. It is None if the damping is too
    low to make H positive.
    """
    _, cholesky, substitute = _ROUTINES[H.dtype.char]
    damped = H.copy(order="F")
    damped.T.ravel()[:: len(H) + 1] += damping
    factor, failed = cholesky(damped, lower=1, clean=0, overwrite_a=1)
    if failed:
        return None, 0

    def solve(residual: Array) -> Array:
        is_dual = len(H) < J.shape[1]  # H is then J J.T
        residual = residual.astype(J.dtype, copy=False)
        half = substitute(factor, residual if is_dual else residual @ J, lower=1)
        solved = substitute(factor, half, lower=1, trans=1)
        return (solved @ J if is_dual else solved).astype(float)

    def as_rotation_vectors(unknowns: Array) -> Array:
        rows = unknowns.reshape(-1, F.shape[1])
        return rows if tangents is None else (rows[:, None] * tangents).sum(axis=0)

    velocity = -solve(r)
    bend = solve(objective.acceleration(F, as_rotation_vectors(velocity)))
    speed_over_bend = (float(velocity @ velocity) / (float(bend @ bend) + 1e-300)) ** 0.5
    length = min(1.0, speed_over_bend)
    return as_rotation_vectors(length * velocity - length**2 / 2 * bend), length
