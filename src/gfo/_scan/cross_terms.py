"""Finding shells whose b-value varies with the direction.

On preclinical scanners, the imaging gradients add a cross term that depends on the direction of the
diffusion gradient. Every direction then has a b of its own. A ladder of b-values, in contrast,
repeats its directions or its exact values.
"""

import numpy as np
import scipy

from gfo._geometry import tensors
from gfo._support.checks import Array

#: The b-values of one such shell lie within this fraction of their middle.
_WIDEST = 0.125
#: Fewer distinct b-values than this cannot be told from a ladder.
_FEWEST_VALUES = 6
#: Rounding makes some b-values equal, but not more than this many to a value, on average.
_MOST_TO_A_VALUE = 4
#: In ms/µm². Values that are all multiples of such a step apart were typed. Scanners round finer.
_TYPED_STEP = 0.0075
#: A gap is a boundary if b-values that are spread evenly would leave it only with this probability.
_SIGNIFICANCE_LEVEL = 1e-4
#: A shell lies at least this many of its own widest gaps from any other volume.
_ISOLATION = 1.5
#: In radians. Directions this close are one direction, which motion correction has moved.
_SAME_DIRECTION = np.radians(2)
#: A shell in which over this fraction of the directions recur with another b is a ladder.
_RECURRING = 0.4
#: Unless they recur once, in the opposite sense, where the cross term cancels. The means of those
#: pairs then have under this fraction of the standard deviation of b.
_CANCELLED = 0.3


def shells(btens: Array, members: Array, tolerance: Array) -> list[Array]:
    """Return such shells among volumes of one shape. Each volume has its usual `tolerance`."""
    b = tensors.trace(btens)
    members = members[np.argsort(b[members], kind="stable")]
    gaps = np.diff(b[members], prepend=-np.inf, append=np.inf)
    found, pending = [], [(0, len(members))]
    while pending:
        start, stop = pending.pop()
        run, inner = members[start:stop], gaps[start + 1 : stop]
        if np.ptp(b[run]) <= tolerance[run[-1]]:
            continue  # the usual rules serve
        widest = int((inner / b[run[1:]]).argmax())
        is_wide = inner[widest] > tolerance[run[widest + 1]]
        is_narrow = np.ptp(b[run]) <= _WIDEST * (b[run[0]] + b[run[-1]])
        if is_narrow and not (is_wide and _is_boundary(inner[widest], b[run])):
            is_isolated = min(gaps[start], gaps[stop]) >= _ISOLATION * inner.max()
            if is_isolated and _varies_with_direction(btens[run]):
                found.append(run)
        elif is_wide:
            pending += [(start, start + widest + 1), (start + widest + 1, stop)]
    return found


def _is_boundary(gap: float, b: Array) -> bool:
    count = len(np.unique(b.round(6)))
    return bool(count * (1 - gap / np.ptp(b)) ** (count - 2) < _SIGNIFICANCE_LEVEL)


def _varies_with_direction(btens: Array) -> bool:
    """Say whether the b-values of some volumes go with their directions, and are no ladder."""
    b = tensors.trace(btens)
    values = np.unique(b.round(6))
    if len(values) < _FEWEST_VALUES or _are_typed(values):
        return False
    orientations = tensors.orientations(btens)
    # A table that was run twice has each b-tensor twice, which says nothing new.
    coarse = np.column_stack([b.round(6), orientations.round(1)]) + 0.0
    distinct = np.unique(coarse, axis=0, return_index=True)[1]
    b, orientations = b[distinct], orientations[distinct]
    if len(b) > _MOST_TO_A_VALUE * len(values):
        return False
    if not orientations.any():  # spherical encoding has no direction to repeat
        return True
    distances, neighbours = scipy.spatial.KDTree(orientations).query(orientations, k=2)
    # Among very many directions, some are that close by chance.
    angle = min(_SAME_DIRECTION, 0.3 / np.sqrt(len(b)))
    # Each point is its own nearest neighbour, but among equal points another may come first.
    is_first = neighbours[:, 0] == np.arange(len(b))
    partner = np.where(is_first, neighbours[:, 1], neighbours[:, 0])
    is_close = distances[:, 1] < np.sqrt(3) * angle
    recurs = is_close & (np.abs(b - b[partner]) > 1e-6)
    if recurs.mean() <= _RECURRING:
        return True
    pair_means = (b + b[partner])[recurs] / 2
    return bool(pair_means.std() < _CANCELLED * b.std())


def _are_typed(values: Array) -> bool:
    steps = np.diff(values)
    multiples = steps / steps.min()
    return bool(steps.min() >= _TYPED_STEP and np.allclose(multiples, multiples.round(), atol=0.02))
