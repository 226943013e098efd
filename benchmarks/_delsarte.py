"""A lower bound on the mean squared CV of any set of N rotations, with no code of gfo's.

The manual's Method gives the argument. For any matrices H_l <= W_l, the function
h(g) = sum over l of trace(H_l Z_l(g)) bounds the cost by (h(I) + (N - 1) min h) / N. A semidefinite
programme finds good H_l from a sample of rotations g. The minimum of h is then taken over all
rotations, so the bound holds however well that programme was solved.

Rotations are rows of ZYZ Euler angles.
"""

import itertools
import warnings
from contextlib import suppress
from functools import cache

import cvxpy as cp
import numpy as np
from numpy.polynomial import Legendre
from scipy import ndimage
from scipy.spatial.transform import Rotation

#: Eigenvalues of W_l are lowered to this many times the cost of a good set. That keeps the
#: programme well conditioned, and a lower W_l still gives a true bound.
CAP = 300
#: The search for H_l ends when the bound is within this fraction of what the sample promises.
GAP = 0.01
ROUNDS = 16
#: The sampled constraints are dense and nearly dependent, and Clarabel's defaults fail on them.
REGULARISATIONS = (1e-6, 1e-5, 1e-4, 1e-7, 1e-3)
SOLVER = {
    "equilibrate_enable": False,
    "accept_unknown": True,
    "tol_gap_abs": 1e-5,
    "tol_gap_rel": 1e-4,
    "tol_feas": 1e-7,
}
#: The sampled rotations that are kept from one round to the next: those with the lowest h.
KEPT = 700
#: The finest grid on which h is minimised has this many points in a quarter of a circle.
FINEST = 1200
NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))


@cache
def _band(l):
    """Return the eigenvectors of J_y, and the columns U that D2 leaves unchanged."""
    m = np.arange(-l, l + 1)
    raising = np.diag(np.sqrt(l * (l + 1) - m[:-1] * m[1:]), -1)
    eigenvectors = np.linalg.eigh((raising - raising.T) / 2j)[1]
    identity = np.eye(2 * l + 1)
    U = (identity + (-1) ** l * identity[::-1])[:, l + 2 * (l % 2) :: 2]
    return eigenvectors, U / np.linalg.norm(U, axis=0)


def harmonics(l, angles):
    """Return Z_l = U.T D^l U, which is real, with shape (rotations, d_l, d_l)."""
    eigenvectors, U = _band(l)
    alpha, beta, gamma = np.exp(-1j * angles.T[:, :, None] * np.arange(-l, l + 1))
    left = (alpha[:, None] * U.T) @ eigenvectors * beta[:, None]
    right = (gamma[:, None] * U.T) @ eigenvectors.conj()
    return (left @ right.swapaxes(1, 2)).real


def lattice(alpha, beta, gamma):
    return np.stack(np.meshgrid(alpha, beta, gamma, indexing="ij"), axis=-1).reshape(-1, 3)


class Triaxial:
    """The functions h of an encoding with three distinct eigenvalues."""

    bands = range(2, 17)

    @staticmethod
    def harmonics(l, angles):
        return harmonics(l, angles)

    @staticmethod
    def sample(rng):
        return Rotation.random(1500, rng).as_euler("ZYZ")

    def __init__(self, H):
        # h is a Fourier series in 2 alpha, beta and 2 gamma, which this grid determines.
        L = max(H)
        half, whole = np.arange(L + 1) / (L + 1), np.arange(2 * L + 1) / (2 * L + 1)
        grid = lattice(np.pi * half, 2 * np.pi * whole, np.pi * half)
        values = sum(np.einsum("ab,gab->g", H[l], harmonics(l, grid)) for l in H)
        self._series = np.fft.fftn(values.reshape(L + 1, -1, L + 1), norm="forward")
        self._even = 2 * np.fft.fftfreq(L + 1, 1 / (L + 1))
        self._all = np.fft.fftfreq(2 * L + 1, 1 / (2 * L + 1))
        # Along any geodesic, the second derivative of D^l has a norm of at most l².
        self._curvature = sum(l**2 * np.abs(np.linalg.eigvalsh(H[l])).sum() for l in H)

    def __call__(self, angles):
        values, order = np.empty(len(angles)), angles[:, 1].argsort()
        betas, starts = np.unique(angles[order, 1], return_index=True)
        for beta, own in zip(betas, np.split(order, starts[1:]), strict=True):
            plane = np.exp(1j * beta * self._all) @ self._series
            alpha, gamma = (np.exp(1j * np.outer(angles[own, i], self._even)) for i in (0, 2))
            values[own] = ((alpha @ plane) * gamma).real.sum(axis=1)
        return values

    @staticmethod
    def _boxes(count):
        """Return the centres and half-width of boxes that cover all rotations, up to symmetry."""
        width = np.pi / 2 / count
        centres = width * (np.arange(2 * count) + 0.5)
        return lattice(centres[:count], centres[:count], centres), width / 2

    def local_minima(self):
        centres, step = self._boxes(40)
        values = self(centres).reshape(40, 40, 80)
        points = centres[(values == ndimage.minimum_filter(values, 3)).ravel()]
        points = points[self(points).argsort()[:250]]
        for _ in range(5):
            trials = points[:, None] + step * NEIGHBOURS
            best = self(trials.reshape(-1, 3)).reshape(len(points), -1).argmin(axis=1)
            points, step = trials[np.arange(len(points)), best], step / 2
        return points

    def minimum(self, tolerance):
        """Return a number that h passes under at no rotation.

        Every rotation is within √5 half-steps of a point of the grid, and h has no slope at its
        minimum. So the curvature of h says how far that can lie under the grid's.
        """
        count = min(FINEST, int(np.pi / 4 * np.sqrt(2.5 * self._curvature / tolerance)) + 1)
        step = np.pi / 2 / count
        angles = step * (np.arange(2 * count) + 0.5)
        alpha = np.exp(1j * np.outer(angles[:count], self._even))
        # h is real, so the terms of negative frequency in gamma mirror the others.
        kept = self._even >= 0
        gamma = np.exp(1j * np.outer(self._even[kept], angles))
        gamma[1:] *= 2
        gamma = np.vstack([gamma.real, -gamma.imag])
        lowest = np.inf
        for beta in angles[:count]:
            rows = alpha @ (np.exp(1j * beta * self._all) @ self._series)[:, kept]
            for some in np.array_split(np.hstack([rows.real, rows.imag]), count // 32 + 1):
                lowest = min(lowest, (some @ gamma).min())
        return lowest - self._curvature * 5 * (step / 2) ** 2 / 2


class Linear:
    """The functions h of linear encoding along z, which are polynomials in cos(beta)."""

    bands = range(2, 33, 2)

    @staticmethod
    def harmonics(l, angles):
        return harmonics(l, angles)[:, :1, :1]

    @staticmethod
    def sample(rng):
        return lattice(0, np.linspace(0, np.pi / 2, 600), 0)

    def __init__(self, H):
        self._series = Legendre([H[l].item() if l in H else 0 for l in range(max(H) + 1)])

    def __call__(self, angles):
        return self._series(np.cos(angles[:, 1]))

    def local_minima(self):
        """Return all stationary points, and both ends."""
        roots = self._series.deriv().roots().real.clip(0, 1)
        return lattice(0, np.arccos([0, 1, *roots]), 0)

    def minimum(self, tolerance):
        return self(self.local_minima()).min()


def band_matrices(kind, B, tissues, weights):
    """Return each W_l, with which the cost of a set is its mean squared CV over the tissues."""
    nodes, of_nodes = np.polynomial.legendre.leggauss(48)
    azimuths = np.pi * np.arange(32) / 32
    grid = lattice(azimuths, np.arccos(nodes), azimuths if kind is Triaxial else 0)
    haar = np.tile(np.repeat(of_nodes, len(grid) // (32 * 48)), 32)
    haar /= haar.sum()
    R = Rotation.from_euler("ZYZ", grid).as_matrix()
    signals = np.exp(-np.asarray(tissues) @ (R**2 @ B).T)
    signals /= signals @ haar[:, None]
    W = {}
    for l in kind.bands:
        columns = slice(None) if kind is Triaxial else slice(1)
        c = np.tensordot(signals * haar, harmonics(l, grid)[:, :, columns], 1)
        W[l] = (2 * l + 1) * np.einsum("t,tma,tmb->ab", weights, c, c)
    return W


def _with_eigenvalues(matrix, change):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * change(values)) @ vectors.T


def _best_for_sample(kind, W, N, sample):
    """Return the H_l with the highest bound on a sample of rotations, and that bound."""
    H = {l: cp.Variable(W[l].shape, symmetric=True) for l in W}
    lowest = cp.Variable()
    h = sum(kind.harmonics(l, sample).reshape(len(sample), -1) @ cp.vec(H[l], order="C") for l in W)
    bound = (sum(cp.trace(H[l]) for l in W) + (N - 1) * lowest) / N
    constraints = [h >= lowest, *(W[l] - H[l] >> 0 for l in W)]
    problem = cp.Problem(cp.Maximize(bound), constraints)
    for regularisation in REGULARISATIONS:
        with suppress(cp.SolverError):
            problem.solve(cp.CLARABEL, static_regularization_constant=regularisation, **SOLVER)
            break
    # The solver meets H_l <= W_l only roughly, and the bound needs it exactly.
    exact = {l: W[l] - _with_eigenvalues(W[l] - H[l].value, lambda x: x.clip(0)) for l in W}
    return exact, bound.value


def lower_bound(kind, W, N, scale, sample):
    """Return the bound, and a sample to start the next from. `scale` is the cost of a good set."""
    W = {l: _with_eigenvalues(W[l] / scale, lambda x: x.clip(0, CAP)) for l in W}
    best, best_H = -np.inf, None
    for _ in range(ROUNDS):
        with warnings.catch_warnings(action="ignore"):  # an inexact solution is good enough
            H, promised = _best_for_sample(kind, W, N, sample)
        h = kind(H)
        minima = h.local_minima()
        estimate = (sum(map(np.trace, H.values())) + (N - 1) * h(minima).min()) / N
        if estimate > best:
            best, best_H = estimate, H
        if best >= (1 - GAP) * promised:
            break
        # Dropping rotations at once would let h dive where they were.
        kept = KEPT if best > promised / 2 else len(sample)
        sample = np.vstack([sample[h(sample).argsort()[:kept]], minima])
    minimum = kind(best_H).minimum(tolerance=GAP * abs(best) / 2)
    bound = (sum(map(np.trace, best_H.values())) + (N - 1) * minimum) / N
    return max(bound, 0) * scale, sample
