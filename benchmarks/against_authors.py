"""Compare the shipped sets, or fresh default calls, with the sets published with the paper."""

import numpy as np
from _report import SHAPE, D, geometric_mean, parser, published, report

import gfo
from gfo import designs
from gfo.cost import gfo_cost
from gfo.evaluate import cv


def compare_gfo(folder, make, shipped):
    J, ratio, gain = {}, {}, {}
    print(f"{'N':>4} {'J':>10} {'J / theirs':>11} {'their CV / ours, b = 1':>23} {'b = 3':>6}")
    for N in range(6, 101):
        ours, theirs = make(N), published(folder, N)
        J[N] = gfo_cost(ours)
        ratio[N] = J[N] / gfo_cost(theirs)
        gain[N] = [cv(theirs, b * SHAPE, D) / cv(ours, b * SHAPE, D) for b in (1, 3)]
        print(
            f"{N:4} {J[N]:10.3e} {ratio[N]:11.4f} {gain[N][0]:23.2f} {gain[N][1]:6.2f}", flush=True
        )
    small = np.array([ratio[N] for N in range(6, 59)])
    share, mean = (1, 0.42) if shipped else (0.9, 0.55)
    report(
        "N = 6..58: share with J at most theirs (to 0.1%)", np.mean(small <= 1.001), at_least=share
    )
    report("N = 6..58: J over theirs, geometric mean", geometric_mean(small), at_most=mean)
    # From N = 50 on, symmetric sets come near J = 0, and those ratios dominate the mean.
    report("N = 6..49: J over theirs, geometric mean", geometric_mean(small[:44]))
    report("N = 59..100: largest J", max(J[N] for N in range(59, 101)), at_most=1e-20)
    early = [gain[N][0] for N in range(6, 59)]
    report("N = 6..58: CV gain at b = 1, geometric mean", geometric_mean(early))
    report("N = 6..58: least CV gain at b = 1", min(early))
    for column, b in enumerate((1, 3)):
        large = [gain[N][column] for N in range(64, 101)]
        report(f"N = 64..100: least CV gain at b = {b}", min(large), at_least=1)
        target = 2 if shipped else None
        report(
            f"N = 64..100: CV gain at b = {b}, geometric mean",
            geometric_mean(large),
            at_least=target,
        )


def compare_on_the_ensemble(folder):
    """Most of the paper's tissues are triaxial, so the odd bands count, which J ignores."""
    prior = gfo.Prior.from_btensor(SHAPE)
    for low, high in ((6, 58), (59, 100)):
        gains = [
            np.sqrt(
                gfo_cost(published(folder, N), prior=prior) / gfo_cost(gfo.load(N), prior=prior)
            )
            for N in range(low, high + 1)
        ]
        what = f"N = {low}..{high}: gain in RMS CV over the ensemble at b = 1"
        report(f"{what}, geom. mean", geometric_mean(gains))
        report(f"{what}, least", min(gains))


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
    if arguments.optimize is None:
        compare_gfo(arguments.folder, gfo.load, shipped=True)
        compare_on_the_ensemble(arguments.folder)
        compare_designs(arguments.folder)
    else:
        compare_gfo(
            arguments.folder, lambda N: gfo.optimize(N, seed=arguments.optimize), shipped=False
        )
