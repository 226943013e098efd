"""Directions for linear encoding against repulsion and Lebedev's rules."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import _brute_force as brute_force
import numpy as np
from _report import geometric_mean, parser, report
from scipy.integrate import lebedev_rule  # SciPy 1.15 or later

import gfo

B_VALUES = [0.3, *range(1, 11)]


def sticks(u):
    return u[:, :, None] * u[:, None]


def spread(ours, theirs):
    """Return the ratios of the minimum angles, and the largest of the conditions."""
    a, b = (gfo.powder.spread(table)[0] for table in (ours, theirs))
    return a.least_angle / b.least_angle, max(
        a.conditions[L] / b.conditions[L] for L in b.conditions if np.isfinite(b.conditions[L])
    )


def report_spread(name, ratios):
    angles, conditions = np.transpose(ratios)
    report(f"{name}: minimum angle over repulsion's, worst", angles.min(), at_least=0.9)
    report(
        f"{name}: condition over repulsion's, worst of any order", conditions.max(), at_most=1.15
    )


def repulsion(N):
    return sticks((gfo.load(N, "esr-s2") if N <= 128 else gfo.designs.esr_s2(N))[:, :, 2])


def shipped():
    pairs = {
        N: (sticks(gfo.load(N, "linear")[:, :, 2]), repulsion(N))
        for N in gfo.available()["linear"][3:]
    }
    report_spread("shipped, N >= 6", [spread(*pair) for pair in pairs.values()])
    for name, shape in (("linear", lambda S: S), ("planar", lambda S: (np.eye(3) - S) / 2)):
        # Below 1e-12 a CV is rounding.
        gains = {
            N: [
                brute_force.cv(b * shape(theirs)) / max(brute_force.cv(b * shape(ours)), 1e-12)
                for b in B_VALUES
            ]
            for N, (ours, theirs) in pairs.items()
            if N >= 18
        }
        table = np.array(list(gains.values()))
        for b in (1, 3, 6, 10):
            column = table[:, B_VALUES.index(b)]
            report(
                f"{name}, N >= 18, b = {b}: mean gain",
                geometric_mean(column),
                at_least=30 if b == 1 else None,
            )
        report(f"{name}, N >= 18: worst gain at any b", table.min(), at_least=0.95)
        for N in (20, 30, 45, 60, 90) if name == "linear" else ():
            print(
                f"  N = {N}, b = 1, 3, 6, 10:",
                *(f"{gains[N][B_VALUES.index(b)]:.3g}" for b in (1, 3, 6, 10)),
            )


def matched():
    cases = [(N, b) for N in (20, 28, 30, 45, 60, 66, 90, 140) for b in (1, 3, 8)]
    tables = [gfo.protocol.build([((0, 0, b), N)]) for N, b in cases]
    report_spread("matched", [spread(table, repulsion(len(table))) for table in tables])
    for value in (1, 3, 8):
        gains = [
            brute_force.cv(b * repulsion(N)) / brute_force.cv(table)
            for (N, b), table in zip(cases, tables, strict=True)
            if b == value
        ]
        report(f"matched, b = {value}: mean gain", geometric_mean(gains))
        report(f"matched, b = {value}: worst gain", min(gains))


def lebedev():
    print(
        "Lebedev's CV over ours at b = 0.3, 1, 3, 6, 10; his noise gain; with equal weights, b = 1"
    )
    for degree in (9, 11, 13, 15, 17, 19, 23):
        points, weights = lebedev_rule(degree)
        upper = points.T @ [1e-4, 1e-2, 1] > 0
        table, w, N = sticks(points.T[upper]), weights[upper] / weights[upper].sum(), upper.sum()
        ours = sticks(gfo.load(N, "linear")[:, :, 2])
        ratios = [
            brute_force.cv(b * table, w) / brute_force.cv(b * ours) for b in (0.3, 1, 3, 6, 10)
        ]
        plain = brute_force.cv(table) / brute_force.cv(ours)
        print(
            f"  N = {N}:",
            *(f"{x:9.2g}" for x in ratios),
            f"; {np.sqrt(N * w @ w):.2f}; {plain:.2g}",
        )


def against_dirstat(folder):
    scan = gfo.protocol.build([f"linear:{b}:90" for b in (1000, 2000, 3000)], sets="shipped")
    gfo.io.write_btensors(folder / "a.b", scan)
    command = ["dirstat", "a.b", "-output", "BN-,SH2,SH4,SH6,SH8,SH10"]
    printed = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
    found = [[row.least_angle, *row.conditions.values()] for row in gfo.powder.spread(scan)]
    report(
        "angles and conditions: largest difference from dirstat",
        np.abs(found / np.loadtxt(printed.splitlines()) - 1).max(),
        at_most=1e-4,
    )


if __name__ == "__main__":
    parser(__doc__, authors=False).parse_args()
    if shutil.which("dirstat"):
        with tempfile.TemporaryDirectory() as name:
            against_dirstat(Path(name))
    else:
        print("MRtrix3 is not installed, so that comparison is left out")
    shipped()
    matched()
    lebedev()
