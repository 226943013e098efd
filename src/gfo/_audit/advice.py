"""What to do with a table: keep it, weight it or replace it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._audit.cvs import ShellAudit, audit
from gfo._geometry.encodings import as_text
from gfo._geometry.tensors import PAPER_D, is_b0
from gfo._scan.grouping import FLOOR
from gfo._scan.record import as_protocol, only_part
from gfo._support import checks
from gfo._support.docstrings import documented
from gfo._support.messages import percent, significant

#: Tables are also judged in the mean over a region of so many voxels, where noise hides less.
VOXELS = 100
#: A choice is good enough if no shell's total error is over this many times that of a new table:
#: in one voxel, and in the region.
_GOOD_ENOUGH = {1: 1.2, VOXELS: 2}


@dataclass(frozen=True, repr=False)
class Advice:
    """A verdict on a table of b-tensors.

    It prints as two or three sentences, which include the command to follow it.

    Attributes
    ----------
    action : {"keep", "weight", "replace"}
        What to do with the table.
    shell : int
        The number of the shell that decided the verdict: the one furthest from a new table as it
        is, or for "replace", even with weights.
    audit : ShellAudit
        The errors of that shell.
    snr : float
        The signal-to-noise ratio that the verdict assumes.

    See Also
    --------
    gfo.powder.advise

    Examples
    --------
    >>> import gfo
    >>> gfo.powder.advise(gfo.btensors(gfo.load(30, "linear"), (0, 0, 1))).action
    'keep'
    """

    action: str
    shell: int
    audit: ShellAudit
    snr: float
    #: If the table is one part of a scan, its number from 0.
    _part: int | None = None
    #: The audits of all shells, so that a command prints the very figures of its verdict.
    _audits: Sequence[ShellAudit] = field(default=(), repr=False, compare=False)

    def __repr__(self) -> str:
        return f"<Advice: {self}>"

    def __str__(self) -> str:
        row, noise = self.audit, self.audit.noise_cv or 0.0
        if not row.cv:
            return "Keep this table: no average of it depends on the orientation of the tissue."
        shell = f"shell {self.shell} (b = {1e3 * row.shell.b:.0f} s/mm²)"
        cv, new_cv = percent(row.cv), percent(row.matched_cv)
        beside = f"beside {percent(noise)} from noise in one voxel at SNR {self.snr:g}"
        if self._part is not None:
            start = "Keep this table, which" if self.action == "keep" else "This table"
            return (
                f"{start} is part {self._part + 1} of a scan. By itself, its {shell} has a CV of "
                f"{cv}, {beside}. Judge all parts together, with gfo evaluate --join."
            )
        if self.action == "weight":
            return (
                f"Weight this table (gfo average --weighted --snr {self.snr:g}). That lowers the "
                f"CV of {shell} from {cv} to {percent(row.weighted_cv)}, {beside}."
            )
        if self.action == "replace":
            return (
                "Replace this table, as weights are not enough. A new one lowers the CV of "
                f"{shell} from {cv} to {new_cv}, {beside}. To make it: {_command(self._audits)}"
            )
        verdict = f"Keep this table, as a new one would gain little. Its {shell} has a CV of {cv}, "
        if min(row.cv, row.matched_cv) > noise:
            return f"{verdict}{beside}. To lower that, add volumes."
        return f"{verdict}{beside}."


def _command(rows: Sequence[ShellAudit]) -> str:
    """Return the command that designs a new table with the same shells."""
    lowest = min(row.shell.b for row in rows)
    highest_b0 = lowest + FLOOR if is_b0(lowest) else 0
    shells = [row.shell for row in rows if row.shell.b > highest_b0]
    words = []
    for shell in shells:
        eigenvalues = np.array(shell.eigenvalues) * float(significant(shell.b)) / shell.b
        timing = ",".join(f"{name}={time:.5g}" for name, time in shell.timing.items() if time > 0)
        words.append(f"{as_text(eigenvalues)}:{shell.volumes}:{timing}".removesuffix(":"))
    words = list(dict.fromkeys(words))  # shells that differ only in a label repeat one table
    b0 = sum(row.shell.volumes for row in rows) - sum(shell.volumes for shell in shells)
    is_plain = all(word.startswith("linear") and "=" not in word for word in words)
    words += ["--b0", str(b0)] if b0 else []
    return f"gfo protocol {' '.join(words)} -o {'new.bval' if is_plain else 'new_xps.mat'}"


def _total_error(row: ShellAudit, action: str, voxels: int) -> float:
    """Return the error from rotation and noise together, in a mean over some voxels."""
    rotation = {"keep": row.cv, "weight": row.weighted_cv, "replace": row.matched_cv}[action]
    gain = row.noise_gain if action == "weight" else 1
    return float(np.hypot(rotation, gain * (row.noise_cv or 0) / voxels**0.5))


@documented
def advise(
    btens: ArrayLike, *, D: Any = PAPER_D, snr: float = 30, labels: ArrayLike | None = None
) -> Advice:
    """Say whether to keep a table, weight it or replace it.

    A choice is good enough if no shell's total error, from orientation and noise, is over 1.2 times
    that of a new table in one voxel, or over twice that in a mean over 100 voxels.

    Parameters
    ----------
    %(btens)s
    %(fibre)s
    %(snr_30)s
    %(shell_labels)s

    Returns
    -------
    advice : Advice
        The verdict, which prints as sentences.

    See Also
    --------
    gfo.powder.audit, gfo.powder.weights, gfo.protocol.build

    Examples
    --------
    >>> import gfo
    >>> btens = gfo.btensors(gfo.designs.random(30), (0, 0, 1))
    >>> gfo.powder.advise(btens).action
    'replace'
    """
    snr = checks.positive(snr, "snr")
    # At this effort, the new sets are the very ones that `protocol.build` makes by default.
    rows = audit(btens, D=D, snr=snr, labels=labels, effort=1.0)

    def excess(action: str) -> list[float]:
        """Return each shell's total error with a choice, over the most that is good enough."""
        return [
            max(
                _total_error(row, action, voxels) / _total_error(row, "replace", voxels) / most
                for voxels, most in _GOOD_ENOUGH.items()
            )
            * (row.cv > 0)
            for row in rows
        ]

    action = next((one for one in ("keep", "weight") if max(excess(one)) <= 1), "replace")
    deciding = excess("weight" if action == "replace" else "keep")
    if action == "keep":  # of the shells that come equally close, that with the highest CV counts
        deciding = [
            round(ratio, 2) + row.cv / 100 for ratio, row in zip(deciding, rows, strict=True)
        ]
    shell = int(np.argmax(deciding))
    return Advice(action, shell, rows[shell], snr, only_part(as_protocol(btens)), rows)
