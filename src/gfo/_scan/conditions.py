"""What makes volumes unlike beside their b-tensors: times, labels and waveforms.

Each of those is a *trait*, and volumes that agree in every trait have one *condition*. No shell
spans two conditions, and no correction carries signal from one to another.
"""

from dataclasses import dataclass

import numpy as np

from gfo._geometry import tensors
from gfo._scan import fingerprint, times
from gfo._scan.columns import Columns
from gfo._scan.grouping import by_shape
from gfo._scan.partitions import EPSILON, ranked
from gfo._support.checks import Array

#: The rank of a b = 0 volume that plays no pulses, in the traits that describe pulses.
NO_PULSES = -1


def is_of_pulses(trait: str) -> bool:
    """Say whether a trait describes the diffusion encoding alone, and so cannot weight b = 0."""
    return trait == "waveform" or times.is_of_pulses(trait)


@dataclass(frozen=True, eq=False)
class Conditions:
    """The conditions of a scan's volumes."""

    #: (V,) ranks, for each trait in which the volumes differ.
    traits: dict[str, Array]
    #: (V,) the condition of each volume, from 0, in the order of the traits.
    index: Array

    def shared_with(self, volume: int) -> Array:
        """Return the volumes of this one's condition, and the b = 0 volumes that serve it too."""
        agree = np.ones(len(self.index), bool)
        for ranks in self.traits.values():
            agree &= (ranks == ranks[volume]) | (ranks == NO_PULSES)
        return np.flatnonzero(agree)

    def without_pulses(self) -> Array:
        """Number the volumes by the traits that decide their signal at b = 0."""
        others = [ranks for name, ranks in self.traits.items() if not is_of_pulses(name)]
        return ranked(np.zeros(len(self.index)), *others)


def conditions(scan: Columns, labels: Array | None) -> Conditions:
    """Return the conditions that a scan's times and waveforms make, with these labels."""
    is_b0 = tensors.is_b0(tensors.trace(scan.btens))
    traits = {}
    for name in sorted(scan.timing, key=lambda name: (name != "te", name)):
        traits[name] = _rank_times(scan.timing[name], times.tolerance(name))
        if times.is_of_pulses(name):
            is_blank = np.nan_to_num(scan.timing[name]) == 0
            traits[name][is_b0 & is_blank] = NO_PULSES
    if labels is not None:
        traits["label"] = ranked(labels)
    waveforms = fingerprint.numbers(scan)
    waveforms[is_b0 & (waveforms == 0)] = NO_PULSES
    if _share_a_shape(scan.btens, waveforms):
        traits["waveform"] = waveforms
    differing = {name: ranks for name, ranks in traits.items() if len(set(ranks) - {NO_PULSES}) > 1}
    return Conditions(differing, ranked(np.zeros(len(scan)), *differing.values()))


def _rank_times(values: Array, tolerance: float) -> Array:
    """Rank times; those within the tolerance of the least of their rank tie. NaN comes last."""
    distinct, positions = np.unique(values, return_inverse=True)
    ranks = np.zeros(len(distinct), int)
    least = distinct[0]
    for i in range(1, len(distinct)):
        if distinct[i] - least <= tolerance * abs(least) + EPSILON:
            ranks[i] = ranks[i - 1]
        else:
            ranks[i] = ranks[i - 1] + 1
            least = distinct[i]
    return ranks[positions]


def _share_a_shape(btens: Array, waveforms: Array) -> bool:
    """Say whether two waveforms have one shape.

    If each shape has its own, as is usual, the b-tensors say all that there is to say.
    """
    if waveforms.max() < 1:
        return False
    runs = by_shape(tensors.principal(btens)[0], np.flatnonzero(waveforms != NO_PULSES))
    return any(np.ptp(waveforms[run]) for run in runs)
