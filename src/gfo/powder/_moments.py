"""The second moments of the signals of any b-tensors, over tissues and their orientations.

This is the kernel of `powder.weights` without its shell: K_ij is the mean of S(B_i) S(B_j), which
for Gaussian tissue is the mean powder average at B_i + B_j.
"""

from typing import Any, NamedTuple

import numpy as np

from gfo._geometry import tensors
from gfo._support.checks import Array
from gfo.evaluate._kriging import Kernel
from gfo.evaluate._orientations import sample_grid, turned_signals
from gfo.tissues import _signals as signals

#: Past this many volumes, the kernel is spanned by so many of them.
_RANK = 1200


class Solution(NamedTuple):
    """The best weights for one table."""

    kernel: Kernel
    weights: Array  #: (V, T)
    error: Array  #: (T,) RMS errors without noise, over the RMS of the targets' signals


class Moments:
    """Tissues on grids of orientations, with the true powder averages of some targets."""

    def __init__(self, btens: Array, targets: Array, D: Any, snr: float) -> None:
        both = np.concatenate([btens, targets])
        tensors.check_b(both)
        families = signals.any_tissue()
        if D is not None:
            families = [
                (model, np.zeros(1), np.array([weight / signals.unweighted(model) ** 2]))
                for weight, model in signals.ensemble(D, both)
            ]
        sharpest = both[np.ptp(np.linalg.eigvalsh(both), axis=1).argmax()]
        self.sigma, self._families, self.power = max(1 / snr, 1e-6), [], np.zeros(len(targets))
        for model, added, shares in families:
            turns, haar = self._grid(model, sharpest)
            true = (
                haar
                @ turned_signals(model, targets, turns)
                * np.exp(-np.outer(added, tensors.trace(targets)))
            )
            self._families.append((model, turns, haar, added, shares, true))
            self.power += shares @ true**2

    @staticmethod
    def _grid(model: signals.Model, B: Array) -> tuple[Array, Array]:
        if not isinstance(model, signals.Gaussian):
            return sample_grid(model, 16)
        distinct = tensors.about_z(model.D, 1e-14)[2]
        x = np.ptp(np.linalg.eigvalsh(model.D)) * np.ptp(np.linalg.eigvalsh(B))
        # An odd order has no node on the equator, so half of its nodes mirror the others.
        order = min(int(3 + 4.5 * np.sqrt(x)) | 1, 63) if x else 1
        turns, haar = sample_grid(model, order)
        upper = np.arange(len(haar)) % (order + 1) > order // 2
        return (turns, haar) if distinct == 3 else (turns[upper], 2 * haar[upper])

    def solve(self, btens: Array) -> Solution:
        """Return the weights (K + I / snr²)⁻¹ c."""
        V, b = len(btens), tensors.trace(btens)
        rows = slice(None) if V <= _RANK else np.random.default_rng(0).permutation(V)[:_RANK]
        K, c = np.zeros((min(V, _RANK), V)), np.zeros((V, len(self.power)))
        for model, turns, haar, added, shares, true in self._families:
            decay, overlap, mean = np.exp(-np.outer(added, b)), np.zeros_like(K), np.zeros(V)
            for start in range(0, len(turns), step := max(1, 2**21 // V)):
                root = np.sqrt(haar[start : start + step])
                S = root[:, None] * turned_signals(model, btens, turns[start : start + step])
                overlap += S[:, rows].T @ S
                mean += root @ S
            K += overlap * ((decay[:, rows].T * shares) @ decay)
            c += ((decay * mean).T * shares) @ true
        kernel = Kernel.of_matrix(K) if V <= _RANK else Kernel.of_rows(K, K[:, rows])
        w = kernel.weights(self.sigma, c)
        return Solution(
            kernel, w, self.relative(self.power - 2 * (c * w).sum(axis=0) + kernel.power(w))
        )

    def relative(self, squares: Array) -> Array:
        """Return the roots of (T,) mean squares, over the RMS of the targets' signals."""
        return np.sqrt(np.maximum(squares, 0) / (self.power + 1e-300))
