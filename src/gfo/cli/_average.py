"""After the scan: `gfo weights` and `gfo average`."""

from __future__ import annotations

import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import gfo
from gfo._support import parsing
from gfo._support.messages import significant
from gfo.cli import _common as common
from gfo.cli import _series as series
from gfo.cli import _tables as tables
from gfo.cli._arguments import Arguments
from gfo.cli._summary import summarise


def register(commands: Any) -> None:
    """Add the commands."""
    parser = common.command(commands, "weights", weights)
    parser.add_argument("table", help="the b-tensors of the scan")
    parser.add_argument("--snr", type=float, help="at b = 0; keeps the weights from adding noise")
    common.add_output(parser, "save the weights as text, .npy or .mat")
    tables.add_options(parser)

    parser = common.command(commands, "average", average)
    parser.add_argument(
        "items",
        nargs="+",
        metavar="IMAGE TABLE",
        help="a 4-D NIfTI image and its b-tensors, for each series",
    )
    parser.add_argument("--weighted", action="store_true", help="use weights, not the plain mean")
    parser.add_argument("--snr", type=float, help="at b = 0, for weights, estimates and invariants")
    parser.add_argument("--mask", help="an image; voxels outside it are 0")
    parser.add_argument(
        "--no-sidecars", action="store_true", help="read no times from NAME.json beside an image"
    )
    group = parser.add_argument_group("corrections for a real scan")
    group.add_argument(
        "--sigma", action="append",
        help="the noise's deviation, as a number or an image, to remove its floor; "
        "once for all series, or once for each",
    )  # fmt: skip
    group.add_argument(
        "--noise", choices=("rician", "gaussian"), help="gaussian for real-valued data"
    )
    group.add_argument(
        "--exclude", action="append", metavar="LIST|FILE",
        help="lost samples, to predict from the rest: volumes such as 3,17 or a file of them, an "
        "image of outliers, or eddy's outlier map; repeatable, and a map may be of one series",
    )  # fmt: skip
    group.add_argument(
        "--rescale", action="append", choices=("series", "drift"),
        help="put each series on the b = 0 level of the first, or remove a trend; repeatable",
    )  # fmt: skip
    group.add_argument("--grad-dev", metavar="IMAGE", help="the gradient deviation of each voxel")
    group.add_argument(
        "--grad-dev-format", choices=("hcp", "tortoise"),
        help="L as in HCP's grad_dev (the default), or I + L as from TORTOISE and qsiprep",
    )  # fmt: skip
    group.add_argument(
        "--axes",
        choices=("bvec", "scanner"),
        help="of a table that is neither FSL's nor MRtrix's, for --grad-dev",
    )
    group.add_argument(
        "--target", action="append", metavar="SHAPE:b",
        help="such as linear:1000, to estimate from all volumes; repeatable; needs --snr",
    )  # fmt: skip
    group.add_argument(
        "--invariants", type=int, metavar="L", help="also write maps of S_2 up to S_L"
    )
    common.add_plot(parser, "a slice of each shell, the signal against b, and the level at b = 0")
    common.add_output(parser, "the averaged image; its tables go beside it", required=True)
    tables.add_options(parser)


def weights(arguments: Arguments) -> None:
    """Compute weights for an acquired table, and the noise that they add."""
    scan, labels = tables.read_one(arguments.table, arguments)
    if arguments.output:
        gfo.io.write_weights(arguments.output, [1], overwrite=arguments.overwrite, dry_run=True)
    w = gfo.powder.weights(scan, snr=arguments.snr, labels=labels)
    if arguments.output:
        gfo.io.write_weights(arguments.output, w, overwrite=arguments.overwrite)
    gains = [f"{gain:.3f}" for gain in gfo.powder.noise_gain(w, scan, labels=labels)]
    common.print_shells(gfo.powder.describe(scan, labels=labels), {"noise gain": gains})
    applied = [*tables.applied(arguments), _weights(arguments)]
    summarise(arguments, applied, "Add -o FILE to save the weights.")


def _weights(arguments: Arguments) -> str:
    if arguments.snr is None:
        return "weights that at most double the noise"
    return f"weights for SNR {arguments.snr:g}"


def _sigma(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text  # it names a file


def _exclude(text: str) -> list[int] | str:
    if not re.fullmatch(r"[\d,\s-]*", text) or Path(text).is_file():
        return text
    try:
        return parsing.integers(text) if text.strip() else []
    except ValueError as error:
        raise ValueError(f"--exclude: {error}") from None


def _corrections(arguments: Arguments) -> dict[str, Any]:
    if arguments.has("snr") and not arguments.has("weighted", "target", "invariants"):
        if not arguments.has("exclude", "grad_dev"):
            raise ValueError("--snr applies to weights; pass --weighted too")
        arguments.leave_out("no correction depends on the SNR", "snr")
    if arguments.has("target"):
        arguments.leave_out("an estimate has weights of its own", "weighted")
    if arguments.noise == "gaussian" and not arguments.has("invariants"):
        arguments.leave_out("Gaussian noise has no floor, and biases only --invariants", "sigma")
    if arguments.noise and arguments.sigma is None:
        raise ValueError("--noise says what --sigma is the deviation of; pass that too")
    if arguments.grad_dev_format and not arguments.grad_dev:
        raise ValueError("--grad-dev-format says what --grad-dev holds; pass that too")
    options = arguments.given("noise", "rescale", "invariants", "snr")
    if arguments.sigma:
        options["sigma"] = [_sigma(text) for text in arguments.sigma]
    if arguments.exclude:
        options["exclude"] = [_exclude(text) for text in arguments.exclude]
    if arguments.grad_dev:
        options["deviation"] = arguments.grad_dev
        options["deviation_format"] = arguments.grad_dev_format or "hcp"
    return options


def average(arguments: Arguments) -> None:
    """Write the powder average of one or several series, a volume for each shell or target."""
    common.check_plot(arguments)
    options = _corrections(arguments) | arguments.given("mask", "drop", "overwrite")
    scan, axes = series.read(arguments)
    needs_shells = arguments.invariants or not arguments.target
    labels = tables.shells(scan, arguments) if needs_shells else None
    options |= {"labels": labels, "targets": arguments.target, "axes": axes, "sidecars": False}
    write = partial(gfo.io.average_nifti, arguments.items[::2], scan, arguments.output, **options)
    w = None
    if arguments.weighted and not arguments.target:
        with warnings.catch_warnings(action="ignore"):  # the real run gives them
            write(dry_run=True)
        w = gfo.powder.weights(scan, snr=arguments.snr, labels=labels)
    found = write(weights=w, full_output=True)
    if arguments.plot:
        gfo.plot.average(found, path=arguments.plot, overwrite=arguments.overwrite)
    columns = {"signal": [significant(signal) for signal in found.signal]}
    if arguments.has("weighted", "target", "exclude", "grad_dev"):
        columns["noise gain"] = [f"{gain:.2f}" for gain in found.noise_gain]
        columns["expected error"] = [f"{error:.2%}" for error in found.error]
    common.print_shells(found.shells, columns)
    summarise(arguments, [*tables.applied(arguments), *_applied(arguments, found)])


def _applied(arguments: Arguments, found: gfo.powder.Overview) -> list[str]:
    """Say in words what was done to the data, in the order in which it was."""
    words = [f"the mask {arguments.mask}"] if arguments.mask else []
    sigma = f"sigma {' and '.join(arguments.sigma or [])}"
    if arguments.sigma and arguments.noise != "gaussian":
        words.append(f"noise floor removed, for {sigma}")
    if arguments.rescale:
        change = f"{found.factors.min() - 1:+.1%} to {found.factors.max() - 1:+.1%}"
        words.append(f"{' and '.join(dict.fromkeys(arguments.rescale))} rescaled, by {change}")
    if arguments.exclude:
        words += _excluded(found.excluded, arguments)
    if arguments.grad_dev:
        words.append(f"gradient deviation of {arguments.grad_dev} corrected")
    if arguments.target:
        words.append(f"estimates at the targets, for SNR {arguments.snr:g}")
    else:
        words.append(_weights(arguments) if arguments.weighted else "the plain mean of each shell")
    if arguments.invariants:
        less = f", less the noise of {sigma}" if arguments.sigma else ""
        words.append(f"invariants up to S_{arguments.invariants}{less}")
    return words


def _excluded(shares: Any, arguments: Arguments) -> list[str]:
    numbers = tables.kept_volumes(len(shares), arguments)
    whole, partly = numbers[shares == 1], numbers[(shares > 0) & (shares < 1)]
    words = [f"{common.volumes(whole.tolist())} excluded"] if len(whole) else []
    if len(partly):
        share = shares[shares < 1].sum() / len(shares)
        words.append(
            f"parts of {common.volumes(partly.tolist())} excluded ({share:.2%} of the scan)"
        )
    return words or ["nothing excluded"]
