"""Five errors of a real scan, before and after, by brute force on tissues outside the priors."""

import warnings
from pathlib import Path

import numpy as np
from _report import geometric_mean, parser, report

import gfo
from gfo import powder

TISSUES = {
    "fibre": [(1, (0.1, 0.1, 2.8))],
    "triaxial": [(1, (0.3, 0.6, 1.7))],
    "isotropic": [(1, (0.8, 0.8, 0.8))],
    "white matter": [(0.5, (0, 0, 2.3)), (0.4, (0.55, 0.65, 1.7)), (0.1, (3, 3, 3))],
    "grey matter": [(0.3, (0, 0, 1.9)), (0.7, (0.9, 0.95, 1.0))],
}
TURNS, SIGMA = gfo.designs.random(2000), 1 / 30
SCAN = gfo.protocol.build(["linear:1000:30", "linear:2000:30", "linear:3000:60"], b0=6)
SHELL = SCAN[powder.shells(SCAN) == 3]


def signals(btens, tissue, L=0):
    F = np.eye(3) + L
    turned = [(share, F.swapaxes(-1, -2) @ gfo.btensors(TURNS, D) @ F) for share, D in tissue]
    return sum(share * np.exp(-D.reshape(-1, 9) @ btens.reshape(-1, 9).T) for share, D in turned)


def errors(found, b, tissue):
    return found / sum(share * gfo.evaluate.true_average((0, 0, b), D) for share, D in tissue) - 1


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def noisy(values, rng):
    values = np.tile(values, (10, 1))
    return np.hypot(rng.normal(values, SIGMA), rng.normal(0, SIGMA, values.shape))


def deviations(tissue, rng):
    """Each voxel's gradients are up to 5% too strong or too weak, and slightly sheared."""
    L = rng.uniform(-0.04, 0.04, (len(TURNS), 1, 1)) * np.eye(3) + rng.uniform(
        -0.01, 0.01, (len(TURNS), 3, 3)
    )
    data = signals(SCAN, tissue, L)
    found = powder.estimate(data, SCAN, (0, 0, 3), snr=100, deviation=L, full_output=True)
    return (
        errors(powder.average(data, SCAN)[:, 3], 3, tissue),
        errors(found.values[:, 0], 3, tissue),
        found.noise_gain[0],
    )


def grid(tissue, b):
    """Before is the mean of the volumes within 10% of the b-value."""
    q = np.mgrid[-5:6, -5:6, -5:6].reshape(3, -1).T
    q = q[((q * q).sum(axis=1) <= 25) & (q @ [121, 11, 1] >= 0)]
    table = q[:, :, None] * q[:, None] * 4 / 25
    data, near = signals(table, tissue), np.abs(table.trace(0, 1, 2) / b - 1) <= 0.1
    return errors(data[:, near].mean(axis=1), b, tissue), errors(
        powder.estimate(data, table, (0, 0, b), snr=100)[:, 0], b, tissue
    )


def floor(tissue, b, rng):
    data = noisy(signals(SHELL * b / 3, tissue), rng)
    return [
        errors(powder.average(data, SHELL * b / 3, sigma=sigma)[:, 0], b, tissue)
        for sigma in (None, SIGMA)
    ]


def invariants(tissue, rng, b=2):
    """5% of the tissue is aligned, and the rest a powder. It returns the errors of S_2 and S_4."""
    true = sum(share * gfo.evaluate.true_invariants((0, 0, b), D, 4) for share, D in tissue)
    data = noisy(0.05 * signals(SHELL * b / 3, tissue) + 0.95 * true[0], rng)
    return [
        powder.invariants(data, SHELL * b / 3, 4, snr=30, sigma=sigma)[:, 0, 2::2]
        / (0.05 * true[2::2])
        - 1
        for sigma in (None, SIGMA)
    ]


def lost(tissue, rng, draws=20):
    data, exclude = (
        signals(SHELL, tissue),
        rng.permuted(np.tile(np.arange(60) < 3, (draws, 1)), axis=1),
    )
    exclude = np.resize(exclude, data.shape)
    rest = np.ma.masked_array(data, exclude).mean(axis=1).data
    return errors(rest, 3, tissue), errors(
        powder.average(data, SHELL, exclude=exclude)[:, 0], 3, tissue
    )


def summary(name, values, **target):
    print(f"  {name}:", ", ".join(f"{tissue} {value:.3g}" for tissue, value in values.items()))
    worst = max if "at_most" in target else min
    report(f"{name}, mean", geometric_mean(list(values.values())))
    report(f"{name}, worst", worst(values.values()), **target)


def simulated(rng):
    found = {name: deviations(tissue, rng) for name, tissue in TISSUES.items()}
    summary("deviations: plain RMS error", {n: rms(f[0]) for n, f in found.items()}, at_most=None)
    summary("deviations: gain", {n: rms(f[0]) / rms(f[1]) for n, f in found.items()}, at_least=10)
    report("deviations: largest noise gain", max(f[2] for f in found.values()), at_most=1.5)
    summary(
        "grid: RMS error",
        {n: max(rms(grid(t, b)[1]) for b in (1, 2, 3)) for n, t in TISSUES.items()},
        at_most=0.005,
    )
    for b in (3, 6):
        found = {name: floor(tissue, b, rng) for name, tissue in TISSUES.items()}
        summary(
            f"floor, b = {b}: plain bias", {n: f[0].mean() for n, f in found.items()}, at_most=None
        )
        summary(
            f"floor, b = {b}: gain",
            {n: abs(f[0].mean() / f[1].mean()) for n, f in found.items()},
            at_least=4,
        )
        summary(
            f"floor, b = {b}: noise",
            {n: f[1].std() / f[0].std() for n, f in found.items()},
            at_most=1.5,
        )
    before, after = (found.mean(axis=0) for found in invariants(TISSUES["fibre"], rng))
    for l, raw, ours in zip((2, 4), before, after, strict=True):
        report(
            f"S_{l} of fibres, 5% aligned: |bias| (without sigma {raw:+.0%})",
            abs(ours),
            at_most=0.15,
        )
    found = {name: lost(tissue, rng) for name, tissue in TISSUES.items() if name != "isotropic"}
    summary("three lost: gain", {n: rms(f[0]) / rms(f[1]) for n, f in found.items()}, at_least=4)


def measured(folder, rng):
    """Leave volumes out of a real scan's highest shell, and compare with the mean of them all."""
    import nibabel

    data = nibabel.load(folder / "hex_LTE_pt4_20.nii.gz").get_fdata()
    btens = gfo.io.read_btensors(folder / "hex_LTE_pt4_20.bval", shape="linear")
    labels = powder.shells(btens)
    data, top = (
        data[data[..., 0] > np.percentile(data[..., 0], 99) / 2],
        np.flatnonzero(labels == labels.max()),
    )
    whole = data[:, top].mean(axis=1)
    print(
        f"{len(data)} voxels; {len(top)} volumes at b = 2, whose spread is "
        f"{np.median(data[:, top].std(axis=1) / whole):.0%} of their mean"
    )
    # Weights lead to the powder average, which the plain mean of so uneven a shell is not.
    weighted = powder.average(data, btens, weights=powder.weights(btens, snr=30))[:, -1]
    print(f"the plain and the weighted average of all differ by {rms(whole / weighted - 1):.1%}")
    for count in (1, 2, 3):
        found = []
        for _ in range(30):
            out = np.isin(np.arange(len(btens)), rng.choice(top, count, replace=False))
            rest, ours = (
                data[:, top[~out[top]]].mean(axis=1),
                powder.average(data, btens, exclude=out, snr=30)[:, -1],
            )
            found.append(
                [[rms(x / reference - 1) for x in (rest, ours)] for reference in (whole, weighted)]
            )
        for name, (rest, ours) in zip(
            ("plain", "weighted"), np.transpose(found, (1, 2, 0)), strict=True
        ):
            print(
                f"{count} left out, against the {name} average of all: mean of the rest "
                f"{rest.mean():.1%} (worst {rest.max():.1%}), exclude {ours.mean():.1%} (worst "
                f"{ours.max():.1%})"
            )


if __name__ == "__main__":
    options = parser(__doc__, authors=False)
    options.add_argument(
        "--scan", type=Path, help="the folder of hex_LTE_pt4_20.nii.gz and its .bval"
    )
    scan = options.parse_args().scan
    simulated(np.random.default_rng(0))
    if scan:
        warnings.filterwarnings("ignore", "poor coverage")  # of its two low shells
        measured(scan, np.random.default_rng(0))
