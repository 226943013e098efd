"""`gfo evaluate`."""

import re
from pathlib import Path
from typing import Any

import gfo
from gfo._geometry.tensors import PAPER_B, PAPER_D, triple
from gfo._support.checks import Array
from gfo.cli import _common as common
from gfo.cli._common import Arguments, figure
from gfo.io._tables.dispatch import holds_btensors


def register(commands: Any) -> None:
    """Add the command."""
    parser = common.command(commands, "evaluate", run)
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="rotations, b-tensors, or a shipped set such as esr:44",
    )
    common.add_tensor(parser, "B", "encoding; repeatable (default: the paper's, at b = 1 and 3)")
    common.add_tensor(parser, "D", "tissue; repeatable (default 0.1,0.1,2.8)")
    parser.add_argument("--snr", type=float, help="at b = 0; adds the error from noise")
    parser.add_argument("--noise", choices=("gaussian", "rician"), default="gaussian")
    parser.add_argument("--weighted", action="store_true", help="add the results with weights")
    parser.add_argument(
        "--invariant", type=int, choices=(2, 4), help="add the errors of S_2 or S_4"
    )
    parser.add_argument("--order", choices=("row", "column"), help="of a bare nine-column table")
    common.add_table(parser)


def run(arguments: Arguments) -> None:
    """Compare rotation sets, or audit the shells of a protocol."""
    sets, tables = {}, []
    for name in arguments.files:
        shipped = re.fullmatch(r"(gfo|esr|esr-s2|t-design):(\d+)", name)
        if shipped and not Path(name).exists():
            sets[name] = gfo.load(int(shipped[2]), shipped[1])
        elif arguments.format or holds_btensors(name):
            tables.append((name, *common.read_table(name, arguments)))
        else:
            sets[name] = gfo.io.read_rotations(name, order=arguments.order)
    if not sets and (arguments.B or arguments.invariant or arguments.noise != "gaussian"):
        raise ValueError(
            "--B, --invariant and --noise apply to rotation sets, not to a table of b-tensors"
        )
    for D in arguments.D or [PAPER_D]:
        if sets:
            options = common.given(arguments, "snr", "noise", "weighted", "invariant")
            compare(sets, arguments.B, D, **options)
        for name, btens, labels in tables:
            _audit(name, gfo.powder.audit(btens, D=D, snr=arguments.snr, labels=labels), D)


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
    for B in encodings or [PAPER_B, [3 * value for value in PAPER_B]]:
        for name, R in sets.items():
            budget = gfo.evaluate.error_budget(R, B, D, snr=snr, noise=noise)
            row = {
                "set": name,
                "N": str(len(R)),
                "J": f"{gfo.cost.gfo_cost(R):.3e}",
                "B": triple(B),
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
            for estimator in ["paper", "weighted"][: 1 + weighted] if invariant else []:
                errors = gfo.evaluate.invariant_errors(R, B, D, invariant or 0, estimator=estimator)
                label = f"S_{invariant}" if estimator == "paper" else f"weighted S_{invariant}"
                row |= {
                    f"{label} bias": figure(errors.bias[-1]),
                    f"{label} RMS": figure(errors.rms[-1]),
                }
            rows.append(row)
    level = "" if snr is None else f", {noise} noise at SNR {snr:g}"
    print(f"Errors of the powder average as fractions, for D = {triple(D)}{level}:")
    common.print_table(list(rows[0]), [list(row.values()) for row in rows])


def _audit(name: str, shells: list[gfo.powder.ShellAudit], D: Any) -> None:
    noisy = shells[0].noise_cv is not None
    rows = [
        [
            *common.shell_cells(label, row.shell),
            figure(row.cv),
            figure(row.weighted_cv),
            f"{row.noise_gain:.2f}",
            figure(row.matched_cv),
            *[figure(row.noise_cv)] * noisy,
        ]
        for label, row in enumerate(shells)
    ]
    print(f"{name}: CV of each shell's powder average as a fraction, for D = {triple(D)}:")
    headings = ["CV", "weighted CV", "noise gain", "CV of gfo's set", *["CV from noise"] * noisy]
    common.print_table(common.SHELL_HEADINGS + headings, rows)
