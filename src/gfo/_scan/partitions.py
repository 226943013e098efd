"""Two ways to write a division of volumes: a number for each, or the members of each group."""

import numpy as np

from gfo._support.checks import Array

#: Added to a threshold, so that a value which is typed exactly on it counts as within.
EPSILON = 1e-9


def cut(members: Array, values: Array, gap: float | Array) -> list[Array]:
    """Sort members by `values[members]`, and cut where a step passes `gap` (or `gap[member]`)."""
    members = members[np.argsort(values[members], kind="stable")]
    widest = gap[members[1:]] if isinstance(gap, np.ndarray) else gap
    too_wide = np.diff(values[members]) > widest + EPSILON
    return np.split(members, np.flatnonzero(too_wide) + 1)


def numbered(groups: list[Array]) -> Array:
    """Return the number of the group that each volume is in."""
    numbers = np.empty(sum(map(len, groups)), int)
    for number, members in enumerate(groups):
        numbers[members] = number
    return numbers


def grouped(numbers: Array) -> list[Array]:
    """Return the volumes of each number, by rising number."""
    return cut(np.arange(len(numbers)), numbers, 0.5)


def ranked(*columns: Array) -> Array:
    """Number the distinct rows from 0, sorted by the first column and then by the next."""
    ranks = np.zeros(len(columns[0]), int)
    for column in columns:
        own = np.unique(column, return_inverse=True)[1]
        ranks = np.unique(ranks * len(own) + own, return_inverse=True)[1]
    return ranks
