"""Compare the shipped sets, or fresh default calls, with the sets published with the paper."""

import numpy as np
from _report import geometric_mean, parser, published, report

import gfo
from gfo import designs
from gfo.cost import gfo_cost
from gfo.evaluate import scorecard

SMALL, LARGE = range(6, 59), range(59, 101)


def scorecards(folder, name, sets, targets):
    """Print the published CVs over ours, and return their mean from N = 59 on."""
    gains = {N: scorecard(published(folder, N)).cells / scorecard(R).cells for N, R in sets.items()}
    small, large = ([gains[N] for N in sizes] for sizes in (SMALL, LARGE))
    figures = {
        "mean": geometric_mean(small),
        "worst size": min(map(geometric_mean, small)),
        "worst test case": np.min(small),
    }
    for what, value in figures.items():
        report(f"{name}, N = 6..58: {what}", value, at_least=targets.get(what))
    report(
        f"{name}, N = 6..58: fraction of test cases lost by over 1%",
        np.mean(np.array(small) < 0.99),
    )
    report(f"{name}, N = 59..100: mean", geometric_mean(large), at_least=targets.get("large"))
    report(f"{name}, N = 59..100: worst test case", np.min(large), at_least=1)
    return geometric_mean(large)


def costs(folder, name, sets):
    ratios = np.array([gfo_cost(sets[N]) / gfo_cost(published(folder, N)) for N in SMALL])
    report(f"{name}, N = 6..58: sizes with J at most theirs, of 53", (ratios <= 1.001).sum())
    # From N = 50 on, symmetric sets come near J = 0, and those ratios would dominate a mean.
    report(f"{name}, N = 6..49: J over theirs, mean", geometric_mean(ratios[:44]))


def compare_designs(folder):
    for design, kind, energy in (
        ("esr", "ESRD2", designs.esr_energy),
        ("esr-s2", "ESRS2", designs.esr_s2_energy),
    ):
        ratios = [
            energy(gfo.load(N, design)) / energy(published(folder, N, kind)) for N in range(6, 101)
        ]
        report(f"{design}, N = 6..100: largest energy over theirs", max(ratios), at_most=1.001)
    for t, size in zip(range(2, 9), (3, 6, 15, 21, 41, 56, 84), strict=True):
        R = designs.t_design(t)
        report(f"{t}-design: N", len(R), at_most=size)
        report(f"{t}-design: residual", designs.t_design_residual(R, t), at_most=1e-24)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument(
        "--optimize", type=int, metavar="SEED", help="test gfo.optimize(N) instead"
    )
    arguments = options.parse_args()
    folder, sizes = arguments.folder, [*SMALL, *LARGE]
    if arguments.optimize is None:
        first, newest = ({N: gfo.load(N, edition=edition) for N in sizes} for edition in (1, None))
        costs(folder, "edition 1", first)
        targets = {
            "mean": 1.5,
            "worst size": 1,
            "worst test case": 0.85,
            "large": scorecards(folder, "edition 1", first, {}),
        }
        costs(folder, "load", newest)
        scorecards(folder, "load", newest, targets)
        compare_designs(folder)
    else:
        default = {N: gfo.optimize(N, seed=arguments.optimize) for N in sizes}
        costs(folder, "optimize", default)
        scorecards(folder, "optimize", default, {"mean": 1.2, "worst test case": 0.5})
        costs(
            folder, "slack=1", {N: gfo.optimize(N, seed=arguments.optimize, slack=1) for N in SMALL}
        )
