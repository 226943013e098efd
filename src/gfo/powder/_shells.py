"""Grouping volumes into shells."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from gfo._geometry import tensors
from gfo._support.checks import Array, GFOWarning, positive

TOLERANCE = 0.025
#: In ms/µm². Scanners report b = 0 as up to about this much.
FLOOR = 0.015
MAX_VOLUMES = 10_000


class ShellInfo(NamedTuple):
    """A row of the table of shells. b and the rising eigenvalues are means, in ms/µm²."""

    volumes: int
    b: float
    b_delta: float
    b_eta: float
    eigenvalues: tuple[float, float, float]


def shells(btens: ArrayLike, *, tolerance: float = TOLERANCE, floor: float = FLOOR) -> Array:
    """Return the (V,) shell of each volume, numbered from 0 by rising b.

    Two volumes are linked if their sorted eigenvalues differ, in sum, by at most `tolerance` times
    b or by `floor` (in ms/µm²), whichever is larger. A shell is a group of linked volumes.

    >>> shells([np.diag([0, 0, b]) for b in (0.005, 1.495, 1.5, 2.995, 3.01)]).tolist()
    [0, 1, 1, 2, 2]
    """
    table = tensors.as_table(btens)
    tolerance = positive(tolerance, "tolerance", or_zero=True)
    floor = positive(floor, "floor", or_zero=True)
    if tolerance >= 0.5:
        raise ValueError(f"tolerance is a fraction of b (0.025 is 2.5%), got {tolerance:g}")
    if len(table) > MAX_VOLUMES:
        raise ValueError(
            f"{len(table)} volumes are past the limit of {MAX_VOLUMES}; split the scan"
        )
    values, volume = np.unique(np.linalg.eigvalsh(table).round(10), axis=0, return_inverse=True)
    b = values.sum(axis=1)
    distance = cdist(values, values, "cityblock")
    distance /= np.maximum(tolerance * np.maximum.outer(b, b), floor) + 1e-9
    count, group = connected_components(distance <= 1, directed=False)
    keys = []
    for label in range(count):
        members = np.flatnonzero(group == label)
        if distance[np.ix_(members, members)].max() > 3:
            warnings.warn(
                f"one shell runs in small steps from b = {b[members].min():.4g} to "
                f"{b[members].max():.4g} ms/µm², or across shapes; a lower tolerance splits it",
                GFOWarning,
                stacklevel=2,
            )
        keys.append((round(b[members].mean(), 6), values[members, 2].mean()))
    return np.argsort(sorted(range(count), key=keys.__getitem__))[group][volume.ravel()]


def split(btens: ArrayLike, labels: ArrayLike | None) -> tuple[Array, list[Array]]:
    """Return the checked table, and the indices of each shell's volumes."""
    table = tensors.as_table(btens)
    found = shells(table) if labels is None else np.asarray(labels)
    valid = found.shape == (len(table),) and found.dtype.kind in "iu"
    if not valid or not np.array_equal(np.unique(found), np.arange(found.max() + 1)):
        raise ValueError(
            f"labels must be {len(table)} integers that count from 0 without gaps, as "
            "powder.shells returns them"
        )
    return table, [np.flatnonzero(found == label) for label in range(found.max() + 1)]


def describe(btens: ArrayLike, *, labels: ArrayLike | None = None) -> list[ShellInfo]:
    """Return the size, b-value and shape of each shell. `labels` defaults to `shells(btens)`.

    >>> round(describe([np.diag([0.1, 0.3, 0.6])])[0].b_eta, 9)
    0.75
    """
    table, groups = split(btens, labels)
    rows = []
    for members in groups:
        values = tensors.principal(table[members])[0].mean(axis=0)
        b_delta, b_eta = map(float, tensors.shape_parameters(values))
        if np.ptp(values) <= tensors.SHAPE_TOLERANCE * values.sum():
            b_eta = 0.0  # near the sphere it is noise
        rows.append(
            ShellInfo(len(members), float(values.sum()), b_delta, b_eta, tuple(values.tolist()))
        )
    return rows
