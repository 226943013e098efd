"""`gfo evaluate`."""

from __future__ import annotations

import re
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gfo
from gfo._support.messages import warn
from gfo.cli import _options as options
from gfo.cli import _printing as printing
from gfo.cli import _table_options as tables
from gfo.cli import _waveform_options as waves
from gfo.cli._arguments import Arguments
from gfo.cli._compare import ENCODINGS, compare
from gfo.cli._options import Array
from gfo.cli._summary import summarise

#: What bare directions are judged on.
_LINEAR = [(0, 0, 1), (0, 0, 3)]
#: A b in this range was more likely meant in s/mm². Above it, the library objects.
_DOUBTFUL_B = (20, 50)


class _Judged(NamedTuple):
    """One item of the command line, as a scan."""

    name: str
    scan: gfo.Protocol
    labels: Array
    #: Whether it is a table of a scanner's, which one might keep or replace.
    gets_advice: bool = False
    #: For waveforms: the CV of each shell, by tissue.
    cvs: dict[str, list[float]] | None = None


def register(commands: Any) -> None:
    """Add the command."""
    parser = options.command(commands, "evaluate", run)
    parser.add_argument(
        "items",
        nargs="+",
        metavar="FILE",
        help="A table of b-tensors, a file of rotations or directions, a shipped set such as "
        "gfo:44 or esr:44, or with --gmax an export of gfo waveforms.",
    )
    options.add_tensor(
        parser,
        "B",
        "Judge the sets with the b-tensor that has these eigenvalues, in ms/um2. Repeat it for "
        "several. The default is the triaxial shape 0,1/3,2/3 at b = 1 and 3.",
    )
    options.add_tensor(
        parser,
        "D",
        "Judge on the diffusion tensor with these eigenvalues, in um2/ms. Repeat it for several. "
        "The default is a single fibre, 0.1,0.1,2.8.",
    )
    options.add_snr(parser, "With it, the error from noise is reported too.")
    parser.add_argument(
        "--noise",
        choices=("gaussian", "rician"),
        default="gaussian",
        help="For sets, choose rician to include the noise floor of magnitude data.",
    )
    parser.add_argument(
        "--weighted", action="store_true", help="For sets, also report the weighted average."
    )
    parser.add_argument(
        "--invariant",
        type=int,
        choices=(2, 4),
        help="For sets, also report the errors of the rotational invariant S_2 or S_4.",
    )
    options.add_order(parser)
    options.add_plot(parser, options.PICTURE_OF_A_TABLE)
    options.add_overwrite(parser)
    group = waves.add_options(parser, "Waveforms are judged on it. The default is three cylinders.")
    group.add_argument(
        "--waveform", metavar="FILE", help="Judge the sets with this waveform in place of --B."
    )
    group.add_argument("--b-value", type=float, help="Scale that waveform to this b, in s/mm2.")
    group.add_argument(
        "--gmax", type=float, help="The gradient that 1 stands for in the waveform files, in T/m."
    )
    tables.add_options(parser)


def _apply_rules(arguments: Arguments, has_sets: bool, has_tables: bool) -> None:
    if arguments.has("waveform"):
        if has_tables or arguments.has("B"):
            raise ValueError("--waveform stands in place of --B, and applies to rotation sets")
        if arguments.has("gmax") == arguments.has("b_value"):
            raise ValueError(
                "the waveform file holds no amplitude; pass either --b-value or --gmax"
            )
    elif arguments.has("pore", "b_value", "duration"):
        raise ValueError(
            "--pore, --b-value and --duration apply to waveforms; pass --waveform, or for an "
            "export --gmax"
        )
    if not has_sets:
        if arguments.has("B", "invariant", "noise"):
            raise ValueError(
                "--B, --invariant and --noise apply to rotation sets, not to a table of b-tensors"
            )
        arguments.leave_out("weighted", because="a table is always judged with weights too")
    if not has_tables:
        arguments.leave_out(*tables.OPTIONS, because="it applies to tables of b-tensors")


def run(arguments: Arguments) -> None:
    """Say whether to keep a table, weight it or replace it; or compare rotation sets.

    The main figure is the CV (coefficient of variation), which says how much the powder average
    changes with the orientation of the tissue. A table is good if that is below its noise.
    """
    options.check_plot(arguments)
    has_binary = any(name.lower().endswith(".bin") for name in arguments.items)
    is_export = not arguments.waveform and (arguments.has("gmax") or has_binary)
    if is_export:
        timings = waves.timing(arguments, len(arguments.items))
        judged = [_exported(*one, arguments) for one in zip(arguments.items, timings, strict=True)]
    else:
        judged = _sets_and_tables(arguments)
    tissues, snr = arguments.D or [gfo.tissues.FIBRE], arguments.given("snr")
    if arguments.plot:
        _plot(judged, tissues[0], arguments)
    summarise(
        arguments, tables.applied(arguments) if any(one.gets_advice for one in judged) else []
    )
    for one, D in product(judged, tissues):
        if one.gets_advice:
            about = (
                f"{one.name}, D = {printing.eigenvalues(D)}: "
                if len(judged) * len(tissues) > 1
                else ""
            )
            print(f"{about}{gfo.powder.advise(one.scan, D=D, labels=one.labels, **snr)}")


def _read(arguments: Arguments) -> tuple[dict[str, Array], list[_Judged]]:
    """Return the sets, of which bare directions are (N, 3), and the tables."""
    sets, scans = {}, []
    each = tables.options_for(arguments, len(arguments.items))
    for name, keywords in zip(arguments.items, each, strict=True):
        shipped = re.fullmatch(rf"({'|'.join(gfo.library.DESIGNS)}):(\d+)", name)
        if shipped and not Path(name).exists():
            sets[name] = gfo.load(int(shipped[2]), shipped[1])
            continue
        format = tables.format_of(name, keywords)
        if format in (None, "directions"):
            R = gfo.io.read_rotations(name, order=arguments.order)
            sets[name] = R[:, :, 2] if format else R
        else:
            scan = tables.read(name, **keywords)
            scans.append(_Judged(name, scan, tables.shells(scan, arguments), gets_advice=True))
    return sets, scans


def _sets_and_tables(arguments: Arguments) -> list[_Judged]:
    sets, scans = _read(arguments)
    _apply_rules(arguments, has_sets=bool(sets), has_tables=bool(scans))
    if arguments.waveform:
        return _played(sets, arguments)
    judged = _compared(sets, arguments) if sets else []
    for name, scan, labels, *_ in scans:
        _uses(name, scan, labels)
        for D in arguments.D or [gfo.tissues.FIBRE]:
            _audit(name, gfo.powder.audit(scan, D=D, snr=arguments.snr, labels=labels), D)
    return judged + scans


def _compared(sets: dict[str, Array], arguments: Arguments) -> list[_Judged]:
    has_directions = any(R.ndim == 2 for R in sets.values())
    encodings = arguments.B or (_LINEAR if has_directions else ENCODINGS)
    b = max(map(sum, encodings))
    if not arguments.D and _DOUBTFUL_B[0] <= b <= _DOUBTFUL_B[1]:
        warn(f"b = {b:g} looks like s/mm², but --B is in ms/µm²")
    about_z = [name for name in sets if re.fullmatch(r"(linear|esr-s2):\d+", name)]
    if about_z and any(B[0] != B[1] for B in encodings):
        warn(
            f"{', '.join(about_z)}: made for encodings that are symmetric about z, and judged "
            "here on others; pass such as --B 0,0,1"
        )
    if not (has_directions or arguments.B or arguments.D):
        for name, R in sets.items():
            print(f"{name}: scorecard, the CV over all orders of the axes:")
            print(f"{gfo.evaluate.scorecard(R)}\n")
    for D in arguments.D or [gfo.tissues.FIBRE]:
        compare(sets, encodings, D, **arguments.given("snr", "noise", "weighted", "invariant"))
    judged = []
    for name, R in sets.items():
        scan = gfo.Protocol(np.concatenate([gfo.btensors(R, B) for B in encodings]))
        labels = np.repeat(np.arange(len(encodings)), len(R))
        judged.append(_Judged(name, scan, labels, gets_advice=R.ndim == 2))
        if R.ndim == 2:
            print(
                f"{name}: {printing.overall(scan[: len(R)], None).replace(' over all shells', '')}"
            )
    return judged


def _plot(judged: list[_Judged], D: Any, arguments: Arguments) -> None:
    """Draw all items as one scan, in which their names tell the shells apart."""
    _, scan, labels, _, cvs = judged[0]
    if len(judged) > 1:
        names = [Path(one.name).name for one in judged for _ in one.labels]
        scan = gfo.Protocol(np.concatenate([one.scan.btens for one in judged]), labels=names)
        firsts = np.cumsum([0, *(one.labels.max() + 1 for one in judged)])
        labels = np.concatenate(
            [o.labels + first for o, first in zip(judged, firsts, strict=False)]
        )
        cvs = {name: [cv for one in judged for cv in (one.cvs or {})[name]] for name in cvs or {}}
    keywords = arguments.given("snr", "overwrite")
    gfo.plot.protocol(scan, arguments.plot, D=D, labels=labels, cvs=cvs, **keywords)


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


def _played(sets: dict[str, Array], arguments: Arguments) -> list[_Judged]:
    ((g, dt),) = waves.read([arguments.waveform], arguments, arguments.gmax)
    if arguments.b_value is not None:
        g = gfo.waveforms.reshape(
            g, dt, gfo.protocol.outline([((g, dt), arguments.b_value, 1)]).btens[0]
        )
    rows, cvs = [], {name: dict[str, list[float]]() for name in sets}
    for tissue, D in waves.test_tissues(arguments).items():
        for name, R in sets.items():
            errors = _errors(R, (g, dt), D, arguments)
            cvs[name][tissue] = [errors["CV"]]
            row = {"set": name, "N": str(len(R)), "tissue": tissue}
            rows.append(row | {what: printing.error(value) for what, value in errors.items()})
    print(f"Errors of the powder average as fractions, for {arguments.waveform}, with sizes in um:")
    printing.records(rows)
    if not arguments.has("plot"):
        return []
    B = gfo.waveforms.btensor(g, dt)
    return [
        _Judged(name, gfo.Protocol(gfo.btensors(R, B)), np.zeros(len(R), int), cvs=cvs[name])
        for name, R in sets.items()
    ]


def _exported(name: str, timing: dict[str, Any], arguments: Arguments) -> _Judged:
    if arguments.gmax is None:
        raise ValueError(
            f"{name} holds no amplitude; pass --gmax, in T/m, as gfo waveforms printed it"
        )
    G, dt = gfo.io.read_waveforms(name, gmax=arguments.gmax, **timing)
    scan = gfo.waveforms.to_protocol(G, dt)
    labels, cvs = tables.shells(scan, arguments), {}
    for tissue, D in waves.test_tissues(arguments).items():
        rows = [_errors(None, shell, D, arguments) for shell in waves.each_shell(G, dt, labels)]
        print(f"{name}, {tissue}. ", end="")
        waves.report(scan, labels, {what: [row[what] for row in rows] for what in rows[0]})
        cvs[tissue] = [row["CV"] for row in rows]
    return _Judged(name, scan, labels, cvs=cvs)


def _uses(name: str, scan: gfo.Protocol, labels: Array) -> None:
    rows, ranks = gfo.powder.spread(scan, labels=labels), gfo.powder.ranks(scan, labels=labels)
    columns = {"minimum angle": [f"{row.least_angle:.2f}".replace("nan", "-") for row in rows]}
    for l in sorted({l for row in rows for l in row.conditions}):
        columns[f"L = {l}"] = [
            f"{row.conditions[l]:.4g}" if l in row.conditions else "-" for row in rows
        ]
    print(f"{name}: minimum angle in degrees, and condition number of the harmonic fit to order L:")
    printing.shells(gfo.powder.describe(scan, labels=labels), columns)
    print(printing.overall(scan, labels))
    print(
        f"Rank for DTI {ranks.dti} of 7, for QTI {ranks.qti} of 28, for the skewness tensor "
        f"{ranks.skewness} of 56.\n"
    )


def _audit(name: str, rows: list[gfo.powder.ShellAudit], D: Any) -> None:
    columns = {
        "CV": [printing.error(row.cv) for row in rows],
        "weighted CV": [printing.error(row.weighted_cv) for row in rows],
        "noise gain": [f"{row.noise_gain:.2f}" for row in rows],
        "CV of gfo's set": [printing.error(row.matched_cv) for row in rows],
    }
    if rows[0].noise_cv is not None:
        columns["CV from noise"] = [printing.error(row.noise_cv) for row in rows]
    tissue = printing.eigenvalues(D)
    print(f"{name}: CV of each shell's powder average as a fraction, for D = {tissue}:")
    printing.shells([row.shell for row in rows], columns)
