"""The least-squares form that every goal of the library takes."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from gfo._support.checks import Array
from gfo.harmonics import _real

_PAIRS = ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])
_SQUARE = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
#: Takes the nine entries of a symmetric matrix to their sums for each pair.
_PAIR_SUMS = np.eye(6)[:, _SQUARE.ravel()]


class _Generators(NamedTuple):
    """Sparse matrices that take features to their derivatives."""

    #: The generators, interleaved so that their product with F reshapes to the Jacobian.
    first: Any
    first_in_single: Any
    second: Any
    second_transposed: Any


@lru_cache(maxsize=32)
def _generators(widths: tuple[tuple[int, int], ...]) -> _Generators:
    """Return them for pairs of a band and its number of columns."""
    bands = [l for l, width in widths for _ in range(width)]
    starts = np.cumsum([0, *(2 * l + 1 for l in bands)])

    def generator(axis: int) -> Any:
        entries = [np.zeros((3, 0))]
        for l, start in zip(bands, starts, strict=False):
            rows, columns = np.nonzero(block := _real.generators(l)[axis])
            entries.append(np.array([block[rows, columns], rows + start, columns + start]))
        values, *positions = np.hstack(entries)
        return scipy.sparse.csr_matrix((values, np.array(positions, int)), shape=(starts[-1],) * 2)

    G = [generator(axis) for axis in range(3)]
    first = scipy.sparse.vstack(G, "csr")[np.arange(3 * starts[-1]).reshape(3, -1).T.ravel()]
    products = [(G[a] @ G[b] + G[b] @ G[a]) / 2 for a, b in zip(*_PAIRS, strict=True)]
    second = scipy.sparse.vstack(products, "csr")
    return _Generators(first, first.astype(np.float32), second, second.T.tocsr())


class Objective:
    """The sum over l of || mean_i D^l(q_i) U^l A^l ||², with its derivatives.

    `factors` maps l to A^l. Derivatives are with respect to rotations on the left, q_i -> exp(ω_i)
    q_i, which multiply each feature by a generator of its band. Steps have shape (3, N).
    """

    def __init__(self, factors: dict[int, Array], symmetric: bool) -> None:
        self.factors = {l: np.ascontiguousarray(A) for l, A in factors.items() if A.size}
        self.symmetric = symmetric
        self.size = sum((2 * l + 1) * A.shape[1] for l, A in self.factors.items())
        #: The cost of a single rotation. A random set of N costs 1/N of it on average.
        self.scale = float(sum((A * A).sum() for A in self.factors.values()))
        #: The mean square of the change of one rotation's features, for a rotation of one radian.
        self.steepness = sum(l * (l + 1) / 3 * (A * A).sum() for l, A in self.factors.items())

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, (self.factors, self.symmetric)

    @cached_property
    def features(self) -> _real.Features:
        """The map from (N, 4) quaternions to the (size, N) array whose mean is the residual."""
        return _real.Features(self.factors, self.symmetric)

    @cached_property
    def _generators(self) -> _Generators:
        return _generators(tuple((l, A.shape[1]) for l, A in self.factors.items()))

    def residual(self, q: Array) -> Array:
        """Return the vector whose squared norm is the cost."""
        step = max(1, 2**21 // max(self.size, 1))
        sums = [self.features(q[i : i + step]).sum(axis=1) for i in range(0, len(q), step)]
        return np.sum(sums, axis=0) / len(q)

    def __call__(self, q: Array) -> float:
        r = self.residual(q)
        return float(r @ r)

    def many(self, sets: Array) -> Array:
        """Return the costs of (P, N, 4) sets."""
        P, N = sets.shape[:2]
        step = max(1, 2**15 // max(self.size * N, 1))
        parts = [sets[i : i + step] for i in range(0, P, step)]
        features = (self.features(part.reshape(-1, 4)) for part in parts)
        sums = [F.reshape(self.size, F.shape[1] // N, N).sum(axis=-1) for F in features]
        return (np.concatenate(sums, axis=1) ** 2).sum(axis=0) / N**2

    def jacobian(self, F: Array) -> Array:
        """Return the (size, 3N) derivative of the sum of the features F, in their precision."""
        generators = self._generators
        first = generators.first_in_single if F.dtype == np.float32 else generators.first
        return (first @ F).reshape(self.size, 3 * F.shape[1])

    def acceleration(self, F: Array, step: Array) -> Array:
        """Return the second derivative of the sum of the features along a step."""
        products = _PAIR_SUMS @ (step[:, None] * step).reshape(9, -1)
        return self._generators.second_transposed @ (products @ F.T).ravel()

    def curvature(self, F: Array, r: Array) -> Array:
        """Return the (3, 3, N) blocks r · ∂²F that Gauss-Newton leaves out of the Hessian."""
        return ((self._generators.second @ r).reshape(6, -1) @ F)[_SQUARE]
