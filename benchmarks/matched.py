"""The gains of matched sets, weights and the weighted estimator, all by brute-force averaging."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import _brute_force as brute_force
import numpy as np
from _report import SHAPE, D, geometric_mean, parser, published, report, timed

import gfo
from gfo.evaluate import invariants


def cv(R, B, weights=None):
    return brute_force.cv(gfo.btensors(R, B), weights)


def s2_errors(R, B, /, **options):
    """Return the bias and the RMS error of S_2, as fractions."""
    signals, haar = brute_force.signals(gfo.btensors(R, B))
    error = (
        invariants(signals, R, 2, **options)[:, 2] / gfo.evaluate.true_invariants(B, D, 2)[2] - 1
    )
    return abs(haar @ error), np.sqrt(haar @ error**2)


def dirgen(N):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "directions.txt"
        subprocess.run(["dirgen", str(N), path, "-cartesian", "-quiet"], check=True)
        u = np.loadtxt(path)
    return u[:, :, None] * u[:, None]


def main(folder, seed):
    def matched(N, B, order=0):
        return gfo.optimize(N, prior=gfo.Prior.from_btensor(B, order=order), seed=seed)

    for b, targets in ((1, (6, 50, 300, 30, 100)), (3, (2.5, 15, 5, 3, 30))):
        B, theirs = b * SHAPE, published(folder, 44)
        gain = {N: cv(published(folder, N), B) / cv(matched(N, B), B) for N in (16, 32, 44, 100)}
        mean = geometric_mean([gain[16], gain[32], gain[44]])
        report(f"b = {b}: CV gain, N = 16, 32, 44", mean, at_least=targets[0])
        report(f"b = {b}: CV gain, N = 100", gain[100], at_least=targets[1])
        if shutil.which("dirgen"):
            linear = brute_force.cv(b * dirgen(44)) / cv(matched(44, (0, 0, b)), (0, 0, b))
            report(f"b = {b}: CV gain over dirgen, linear, N = 44", linear, at_least=targets[2])
        else:
            print("MRtrix3's dirgen is not installed, so that comparison is left out")
        bias, rms = s2_errors(theirs, B)
        for_s2 = matched(44, B, order=2)
        report(
            f"b = {b}: RMS gain of S_2, order=2", rms / s2_errors(for_s2, B)[1], at_least=targets[3]
        )
        report(f"b = {b}: CV gain of that set", cv(theirs, B) / cv(for_s2, B))
        weighted = s2_errors(theirs, B, estimator="weighted", B=B)[0]
        report(
            f"b = {b}: bias gain of S_2, weighted estimator", bias / weighted, at_least=targets[4]
        )
        for kind in ("ESRD2", "GFOD2"):
            R = published(folder, 44, kind)
            w = gfo.powder.weights(gfo.btensors(R, B))
            target = 5 if (kind, b) == ("ESRD2", 1) else None
            report(
                f"b = {b}: CV gain of weights on {kind}", cv(R, B) / cv(R, B, w), at_least=target
            )
            report(f"b = {b}: their noise gain", np.sqrt(44 * w @ w))
    planned = gfo.plan(3 * SHAPE, 0.01, seed=seed)
    report("b = 3: rotations planned for a CV of 1%", len(planned), at_most=22)
    report("b = 3: their CV", cv(planned, 3 * SHAPE), at_most=0.01)
    first = next(N for N in range(6, 101) if cv(published(folder, N), 3 * SHAPE) <= 0.01)
    report("b = 3: the first published set that reaches it", first)
    calls = [lambda: gfo.optimize(44), lambda: matched(44, SHAPE), lambda: matched(44, 3 * SHAPE)]
    default, *others = np.median([[timed(call)[0] for call in calls] for _ in range(3)], axis=0)
    for b, seconds in zip((1, 3), others, strict=True):
        report(f"b = {b}: time of prior and search over the default", seconds / default, at_most=4)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--seed", type=int, default=0)
    main(**vars(options.parse_args()))
