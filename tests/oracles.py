"""Slow, plain routes to the same numbers, which share no code with gfo."""

from math import factorial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

SHAPE = np.array([0, 1 / 3, 2 / 3])
D = (0.1, 0.1, 2.8)
#: A spherical waveform of 0.1 s, in Lund's text format.
WAVE_FILE = Path(__file__).parents[1] / "examples/spherical_AB.txt"
HALF_TURNS = np.array(
    [np.diag(d) for d in [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]], float
)


def haar(N, seed=0):
    return Rotation.from_quat(np.random.default_rng(seed).normal(size=(N, 4))).as_matrix()


def wigner(l, alpha, beta, gamma):
    """Wigner's sum of factorials."""
    out = np.zeros((2 * l + 1, 2 * l + 1), complex)
    c, s, f = np.cos(beta / 2), np.sin(beta / 2), factorial
    for m in range(-l, l + 1):
        for n in range(-l, l + 1):
            d = sum(
                (-1) ** (m - n + k) * c ** (2 * l + n - m - 2 * k) * s ** (m - n + 2 * k)
                / (f(l + n - k) * f(k) * f(m - n + k) * f(l - m - k))
                for k in range(max(0, n - m), min(l + n, l - m) + 1)
            )  # fmt: skip
            norm = float(f(l + m) * f(l - m) * f(l + n) * f(l - n)) ** 0.5
            out[l + m, l + n] = np.exp(-1j * (m * alpha + n * gamma)) * d * norm
    return out


def band_power(R, l, symmetric=True):
    """The mean character of all relative rotations, from their traces."""
    group = HALF_TURNS if symmetric else HALF_TURNS[:1]
    traces = np.einsum("jab,kac,gcb->jkg", R, R, group)
    angle = np.arccos(np.clip((traces - 1) / 2, -1, 1))
    return np.mean(1 + 2 * sum(np.cos(m * angle) for m in range(1, l + 1)))


def cost(R, L=8, kappa=7, s=8, symmetric=True):
    return sum(
        (2 * l + 1) * (1 + l * (l + 1) / kappa**2) ** (-2 * s) * band_power(R, l, symmetric)
        for l in range(2, L + 1, 2)
    )


def grid(n):
    x, w = np.polynomial.legendre.leggauss(n)
    turn = (np.arange(2 * n) + 0.3) * np.pi / n
    angles = np.stack(np.meshgrid(turn, np.arccos(x), turn, indexing="ij"), -1)
    weights = np.broadcast_to(w[:, None], angles.shape[:3]).ravel()
    return Rotation.from_euler("ZYZ", angles.reshape(-1, 3)).as_matrix(), weights / weights.sum()


def signals(btens, tissue, n=18):
    """Return (orientations, volumes) Gaussian signals, and the weights of the orientations."""
    g, w = grid(n)
    turned = g @ np.diag(tissue) @ g.transpose(0, 2, 1)
    return np.exp(-turned.reshape(-1, 9) @ btens.reshape(-1, 9).T), w


def tensors(R, B):
    return R @ (np.diag(B) if np.ndim(B) == 1 else B) @ R.transpose(0, 2, 1)


def cv(R, B, tissue, n=18, weights=None):
    S, w = signals(tensors(R, B), tissue, n)
    estimates = np.average(S, axis=1, weights=weights)
    mean = w @ estimates
    return np.sqrt(w @ (estimates - mean) ** 2) / mean


def linear(b_values):
    return np.asarray(b_values)[:, None, None] / 1000 * tensors(haar(len(b_values)), (0, 0, 1))


def save_xps(path, btens, **fields):
    from scipy.io import savemat

    bt = 1e9 * btens[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] * np.sqrt([1, 1, 1, 2, 2, 2])
    savemat(path, {"xps": {"n": len(bt), "bt": bt, **fields}}, oned_as="column")


def save_image(path, data, affine=None):
    """Save an image; one row of values becomes a single voxel."""
    import nibabel

    data = np.asarray(data)[(None,) * 3 * (np.ndim(data) == 1)]
    nibabel.save(nibabel.Nifti1Image(data, np.eye(4) if affine is None else affine), path)
    return path


def monomials(btens):
    """Return the design matrices of DTI, QTI and the skewness tensor, with repeated columns."""
    first = btens.reshape(-1, 9)
    second = np.einsum("va,vb->vab", first, first).reshape(len(first), -1)
    dti = np.column_stack([np.ones(len(first)), first])
    return (
        dti,
        np.hstack([dti, second]),
        np.einsum("va,vb->vab", first, second).reshape(len(first), -1),
    )


def spread(u):
    """Return the least angle of directions, and the conditions of their harmonic fits.

    The Gram matrix of the harmonics has the eigenvalues of this kernel, by the addition theorem.
    """
    dots, conditions = u @ u.T, []
    for L in range(2, 100, 2):
        if (count := (L + 1) * (L + 2) // 2) > len(u):
            break
        series = [(2 * l + 1) * (l % 2 == 0) for l in range(L + 1)]
        values = np.linalg.eigvalsh(np.polynomial.legendre.legval(dots, series))[-count:]
        conditions.append(np.sqrt(values[-1] / max(values[0], 1e-14)))
    return np.arccos(np.abs(dots - np.eye(len(u))).max()), np.array(conditions)
