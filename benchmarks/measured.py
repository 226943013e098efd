"""The corrections on measured scans, each against doing nothing."""

import warnings
from pathlib import Path

import nibabel
import numpy as np
from _report import parser, report

import gfo
from gfo import powder

FRACTIONS, DRAWS = (0.05, 0.1, 0.2, 0.4), 50


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def tensor_fit(data, btens):
    """Return FA and MD, from the volumes up to b = 1.5."""
    low = btens.trace(0, 1, 2) <= 1.5
    design = np.column_stack([np.ones(low.sum()), -btens[low].reshape(-1, 9)])
    fitted = np.log(np.maximum(data[:, low], 1)) @ np.linalg.pinv(design).T
    values = np.linalg.eigvalsh(fitted[:, 1:].reshape(-1, 3, 3))
    return np.sqrt(1.5 * values.var(axis=1) / (values**2).mean(axis=1)), values.mean(axis=1)


def read_brain(folder):
    """Return the samples in the mask, their table, and which voxels are white and grey matter."""
    inside = nibabel.load(folder / "mask.nii.gz").get_fdata() > 0
    data = nibabel.load(folder / "b1k_b2k.nii.gz").get_fdata()[inside]
    scan = gfo.io.read_protocol(folder / "b1k_b2k.prtcl", shape="linear")
    FA, MD = tensor_fit(data, scan.btens)
    return data, scan, {"white": FA > 0.5, "grey": FA < 0.2}, (MD > 0.3) & (MD < 1.2)


def left_out(data, scan, fraction, rng, draws=DRAWS):
    """Return the mean of all, and the (draws, voxels, shells) errors of the rest and of ours."""
    shells, whole = powder.shells(scan), powder.average(data, scan)
    groups = [np.flatnonzero(shells == shell) for shell in range(1, shells.max() + 1)]
    rest, ours = [], []
    for _ in range(draws):
        left_out = np.concatenate(
            [rng.choice(g, round(fraction * len(g)), replace=False) for g in groups]
        )
        rest.append(np.transpose([data[:, np.setdiff1d(g, left_out)].mean(axis=1) for g in groups]))
        ours.append(powder.average(data, scan, exclude=left_out)[:, 1:])
    return whole[:, 1:], np.array(rest) - whole[:, 1:], np.array(ours) - whole[:, 1:]


def brain(folder, rng):
    data, scan, matters, is_tissue = read_brain(folder)
    found = [left_out(data, scan, fraction, rng) for fraction in FRACTIONS]
    every = np.ones(len(data), bool)
    for measure, is_relative, voxels in (
        ("errors in the image's units", False, every),
        ("errors over each voxel's mean, MD from 0.3 to 1.2", True, is_tissue),
        ("errors over each voxel's mean, with CSF and the mask's edge", True, every),
    ):
        print(measure)
        for (matter, own), target in zip(matters.items(), (1.7, 1.0), strict=True):
            gains = []
            for whole, *errors in found:
                scale = whole[own & voxels] if is_relative else 1
                rest, ours = (rms(one[:, own & voxels] / scale) for one in errors)
                gains.append(rest / ours)
            name = f"  {matter}, {(own & voxels).sum()} voxels: gain (best {max(gains):.2f})"
            report(name, min(gains), at_least=target)


def read_water(folder):
    """Return the samples, their table, sigma, and each voxel's S0 and D from b = 0.1 and 0.7."""
    names = sorted(folder.glob("water_LTE_pt?.bval"))
    scan = gfo.Protocol.join(gfo.io.read_protocol(name, shape="linear") for name in names)
    images = [nibabel.load(name.with_suffix(".nii.gz")).get_fdata() for name in names]
    data = np.concatenate(images, axis=-1).reshape(-1, len(scan))
    b = scan.btens.trace(0, 1, 2).round(3)
    # At b = 0.7 the signal is 15 sigma, so its scatter is that of one channel. What all voxels of
    # a volume share is no noise.
    middle = data[:, b == 0.7] / data[:, b == 0.7].mean(axis=0) * data[:, b == 0.7].mean()
    sigma = np.sqrt(middle.var(axis=1, ddof=1).mean())
    levels = [0.1, 0.7]  # b = 0 lies 3% below the line through these
    slope, offset = np.polyfit(levels, [np.log(data[:, b == x].mean(axis=1)) for x in levels], 1)
    return data, scan, sigma, np.exp(offset), -slope


def water(folder):
    data, scan, sigma, S0, D = read_water(folder)
    b = np.array([row.b for row in powder.describe(scan)])
    print(f"{len(data)} voxels: D = {D.mean():.3f}, S0 = {S0.mean():.0f}, sigma = {sigma:.2f}")

    def bias(found, b):
        true = (S0[:, None] * np.exp(-np.outer(D, b))).mean(axis=0)
        return " ".join(f"{value:+7.1%}" for value in (found.mean(axis=0) / true - 1)[1:])

    print(f"{'bias at b =':40}", " ".join(f"{value:7.1f}" for value in b[1:]))
    print(f"{'plain':40}", bias(powder.average(data, scan), b))
    for factor in (0.9, 1, 1.1):
        print(
            f"{f'sigma times {factor}':40}",
            bias(powder.average(data, scan, sigma=factor * sigma), b),
        )
    # A table that is off by a known factor is the same as gradients that are.
    for size in (-0.05, 0.05):
        nominal = scan.btens / (1 + size) ** 2
        for name, L in (("not corrected", None), ("corrected", size * np.eye(3))):
            found = powder.average(data, nominal, sigma=sigma, deviation=L)
            print(f"{f'sigma; gradients {size:+.0%}, {name}':40}", bias(found, b / (1 + size) ** 2))


def options(description):
    found = parser(description, authors=False)
    found.add_argument("--brain", type=Path, help="the folder of MDT's example b1k_b2k")
    found.add_argument("--water", type=Path, help="the folder of water_LTE_pt1 to pt4")
    return found


if __name__ == "__main__":
    arguments = options(__doc__).parse_args()
    warnings.filterwarnings("ignore", "exclude leaves little")  # of the unluckiest draws
    if arguments.brain:
        brain(arguments.brain, np.random.default_rng(0))
    if arguments.water:
        water(arguments.water)
