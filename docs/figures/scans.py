"""Draw the measured scans of benchmarks/subsets.py, which are not part of the project."""

import nibabel
import numpy as np
from _common import benchmark, draw, for_a_phone, in_percent, looks, parser, say

import gfo

subsets = benchmark("subsets")
#: At this size, gfo's gain over repulsion in the crystal is a little below its mean.
N = 10
NAMES = {
    "first": "first scanned",
    "random": "at random",
    "repulsion": "by repulsion",
    "gfo": "by gfo",
}
LOOKS = {"first": "naive", "random": "random", "repulsion": "repulsion", "gfo": "matched"}
CRYSTAL = "Data: Szczepankiewicz, Hoge and Westin, Data in Brief (2019)"
BRAIN = "Data: the example b1k_b2k of Harms's MDT"


def chosen(shell, size, small):
    return subsets.subsets(shell.btens, size, **({"draws": 5, "starts": 5} if small else {}))


def error(shell, subset):
    return subsets.rms(subsets.errors(shell, subset))


def median_subset(shell, of_kind):
    return sorted(of_kind, key=lambda subset: error(shell, subset))[len(of_kind) // 2]


def credit(figure, text):
    figure.supxlabel(text, size=9.5, color="0.3")


def maps(arguments):
    shell, inside = subsets.crystal(arguments.crystal)
    figure, axes = for_a_phone(2, 2, 6.1)
    found = chosen(shell, N, arguments.small)
    for ax, (kind, name) in zip(axes.flat, NAMES.items(), strict=True):
        subset, volume = median_subset(shell, found[kind]), np.full(inside.shape, np.nan)
        volume[inside] = 100 * subsets.errors(shell, subset)
        middle = volume[:, :, inside.shape[2] // 2].T
        shown = middle[np.ix_(np.isfinite(middle).any(axis=1), np.isfinite(middle).any(axis=0))]
        image = ax.imshow(shown, cmap="coolwarm", vmin=-10, vmax=10)
        ax.set_title(f"{name}: {error(shell, subset):.1%}")
        ax.set_axis_off()
    figure.suptitle(f"{N} of {len(shell.btens)} measured directions", weight="bold", size=13)
    bar = figure.colorbar(image, ax=axes, location="bottom", extend="both", shrink=0.8, pad=0.02)
    bar.set_ticks(range(-10, 11, 5))
    bar.set_label(f"error against the mean of all {len(shell.btens)} (%)", size=12)
    credit(figure, CRYSTAL)
    return figure


def both_shells(arguments):
    return {
        "Liquid crystal, planar encoding": subsets.crystal(arguments.crystal)[0],
        "White matter, linear encoding": subsets.white_matter(arguments.brain),
    }


def sizes(arguments):
    figure, axes = for_a_phone(2, 1, 6.4, sharex=True)
    shown = [6, 20] if arguments.small else subsets.SIZES
    for ax, (title, shell) in zip(axes, both_shells(arguments).items(), strict=True):
        found = [chosen(shell, size, arguments.small) for size in shown]
        for kind, name in NAMES.items():
            percents = [100 * error(shell, median_subset(shell, one[kind])) for one in found]
            ax.plot(shown, percents, ms=4, label=name, **looks(LOOKS[kind]))
        noise = [100 * subsets.noise(shell, size) for size in shown]
        ax.fill_between(shown, noise, color="0.87", label="noise alone")
        ax.set(title=title, ylabel="measured error (%)", ylim=(0, None), xlim=(5.8, 20.2))
        ax.locator_params(axis="y", integer=True, nbins=5)
    axes[1].set(xlabel="volumes in the subset", xticks=range(6, 21, 2))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3,
                  frameon=False, columnspacing=1)  # fmt: skip
    return figure


def prediction(arguments):
    figure, axes = for_a_phone(2, 1, 6.4, sharex=True)
    for ax, (title, shell) in zip(axes, both_shells(arguments).items(), strict=True):
        for kind, of_kind in chosen(shell, N, arguments.small).items():
            cvs, errors = subsets.cvs(shell, of_kind), [error(shell, one) for one in of_kind]
            style = looks(LOOKS[kind]) | {"ms": 8, "zorder": 2 if kind == "random" else 3}
            ax.semilogx(cvs, 100 * np.array(errors), ls="", label=NAMES[kind], **style)
            say(f"{title}, {kind}: lowest CV of the fibre", cvs.min())
        ax.axhspan(0, 100 * subsets.noise(shell, N), color="0.87", label="noise alone")
        ax.set(title=title, ylabel="measured error (%)", ylim=(0, None))
    axes[1].set_xlabel(f"gfo's CV of a subset of {N}, for the fibre")
    in_percent(axes[1].xaxis)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3,
                  frameon=False, columnspacing=1)  # fmt: skip
    return figure


def brain(arguments):
    """Draw one volume of each shell above that shell's powder average."""
    data = nibabel.load(arguments.brain / "b1k_b2k.nii.gz").get_fdata()[:, :, 0]
    inside = nibabel.load(arguments.brain / "mask.nii.gz").get_fdata()[:, :, 0] > 0
    scan = gfo.io.read_protocol(arguments.brain / "b1k_b2k.prtcl", shape="linear")
    shells, averages = gfo.powder.shells(scan), gfo.powder.average(data, scan)
    box = np.ix_(inside.any(axis=1), inside.any(axis=0))
    figure, axes = for_a_phone(2, 3, 4.7)
    for number, (column, row) in enumerate(zip(axes.T, gfo.powder.describe(scan), strict=True)):
        volumes = data[..., shells == number]
        white = np.percentile(averages[inside, number], 99)  # both rows have one scale
        for ax, image in zip(column, (volumes[..., 0], averages[..., number]), strict=True):
            ax.imshow((image * inside)[box].T, cmap="gray", vmin=0, vmax=white, origin="lower")
            ax.set(xticks=[], yticks=[])
        column[0].set_title(f"b = {1000 * row.b:.0f} s/mm²", size=11)
        column[1].set_xlabel(f"{volumes.shape[-1]} volumes", size=11)
    axes[0, 0].set_ylabel("one volume", size=12, weight="bold")
    axes[1, 0].set_ylabel("powder average", size=12, weight="bold")
    credit(figure, BRAIN)
    return figure


if __name__ == "__main__":
    options = subsets.add_folders(parser(__doc__), required=True)
    draw("scans", [maps, sizes, prediction, brain], options.parse_args())
