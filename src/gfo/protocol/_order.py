"""The order of volumes, within a shell and through the scan."""

import numpy as np

from gfo._support.checks import Array


def within_shell(K: Array, rng: np.random.Generator) -> Array:
    """Order volumes so that every beginning, and above all the first half, averages well.

    K is the covariance of their signals, so a subset's variance is the mean of its block of K.
    """
    N = len(K)
    if N < 4 or not K.any():
        return np.arange(N)

    def ordered(half: Array) -> list[int]:
        return _greedy(K, _greedy(K, [], np.flatnonzero(half)), np.flatnonzero(~half))

    def halfway(half: Array) -> float:
        """The variance of the half; where N is odd, plus that with the best volume added."""
        pull = K @ half
        total = pull @ half
        return float(total + N % 2 * (total + (2 * pull + K.diagonal())[~half].min()))

    restarts = int(np.clip(4e7 / N**3, 1, 300))
    halves = (_swap_down(K, rng.permutation(N) < N // 2) for _ in range(restarts))
    return np.array(ordered(min(halves, key=halfway)))


def _swap_down(K: Array, half: Array) -> Array:
    """Exchange members and outsiders while that lowers the subset's variance."""
    diagonal = K.diagonal()
    while True:
        inside, outside, pull = np.flatnonzero(half), np.flatnonzero(~half), 2 * K @ half
        change = (diagonal - pull)[inside, None] + (diagonal + pull)[outside]
        change -= 2 * K[np.ix_(inside, outside)]
        i, j = np.unravel_index(change.argmin(), change.shape)
        if change[i, j] >= -1e-12 * diagonal.max():
            return half
        half[inside[i]], half[outside[j]] = False, True


def _greedy(K: Array, chosen: list[int], candidates: Array) -> list[int]:
    """Append the candidates, each time the one that leaves the least variance."""
    chosen, left = list(chosen), candidates.tolist()
    pull = K.diagonal() + 2 * K[chosen].sum(axis=0)
    while left:
        chosen.append(left.pop(int(pull[left].argmin())))
        pull += 2 * K[chosen[-1]]
    return chosen


def through_scan(counts: list[int], b: Array, b0: int) -> Array:
    """Return the shell of each volume, with -1 for b = 0, which comes first.

    The b = 0 volumes and then those of the highest b get evenly spaced places: the first to track
    drift, the second to spread the heat in the gradients. All shells advance at the same pace.
    """
    V = sum(counts) + b0
    shell = np.repeat(np.arange(len(counts)), counts)
    progress = np.concatenate([(np.arange(N) + 0.5) / N for N in counts])
    shell = shell[np.argsort(progress, kind="stable")]
    highest = b[shell] >= b.max() * (1 - 1e-3)
    scan = np.full(V, -2)
    scan[np.arange(b0) * V // max(b0, 1)] = -1
    free = np.flatnonzero(scan == -2)
    count = int(highest.sum())
    scan[free[((np.arange(count) + 0.5) * len(free) / count).astype(int)]] = shell[highest]
    scan[scan == -2] = shell[~highest]
    return scan
