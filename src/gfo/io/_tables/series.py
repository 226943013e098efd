"""Dividing a scan into the series that a scanner runs: one shape, timing and waveform in each."""

import numpy as np

from gfo._geometry import shapes, tensors
from gfo._scan.partitions import grouped, ranked
from gfo._scan.record import Protocol
from gfo._scan.shells import TOLERANCE, Shells, shells_of
from gfo._support.checks import Array


def split_into_series(scan: Protocol) -> dict[str, Array]:
    """Return the volumes of each series, by name. Each gets some of the b = 0 volumes."""
    # Labels are the analyst's, and a scanner can mix them.
    shells = shells_of(Protocol(scan.btens, timing=scan.timing, fields=scan.fields), quiet=True)
    is_b0 = shells.b0_volumes() >= 0
    weighted = np.flatnonzero(~is_b0)
    if not len(weighted):
        return {"b0": np.arange(len(scan))}
    unit = scan.btens[weighted] / tensors.trace(scan.btens[weighted])[:, None, None]
    by_shape = shells_of(unit, tolerance=2 * TOLERANCE, floor=0, quiet=True).index
    kinds = ranked(by_shape, shells.conditions.index[weighted])
    series = [weighted[members] for members in grouped(kinds)]
    served = [shells.conditions.shared_with(volumes[0]) for volumes in series]
    dealt_to_each: list[list[int]] = [[] for _ in series]
    for b0_volume in np.flatnonzero(is_b0).tolist():
        takers = [
            dealt for dealt, own in zip(dealt_to_each, served, strict=True) if b0_volume in own
        ]
        min(takers or dealt_to_each, key=len).append(b0_volume)
    # A series starts as the scan does, and with at least one b = 0 volume, as some scanners demand.
    leading = max(1, weighted[0])
    found: dict[str, Array] = {}
    for volumes, dealt, own in zip(series, dealt_to_each, served, strict=True):
        dealt = dealt or own[is_b0[own]][:1].tolist()
        name = _name(shells, volumes)
        if name in found:  # shapes that are too close for their names to differ
            name += f"_{len(found)}"
        found[name] = np.array(dealt[:leading] + sorted([*dealt[leading:], *volumes]))
    return found


def _name(shells: Shells, volumes: Array) -> str:
    """Return the shape, and then each time in ms and the waveform, where the scan has several."""
    row = shells.row(shells.scan.btens[volumes], volumes)
    words = [shapes.name(np.array(row.eigenvalues))]
    for trait in shells.conditions.traits:
        value = (row.waveform or 0) if trait == "waveform" else 1e3 * row.timing[trait]
        words.append(f"{trait}{value:g}")
    return "_".join(words)
