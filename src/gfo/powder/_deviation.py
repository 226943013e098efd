"""Weights for every voxel's gradients, from exact solves at a few.

Where the gradient is (I + L) g, a b-tensor becomes (I + L) B (I + L).T. A common rotation changes
no powder average, so the weights depend only on the six numbers of the strain (I + L).T (I + L),
and smoothly. A smooth field visits only a thin part of those six dimensions. So a polynomial is
fitted on deviations that the scan really has, and checked against exact solves at others.
"""

import warnings
from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from gfo._geometry import tensors
from gfo._support.checks import Array, GFOWarning
from gfo.powder._moments import Moments, Solution

_UPPER = np.triu_indices(3)
#: Up to this many distinct deviations are each solved exactly.
_FEW = 40
_CHECKS, _MAX_DEGREE, _MAX_SPLITS = 10, 4, 3
#: A fit may add this share of the estimate's own error, or else this much.
_SHARE, _LEAST = 0.3, 2e-4


def strains(L: Array) -> Array:
    """Return the (n, 6) entries of (I + L).T (I + L) - I."""
    i, j = _UPPER
    return L[:, i, j] + L[:, j, i] + (L[:, :, i] * L[:, :, j]).sum(axis=1)


def deformed(btens: Array, strain: Array) -> Array:
    """Return the b-tensors that are played under one strain, up to a common rotation."""
    values, axes = np.linalg.eigh(np.eye(3) + _matrix(strain))
    return tensors.rotate((axes * np.sqrt(np.maximum(values, 0))) @ axes.T, btens)


def _matrix(strain: Array) -> Array:
    matrix = np.zeros((3, 3))
    matrix[_UPPER] = matrix[_UPPER[::-1]] = strain
    return matrix


def sample(L: Array, inside: Array, turn: Array | None = None) -> Array:
    """Return strains that stand for those inside the mask: evenly drawn ones, and the extremes.

    `turn` takes the axes of L to those of the b-tensors.
    """
    L, inside = L[None], inside[None]
    voxels = np.flatnonzero(inside)
    found = [np.zeros((0, 6))]
    for start in range(0, len(voxels), 2**15):
        some = L[np.unravel_index(voxels[start : start + 2**15], inside.shape)].astype(float)
        s = strains(some if turn is None else turn @ some @ turn.T)
        if len(voxels) > 2**13:
            probes = np.column_stack([s, s[:, [0, 3, 5]].sum(axis=1), (s * s).sum(axis=1)])
            drawn = np.random.default_rng(start).random(len(s)) < 2**13 / len(voxels)
            drawn[[*probes.argmin(axis=0), *probes.argmax(axis=0)]] = True
            s = s[drawn]
        found.append(s)
    return np.unique(np.concatenate(found), axis=0)


class Field:
    """The (V, T) weights as a function of the strain, in one region of it."""

    def __init__(
        self,
        moments: Moments,
        btens: Array,
        cloud: Array,
        tick: Callable[[], object],
        splits: int = 0,
    ) -> None:
        self._moments, self._btens, self._tick = moments, btens, tick
        self._exact: dict[bytes, Array] = {}
        self._halves: list[Field] = []
        self._coefficients: Array | None = None
        #: The largest error and the largest noise of the weights that were solved for.
        self.error, self.noise = np.zeros(len(moments.power)), np.zeros(len(moments.power))
        if len(cloud) <= _FEW:
            self._exact = {strain.tobytes(): self._solve(strain).weights for strain in cloud}
            return
        self._centre = cloud.mean(axis=0)
        _, sizes, axes = np.linalg.svd(cloud - self._centre, full_matrices=False)
        self._axes = (axes[sizes > 1e-5 * sizes[0]] * np.sqrt(len(cloud)) / sizes[0]).T
        misfit = self._fit(cloud)
        if misfit > 1 and splits < _MAX_SPLITS:
            self._cut = np.median(self._first_coordinate(cloud))
            upper = self._first_coordinate(cloud) > self._cut
            self._halves = [
                Field(moments, btens, cloud[side], tick, splits + 1) for side in (~upper, upper)
            ]
        elif misfit > 1:
            warnings.warn(
                f"the deviations vary so much that their weights are {misfit:.2g} times less exact "
                "than they should be; mask out the far edges of the field, or lower snr",
                GFOWarning,
                stacklevel=6,
            )

    def _solve(self, strain: Array) -> Solution:
        found = self._moments.solve(deformed(self._btens, strain))
        self.error = np.maximum(self.error, found.error)
        self.noise = np.maximum(self.noise, np.linalg.norm(found.weights, axis=0))
        self._tick()
        return found

    def _first_coordinate(self, strain: Array) -> Array:
        return (strain - self._centre) @ self._axes[:, 0]

    def _terms(self, strain: Array) -> Array:
        """Return the (terms, n) monomials."""
        x = np.ascontiguousarray(((strain - self._centre) @ self._axes).T, strain.dtype)
        terms: dict[tuple[int, ...], Array] = {(): np.ones(len(strain), x.dtype)}
        for degree in range(1, self._degree + 1):
            for term in combinations_with_replacement(range(len(x)), degree):
                terms[term] = terms[term[:-1]] * x[term[-1]]
        return np.array(list(terms.values()))

    def _fit(self, cloud: Array) -> float:
        """Raise the degree until new solves confirm the fit; return its error over that allowed."""
        nodes, weights = [int(np.linalg.norm(cloud - self._centre, axis=1).argmin())], []
        distance = np.full(len(cloud), np.inf)

        def farthest() -> Solution:
            """Solve at the last node, and add the one that is farthest from all so far."""
            found = self._solve(cloud[nodes[-1]])
            weights.append(found.weights.ravel())
            np.minimum(distance, np.linalg.norm(cloud - cloud[nodes[-1]], axis=1), out=distance)
            nodes.append(int(distance.argmax()))
            return found

        for self._degree in range(2, _MAX_DEGREE + 1):
            count = int(1.4 * comb(self._axes.shape[1] + self._degree, self._degree)) + 3
            if count + _CHECKS >= len(cloud):  # solving them all is no dearer
                while len(weights) < len(cloud):
                    farthest()
                shaped = np.reshape(weights, (len(cloud), len(self._btens), -1))
                self._exact = {cloud[n].tobytes(): w for n, w in zip(nodes, shaped, strict=False)}
                self._coefficients = None
                return 0.0
            while len(weights) < count:
                farthest()
            terms = self._terms(cloud[nodes[:-1]]).T
            scale = np.linalg.norm(terms, axis=0) + 1e-300
            fitted = (
                np.linalg.lstsq(terms / scale, np.array(weights), rcond=1e-5)[0] / scale[:, None]
            )
            misfit = 0.0
            for _ in range(_CHECKS):
                guess = self._terms(cloud[nodes[-1:]])[:, 0] @ fitted
                exact = farthest()
                excess = self._moments.relative(
                    exact.kernel.power(guess.reshape(exact.weights.shape) - exact.weights)
                )
                misfit = max(misfit, (excess / np.maximum(_SHARE * exact.error, _LEAST)).max())
            self._coefficients = (
                fitted.reshape(-1, *exact.weights.shape)
                .swapaxes(1, 2)
                .reshape(-1, len(self._btens))
            )
            if misfit <= 1:
                break
        return misfit

    def __call__(self, values: Array, strain: Array) -> Array:
        """Return the (n, T) estimates from (n, V) values."""
        out = np.empty((len(values), len(self.error)))
        if self._halves:
            upper = self._first_coordinate(strain) > self._cut
            for half, side in zip(self._halves, (~upper, upper), strict=True):
                out[side] = half(values[side], strain[side])
        elif self._coefficients is not None:
            terms = self._terms(strain.astype(values.dtype))
            products = self._coefficients.astype(values.dtype) @ values.T
            out[:] = np.einsum("kn,ktn->nt", terms, products.reshape(len(terms), out.shape[1], -1))
        else:
            distinct, kind = np.unique(strain, axis=0, return_inverse=True)
            for index, one in enumerate(distinct):
                if one.tobytes() not in self._exact:
                    self._exact[one.tobytes()] = self._solve(one).weights
                out[kind.ravel() == index] = (
                    values[kind.ravel() == index] @ self._exact[one.tobytes()]
                )
        return out
