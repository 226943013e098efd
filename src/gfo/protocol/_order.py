"""Dividing and ordering the volumes of one shell.

K is the covariance of their signals, so the variance of a subset's mean is the mean of its block.
"""

import numpy as np

from gfo._support.checks import Array

#: A search makes up to this many swaps, and fewer once it has weighed this many pairs.
_SWAPS, _PAIRS = 5000, 5e7
#: The fewest swaps for each volume. A large shell needs that many to get far from a random start.
_FEWEST_SWAPS = 0.2
#: The order of a shell gets this fraction of that, since every protocol waits for it.
_FOR_ORDER = 0.12
#: The longest tabu tenure: swapped volumes stay put for so many swaps, and the search moves on.
_TABU_TENURE = 8
#: A search returns the division with the best worst part. The sum over all counts this much too.
_OF_THE_SUM = 0.1


def variances(K: Array, part: Array, parts: int) -> Array:
    """Return the variance of each part's mean; 0 for an empty part."""
    members = np.eye(parts)[part]
    sizes = np.maximum(members.sum(axis=0), 1)
    return ((K @ members) * members).sum(axis=0) / sizes**2


def score(part_variances: Array, counts: Array) -> float:
    """Rank a division by the parts that count; the lower the better."""
    of_those = part_variances * counts
    return float(of_those.max() + _OF_THE_SUM * of_those.sum())


def at_random(sizes: Array, rng: np.random.Generator) -> Array:
    """Return the part of each volume, in a random division."""
    return rng.permutation(np.repeat(np.arange(len(sizes)), sizes))


def improve(
    K: Array, start: Array, counts: Array, rng: np.random.Generator, effort: float = 1
) -> Array:
    """Swap volumes between parts, to lower the variances of those parts for which `counts` is 1.

    It is a tabu search: it always makes the best swap that is allowed, even one that does harm.
    """
    N, parts = len(K), len(counts)
    volumes, numbers, part = np.arange(N), np.arange(parts)[:, None], start.copy()
    weights = counts / np.maximum(np.bincount(part, minlength=parts), 1) ** 2
    distances = K.diagonal()[:, None] + K.diagonal() - 2 * K
    # How much each volume covaries with the sum of each part, as that enters the part's variance.
    pulls = 2 * weights[:, None] * ((part == numbers) @ K)
    current = variances(K, part, parts) * counts
    best_score, best = score(current, counts), part.copy()
    tabu_until = np.zeros(N)
    swaps = max(min(_SWAPS, _PAIRS / N**2), _FEWEST_SWAPS * N)
    swaps = int(min(N * N, effort * swaps)) + 1
    tenures = rng.integers(1, min(_TABU_TENURE, N // 4) + 2, (swaps, 2))
    for swap, tenure in enumerate(tenures):
        # What the part of volume i gains in variance if it gives up i and takes j.
        is_barred = (part == numbers) | (tabu_until > swap)
        offers = np.where(is_barred, np.inf, pulls)
        change = weights[part, None] * distances
        change += offers[part]
        change -= pulls[part, volumes, None]
        i, j = divmod(int((change + change.T).argmin()), N)
        if np.isinf(change[i, j] + change[j, i]):
            continue
        current[part[i]] += change[i, j]
        current[part[j]] += change[j, i]
        difference = 2 * (K[j] - K[i])
        pulls[part[i]] += weights[part[i]] * difference
        pulls[part[j]] -= weights[part[j]] * difference
        part[i], part[j] = part[j], part[i]
        tabu_until[i], tabu_until[j] = swap + 1 + tenure
        if (new_score := score(current, counts)) < best_score:
            best_score, best = new_score, part.copy()
    return best


def within_shell(K: Array, rng: np.random.Generator) -> Array:
    """Order volumes so that every beginning, and above all the first half, averages well."""
    N = len(K)
    if N < 4 or not K.any():
        return np.arange(N)
    start = at_random(np.array([N // 2, N - N // 2]), rng)
    half = improve(K, start, np.array([1, 0]), rng, _FOR_ORDER)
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
