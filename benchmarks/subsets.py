"""Subsets of a measured shell, each against the mean of the whole shell.

An error is the root mean square over the voxels of a subset's mean over the whole shell's, less 1.
"""

from pathlib import Path
from typing import NamedTuple

import nibabel
import numpy as np
from _report import D, geometric_mean, parser, report
from measured import read_brain, rms
from scipy import stats

import gfo

SIZES = range(6, 21)
#: The b-value of the densest shell of both scans, in ms/µm².
B_VALUE = 2
#: An odd number of random subsets, so that one of them has the median error.
DRAWS = 101
#: Starts of the search by repulsion. Four times as many find no lower energy in either scan.
STARTS = 3000
#: Harmonics up to this order count as signal, and the rest as noise. The 28 of them leave 18
#: degrees of freedom in the smaller shell.
ORDER = 6


class Shell(NamedTuple):
    """A measured shell, with its volumes in the order in which they were scanned."""

    signals: np.ndarray  #: (voxels, volumes), over each voxel's mean
    btens: np.ndarray
    attenuation: np.ndarray  #: each voxel's mean, over its signal at b = 0


def shell_of(data, scan):
    b = scan.btens.trace(0, 1, 2).round(1)
    samples = data[:, b == B_VALUE]
    mean = samples.mean(axis=1)
    return Shell(samples / mean[:, None], scan.btens[b == B_VALUE], mean / data[:, b == 0].mean(1))


def crystal(folder):
    """Return the shell of the four planar series in the phantom's voxels, and their mask."""
    names = sorted(folder.glob("hex_PTE_pt*.bval"))
    if not names:
        raise SystemExit(f"{folder} has no series named hex_PTE_pt*")
    scan = gfo.Protocol.join(gfo.io.read_protocol(name, shape="planar") for name in names)
    images = [nibabel.load(name.with_suffix(".nii.gz")).get_fdata() for name in names]
    data = np.concatenate(images, axis=-1)
    S0 = data[..., scan.btens.trace(0, 1, 2) == 0].mean(axis=-1)
    # This leaves out the air, and the voxels at the wall that are mostly air.
    inside = np.percentile(S0, 99) / 3 < S0
    return shell_of(data[inside], scan), inside


def white_matter(folder, with_edge=False):
    """Return the shell where FA is high. At the edge of the mask, noise alone can make it so."""
    data, scan, matters, is_tissue = read_brain(folder)
    return shell_of(data[matters["white"] & (is_tissue | with_edge)], scan)


def axes_of(btens):
    """Return the axis of symmetry of each linear or planar b-tensor."""
    values, vectors = np.linalg.eigh(btens)
    is_linear = values[0, 1] < values[0].mean()
    return vectors[:, :, 2 if is_linear else 0]


def by_gfo(btens, N):
    return np.flatnonzero(gfo.protocol.divide(btens, [N / len(btens)]) == 0)


def by_repulsion(btens, N, rng, starts=STARTS):
    """Return the subset of least electrostatic energy that swaps reach from random subsets."""
    u = axes_of(btens)
    cosines = u @ u.T
    np.fill_diagonal(cosines, 0)
    pairs = 1 / np.sqrt(2 - 2 * cosines) + 1 / np.sqrt(2 + 2 * cosines)
    np.fill_diagonal(pairs, 0)

    def descend(order):
        chosen, rest = order[:N], order[N:]
        while True:
            potential = pairs[:, chosen].sum(axis=1)
            changes = potential[rest] - potential[chosen, None] - pairs[np.ix_(chosen, rest)]
            i, j = np.unravel_index(changes.argmin(), changes.shape)
            if changes[i, j] > -1e-12:  # within rounding, no swap lowers the energy
                return np.sort(chosen)
            chosen[i], rest[j] = rest[j], chosen[i]

    minima = [descend(rng.permutation(len(u))) for _ in range(starts)]
    return min(minima, key=lambda subset: pairs[np.ix_(subset, subset)].sum())


def subsets(btens, N, draws=DRAWS, starts=STARTS):
    """Return a list of subsets for each way to choose them. None of them looks at the signals."""
    rng = np.random.default_rng(N)
    return {
        "gfo": [by_gfo(btens, N)],
        "repulsion": [by_repulsion(btens, N, np.random.default_rng(0), starts)],
        "first": [np.arange(N)],
        "random": [rng.choice(len(btens), N, replace=False) for _ in range(draws)],
    }


def errors(shell, subset, snr=None):
    """Return the relative error of each voxel. With an SNR, the subset has gfo's weights."""
    weights = None if snr is None else gfo.powder.weights(shell.btens[subset], snr=snr)
    return np.average(shell.signals[:, subset], axis=1, weights=weights) - 1


def scatter(shell):
    """Return the noise of one sample over the shell's mean, in each voxel.

    It is what a smooth function of the direction leaves, so it includes artefacts.
    """
    x, y, z = axes_of(shell.btens).T
    powers = [(a, b) for a in range(ORDER + 1) for b in range(ORDER + 1 - a)]
    # On the sphere, these monomials span the even harmonics up to that order.
    design = np.transpose([x**a * y**b * z ** (ORDER - a - b) for a, b in powers])
    sum_of_squares = np.linalg.lstsq(design, shell.signals.T, rcond=None)[1]
    return np.sqrt(sum_of_squares / (len(x) - len(powers)))


def noise(shell, N):
    """Return the error that noise alone gives the plain mean of any N of the M volumes.

    The reference shares the noise of those N, which takes 1 / M off the variance.
    """
    return rms(scatter(shell)) * np.sqrt(1 / N - 1 / len(shell.btens))


def typical_tensor(shell):
    """Return the eigenvalues of the voxels' apparent tensors at this b, averaged by their rank."""
    # The limit keeps the logarithm of a sample at the noise floor finite.
    signals = np.maximum(shell.signals, 0.01) * shell.attenuation[:, None]
    fitted = -np.log(signals) @ np.linalg.pinv(shell.btens.reshape(-1, 9)).T
    return np.linalg.eigvalsh(fitted.reshape(-1, 3, 3)).mean(axis=0)


def cvs(shell, chosen, tissue=D):
    return np.array([gfo.evaluate.cv(None, shell.btens[subset], tissue) for subset in chosen])


def measure(shell, N, snr):
    """Return the figures of one size, by name. Of random subsets, each is the median."""
    chosen, found = subsets(shell.btens, N), {"noise": noise(shell, N)}
    for name, of_kind in chosen.items():
        found[name] = np.median([rms(errors(shell, subset)) for subset in of_kind])
        found[f"{name}, weighted"] = np.median([rms(errors(shell, one, snr)) for one in of_kind])

    measured = np.array([rms(errors(shell, subset)) for subset in chosen["random"]])
    found["best random"], found["worst random"] = measured.min(), measured.max()
    for name in ("gfo", "repulsion"):
        found[f"fibre's CV, {name}"] = cvs(shell, chosen[name])[0]
    correlation = stats.spearmanr(cvs(shell, chosen["random"]), measured).statistic
    predicted = np.hypot(cvs(shell, chosen["random"], typical_tensor(shell)), found["noise"])
    return found, correlation, measured / predicted


def compare(title, shell):
    snr = np.median(1 / (scatter(shell) * shell.attenuation))
    print(f"\n{title}: {len(shell.signals)} voxels, {len(shell.btens)} directions, SNR {snr:.0f}")
    print(f"typical tensor in µm²/ms: {typical_tensor(shell).round(2)}")
    rows, correlations, ratios = zip(*(measure(shell, N, snr) for N in SIZES), strict=True)
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    print(f"{'error in %, at N =':22}", *(f"{N:5}" for N in SIZES))
    for name, values in table.items():
        print(f"{name:22}", *(f"{100 * value:5.2f}" for value in values))

    for rival in ("repulsion", "first", "random"):
        for ending in ("", ", weighted"):
            gains = table[rival + ending] / table["gfo" + ending]
            name = f"{rival} over gfo{ending}"
            report(f"{name}: mean", geometric_mean(gains))
            report(f"{name}: worst, with {(gains < 1).sum()} sizes lost", gains.min())
    for name in ("gfo", "repulsion", "first", "random"):
        gains = table[name] / table[f"{name}, weighted"]
        report(f"{name}, plain over weighted: mean", geometric_mean(gains))
        report(f"{name}, plain over weighted: worst", gains.min())
    ranges = {
        "the share of noise in the squared error of gfo": (table["noise"] / table["gfo"]) ** 2,
        "the same for random subsets": (table["noise"] / table["random"]) ** 2,
        "rank correlation of the fibre's CV with the error of random subsets": correlations,
        "their error over that from the typical tensor's CV and the noise": ratios,
    }
    for name, values in ranges.items():
        low, median, high = np.percentile(values, [0, 50, 100])
        print(f"{name}: median {median:.2f}, from {low:.2f} to {high:.2f}")


def add_folders(options, required=False):
    for flag, content in (
        ("--crystal", "the liquid crystal's series hex_PTE_pt1 to pt4"),
        ("--brain", "MDT's example b1k_b2k"),
    ):
        options.add_argument(flag, type=Path, required=required, help=f"the folder of {content}")
    return options


if __name__ == "__main__":
    options = add_folders(parser(__doc__, authors=False))
    arguments = options.parse_args()
    if not (arguments.crystal or arguments.brain):
        options.error("give --crystal, --brain or both")
    if arguments.crystal:
        compare("Liquid crystal", crystal(arguments.crystal)[0])
    if arguments.brain:
        compare("White matter", white_matter(arguments.brain))
        compare("The same with the mask's edge", white_matter(arguments.brain, with_edge=True))
