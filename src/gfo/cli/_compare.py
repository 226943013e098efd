"""The table that compares rotation sets."""

from typing import Any

import numpy as np

import gfo
from gfo.cli import _printing as printing
from gfo.cli._options import Array

#: The paper's encoding, at b = 1 and 3.
ENCODINGS = [(0, 1 / 3, 2 / 3), (0, 1, 2)]


def compare(sets: dict[str, Array], encodings: list[Any] | None, D: Any, **options: Any) -> None:
    """Print one table, with a row for each encoding and set. `options` are those of `_errors`."""
    cases = [(B, name, R) for B in encodings or ENCODINGS for name, R in sets.items()]
    tensors, names, rotations = zip(*cases, strict=True)
    costs = [np.nan if R.ndim == 2 else gfo.cost.gfo_cost(R) for R in rotations]
    columns = {
        "set": printing.words(names),
        "N": printing.words(map(len, rotations)),
        "J": printing.numbers(costs, ".3e"),
        "B": printing.Column([printing.triple(B) for B in tensors], [], ("ms/µm²", "")),
        **printing.encodings(tensors),
    }
    rows = [_errors(R, B, D, **options) for B, _, R in cases]
    for heading in rows[0]:
        columns[heading] = printing.errors([row[heading] for row in rows])
    if "noise gain" in columns:
        columns["noise gain"] = printing.numbers([row["noise gain"] for row in rows], ".3f", "×")
    level = f", {options['noise']} noise at SNR {options['snr']:g}" if "snr" in options else ""
    printing.say(f"Errors of the powder average, for D = {printing.triple(D)} µm²/ms{level}:")
    printing.table(columns)


def _errors(
    R: Array,
    B: Any,
    D: Any,
    snr: float | None = None,
    noise: str = "gaussian",
    weighted: bool = False,
    invariant: int | None = None,
) -> dict[str, float]:
    budget = gfo.evaluate.error_budget(R, B, D, snr=snr, noise=noise)
    errors = {"CV": budget.rotation}
    if snr is not None:
        errors |= {"noise": budget.noise, "bias": budget.bias, "total": budget.total}
    if weighted:
        btens, one_shell = gfo.btensors(R, B), [0] * len(R)
        weights = gfo.powder.weights(btens, snr=snr, labels=one_shell)
        budget = gfo.evaluate.error_budget(R, B, D, snr=snr, noise=noise, weights=weights)
        (gain,) = gfo.powder.noise_gain(weights, btens, labels=one_shell)
        errors |= {"weighted CV": budget.rotation, "noise gain": gain}
        errors |= {} if snr is None else {"weighted total": budget.total}
    if invariant:
        errors |= of_invariant(R, B, D, invariant, "paper", "")
    if invariant and weighted:
        errors |= of_invariant(R, B, D, invariant, "weighted", "weighted ")
    return errors


def of_invariant(R: Any, B: Any, D: Any, l: int, estimator: str, prefix: str) -> dict[str, float]:
    """Return the bias and the RMS error of S_l, by their headings."""
    errors = gfo.evaluate.invariant_errors(R, B, D, l, estimator=estimator)
    return {f"{prefix}S_{l} bias": errors.bias[l], f"{prefix}S_{l} RMS": errors.rms[l]}
