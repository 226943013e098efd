"""The signal of an impermeable cylinder from the Bloch-Torrey equation, with no code of gfo's.

Across the axis, the magnetisation is expanded in the eigenmodes of a disc with a reflecting wall,
as in Grebenkov, Rev. Mod. Phys. 79, 1077 (2007). Diffusion makes each mode decay, and the gradient
mixes them. Along the axis, diffusion is free. As in gfo, a gradient is in T/m and is linear between
its samples, `dt` is in seconds, radii are in µm, and D0 is in µm²/ms.
"""

from functools import cache

import numpy as np
from scipy import special

#: The proton's gyromagnetic ratio, in rad/ms for each µm and T/m.
GAMMA = 0.26752218744
#: The modes J_n(root r) exp(i n φ) are kept up to this root. A mode follows a phase of about `root`
#: radians across the radius, and b = 2 ms/µm² winds under 5 across 10 µm.
LARGEST_ROOT = 16
#: In ms. This is a twentieth of the time in which the slowest mode of a 2.5 µm disc decays.
LONGEST_STEP = 0.05
#: The degree of the polynomial in the cylinder's axis. At b D0 = 4, it leaves out under 1e-9.
DEGREE = 24


@cache
def modes(largest_root):
    """Return n and the root of each mode of the unit disc, and the matrix of x between the modes.

    The first mode is the constant one.
    """
    pairs = [(0, 0.0)]
    for n in range(-largest_root, largest_root + 1):
        roots = special.jnp_zeros(abs(n), largest_root)
        pairs += [(n, root) for root in roots[roots <= largest_root]]
    n, roots = np.transpose(pairs)

    nodes, weights = np.polynomial.legendre.leggauss(4 * largest_root)
    r = (nodes + 1) / 2
    radial = special.jv(np.abs(n)[:, None], np.outer(roots, r))
    radial /= np.sqrt(radial**2 @ (weights * r))[:, None]
    # x = r cos φ, and cos φ raises or lowers n by one.
    of_angle = (np.abs(n[:, None] - n) == 1) / 2
    return n, roots, of_angle * (radial * weights * r**2 @ radial.T)


def kicks(g, dt, longest_step):
    """Return the (steps, 3) wave vectors in rad/µm that short steps add, and a step in ms."""
    per_sample = int(np.ceil(1e3 * dt / longest_step))
    middles = (np.arange((len(g) - 1) * per_sample) + 0.5) / per_sample
    played = np.transpose([np.interp(middles, np.arange(len(g)), axis) for axis in g.T])
    step = 1e3 * dt / per_sample
    return GAMMA * step * played, step


def disc(kx, ky, step, radius, D0, largest_root):
    """Return the (K,) signals of a disc, for (steps, K) kicks along x and along y."""
    n, roots, x = modes(largest_root)
    positions, vectors = np.linalg.eigh(radius * x)
    decay = np.exp(-D0 * step * (roots / radius) ** 2)
    m = np.zeros((kx.shape[1], len(n)), complex)
    m[:, 0] = 1
    for size, angle in zip(np.hypot(kx, ky), np.arctan2(ky, kx), strict=True):
        # In axes that put the kick along x, each eigenvector of x just gains a phase.
        turn = np.exp(1j * np.outer(angle, n))
        at_positions = (m * turn) @ vectors
        at_positions *= np.exp(-1j * np.outer(size, positions))
        m = (at_positions @ vectors.T) * turn.conj() * decay
    return m[:, 0].real  # a disc is its own mirror image, so the signal is real


def signal(g, dt, axes, radius, D0=2.0, largest_root=LARGEST_ROOT, longest_step=LONGEST_STEP):
    """Return the (K,) signals of a (T, 3) gradient, in cylinders along (K, 3) unit vectors."""
    k, step = kicks(g, dt, longest_step)
    frames = np.linalg.svd(axes[:, None])[2]  # their last two rows lie across each axis
    across = disc(k @ frames[:, 1].T, k @ frames[:, 2].T, step, radius, D0, largest_root)
    q_along = np.cumsum(k @ axes.T, axis=0)
    return across * np.exp(-D0 * step * (q_along**2).sum(axis=0))


def monomials(axes):
    """Return the monomials of that degree, which span the even harmonics up to it."""
    a, b = np.array([(a, b) for a in range(DEGREE + 1) for b in range(DEGREE + 1 - a)]).T
    c = DEGREE - a - b
    x, y, z = (np.vander(values, DEGREE + 1, increasing=True) for values in axes.T)
    # This factor keeps a fit well conditioned.
    scale = np.sqrt(special.comb(DEGREE, a) * special.comb(DEGREE - a, b))
    return scale * x[:, a] * y[:, b] * z[:, c]


def over_axes(g, dt, radius, **options):
    """Return the signal as a function of (K, 3) axes, which interpolates between solutions.

    To rotate the waveform is to rotate the cylinder back, so one such function serves every set.
    """
    count = (DEGREE + 1) * (DEGREE + 2)  # twice the unknowns, on a spiral over the hemisphere
    z, azimuth = (np.arange(count) + 0.5) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    ring = np.sqrt(1 - z**2)
    solved = np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), z])
    signals = signal(g, dt, solved, radius, **options)
    coefficients = np.linalg.lstsq(monomials(solved), signals, rcond=None)[0]
    return lambda axes: monomials(axes) @ coefficients
