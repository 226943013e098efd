"""The table that compares rotation sets."""

from typing import Any

import gfo
from gfo.cli import _common as common
from gfo.cli._common import Array, figure, show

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
    rows, estimators = [], ["paper", "weighted"] if weighted else ["paper"]
    for B in encodings or ENCODINGS:
        for name, R in sets.items():
            budget = gfo.evaluate.error_budget(R, B, D, snr=snr, noise=noise)
            row = {
                "set": name,
                "N": str(len(R)),
                "J": f"{gfo.cost.gfo_cost(R):.3e}" if R.ndim == 3 else "-",
                "B": show(B),
            }
            row["CV"] = figure(budget.rotation)
            if snr is not None:
                row |= {part: figure(getattr(budget, part)) for part in ("noise", "bias", "total")}
            if weighted:
                btens, labels = gfo.btensors(R, B), [0] * len(R)
                w = gfo.powder.weights(btens, snr=snr, labels=labels)
                after = gfo.evaluate.error_budget(R, B, D, snr=snr, noise=noise, weights=w)
                row["weighted CV"] = figure(after.rotation)
                row["noise gain"] = f"{gfo.powder.noise_gain(w, btens, labels=labels)[0]:.3f}"
                if snr is not None:
                    row["weighted total"] = figure(after.total)
            for estimator in estimators if invariant else []:
                errors = gfo.evaluate.invariant_errors(R, B, D, invariant or 0, estimator=estimator)
                label = f"S_{invariant}" if estimator == "paper" else f"weighted S_{invariant}"
                row |= {
                    f"{label} bias": figure(errors.bias[-1]),
                    f"{label} RMS": figure(errors.rms[-1]),
                }
            rows.append(row)
    level = "" if snr is None else f", {noise} noise at SNR {snr:g}"
    print(f"Errors of the powder average as fractions, for D = {show(D)}{level}:")
    common.print_table(list(rows[0]), [list(row.values()) for row in rows])
