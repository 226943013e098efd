"""Sets that are matched in the Gaussian phase approximation, judged on exact cylinders."""

from itertools import product

import _bloch_torrey as bloch_torrey
import _brute_force as brute_force
import numpy as np
from _report import geometric_mean, published, report
from restricted import CYLINDERS, SIZES, options, played, usual

import gfo

RADII = [cylinder.radius for cylinder in CYLINDERS]


def cvs(g, dt, sets):
    """Return the CVs in gfo's model and the exact ones, each of shape (radii, sets, sizes)."""
    model, exact = [], []
    for cylinder in CYLINDERS:
        signal = bloch_torrey.over_axes(g, dt, cylinder.radius)
        model.append([[gfo.evaluate.cv(R, (g, dt), cylinder) for R in kind] for kind in sets])
        exact.append([[brute_force.cv_of_axes(signal, R) for R in kind] for kind in sets])
    return np.array(model), np.array(exact)


def compare(folder, waves, shape):
    g, dt = played(waves / f"now_{shape}_AB.txt")
    prior = gfo.Prior.from_waveform(g, dt)
    sets = {
        "matched": [gfo.optimize(N, prior=prior) for N in SIZES],
        "usual": [usual(folder, N).as_matrix() for N in SIZES],
        "published GFO": [published(folder, N) for N in SIZES],
    }
    model, exact = cvs(g, dt, sets.values())

    print(f"{shape}: CV in %, in gfo's model and exact, of the sets {', '.join(sets)}")
    for (i, radius), (j, N) in product(enumerate(RADII), enumerate(SIZES)):
        pairs = zip(100 * model[i, :, j], 100 * exact[i, :, j], strict=True)
        print(f"  {radius:3g} µm, N = {N}:", *(f"{ours:11.2g} {true:8.2g}" for ours, true in pairs))
    for kind, name in list(enumerate(sets))[1:]:
        for tissue, found in (("gfo's model", model), ("exact", exact)):
            gains = found[:, kind] / found[:, 0]
            report(f"{shape}, {tissue}: {name} over matched, mean", geometric_mean(gains))
            report(f"{shape}, {tissue}: {name} over matched, worst", gains.min())
    for (kind, name), (i, radius) in product(enumerate(sets), enumerate(RADII)):
        ratios = exact[i, kind] / model[i, kind]
        print(
            f"{shape}, {name}, {radius:g} µm: exact CV over gfo's, "
            f"{ratios.min():.3g} to {ratios.max():.3g}"
        )
    report(f"{shape}: largest exact CV of a matched set, in %", 100 * exact[:, 0].max())

    finer = {
        "largest_root": 3 * bloch_torrey.LARGEST_ROOT // 2,
        "longest_step": bloch_torrey.LONGEST_STEP / 2,
    }
    changes = []
    for i, radius in enumerate(RADII):
        signal = bloch_torrey.over_axes(g, dt, radius, **finer)
        changes.append([brute_force.cv_of_axes(signal, R) for R in sets["matched"]] / exact[i, 0])
    name = f"{shape}: largest relative change of those CVs with a finer solver"
    report(name, np.abs(np.subtract(changes, 1)).max(), at_most=0.05)


if __name__ == "__main__":
    arguments = options(__doc__).parse_args()
    for shape in ("spherical", "planar"):
        compare(arguments.folder, arguments.waves, shape)
