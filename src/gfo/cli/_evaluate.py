"""`gfo evaluate`."""

from __future__ import annotations

import math
import re
import warnings
from pathlib import Path
from typing import Any

import gfo
from gfo.cli import _common as common
from gfo.cli import _tables as tables
from gfo.cli import _waves as waves
from gfo.cli._common import Arguments, Array, figure, show

#: What bare directions are judged on.
_LINEAR = [(0, 0, 1), (0, 0, 3)]


def register(commands: Any) -> None:
    """Add the command."""
    parser = common.command(commands, "evaluate", run)
    parser.add_argument(
        "items",
        nargs="+",
        metavar="FILE",
        help="rotations, directions, b-tensors, a set such as esr:44, or with --gmax an export",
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
    group = waves.add_options(parser, "Judges waveforms on it (default: three cylinders)")
    group.add_argument(
        "--waveform", metavar="FILE", help="judge the sets with this in place of --B"
    )
    group.add_argument("--b-value", type=float, help="in s/mm2, to scale that waveform to")
    group.add_argument("--gmax", type=float, help="in T/m: what 1 stands for in the waveform files")
    tables.add_options(parser)


def run(arguments: Arguments) -> None:
    """Compare rotation sets, or audit the shells of a protocol."""
    if not arguments.waveform and (
        arguments.gmax or any(name.lower().endswith(".bin") for name in arguments.items)
    ):
        for name, timing in zip(
            arguments.items, waves.timing(arguments, len(arguments.items)), strict=True
        ):
            _exported(name, timing, arguments)
        return
    if not arguments.waveform and (arguments.pore or arguments.b_value or arguments.duration):
        raise ValueError(
            "--pore, --b-value and --duration apply to waveforms; pass --waveform, or for an "
            "export --gmax"
        )
    sets, scans, directions = {}, [], []
    for name, options in zip(
        arguments.items, tables.options_for(arguments, len(arguments.items)), strict=True
    ):
        shipped = re.fullmatch(rf"({'|'.join(gfo.library.DESIGNS)}):(\d+)", name)
        if shipped and not Path(name).exists():
            sets[name] = gfo.load(int(shipped[2]), shipped[1])
            if shipped[1] in ("linear", "esr-s2"):
                directions.append(name)
            continue
        format = (
            "fsl" if "bvec" in options else gfo.io.table_format(name, format=options.get("format"))
        )
        if format is None:
            sets[name] = gfo.io.read_rotations(name, order=arguments.order)
        elif format == "directions":
            sets[name] = gfo.io.read_rotations(name)[:, :, 2]
        else:
            scan = tables.read(name, **options)
            scans.append((name, scan, tables.shells(scan, arguments)))
    if any(R.ndim == 2 for R in sets.values()) and not (arguments.B or arguments.waveform):
        arguments.B = _LINEAR
    if arguments.waveform:
        if scans or arguments.B:
            raise ValueError("--waveform stands in place of --B, and applies to rotation sets")
        _played(sets, arguments)
        return
    if not sets and (arguments.B or arguments.invariant or arguments.noise != "gaussian"):
        raise ValueError(
            "--B, --invariant and --noise apply to rotation sets, not to a table of b-tensors"
        )
    if sets and not arguments.D and (b := max(map(sum, arguments.B or [[0]]))) >= 20 and b <= 50:
        warnings.warn(
            f"b = {b:g} looks like s/mm², but --B is in ms/µm²", gfo.GFOWarning, stacklevel=1
        )
    if directions and (not arguments.B or any(B[0] != B[1] for B in arguments.B)):
        warnings.warn(
            f"{', '.join(directions)}: made for encodings that are symmetric about z, and judged "
            "here on others; pass such as --B 0,0,1",
            gfo.GFOWarning,
            stacklevel=1,
        )
    if sets and not (arguments.B or arguments.D):
        for name, R in sets.items():
            print(
                f"{name}: scorecard, the CV over all orders of the "
                f"axes:\n{gfo.evaluate.scorecard(R)}\n"
            )
    for D in arguments.D or [gfo.tissues.FIBRE]:
        if sets:
            options = common.given(arguments, "snr", "noise", "weighted", "invariant")
            compare(sets, arguments.B, D, **options)
    for name, scan, labels in scans:
        _uses(name, scan, labels)
        for D in arguments.D or [gfo.tissues.FIBRE]:
            _audit(name, gfo.powder.audit(scan, D=D, snr=arguments.snr, labels=labels), D)
            _advise(scan, labels, D, arguments)
    for name, u in sets.items():
        if u.ndim == 2:
            scan = gfo.Protocol.join(gfo.btensors(u, B) for B in arguments.B)
            print(f"{name}: ", end="")
            for D in arguments.D or [gfo.tissues.FIBRE]:
                _advise(scan, None, D, arguments)


def _advise(scan: gfo.Protocol, labels: Array | None, D: Any, arguments: Arguments) -> None:
    print(gfo.powder.advise(scan, D=D, labels=labels, **common.given(arguments, "snr")))


def _errors(R: Array | None, waveform: Any, D: Any, arguments: Arguments) -> dict[str, float]:
    budget = gfo.evaluate.error_budget(R, waveform, D, snr=arguments.snr, noise=arguments.noise)
    errors = {"CV": budget.rotation, "bias": budget.bias}
    if arguments.snr is not None:
        errors |= {"noise": budget.noise, "total": budget.total}
    if l := arguments.invariant:
        estimator = "weighted" if arguments.weighted else "paper"
        found = gfo.evaluate.invariant_errors(R, waveform, D, l, estimator=estimator)
        errors |= {f"S_{l} bias": found.bias[l], f"S_{l} RMS": found.rms[l]}
    return errors


def _played(sets: dict[str, Array], arguments: Arguments) -> None:
    if (arguments.gmax is None) == (arguments.b_value is None):
        raise ValueError("the waveform file holds no amplitude; pass either --b-value or --gmax")
    ((g, dt),) = waves.read([arguments.waveform], arguments, arguments.gmax)
    if arguments.b_value is not None:
        g = gfo.waveforms.reshape(
            g, dt, gfo.protocol.outline([((g, dt), arguments.b_value, 1)]).btens[0]
        )
    rows = [
        {"set": name, "N": str(len(R)), "tissue": tissue}
        | {what: figure(value) for what, value in _errors(R, (g, dt), D, arguments).items()}
        for tissue, D in waves.tissues(arguments, default=True).items()
        for name, R in sets.items()
    ]
    print(f"Errors of the powder average as fractions, for {arguments.waveform}, with sizes in um:")
    common.print_table(list(rows[0]), [list(row.values()) for row in rows])


def _exported(name: str, timing: dict[str, Any], arguments: Arguments) -> None:
    if arguments.gmax is None:
        raise ValueError(
            f"{name} holds no amplitude; pass --gmax, in T/m, as gfo waveforms printed it"
        )
    G, dt = gfo.io.read_waveforms(name, gmax=arguments.gmax, **timing)
    scan = gfo.waveforms.to_protocol(G, dt)
    labels = tables.shells(scan, arguments)
    for tissue, D in waves.tissues(arguments, default=True).items():
        rows = [_errors(None, shell, D, arguments) for shell in waves.each_shell(G, dt, labels)]
        print(f"{name}, {tissue}. ", end="")
        waves.report(scan, labels, {what: [row[what] for row in rows] for what in rows[0]})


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
    for B in encodings or [(0, 1 / 3, 2 / 3), (0, 1, 2)]:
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
            for estimator in ["paper", "weighted"][: 1 + weighted] if invariant else []:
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


def _uses(name: str, scan: gfo.Protocol, labels: Array) -> None:
    rows, ranks = gfo.powder.spread(scan, labels=labels), gfo.powder.ranks(scan, labels=labels)
    columns = {"least angle": [f"{row.least_angle:.2f}".replace("nan", "-") for row in rows]}
    for l in sorted({l for row in rows for l in row.conditions}):
        columns[f"L = {l}"] = [
            f"{row.conditions[l]:.4g}" if l in row.conditions else "-" for row in rows
        ]
    print(f"{name}: least angle in degrees, and condition number of the harmonic fit to order L:")
    common.print_shells(gfo.powder.describe(scan, labels=labels), columns)
    angle, peaks = gfo.powder.overall(scan, labels=labels)
    if not math.isnan(angle):
        print(f"Least angle over all shells: {angle:.2f} degrees.")
    print(
        f"Peak on x, y and z: {', '.join(f'{peak:.1%}' for peak in peaks)} of the gradient that "
        "the highest b needs along one axis."
    )
    print(
        f"Rank for DTI {ranks.dti} of 7, for QTI {ranks.qti} of 28, for the skewness tensor "
        f"{ranks.skewness} of 56.\n"
    )


def _audit(name: str, rows: list[gfo.powder.ShellAudit], D: Any) -> None:
    columns = {
        "CV": [figure(row.cv) for row in rows],
        "weighted CV": [figure(row.weighted_cv) for row in rows],
        "noise gain": [f"{row.noise_gain:.2f}" for row in rows],
        "CV of gfo's set": [figure(row.matched_cv) for row in rows],
    }
    if rows[0].noise_cv is not None:
        columns["CV from noise"] = [figure(row.noise_cv) for row in rows]
    print(f"{name}: CV of each shell's powder average as a fraction, for D = {show(D)}:")
    common.print_shells([row.shell for row in rows], columns)
