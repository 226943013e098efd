"""The shells of a scan. Whatever builds, encodes, averages or writes a scan asks `shells_of`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import encodings, shapes, tensors
from gfo._scan import order
from gfo._scan.conditions import Conditions, conditions
from gfo._scan.grouping import TOLERANCE, Grouping
from gfo._scan.partitions import SLACK, grouped, numbered, ranked
from gfo._scan.record import Protocol, as_protocol
from gfo._scan.shell_info import ShellInfo
from gfo._support.checks import Array, positive
from gfo._support.messages import warn

#: In ms/µm²: the least tolerance. Imaging gradients add up to about this much to any b.
FLOOR = 0.015
#: Two shells of the user's whose b agrees to this fraction do not come from a finer tolerance.
_SAME_B = 0.01
#: In ms/µm². b = 0 volumes this close differ in signal by under 1%.
_SAME_B0 = 0.003


@dataclass(frozen=True, eq=False)
class Shells:
    """A scan, with the condition and the shell of each volume."""

    scan: Protocol
    conditions: Conditions
    #: (V,) the shell of each volume, from 0.
    index: Array

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def members(self) -> list[Array]:
        """The volumes of each shell."""
        return grouped(self.index)

    @cached_property
    def tables(self) -> list[Array]:
        """The b-tensors of each shell."""
        return [self.scan.btens[members] for members in self.members]

    def describe(self) -> list[ShellInfo]:
        """Return a row for each shell."""
        return [self.row(self.scan.btens[members], members) for members in self.members]

    def row(self, btens: Array, alike: Array, size: int | None = None) -> ShellInfo:
        """Describe b-tensors that have the condition of the volumes `alike`."""
        values = tensors.principal(btens)[0].mean(axis=0)
        b_delta, b_eta = map(float, shapes.parameters(values))
        if shapes.is_spherical(values):
            b_eta = 0.0  # near the sphere it is noise
        b = float(values.sum())
        row = ShellInfo(size or len(btens), b, b_delta, b_eta, tuple(values.tolist()))
        row.timing = {name: _typical(times[alike]) for name, times in self.scan.timing.items()}
        labels = self.scan.labels
        if labels is not None and len(np.unique(labels[alike])) == 1:
            row.label = labels[alike[0]].item()
        waveforms = self.conditions.traits.get("waveform")
        if waveforms is not None and waveforms[alike[0]] > 0:
            row.waveform = int(waveforms[alike[0]])
        return row

    def name(self, shell: int) -> str:
        """Return a shell's name in a message."""
        row = self.row(self.tables[shell], self.members[shell])
        size = f"{row.volumes} volume" + "s" * (row.volumes > 1)
        return f"shell {shell} ({encodings.as_text(np.array(row.eigenvalues))}, {size})"

    def b0_volumes(self) -> Array:
        """Number the volumes that show the level at b = 0, by what weights them; others are -1.

        Of an IVIM ladder, all of which may count as b = 0, only the lowest shell does.
        """
        b = np.array([tensors.trace(table).mean() for table in self.tables])[self.index]
        kinds = self.conditions.without_pulses()
        found = np.full(len(b), -1)
        for kind, members in enumerate(grouped(kinds)):
            is_lowest = b[members] <= b[members].min() + _SAME_B0
            found[members[is_lowest & tensors.is_b0(b[members])]] = kind
        return found

    def kept_apart_by(self) -> list[str]:
        """Name the traits that separate shells which the b-tensors alone would merge."""
        if not self.conditions.traits:
            return []
        bare = shells_of(self.scan.btens, quiet=True)
        traits = self.conditions.traits.items()
        return [name for name, ranks in traits if ranked(bare.index, ranks).max() >= len(bare)]


def _typical(times: Array) -> float:
    known = times[~np.isnan(times)]
    return float(np.median(known)) if len(known) else np.nan


def shells_of(
    btens: Protocol | ArrayLike,
    labels: ArrayLike | None = None,
    *,
    tolerance: float = TOLERANCE,
    floor: float = FLOOR,
    quiet: bool = False,
) -> Shells:
    """Return the shells: `labels`, or the record's labels if it follows them, or else our own.

    Unless `quiet`, a warning says where our own could be found in two ways.
    """
    scan = as_protocol(btens)
    tolerance = positive(tolerance, "tolerance", or_zero=True)
    floor = positive(floor, "floor", or_zero=True)
    if tolerance >= 0.5:
        raise ValueError(f"tolerance is a fraction of b (0.025 is 2.5%), got {tolerance:g}")
    tensors.check_count(len(scan))
    if labels is not None:
        return _given(scan, _as_index(labels, len(scan)))
    if scan.follow_labels:
        return _given(scan, ranked(scan.labels, conditions(scan, None).index))
    found = conditions(scan, scan.labels)
    index, doubts = _by_encoding(scan.btens, found.index, tolerance, floor)
    for doubt in [] if quiet else doubts:
        warn(doubt)
    return Shells(scan, found, index)


def _by_encoding(
    btens: Array, condition: Array, tolerance: float, floor: float
) -> tuple[Array, list[str]]:
    """Return the shell of each volume, and the doubts about that as sentences."""
    values = np.maximum(np.linalg.eigvalsh(btens), 0)
    grouping = Grouping(btens, values, tolerance, floor)
    found = [shell for members in grouped(condition) for shell in grouping.shells(members)]
    means = np.array([values[shell].mean(axis=0) for shell in found])
    firsts = [shell[0] for shell in found]
    positions = order.of_shells(means, condition[firsts], tolerance, floor)
    doubts = grouping.notes()
    if floor >= max(1, grouping.b.max()):
        doubts.insert(
            0, f"floor = {floor:g} joins every b; it is in ms/µm², where 0.015 is 15 s/mm²"
        )
    return numbered([found[position] for position in positions]), doubts


def _as_index(labels: ArrayLike, V: int) -> Array:
    index = np.asarray(labels)
    are_integers = index.shape == (V,) and index.dtype.kind in "iu"
    if not are_integers or not np.array_equal(np.unique(index), np.arange(index.max() + 1)):
        raise ValueError(
            f"labels must be {V} integers that count from 0 without gaps, as "
            "powder.shells returns them"
        )
    return index.astype(int)


def _given(scan: Protocol, index: Array) -> Shells:
    """Return the user's own shells, with the conditions that they imply.

    As a rule they only number the encodings. But if two of them have the same encoding, something
    that the record does not show sets them apart, and then each is a condition of its own.
    """

    def is_mixed(ranks: Array) -> bool:
        return ranked(index, ranks).max() > index.max()

    found = conditions(scan, None)
    mixed = [name for name, ranks in found.traits.items() if is_mixed(ranks)]
    if mixed:
        raise ValueError(
            f"labels puts volumes that differ in {' and '.join(mixed)} into one shell; take them "
            "from powder.shells(protocol), or to mix them on purpose pass protocol.btens"
        )
    if scan.labels is not None and not scan.follow_labels and not is_mixed(scan.labels):
        found = conditions(scan, scan.labels)
    b = tensors.trace(scan.btens)
    for members in grouped(_by_encoding(scan.btens, found.index, TOLERANCE, FLOOR)[0]):
        pieces = np.sort([b[members[piece]].mean() for piece in grouped(index[members])])
        if (np.diff(pieces) <= _SAME_B * pieces[1:] + SLACK).any():
            return Shells(scan, conditions(scan, index), index)
    return Shells(scan, found, index)
