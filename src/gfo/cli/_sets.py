"""`gfo optimize` and `gfo plan`."""

from typing import Any

import gfo
from gfo.cli import _common as common
from gfo.cli._common import Arguments
from gfo.cli._evaluate import compare

_OUTPUT = "save the set as text, .npy or .mat"


def register(commands: Any) -> None:
    """Add the commands."""
    parser = common.command(commands, "optimize", optimize)
    parser.add_argument("N", type=int, help="the number of rotations")
    parser.add_argument("--L", type=int, help="the highest band (default 8)")
    parser.add_argument("--kappa", type=float, help="of the Sobolev weights (default 7)")
    parser.add_argument("--s", type=float, help="of the Sobolev weights (default 8)")
    common.add_tensor(parser, "B", "match the set to this encoding; repeatable")
    common.add_tensor(
        parser, "D", "and to this tissue; repeatable (default: the paper's ensemble and sticks)"
    )
    parser.add_argument("--invariant", type=int, choices=(2, 4), help="match it for S_2 or S_4 too")
    parser.add_argument(
        "--slack",
        type=float,
        help="the factor on the lowest J that a better scorecard may cost (default 1.5)",
    )
    parser.add_argument("--symmetry", choices=("D2", "none"), default="D2")
    parser.add_argument("--method", choices=("both", "refine", "swarm"), default="both")
    parser.add_argument("--start", metavar="FILE", help="a set to start from")
    parser.add_argument("--order", choices=("row", "column"), help="of a bare nine-column start")
    common.add_search(parser)
    common.add_output(parser, _OUTPUT)

    parser = common.command(commands, "plan", plan)
    common.add_tensor(parser, "B", "the encoding; repeatable", required=True)
    parser.add_argument("--cv", type=float, required=True, help="the target, such as 0.01 for 1%%")
    common.add_tensor(parser, "D", "tissue; repeatable (default: a broad range)")
    parser.add_argument("--snr", type=float, help="at b = 0; says whether noise is the limit")
    common.add_search(parser)
    common.add_output(parser, _OUTPUT)


def _check_output(arguments: Arguments) -> None:
    if arguments.output:
        gfo.io.write_rotations(
            arguments.output, [1, 0, 0, 0], overwrite=arguments.overwrite, dry_run=True
        )


def _save(arguments: Arguments, R: Any, note: str) -> None:
    if arguments.output:
        note = f"gfo {gfo.__version__}, {note}, seed {arguments.seed}, effort {arguments.effort:g}"
        gfo.io.write_rotations(arguments.output, R, note=note, overwrite=arguments.overwrite)
    print(f"Wrote {arguments.output}" if arguments.output else "Add -o FILE to save the set.")


def optimize(arguments: Arguments) -> None:
    """Optimise a set of N rotations, and report its CV."""
    start = arguments.start and gfo.io.read_rotations(arguments.start, order=arguments.order)
    _check_output(arguments)
    sobolev = common.given(arguments, "L", "kappa", "s")
    if arguments.B and sobolev:
        raise ValueError("pass either --B or the Sobolev parameters --L, --kappa and --s, not both")
    if arguments.B:
        B, D = common.diagonals(arguments.B), common.diagonals(arguments.D)
        goal = {"B": B, "D": D, "order": arguments.invariant or 0}
        what = f"B = {common.show(arguments.B[0])}" if len(B) == 1 else f"{len(B)} b-tensors"
        description = f"matched to {what}" + f", order {arguments.invariant}" * bool(
            arguments.invariant
        )
    elif arguments.D or arguments.invariant:
        raise ValueError("--D and --invariant match a set to an encoding; pass --B too")
    else:
        goal, description = sobolev, gfo.Prior.sobolev(**sobolev).description
    result = gfo.optimize(
        arguments.N,
        symmetry="D2" if arguments.symmetry == "D2" else None,
        method=arguments.method,
        start=start,
        full_output=True,
        **goal,
        **common.given(arguments, "slack"),
        **common.search_options(arguments),
    )
    print(
        f"{arguments.N} rotations ({description}): cost {result.cost:.3e}, "
        f"from {result.trials} trials in {result.seconds:.1f} s"
    )
    _save(arguments, result, description)
    for D in arguments.D or [gfo.tissues.FIBRE]:
        compare({"new": result.rotations}, arguments.B, D, invariant=arguments.invariant)


def plan(arguments: Arguments) -> None:
    """Find the fewest rotations that reach a CV."""
    _check_output(arguments)
    B, D = common.diagonals(arguments.B), common.diagonals(arguments.D)
    options = common.search_options(arguments)
    found = gfo.plan(B, arguments.cv, D=D, snr=arguments.snr, full_output=True, **options)
    print(found)
    _save(arguments, found, f"planned for B = {arguments.B} and a CV of {arguments.cv:g}")
