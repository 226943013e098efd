"""Dividing and ordering the volumes of one shell.

K is the covariance of their signals, so the variance of a subset's mean is the mean of its block.
"""

import numpy as np

from gfo._support.checks import Array

#: A search makes up to this many swaps, and fewer once it has weighed this many pairs.
_SWAPS, _PAIRS = 5000, 5e7
#: For each volume. A large shell needs that many to get far from a random division.
_FEWEST_SWAPS = 0.2
#: The order of a shell gets this fraction of that, since every protocol waits for it.
_FOR_ORDER = 0.12
#: Volumes that were swapped stay put for up to this many swaps, so that the search moves on.
_REST = 8


def split(
    K: Array, sizes: Array, weights: Array, rng: np.random.Generator, effort: float = 1
) -> Array:
    """Return the part of each volume, for a low weighted sum of the variances of the parts' means.

    It is a tabu search: it always makes the best swap that is allowed, even one that does harm.
    """
    N = len(K)
    volumes, part = np.arange(N), rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    weights = weights / np.maximum(sizes, 1) ** 2
    distances = K.diagonal()[:, None] + K.diagonal() - 2 * K
    # How much each volume covaries with the sum of each part.
    pulls = np.eye(len(sizes))[part].T @ K
    cost, best_cost, best = 0.0, 0.0, part.copy()
    resting_until = np.zeros(N)
    swaps = max(min(_SWAPS, _PAIRS / N**2), _FEWEST_SWAPS * N)
    swaps = int(min(N * N, effort * swaps)) + 1
    rests = rng.integers(1, min(_REST, N // 4) + 2, (swaps, 2))
    for swap, rest in enumerate(rests):
        # What the part of volume i gains in variance if it gives up i and takes j.
        change = 2 * (pulls[part] - pulls[part, volumes, None]) + distances
        change *= weights[part, None]
        change[part[:, None] == part] = np.inf
        change[resting_until > swap] = np.inf
        change = change + change.T
        i, j = divmod(int(change.argmin()), N)
        if np.isinf(change[i, j]):
            continue
        pulls[part[i]] += K[j] - K[i]
        pulls[part[j]] -= K[j] - K[i]
        part[i], part[j] = part[j], part[i]
        resting_until[[i, j]] = swap + 1 + rest
        cost += change[i, j]
        if cost < best_cost:
            best_cost, best = cost, part.copy()
    return best


def within_shell(K: Array, rng: np.random.Generator) -> Array:
    """Order volumes so that every beginning, and above all the first half, averages well."""
    N = len(K)
    if N < 4 or not K.any():
        return np.arange(N)
    half = split(K, np.array([N // 2, N - N // 2]), np.array([1, 0]), rng, _FOR_ORDER)
    first = _greedy(K, [], np.flatnonzero(half == 0))
    return np.array(_greedy(K, first, np.flatnonzero(half == 1)))


def _greedy(K: Array, chosen: list[int], candidates: Array) -> list[int]:
    """Append the candidates, each time the one that leaves the least variance."""
    chosen, left = list(chosen), candidates.tolist()
    pull = K.diagonal() + 2 * K[chosen].sum(axis=0)
    while left:
        chosen.append(left.pop(int(pull[left].argmin())))
        pull += 2 * K[chosen[-1]]
    return chosen
