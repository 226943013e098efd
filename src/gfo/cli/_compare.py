"""The table that compares rotation sets."""

from typing import Any

import gfo
from gfo.cli import _printing as printing
from gfo.cli._options import Array

#: The paper's encoding, at b = 1 and 3.
ENCODINGS = [(0, 1 / 3, 2 / 3), (0, 1, 2)]


def compare(
    sets: dict[str, Array],
    encodings: list[Any] | None,
    D: Any,
    *,
    snr: float | None = None,
    noise: str = "gaussian",
    weighted: bool = False,
    invariant: int | None = None,
) -> None:
    """Print one table, with a row for each encoding and set."""
    rows = []
    for B in encodings or ENCODINGS:
        for name, R in sets.items():
            is_directions = R.ndim == 2
            row = {
                "set": name,
                "N": str(len(R)),
                "J": "-" if is_directions else f"{gfo.cost.gfo_cost(R):.3e}",
                "B": printing.eigenvalues(B),
            }
            row |= _plain(R, B, D, snr, noise)
            if weighted:
                row |= _weighted(R, B, D, snr, noise)
            if invariant:
                row |= _invariant(R, B, D, invariant, "paper")
            if invariant and weighted:
                row |= _invariant(R, B, D, invariant, "weighted")
            rows.append(row)
    level = "" if snr is None else f", {noise} noise at SNR {snr:g}"
    tissue = f"D = {printing.eigenvalues(D)} µm²/ms"
    print(f"Errors of the powder average as fractions, for {tissue}{level}:")
    printing.records(rows)


def _plain(R: Array, B: Any, D: Any, snr: float | None, noise: str) -> dict[str, str]:
    budget = gfo.evaluate.error_budget(R, B, D, snr=snr, noise=noise)
    errors = {"CV": budget.rotation}
    if snr is not None:
        errors |= {"noise": budget.noise, "bias": budget.bias, "total": budget.total}
    return {name: printing.error(value) for name, value in errors.items()}


def _weighted(R: Array, B: Any, D: Any, snr: float | None, noise: str) -> dict[str, str]:
    btens, one_shell = gfo.btensors(R, B), [0] * len(R)
    weights = gfo.powder.weights(btens, snr=snr, labels=one_shell)
    budget = gfo.evaluate.error_budget(R, B, D, snr=snr, noise=noise, weights=weights)
    (gain,) = gfo.powder.noise_gain(weights, btens, labels=one_shell)
    cells = {"weighted CV": printing.error(budget.rotation), "noise gain": f"{gain:.3f}"}
    if snr is not None:
        cells["weighted total"] = printing.error(budget.total)
    return cells


def _invariant(R: Array, B: Any, D: Any, l: int, estimator: str) -> dict[str, str]:
    errors = gfo.evaluate.invariant_errors(R, B, D, l, estimator=estimator)
    name = f"S_{l}" if estimator == "paper" else f"weighted S_{l}"
    return {
        f"{name} bias": printing.error(errors.bias[l]),
        f"{name} RMS": printing.error(errors.rms[l]),
    }
