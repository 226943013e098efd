"""What to do with a table: keep it, weight it or replace it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._audit.cvs import ShellAudit, audit
from gfo._geometry.tensors import PAPER_D
from gfo._support import checks
from gfo._support.checks import Array

#: Tables are judged in the mean over a region of so many voxels, where noise hides less.
VOXELS = 100
#: A choice is good enough if no shell's total error is over this many times that of a new table:
#: in one voxel, and in the region.
_GOOD_ENOUGH = {1: 1.2, VOXELS: 2}


@dataclass(frozen=True)
class Advice:
    """A verdict on a table. `print` it for one sentence."""

    #: "keep", "weight" or "replace".
    action: str
    #: The number of the shell that gains most from that; or for "keep", would from a new table.
    shell: int
    #: That shell's audit, at the SNR below.
    audit: ShellAudit
    snr: float

    def __str__(self) -> str:
        row, other = self.audit, "weight" if self.action == "weight" else "replace"
        noise = row.noise_cv or 0.0
        if not row.cv:
            return "Keep this table: no average of it depends on how the tissue lies."
        voxel, region = (
            max(0, 1 - _total(row, other, voxels) / _total(row, "keep", voxels))
            for voxels in (1, VOXELS)
        )
        why = "as a new one would gain little"
        if row.matched_cv > noise:
            why = "or add volumes, as a new one of this size would gain little"
        start = {
            "keep": f"Keep this table, {why}",
            "weight": f"Weight this table (gfo average --weighted --snr {self.snr:g})",
            "replace": "Replace this table (gfo protocol), as weights are not enough",
        }[self.action]
        after = row.weighted_cv if other == "weight" else row.matched_cv
        return (
            f"{start}: in shell {self.shell} (b = {1e3 * row.shell.b:.0f} s/mm²), which gains "
            f"most, the error from rotation would go from {_percent(row.cv)} to {_percent(after)}, "
            f"beside {_percent(noise)} from noise at SNR {self.snr:g}; that lowers the total error "
            f"by {voxel:.0%} in one voxel, and by {region:.0%} in a mean over {VOXELS} voxels."
        )


def _percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g}%" if fraction >= 1e-5 else "under 0.001%"


def _total(row: ShellAudit, action: str, voxels: int = VOXELS) -> float:
    """Return the error from rotation and noise together, in a mean over some voxels."""
    rotation = {"keep": row.cv, "weight": row.weighted_cv, "replace": row.matched_cv}[action]
    gain = row.noise_gain if action == "weight" else 1
    return float(np.hypot(rotation, gain * (row.noise_cv or 0) / voxels**0.5))


def advise(
    btens: ArrayLike, *, D: Any = PAPER_D, snr: float = 30, labels: ArrayLike | None = None
) -> Advice:
    """Say whether to keep a table, weight it or replace it, and what that gains against the noise.

    The advice is the least of those steps that brings the total error of every shell near that of a
    new table: within 20% in one voxel, and within a factor of 2 in a mean over 100 voxels of the
    tissue D that all lie one way. `snr` is that of one volume at b = 0. Other arguments are those
    of `audit`.

    >>> import gfo
    >>> advise(gfo.btensors(gfo.load(60, "linear"), (0, 0, 1))).action
    'keep'
    """
    snr = checks.positive(snr, "snr")
    rows = audit(btens, D=D, snr=snr, labels=labels)

    def excess(action: str, other: str, voxels: int = VOXELS) -> Array:
        return np.array([_total(row, action, voxels) / _total(row, other, voxels) for row in rows])

    def is_good_enough(action: str) -> bool:
        return all(excess(action, "replace", n).max() <= most for n, most in _GOOD_ENOUGH.items())

    action = next(filter(is_good_enough, ("keep", "weight", "replace")))
    gains = excess("keep", "weight" if action == "weight" else "replace")
    shell = int(np.where([row.cv > 0 for row in rows], gains, 0).argmax())
    return Advice(action, shell, rows[shell], snr)
