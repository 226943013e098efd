"""The description of one shell, and the table of all."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from gfo._geometry import shapes, tensors
from gfo._scan.columns import Columns
from gfo._scan.conditions import Conditions
from gfo._support.checks import Array
from gfo._support.tables import LabelledRecord


class _Row(NamedTuple):
    volumes: int
    b: float
    b_delta: float
    b_eta: float
    eigenvalues: tuple[float, float, float]


class ShellInfo(LabelledRecord, _Row):
    """The size, b-value and shape of one shell, as `describe` returns them.

    It unpacks as a tuple of its first five attributes.

    Attributes
    ----------
    volumes : int
        The number of volumes.
    b : float
        Their mean b-value, in ms/µm².
    b_delta, b_eta : float
        The anisotropy of the b-tensor, which is 1 for linear, 0 for spherical and -0.5 for planar
        encoding; and its asymmetry, which is 0 unless it is triaxial.
    eigenvalues : tuple of 3 float
        The mean eigenvalues in rising order, in ms/µm².
    timing : dict of str to float
        The times of the shell in seconds, such as "te".
    label : number, str or None
        The label of the `Protocol` that its volumes have, if any.
    waveform : int or None
        If two waveforms of the scan have one shape, the number of its own, from 1 by rising
        duration.

    See Also
    --------
    gfo.powder.describe : Returns one for each shell.

    Examples
    --------
    >>> import gfo
    >>> (shell,) = gfo.powder.describe(gfo.btensors(gfo.load(30, "linear"), (0, 0, 2)))
    >>> shell.volumes, round(shell.b, 3)
    (30, 2.0)
    """

    timing: Mapping[str, float] = MappingProxyType({})
    label: Any = None
    waveform: int | None = None

    def _cells(self) -> list[tuple[str, str, str]]:
        cells = [
            ("volumes", f"{self.volumes:3}", ""),
            ("b", f"{self.b:.3f}", "ms/µm²"),
            ("b_delta", f"{round(self.b_delta, 2) + 0.0:5.2f}", ""),
            ("b_eta", f"{self.b_eta:.2f}", ""),
        ]
        cells += [(name, f"{time:.5g}", "s") for name, time in self.timing.items()]
        if self.label is not None:
            cells.append(("label", str(self.label).removesuffix(".0"), ""))
        if self.waveform:
            cells.append(("waveform", str(self.waveform), ""))
        return cells


def described(
    btens: Array, scan: Columns, conditions: Conditions, alike: Array, size: int | None = None
) -> ShellInfo:
    """Describe b-tensors that have the condition of the volumes `alike` of a scan."""
    values = tensors.principal(btens)[0].mean(axis=0)
    b_delta, b_eta = map(float, shapes.parameters(values))
    if shapes.is_spherical(values):
        b_eta = 0.0  # near the sphere it is noise
    b = float(values.sum())
    row = ShellInfo(size or len(btens), b, b_delta, b_eta, tuple(values.tolist()))
    row.timing = {name: _typical(times[alike]) for name, times in scan.timing.items()}
    if scan.labels is not None and len(np.unique(scan.labels[alike])) == 1:
        row.label = scan.labels[alike[0]].item()
    waveforms = conditions.traits.get("waveform")
    if waveforms is not None and waveforms[alike[0]] > 0:
        row.waveform = int(waveforms[alike[0]])
    return row


def _typical(times: Array) -> float:
    known = times[~np.isnan(times)]
    return float(np.median(known)) if len(known) else np.nan


def columns_of(rows: Sequence[ShellInfo]) -> dict[str, list[str]]:
    """Return the columns of the table of shells, with their times, labels and waveforms."""
    columns = {
        "shell": [str(number) for number in range(len(rows))],
        "N": [str(row.volumes) for row in rows],
        "b (ms/µm²)": [f"{row.b:.3f}" for row in rows],
        "b_delta": [f"{round(row.b_delta, 2) + 0.0:.2f}" for row in rows],
        "b_eta": [f"{row.b_eta:.2f}" for row in rows],
    }
    for name in rows[0].timing:
        columns[f"{name} (s)"] = [f"{row.timing[name]:.5g}" for row in rows]
    if any(row.label is not None for row in rows):
        columns["label"] = [str(row.label).removesuffix(".0") for row in rows]
    if any(row.waveform for row in rows):
        columns["waveform"] = [str(row.waveform or "-") for row in rows]
    return columns
