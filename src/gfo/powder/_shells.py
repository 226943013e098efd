"""The shells of a scan: which volumes they hold, in what order they come, and what they are."""

import warnings
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import tensors
from gfo._geometry.record import Protocol, as_protocol
from gfo._support.checks import Array, GFOWarning, positive
from gfo.powder._grouping import Grouping, cut, fractions

TOLERANCE = 0.025
#: In ms/µm². Scanners report b = 0 as up to about this much.
FLOOR = 0.015
#: Times that agree to this fraction differ by rounding alone.
SAME_TIME = 1e-4


class _Row(NamedTuple):
    volumes: int
    b: float
    b_delta: float
    b_eta: float
    eigenvalues: tuple[float, float, float]


class ShellInfo(_Row):
    """A row of the table of shells. b and the rising eigenvalues are means, in ms/µm².

    `timing` and `label` are attributes only: the tuple has five items, whatever the scan knows.
    """

    #: The shell's times in seconds, by name.
    timing: Mapping[str, float] = MappingProxyType({})
    #: The label of your own that its volumes share, if any.
    label: Any = None


def conditions(scan: Protocol, labelled: bool = True) -> Array:
    """Number the volumes by their timing and then their label, which no average may mix."""
    keys = [np.zeros(len(scan), int)]
    for name in sorted(scan.timing, key=lambda name: (name != "te", name)):
        times = np.nan_to_num(scan.timing[name], nan=1e100, posinf=1e99, neginf=-1e99)
        keys.append(numbered(cut(np.arange(len(scan)), times, SAME_TIME * np.abs(times))))
    if labelled and scan.labels is not None:
        keys.append(np.unique(scan.labels, return_inverse=True)[1])
    return np.unique(np.transpose(keys), axis=0, return_inverse=True)[1].ravel()


def numbered(groups: list[Array]) -> Array:
    """Return the number of the group that each volume is in."""
    labels = np.empty(sum(map(len, groups)), int)
    for label, members in enumerate(groups):
        labels[members] = label
    return labels


def grouped(labels: Array) -> list[Array]:
    """Return the volumes of each label, by rising label."""
    return cut(np.arange(len(labels)), labels, 0.5)


def shells(btens: ArrayLike, *, tolerance: float = TOLERANCE, floor: float = FLOOR) -> Array:
    """Return the (V,) shell of each volume, numbered from 0 by rising b.

    Volumes share a shell if b and the shape agree to `tolerance` times b or to `floor` (in
    ms/µm²), whichever is larger, and if a `Protocol` gives them the same timing and label. Small
    steps do not chain, and a warning says where a table could be read in two ways. Shells of one b
    run from spherical through planar to linear, then by timing, then by label.

    >>> shells([np.diag([0, 0, b]) for b in (0.005, 1.495, 1.5, 2.995, 3.01)]).tolist()
    [0, 1, 1, 2, 2]
    """
    labels, doubts = group(as_protocol(btens), tolerance, floor)
    if doubts:
        more = f" (and {len(doubts) - 1} more such places)" * (len(doubts) > 1)
        warnings.warn(doubts[0] + more, GFOWarning, stacklevel=2)
    return labels


def group(
    scan: Protocol, tolerance: float = TOLERANCE, floor: float = FLOOR
) -> tuple[Array, list[str]]:
    """Return what `shells` does, with its doubts as sentences."""
    tolerance = positive(tolerance, "tolerance", or_zero=True)
    floor = positive(floor, "floor", or_zero=True)
    if tolerance >= 0.5:
        raise ValueError(f"tolerance is a fraction of b (0.025 is 2.5%), got {tolerance:g}")
    tensors.check_count(len(scan))
    condition = conditions(scan)
    if scan.follow_labels:
        own = np.unique(scan.labels, return_inverse=True)[1]
        return np.unique(own * len(scan) + condition, return_inverse=True)[1], []
    values = np.maximum(np.linalg.eigvalsh(scan.btens), 0)
    grouping = Grouping(values.sum(axis=1), fractions(values), tolerance, floor)
    found = [shell for members in grouped(condition) for shell in grouping.shells(members)]
    means = np.array([values[shell].mean(axis=0) for shell in found])
    order = _order(means, condition[[shell[0] for shell in found]], tolerance, floor)
    doubts = list(dict.fromkeys(grouping.doubts))
    if floor >= max(1, grouping.b.max()):
        doubts.insert(
            0, f"floor = {floor:g} joins every b; it is in ms/µm², where 0.015 is 15 s/mm²"
        )
    return numbered([found[i] for i in order]), doubts


def _ranks(shares: Array, tolerance: float) -> Array:
    """Rank shares of b. Those within the tolerance tie, unless they form a longer chain."""
    runs = cut(np.arange(len(shares)), shares, max(tolerance, 1e-6) / 2)
    gaps = [0.0 if np.ptp(shares[run]) > tolerance else 1.0 for run in runs]
    return numbered(
        [tie for run, gap in zip(runs, gaps, strict=True) for tie in cut(run, shares, gap)]
    )


def _order(values: Array, condition: Array, tolerance: float, floor: float) -> list[int]:
    """Sort shells by level of b, then by shape and condition, all in steps that jitter misses."""
    b, every = values.sum(axis=1), np.arange(len(values))
    shapes = np.where(b > floor + 1e-9, fractions(values), 0)
    order: list[int] = []
    level: dict[Any, int] = {}
    for run in cut(every, b, np.maximum(tolerance * b, floor)):
        ranks = [_ranks(shape[run], tolerance) for shape in shapes]
        kinds = dict(zip(run, zip(*ranks, condition[run], strict=True), strict=True))
        for shell in [*run, None]:
            # Two shells of one kind are two steps of a ladder, however close.
            if shell is None or kinds[shell] in level:
                order += [level[kind] for kind in sorted(level)]
                level = {}
            if shell is not None:
                level[kinds[shell]] = shell
    return order


def split(btens: ArrayLike, labels: ArrayLike | None) -> tuple[Array, list[Array]]:
    """Return the checked table, and the indices of each shell's volumes."""
    scan = as_protocol(btens)
    tensors.check_count(len(scan))
    if labels is None:
        return scan.btens, grouped(shells(scan))
    found = np.asarray(labels)
    valid = found.shape == (len(scan),) and found.dtype.kind in "iu"
    if not valid or not np.array_equal(np.unique(found), np.arange(found.max() + 1)):
        raise ValueError(
            f"labels must be {len(scan)} integers that count from 0 without gaps, as "
            "powder.shells returns them"
        )
    groups, timing = grouped(found), conditions(scan, labelled=False)
    if mixed := [label for label, members in enumerate(groups) if np.ptp(timing[members])]:
        raise ValueError(
            f"labels puts volumes that differ in {' or '.join(scan.timing)} into shell {mixed[0]}; "
            "take them from powder.shells(protocol), or to mix them on purpose pass protocol.btens"
        )
    return scan.btens, groups


def describe(btens: ArrayLike, *, labels: ArrayLike | None = None) -> list[ShellInfo]:
    """Return the size, b-value, shape and timing of each shell. `labels` defaults to `shells`.

    >>> round(describe([np.diag([0.1, 0.3, 0.6])])[0].b_eta, 9)
    0.75
    """
    scan = as_protocol(btens)
    eigenvalues, rows = tensors.principal(scan.btens)[0], []
    for members in split(scan, labels)[1]:
        values = eigenvalues[members].mean(axis=0)
        b_delta, b_eta = map(float, tensors.shape_parameters(values))
        if np.ptp(values) <= tensors.SHAPE_TOLERANCE * values.sum():
            b_eta = 0.0  # near the sphere it is noise
        row = ShellInfo(len(members), float(values.sum()), b_delta, b_eta, tuple(values.tolist()))
        row.timing = {name: float(np.median(t[members])) for name, t in scan.timing.items()}
        if scan.labels is not None and len(np.unique(scan.labels[members])) == 1:
            row.label = scan.labels[members[0]].item()
        rows.append(row)
    return rows
