"""The order in which shells are numbered. Jitter in a table must never change it."""

import numpy as np

from gfo._geometry.shapes import ROUNDING
from gfo._scan.grouping import fractions
from gfo._scan.partitions import EPSILON, cut, numbered
from gfo._support.checks import Array


def of_shells(eigenvalues: Array, condition: Array, tolerance: float, floor: float) -> list[int]:
    """Sort shells by level of b, then by shape and condition, from their mean eigenvalues."""
    b = eigenvalues.sum(axis=1)
    shapes = np.where(b > floor + EPSILON, fractions(eigenvalues), 0)
    order: list[int] = []
    for run in cut(np.arange(len(b)), b, np.maximum(tolerance * b, floor)):
        ranks = [_ranks(shape[run], tolerance) for shape in shapes]
        kinds = zip(*ranks, condition[run], strict=True)
        levels: list[dict[tuple[int, ...], int]] = [{}]
        for shell, kind in zip(run, kinds, strict=True):
            if kind in levels[-1]:  # two shells of one kind are steps of a ladder, however close
                levels.append({})
            levels[-1][kind] = shell
        for level in levels:
            order += [level[kind] for kind in sorted(level)]
    return order


def _ranks(values: Array, tolerance: float) -> Array:
    """Rank fractions of b. Those within the tolerance tie, unless they form a longer chain."""
    ties = []
    for run in cut(np.arange(len(values)), values, max(tolerance, ROUNDING) / 2):
        is_chain = np.ptp(values[run]) > tolerance
        ties += cut(run, values, 0.0) if is_chain else [run]
    return numbered(ties)
