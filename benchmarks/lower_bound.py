"""The CV of the published, shipped and matched sets against a bound that no set can beat.

It needs cvxpy: pip install ".[bound]". The table goes to a file, row by row, and a second run goes
on from there. docs/figures/bound.py draws it.
"""

import csv
from pathlib import Path

import _delsarte as delsarte
import numpy as np
from _report import SHAPE, parser, published

import gfo

#: For each encoding: its functions h, shape, sizes, shipped design, and kind of repulsion.
ENCODINGS = {
    "triaxial": (delsarte.Triaxial, SHAPE, range(6, 33), "gfo", "esr"),
    "linear": (delsarte.Linear, np.array([0, 0, 1.0]), range(6, 61), "linear", "esr-s2"),
}
COLUMNS = ["encoding", "b", "N", "bound", "matched", "free", "shipped", "published", "repulsion"]


def default_tissues():
    """Return the tissues of `optimize(N, B=B)`, half of them sticks, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    # Swapping d1 and d2 only rotates a tissue.
    pairs = [(i, j) for i in range(6) for j in range(i + 1)]
    tissues = [(nodes[i] + 1, nodes[j] + 1, 2) for i, j in pairs]
    of_ensemble = [weights[i] * weights[j] * (1 + (i != j)) / 8 for i, j in pairs]
    return [*tissues, (0, 0, 2)], np.array([*of_ensemble, 0.5])


TISSUES, WEIGHTS = default_tissues()


def rms_cv(R, B):
    """Return the RMS CV over those tissues, by brute force."""
    return np.sqrt(WEIGHTS @ np.square([gfo.evaluate.cv(R, B, D) for D in TISSUES]))


def rows(folder, encoding, b, done):
    kind, shape, sizes, design, repulsion = ENCODINGS[encoding]
    B = b * shape
    W = delsarte.band_matrices(kind, B, TISSUES, WEIGHTS)
    start = kind.sample(np.random.default_rng(0))
    sample = start[:0]
    for N in [N for N in sizes if (encoding, b, N) not in done]:
        matched = gfo.optimize(N, B=B)
        # From a start of its own, the search no longer keeps directions well apart.
        free = gfo.optimize(N, B=B, start=matched) if encoding == "linear" else matched
        sets = matched, free, gfo.load(N, design), published(folder, N), gfo.load(N, repulsion)
        cvs = [rms_cv(R, B) for R in sets]
        sample = np.vstack([start, sample[-400:]])
        bound, sample = delsarte.lower_bound(kind, W, N, min(cvs) ** 2, sample)
        if np.sqrt(bound) > min(cvs) * (1 + 1e-6):
            raise SystemExit(f"a set of {N} beats the bound, so one of the two is wrong")
        yield [encoding, b, N, *(f"{cv:.4g}" for cv in (np.sqrt(bound), *cvs))]


def main(folder, output):
    if not output.exists():
        output.write_text(",".join(COLUMNS) + "\n")
    with output.open() as file:
        done = {(row["encoding"], int(row["b"]), int(row["N"])) for row in csv.DictReader(file)}
    for encoding in reversed(ENCODINGS):
        for b in (3, 1):
            for row in rows(folder, encoding, b, done):
                with output.open("a") as file:
                    print(*row, sep=",", file=file)
                ratios = [float(cv) / max(float(row[3]), 1e-300) for cv in row[4:]]
                print(*row[:4], "times the bound:", *(f"{r:.3g}" for r in ratios), flush=True)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--output", type=Path, default=Path("lower_bound.csv"))
    main(**vars(options.parse_args()))
