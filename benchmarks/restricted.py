"""Sets matched to real waveforms, on cylinders whose radii are not in the prior.

The pores are gfo's own, in the Gaussian phase approximation. exact_cylinders.py does without it.
"""

import contextlib
import io
import re
import tempfile
from pathlib import Path

import _brute_force as brute_force
import numpy as np
from _report import geometric_mean, parser, published, report, timed
from scipy.spatial.transform import Rotation

import gfo
from gfo.cli import main
from gfo.tissues import Cylinder, Planes, Spheroid

CYLINDERS = [Cylinder(radius) for radius in (2.5, 5, 9)]
OTHERS = [Cylinder(0.7), Cylinder(15), Cylinder(6, D0=1), Planes(7), Spheroid(2, 6), Spheroid(7, 4)]
SIZES, DURATION = (10, 16, 30), 0.076


def played(path):
    """Return the waveform of a file at b = 2 ms/µm²."""
    g, dt = gfo.io.read_waveform(path, gmax=0.08, duration=DURATION)
    return g * np.sqrt(2 / gfo.waveforms.btensor(g, dt).trace()), dt


def cvs(G, dt, pores=CYLINDERS):
    return np.array([gfo.evaluate.cv(None, (G, dt), pore) for pore in pores])


def rotated(g, R):
    return g @ gfo.as_matrices(R).transpose(0, 2, 1)


def usual(folder, N):
    """The shortest rotations that carry x onto the published repelling directions."""
    directions = published(folder, N, "ESRS2")[:, :, 2]
    return Rotation.concatenate([Rotation.align_vectors([u], [(1, 0, 0)])[0] for u in directions])


def through_files(path, shape):
    """Export a bare table of 16 with `gfo waveforms`, and read the files back."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        main(["protocol", f"{shape}:2000:16", "-o", f"{folder}/a.txt"])
        main(
            [
                "waveforms",
                str(path),
                f"{folder}/a.txt",
                "--duration",
                str(DURATION),
                "-o",
                f"{folder}/w.txt",
            ]
        )
        gmax = float(re.search(r"stands for (\S+)", out.getvalue())[1]) / 1000
        return gfo.io.read_waveforms(f"{folder}/w.txt", gmax=gmax, duration=DURATION)


def compare(folder, waves, shape, targets):
    path = waves / f"now_{shape}_AB.txt"
    g, dt = played(path)
    B = gfo.waveforms.btensor(g, dt)

    def search(N):
        return gfo.optimize(N, prior=gfo.Prior.from_waveform(g, dt))

    ours = {N: rotated(g, search(N)) for N in SIZES}
    rivals = {"usual": lambda N: usual(folder, N), "published GFO": lambda N: published(folder, N)}
    for (name, rival), target in zip(rivals.items(), targets, strict=False):
        for what, pores, least in (
            ("cylinders", CYLINDERS, target),
            ("six other pores", OTHERS, None),
        ):
            gains = [cvs(rotated(g, rival(N)), dt, pores) / cvs(ours[N], dt, pores) for N in SIZES]
            report(
                f"{shape}, {what}: {name} over ours, mean", geometric_mean(gains), at_least=least
            )
            report(f"{shape}, {what}: {name} over ours, worst", np.min(gains))
    gains = cvs(rotated(g, usual(folder, 16)), dt) / cvs(*through_files(path, shape))
    report(
        f"{shape}, from a table through files: usual over ours",
        geometric_mean(gains),
        at_least=targets[2],
    )
    report(f"{shape}, from a table through files: worst", gains.min())
    for N in SIZES:
        found, best = (
            brute_force.cv(table)
            for table in (gfo.waveforms.btensor(ours[N], dt), gfo.btensors(gfo.optimize(N, B=B), B))
        )
        print(f"{shape}, N = {N}: CV of the Gaussian fibre {found:.1e}; with B= {best:.1e}")
    seconds = np.median(
        [[timed(search, 30)[0], timed(gfo.optimize, 44)[0]] for _ in range(3)], axis=0
    )
    report(
        f"{shape}: time of prior and search at N = 30 over optimize(44)",
        seconds[0] / seconds[1],
        at_most=3,
    )


def options(description):
    found = parser(description)
    found.add_argument(
        "waves", type=Path, help="the folder of now_spherical_AB.txt and now_planar_AB.txt"
    )
    return found


if __name__ == "__main__":
    arguments = options(__doc__).parse_args()
    compare(arguments.folder, arguments.waves, "spherical", (150, 20, 80))
    compare(arguments.folder, arguments.waves, "planar", (25, 14, 15))
    small, large = (
        min(
            timed(
                Cylinder(5).signal,
                0.05 * np.sin(np.linspace(0, 2 * np.pi, T))[:, None] * [1, 0, 0],
                0.08 / T,
            )[0]
            for _ in range(5)
        )
        for T in (10**4, 10**5)
    )
    report("a cylinder's signal: time for 100 000 samples over 10 000", large / small)
