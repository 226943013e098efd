"""`gfo optimize` and `gfo plan`."""

from typing import Any

import gfo
from gfo.cli import _common as common
from gfo.cli._arguments import Arguments
from gfo.cli._compare import compare
from gfo.cli._summary import summarise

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
    parser.add_argument(
        "--symmetry",
        choices=("D2", "none"),
        default="D2",
        help="none searches plain SO(3) (default D2)",
    )
    parser.add_argument(
        "--method",
        choices=("both", "refine", "swarm"),
        default="both",
        help="refinement from random starts, a swarm, or both (the default)",
    )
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


def _save(arguments: Arguments, R: Any, goal: str) -> None:
    applied = [goal, common.searched(arguments)]
    if arguments.output:
        note = ", ".join(applied)
        gfo.io.write_rotations(arguments.output, R, note=note, overwrite=arguments.overwrite)
    summarise(arguments, applied, "Add -o FILE to save the set.")


def _goal(arguments: Arguments) -> tuple[dict[str, Any], str]:
    """Return the keywords that say what to optimise for, and that in words."""
    sobolev = arguments.given("L", "kappa", "s")
    if not arguments.B:
        if arguments.D or arguments.invariant:
            raise ValueError("--D and --invariant match a set to an encoding; pass --B too")
        return sobolev, gfo.Prior.sobolev(**sobolev).description
    if sobolev:
        raise ValueError("pass either --B or the Sobolev parameters --L, --kappa and --s, not both")
    arguments.leave_out("it applies to the paper's cost J, and not with --B", "slack", "symmetry")
    has_axis = any(all(B[i] == B[i - 1] for B in arguments.B) for i in range(3))
    if has_axis and arguments.method == "refine" and not (arguments.start or arguments.invariant):
        arguments.leave_out("directions have a search of their own", "method")
    B, D = common.diagonals(arguments.B), common.diagonals(arguments.D)
    what = f"B = {common.show(arguments.B[0])}" if len(B) == 1 else f"{len(B)} b-tensors"
    if arguments.invariant:
        what += f", order {arguments.invariant}"
    return {"B": B, "D": D, "order": arguments.invariant or 0}, f"matched to {what}"


def optimize(arguments: Arguments) -> None:
    """Optimise a set of N rotations, and report its CV."""
    start = arguments.start and gfo.io.read_rotations(arguments.start, order=arguments.order)
    _check_output(arguments)
    goal, description = _goal(arguments)
    if arguments.method == "swarm":
        arguments.leave_out(
            "a swarm alone has no minima to choose from or share out", "slack", "n_jobs"
        )
    if arguments.symmetry == "none":
        arguments.leave_out("the scorecard is for sets with the symmetry D2", "slack")
    result = gfo.optimize(
        arguments.N,
        symmetry="D2" if arguments.symmetry == "D2" else None,
        method=arguments.method,
        start=start,
        full_output=True,
        **goal,
        **arguments.given("slack", *common.SEARCH),
    )
    print(
        f"{arguments.N} rotations ({description}): cost {result.cost:.3e}, "
        f"from {result.trials} trials in {result.seconds:.1f} s"
    )
    for D in arguments.D or [gfo.tissues.FIBRE]:
        compare({"new": result.rotations}, arguments.B, D, invariant=arguments.invariant)
    _save(arguments, result, description)


def plan(arguments: Arguments) -> None:
    """Find the fewest rotations that reach a CV."""
    _check_output(arguments)
    B, D = common.diagonals(arguments.B), common.diagonals(arguments.D)
    options = arguments.given(*common.SEARCH)
    found = gfo.plan(B, arguments.cv, D=D, snr=arguments.snr, full_output=True, **options)
    print(found)
    encodings = " and ".join(map(common.show, arguments.B))
    _save(arguments, found, f"planned for B = {encodings} and a CV of {arguments.cv:g}")
