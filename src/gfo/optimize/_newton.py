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
#: The normal matrix is singular (a common turn changes nothing), so damping needs a floor.
_FLOOR = 1e-15

#: Called after each step.
Tick = Callable[[], object] | None


class Descent(NamedTuple):
    """Where a descent ended, and why."""

    q: Array
    cost: float
    iterations: int
    reason: str


def descend(
    objective: Objective,
    q: Array,
    *,
    tolerance: float,
    max_iterations: int,
    target: float = 0.0,
    tick: Tick = None,
    axes: Array | None = None,
) -> Descent:
    """Run Levenberg-Marquardt with geodesic acceleration, and Newton steps once it slows down.

    It stops when two steps in a row gain less than the fraction `tolerance`. Costs are kept as
    those of sums rather than means, that is, N² times too large. Given (k, 3) `axes` in
    its own frame, each rotation turns only about those, and has k unknowns in place of three.
    """
    N, k = len(q), 3 if axes is None else len(axes)
    F = objective.features(q)
    r = F.sum(axis=1)
    cost = float(r @ r)
    goal = max(target, ZERO * objective.scale) * N * N
    dual = objective.size < k * N
    diagonal = np.arange(N)
    damping, gain, slow = 0.1 * cost / N, 1.0, 0
    for iteration in range(max_iterations):
        if cost <= goal:
            return Descent(q, cost / N**2, iteration, "reached the target" if target else "zero")
        J = objective.jacobian(F)
        tangents = None if axes is None else np.inner(axes, quat.to_matrices(q)).swapaxes(1, 2)
        if tangents is not None:  # (k, 3, N)
            tangents = np.ascontiguousarray(tangents)
            J = np.einsum("san,kan->skn", J.reshape(-1, 3, N), tangents).reshape(-1, k * N)
        H = blas.dsyrk(1.0, J.T, lower=1, trans=dual)
        damping = max(damping, _FLOOR * H.diagonal().max(), 1e-30 * objective.scale)
        # Gauss-Newton converges only linearly to a minimum above zero.
        if gain < 0.02 and not dual:
            curvature = objective.curvature(F, r)
            if tangents is not None:
                curvature = np.einsum("jan,abn,kbn->jkn", tangents, curvature, tangents)
            H.T.reshape(k, N, k, N)[:, diagonal, :, diagonal] += curvature.transpose(2, 0, 1)
        for attempt in range(25):
            step = _step(objective, F, r, J, H, damping, tangents)
            if step is not None:
                trial = quat.turn(q, step.T)
                trial_F = objective.features(trial)
                trial_r = trial_F.sum(axis=1)
                trial_cost = float(trial_r @ trial_r)
                if trial_cost < cost:
                    damping /= 1.5 if attempt else 5
                    break
                if np.abs(step).max() < 1e-12:
                    return Descent(q, cost / N**2, iteration, "converged")
            damping *= 4
        else:
            return Descent(q, cost / N**2, iteration, "converged")
        gain = 1 - trial_cost / cost
        q, F, r, cost = trial, trial_F, trial_r, trial_cost
        if tick:
            tick()
        slow = slow + 1 if gain < tolerance else 0
        if slow == 2:
            return Descent(q, cost / N**2, iteration + 1, "converged")
    return Descent(q, cost / N**2, max_iterations, "iteration limit")


def _step(
    objective: Objective,
    F: Array,
    r: Array,
    J: Array,
    H: Array,
    damping: float,
    tangents: Array | None,
) -> Array | None:
    """Return the (3, N) step, or None if this damping is too low to trust."""
    damped = H.copy(order="F")
    damped.T.ravel()[:: len(H) + 1] += damping
    factor, failed = lapack.dpotrf(damped, lower=1, clean=0, overwrite_a=1)
    if failed:
        return None

    def solve(residual: Array) -> Array:
        if len(H) < J.shape[1]:  # the dual system, J J.T
            return -(lapack.dpotrs(factor, residual, lower=1)[0] @ J)
        return -lapack.dpotrs(factor, residual @ J, lower=1)[0]

    def turns(unknowns: Array) -> Array:
        rows = unknowns.reshape(-1, F.shape[1])
        return rows if tangents is None else (rows[:, None] * tangents).sum(axis=0)

    velocity = solve(r)
    acceleration = solve(objective.acceleration(F, turns(velocity)))
    if acceleration @ acceleration > 4 * (velocity @ velocity):
        return None
    return turns(velocity + acceleration / 2)
