"""What makes volumes unlike beside their b-tensors: times, labels and waveforms.

Each of those is a *trait*, and volumes that agree in every trait have one *condition*. No shell
spans two conditions, and no correction carries signal from one to another.
"""

from dataclasses import dataclass

import numpy as np

from gfo._scan.partitions import SLACK, ranked
from gfo._scan.record import Protocol
from gfo._support.checks import Array

#: Times that agree to this fraction differ by rounding alone.
_SAME_TIME = 1e-4


@dataclass(frozen=True, eq=False)
class Conditions:
    """The conditions of a scan's volumes."""

    #: (V,) ranks, for each trait in which the volumes differ.
    traits: dict[str, Array]
    #: (V,) the condition of each volume, from 0, in the order of the traits.
    index: Array


def conditions(scan: Protocol, labels: Array | None) -> Conditions:
    """Return the conditions that a scan's times and these labels make."""
    traits = {}
    for name in sorted(scan.timing, key=lambda name: (name != "te", name)):
        traits[name] = _rank_times(scan.timing[name], _SAME_TIME)
    if labels is not None:
        traits["label"] = ranked(labels)
    traits = {name: ranks for name, ranks in traits.items() if np.ptp(ranks)}
    return Conditions(traits, ranked(np.zeros(len(scan)), *traits.values()))


def _rank_times(times: Array, tolerance: float) -> Array:
    """Rank times; those within the tolerance of the least of their rank tie. NaN comes last."""
    distinct, places = np.unique(times, return_inverse=True)
    ranks, start = np.zeros(len(distinct), int), distinct[0]
    for i, time in enumerate(distinct[1:], 1):
        is_same = time - start <= tolerance * abs(start) + SLACK
        ranks[i] = ranks[i - 1] + (not is_same)
        start = start if is_same else time
    return ranks[places]
