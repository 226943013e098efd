"""Whole scans against repulsion, Caruyer's method in scilpy, dirsplit, and the tables of studies.

Install scilpy for it with `pip install --no-deps scilpy`. What is not installed is left out.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import _brute_force as brute_force
import numpy as np
from _report import geometric_mean, parser, report, timed
from threadpoolctl import threadpool_limits

import gfo
from gfo import powder

SECTIONS = ("speed", "small", "scilpy", "runs", "parts", "studies", "divide")
COUNTS = [(30, 30, 30), (50, 50), (90, 90, 90), (6, 15, 15, 60)]
OTHER_COUNTS = [(24, 24), (20, 64), (12, 24, 36), (16, 30, 45), (8, 32, 60), (7, 13, 20, 45)]
LOW_B = (100, 700, 1400, 2000)
SMALL_SCHEMES = [
    [("linear", b, N) for b, N in zip(LOW_B, (6, 6, 10, 16), strict=True)],
    [("linear", b, 16) for b in (1000, 2000, 3000)],
    [
        (shape, b, N)
        for shape in ("linear", "planar")
        for b, N in zip(LOW_B, (10, 10, 16, 46), strict=True)
    ],
    [("linear", 100, 6)]
    + [(shape, b, N) for shape in ("linear", "planar") for b, N in ((1000, 16), (2000, 32))],
    [("linear", b, N) for b, N in ((500, 6), (1000, 15), (2000, 15), (3000, 60))],
]
#: The default tissues: half sticks, and half (d1, d2, 2) with d1 and d2 uniform from 0 to 2.
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(3)
DEFAULT_TISSUES = [(0, 0, 2), *((1 + x, 1 + y, 2) for x in NODES for y in NODES)]
DEFAULT_WEIGHTS = np.append(0.5, np.outer(NODE_WEIGHTS, NODE_WEIGHTS) / 8)
#: Tissues that no set is matched to: the paper's fibre, a softer one, and a triaxial tensor.
TISSUES = [(0.1, 0.1, 2.8), (0.4, 0.4, 1.7), (0.2, 0.7, 1.5)]
#: A tenth of dirsplit's default, with which one shell of 90 takes many minutes.
PERMUTATIONS = ("-permutations", "10000000")
#: Debian keeps some of MRtrix3's commands off the path.
PATH = os.pathsep.join([os.environ["PATH"], "/usr/lib/mrtrix3/bin"])


def sticks(u, b=1):
    return b * u[:, :, None] * u[:, None]


def cvs(btens):
    values = np.linalg.eigvalsh(btens).mean(axis=0)
    u = np.linalg.eigh(btens)[1][:, :, 2]
    others = [gfo.evaluate.cv(u, (0, 0, values.sum()), D) for D in TISSUES[1:]]
    return np.array([brute_force.cv(btens), *others])


def shells(btens):
    labels = powder.shells(btens)
    return [btens[labels == n] for n, row in enumerate(powder.describe(btens)) if row.b > 0.05]


def b_values(counts):
    return (0.5, 1, 2, 3) if len(counts) == 4 else range(1, len(counts) + 1)


def designed(counts, bs, **options):
    return gfo.protocol.build([((0, 0, b), N) for b, N in zip(bs, counts, strict=True)], **options)


def measures(btens):
    """Return the minimum angle over all; and for each shell its own, its CVs and its conditions."""
    tables = shells(btens)
    spreads = [powder.spread(table)[0] for table in tables]
    usual = [powder.spread(sticks(gfo.load(len(t), "esr-s2")[:, :, 2]))[0] for t in tables]
    conditions = [
        max(own.conditions[L] / other.conditions[L] for L in other.conditions)
        for own, other in zip(spreads, usual, strict=True)
    ]
    angles = [row.least_angle for row in spreads]
    return [
        powder.overall(btens).least_angle,
        *map(np.array, (angles, [*map(cvs, tables)], conditions)),
    ]


def caruyer(counts, seed):
    from scilpy.gradients.gen_gradient_sampling import generate_gradient_sampling

    np.random.seed(seed)  # noqa: NPY002 (scilpy draws from the global generator)
    u, shell = generate_gradient_sampling(list(counts), verbose=0)
    return sticks(u) * np.array(b_values(counts))[shell, None, None]


def against_scilpy(name, cases, seeds):
    over_all, within, large, small, conditions = [], [], [], [], []
    for counts in cases:
        for seed in range(seeds):
            our_time, ours = timed(designed, counts, b_values(counts), seed=seed)
            their_time, theirs = timed(caruyer, counts, seed)
            ours, theirs = measures(ours), measures(theirs)
            over_all.append(ours[0] / theirs[0])
            within += list(ours[1] / theirs[1])
            for N, gains in zip(counts, theirs[2] / ours[2], strict=True):
                (large if N >= 24 else small).append(gains)
            conditions += list(ours[3])
            print(f"  {counts}: {ours[0]:.1f}° against {theirs[0]:.1f}°", end=", ")
            print(f"in {our_time:.1f} s against {their_time:.1f} s")
    report(f"{name}: minimum angle over all, of theirs, mean", np.mean(over_all), at_least=1)
    report(f"{name}: the same, worst", min(over_all), at_least=0.9)
    report(f"{name}: minimum angle within a shell, of theirs, mean", np.mean(within))
    report(f"{name}: the same, worst", min(within), at_least=0.93)
    for size, gains, target in (("N >= 24", np.array(large), 5), ("N < 24", np.array(small), 1)):
        report(f"{name}, {size}: gain in CV, mean", geometric_mean(gains[:, 0]))
        report(f"{name}, {size}: the same, worst", gains[:, 0].min(), at_least=target)
        report(f"{name}, {size}: the same on other tissues, worst", gains[:, 1:].min())
    report(f"{name}: condition over repulsion's, worst", max(conditions), at_most=1.25)


def fibre_and_default(btens):
    """Return the CV of the fibre, and the root mean square of those of the default tissues."""
    squares = [gfo.evaluate.cv(None, btens, D) ** 2 for D in DEFAULT_TISSUES]
    return np.array([brute_force.cv(btens), np.sqrt(DEFAULT_WEIGHTS @ squares)])


def over_repulsion(scheme, **options):
    """Return the minimum angle over all shells, and each shell's CVs over repulsion's."""
    scan = gfo.protocol.build(scheme, full_output=True, **options)
    ratios = []
    for number, (shape, b, N) in enumerate(scheme):
        R = gfo.load(N, "esr-s2") if N in gfo.available()["esr-s2"] else gfo.designs.esr_s2(N)
        B = np.diag([0, 0, b] if shape == "linear" else [b / 2, b / 2, 0]) / 1000
        ours, usual = scan.btens[scan.shell == number], R @ B @ R.swapaxes(1, 2)
        ratios.append(fibre_and_default(ours) / fibre_and_default(usual))
    u = scan.rotations[:, :, 2]
    return np.degrees(np.arccos(np.abs(u @ u.T - np.eye(len(u))).max())), np.array(ratios)


def random_scheme(rng):
    """Return one to four shells of 3 to 140 directions, of which most are small."""
    counts = np.exp(rng.uniform(np.log(3), np.log(140), rng.integers(1, 5))).round().astype(int)
    return [
        (str(rng.choice(["linear", "planar"])), 100 * int(rng.integers(1, 31)), N)
        for N in counts.tolist()
    ]


def against_repulsion(seeds, schemes=30):
    for scheme in SMALL_SCHEMES:
        runs = [over_repulsion(scheme, seed=seed) for seed in range(seeds)]
        angles, ratios = zip(*runs, strict=True)
        print(" ".join(":".join(map(str, shell)) for shell in scheme))
        report("  CV over repulsion's, worst", np.max(ratios), at_most=1.05)
        report("  minimum angle over all shells, mean", np.mean(angles))
        report("  the same, worst", min(angles))
        report(
            "  the same if the shells are only rotated", over_repulsion(scheme, sets="shipped")[0]
        )
    rng, counts, ratios = np.random.default_rng(0), [], []
    for seed in range(schemes):
        scheme, parts = random_scheme(rng), rng.choice([1, 1, 1, 2, 3])
        counts += [N for _, _, N in scheme]
        ratios += list(over_repulsion(scheme, parts=parts, seed=seed)[1])
    is_large, ratios = np.array(counts) >= 24, np.array(ratios)
    for size, own in (("N < 24", ratios[~is_large]), ("N >= 24", ratios[is_large])):
        name = f"{len(own)} shells of {schemes} random schemes, {size}"
        report(f"{name}: CV over repulsion's, mean", geometric_mean(own))
        report("  the same, worst", own.max(), at_most=1.05)


def mrtrix(folder, command, *arguments):
    line = [shutil.which(command, path=PATH), *arguments, "-quiet", "-force", "-nthreads", "0"]
    return timed(subprocess.run, line, cwd=folder, check=True)[0]


def dirsplit(folder, u, parts):
    np.savetxt(folder / "all.txt", u)
    names = [f"{part}.txt" for part in range(parts)]
    seconds = mrtrix(folder, "dirsplit", "all.txt", *names, "-cartesian", *PERMUTATIONS)
    return seconds, [np.loadtxt(folder / name) for name in names]


def parts_against_mrtrix(folder):
    mrtrix(folder, "dirgen", "60", "60.txt", "-cartesian")
    theirs = [cvs(sticks(u, 2)) for u in dirsplit(folder, np.loadtxt(folder / "60.txt"), 2)[1]]
    for favour, target in (("whole", 5), ("parts", 30)):
        scan = designed([60], [2], parts=2, favour=favour)
        gains = np.min(theirs, axis=0) / np.max([cvs(scan[:30]), cvs(scan[30:])], axis=0)
        name = f"60 in two, favour {favour}: their better part's CV over our worse"
        report(name, gains[0], at_least=target)
        report("  the same on other tissues, worst", gains[1:].min())


def whole_and_parts():
    """Print each shell, designed in parts or divided afterwards, against repulsion."""
    print("N, b, parts: CV of the whole and of the worst part in %, minimum angle, condition")
    for N, b, parts in ((30, 2, 2), (60, 2, 2), (60, 3, 2), (90, 3, 3), (48, 1, 2), (72, 2.5, 3)):
        one_run, repulsion = designed([N], [b]), sticks(gfo.load(N, "esr-s2")[:, :, 2], b)
        designs = {
            "repulsion, divided": (repulsion, gfo.protocol.divide(repulsion, parts)),
            "one run, divided": (one_run, gfo.protocol.divide(one_run, parts)),
        }
        for favour in ("whole", "parts"):
            scan = designed([N], [b], parts=parts, favour=favour, full_output=True)
            designs[f"favour {favour}"] = scan.btens, scan.fields["part"]
        for name, (btens, part) in designs.items():
            _, (angle,), (errors,), (condition,) = measures(btens)
            worst = max(brute_force.cv(btens[part == n]) for n in range(parts))
            figures = f"{100 * errors[0]:.2g}, {100 * worst:.2g}, {angle:.1f}°, {condition:.2f}"
            print(f"  {N}, {b}, {parts}, {name}: {figures}", flush=True)


def divide_against_mrtrix(folder, table):
    gains, speeds = [], []
    for parts in (2, 3):
        for shell in shells(table):
            b, u = shell.trace(0, 1, 2).mean(), np.linalg.eigh(shell)[1][:, :, 2]
            their_time, theirs = dirsplit(folder, u, parts)
            our_time, part = timed(gfo.protocol.divide, shell, parts)
            ours = np.mean([cvs(shell[part == n]) for n in range(parts)], axis=0)
            gains.append(np.mean([cvs(sticks(one, b)) for one in theirs], axis=0) / ours)
            speeds.append(their_time / our_time)
    gains = np.array(gains)
    report("divide of HCP's shells: gain in CV, mean", geometric_mean(gains[:, 0]), at_least=2)
    report("  the same, worst", gains[:, 0].min())
    report("  the same on other tissues, worst", gains[:, 1:].min())
    report("  time of dirsplit over ours, least", min(speeds), at_least=10)


def speed(folder):
    for N in (84, 90):
        command = [sys.executable, "-m", "gfo", "protocol", "-o", f"{N}.b", "--overwrite"]
        command += [f"linear:{b}:{N}" for b in (1000, 2000, 3000)]
        run = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        pairs = [(timed(run)[0], mrtrix(folder, "dirgen", str(N), "a.txt")) for _ in range(6)]
        ours, theirs = np.mean(pairs, axis=0) * (1, 3)
        call = np.mean([timed(designed, [N] * 3, (1, 2, 3), seed=seed)[0] for seed in range(3)])
        report(f"three shells of {N}: dirgen's time over gfo protocol's", theirs / ours, at_least=8)
        report("  over that of protocol.build", theirs / call, at_least=8)
        if importlib.util.find_spec("scilpy"):
            report(
                "  scilpy's time over gfo protocol's",
                timed(caruyer, [N] * 3, 0)[0] / ours,
                at_least=2,
            )


def against_study(name, table):
    rows = [row for row in powder.describe(table) if row.b > 0.05]
    ours = designed([row.volumes for row in rows], [round(row.b, 1) for row in rows])
    for who, btens in ((name, table), ("gfo", ours)):
        over_all, angles, errors, conditions = measures(btens)
        print(f"{who}: over all {over_all:.2f}°, within {angles.round(1)}")
        print(f"  CV in %: {(100 * errors[:, 0]).round(3)}, condition {conditions.round(2)}")
        print(f"  peaks {powder.overall(btens).peaks.round(3)}; {powder.advise(btens).action}")


if __name__ == "__main__":
    options = parser(__doc__, authors=False)
    options.add_argument("--tables", type=Path, help="a folder with HCP.bval and ABCD.bval")
    options.add_argument("--seeds", type=int, default=3)
    options.add_argument(
        "--only", nargs="+", choices=SECTIONS, default=SECTIONS, help="dirsplit takes minutes"
    )
    arguments = options.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    wanted = set(arguments.only)
    if not shutil.which("dirsplit", path=PATH):
        wanted -= {"speed", "parts", "divide"}
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        if "speed" in wanted:
            speed(Path(name))
        if "small" in wanted:
            against_repulsion(arguments.seeds)
        if "scilpy" in wanted and importlib.util.find_spec("scilpy"):
            against_scilpy("usual counts", COUNTS, arguments.seeds)
            against_scilpy("other counts", OTHER_COUNTS, arguments.seeds)
        if "runs" in wanted:
            whole_and_parts()
        if "parts" in wanted:
            parts_against_mrtrix(Path(name))
        for study in ("HCP", "ABCD") if arguments.tables else ():
            table = gfo.io.read_btensors(arguments.tables / f"{study}.bval", shape="linear")
            if "studies" in wanted:
                against_study(study, table)
            if "divide" in wanted and study == "HCP":
                divide_against_mrtrix(Path(name), table)
