"""Arithmetic on trusted unit quaternions, scalar first, along the last axis."""

import numpy as np

from gfo._support.checks import Array

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])

#: The identity and the 180° rotations about x, y and z.
D2 = np.eye(4)
#: A rotation for each of the six orders of the axes, the identity first.
AXIS_ORDERS = np.array(
    [[1, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1], [1, 1, 1, 1], [1, -1, -1, -1]]
) / np.sqrt([[1], [2], [2], [2], [4], [4]])


def _structure() -> Array:
    """Return T with (p q)_c = sum over a, b of p_a q_b T[a, b, c]."""
    table = np.zeros((4, 4, 4))
    table[0] = table[:, 0] = np.eye(4)
    for a, b, c in ((1, 2, 3), (2, 3, 1), (3, 1, 2)):
        table[a, a, 0], table[a, b, c], table[b, a, c] = -1, 1, -1
    return table.reshape(16, 4)


_PRODUCT = _structure()
#: Takes the products of ω's parts and q's to the rate ω q / 2.
_RATE, _ONES = _PRODUCT[4:].T / 2, np.ones(4)
_HALVES, _AS_COMPLEX = np.array([[1, 0, 0, 1j], [0, -1j, 1, 0]]), np.array([1, 1j])


def multiply(p: Array, q: Array) -> Array:
    """Return the Hamilton product: the rotation q, then p."""
    outer = p[..., :, None] * q[..., None, :]
    return outer.reshape(*outer.shape[:-2], 16) @ _PRODUCT


def conjugate(q: Array) -> Array:
    """Return the inverse rotation."""
    return q * np.array([1.0, -1.0, -1.0, -1.0])


def normalize(q: Array) -> Array:
    """Scale vectors to unit length."""
    return q / np.sqrt((q * q).sum(axis=-1, keepdims=True))


def exp(omega: Array) -> Array:
    """Return the quaternions of rotation vectors."""
    angle = np.sqrt((omega * omega).sum(axis=-1, keepdims=True)) + 1e-300
    return np.concatenate([np.cos(angle / 2), omega * (np.sin(angle / 2) / angle)], axis=-1)


def log(q: Array) -> Array:
    """Return the shortest rotation vectors of quaternions."""
    sine = np.linalg.norm(q[..., 1:], axis=-1, keepdims=True) + 1e-300
    angle = 2 * np.arctan2(sine, np.abs(q[..., :1]))
    return q[..., 1:] * np.copysign(angle / sine, q[..., :1])


def rotate_by(q: Array, omega: Array) -> Array:
    """Apply a rotation vector to each rotation, on the left."""
    return normalize(multiply(exp(omega), q))


def rotate_slightly(q: Array, omega: Array) -> Array:
    """Do as `rotate_by` does to second order, at a third of the cost, for (3, N) vectors."""
    moved = q.T + _RATE @ (omega[:, None] * q.T).reshape(12, -1)
    moved /= np.sqrt(_ONES @ (moved * moved))
    return moved.T


def images(q: Array, symmetric: bool) -> Array:
    """Return q K for each K in D2, or for the identity alone, on a new first axis."""
    group = D2 if symmetric else D2[:1]
    return multiply(q[None], group[:, None])


def haar(rng: np.random.Generator, *shape: int) -> Array:
    """Draw uniformly distributed rotations."""
    return normalize(rng.standard_normal((*shape, 4)))


def to_matrices(q: Array) -> Array:
    """Return rotation matrices.

    Shipped sets pass through here and must load bit for bit on every platform and in every
    release: keep to these elementwise operations, in this order.
    """
    w, x, y, z = np.moveaxis(q, -1, 0)
    entries = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]
    return np.stack([np.stack(row, axis=-1) for row in entries], axis=-2)


def euler_phases(q: Array) -> Array:
    """Return exp(i angle) of the active ZYZ angles of (N, 4) quaternions, on a new first axis."""
    # These are cos(β/2) exp(i (α + γ) / 2) and sin(β/2) exp(i (α - γ) / 2). The tiny part gives
    # a pole a phase.
    halves = _HALVES @ q.T + 1e-150
    sizes = np.abs(halves)
    total, difference = halves / sizes
    phases = np.empty((3, len(q)), complex)
    np.multiply(total, difference, out=phases[0])
    np.square(_AS_COMPLEX @ sizes, out=phases[1])
    np.divide(total, difference, out=phases[2])
    return phases


def from_euler(alpha: Array, beta: Array, gamma: Array) -> Array:
    """Return the quaternions of active ZYZ angles, which broadcast."""
    total, difference = (alpha + gamma) / 2, (alpha - gamma) / 2
    c, s = np.cos(beta / 2), np.sin(beta / 2)
    parts = [c * np.cos(total), -s * np.sin(difference), s * np.cos(difference), c * np.sin(total)]
    return np.stack(parts, axis=-1)


def z_axes(q: Array) -> Array:
    """Return the directions onto which rotations carry z."""
    return to_matrices(q)[:, :, 2]


def upper(directions: Array) -> Array:
    """Return each direction or its opposite, whichever has z >= 0."""
    return directions * np.copysign(1, directions[:, 2:])


def z_onto(directions: Array) -> Array:
    """Return the shortest rotations that carry z onto each direction (-z by way of x)."""
    x, y, z = directions.T
    azimuth = np.arctan2(y, x)
    return from_euler(azimuth, np.arctan2(np.hypot(x, y), z), -azimuth)
