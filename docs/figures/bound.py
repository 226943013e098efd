"""Draw the sets against the lower bound, from the table that benchmarks/lower_bound.py wrote."""

from pathlib import Path

import numpy as np
from _common import draw, looks, panels, parser, say

NAMES = {
    "repulsion": "electrostatic repulsion",
    "published": "published with the paper",
    "shipped": "gfo, shipped",
    "matched": "gfo, matched",
}


def read():
    path = Path(__file__).with_name("lower_bound.csv")
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def panel(ax, encoding, b):
    rows = read()
    rows = np.sort(rows[(rows["encoding"] == encoding) & (rows["b"] == b)], order="N")
    for column, name in NAMES.items():
        ax.semilogy(rows["N"], 100 * rows[column], ms=3.5, lw=1, label=name, **looks(column))
    bottom = 100 * rows["bound"].min() / 2
    ax.fill_between(
        rows["N"], bottom, 100 * rows["bound"], color="0.85", label="no set can be here"
    )
    ax.plot(rows["N"], 100 * rows["bound"], "k", lw=1)
    ax.set(title=f"{encoding.capitalize()} encoding, b = {b} ms/µm²", xlabel="rotations $N$")
    ax.set(ylabel="CV of the powder average (%)", ylim=(bottom, None), xlim=rows["N"][[0, -1]])
    if encoding == "triaxial":  # the CVs of linear encoding are too small for plain numbers
        ax.yaxis.set_major_formatter("{x:g}")
    ax.grid(alpha=0.3)


def both_b_values(encoding):
    figure, axes = panels(1, 2, height=4.2)
    for ax, b in zip(axes, (1, 3), strict=True):
        panel(ax, encoding, b)
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=5, frameon=False, columnspacing=1)
    return figure


def triaxial(arguments):
    return both_b_values("triaxial")


def linear(arguments):
    return both_b_values("linear")


def print_ratios():
    table = read()
    for encoding, ranges in (("triaxial", (16, 32)), ("linear", (16, 32, 60))):
        for b in (1, 3):
            for low, high in zip((5, *ranges), ranges, strict=False):
                is_shown = (table["encoding"] == encoding) & (table["b"] == b)
                rows = table[is_shown & (table["N"] > low) & (table["N"] <= high)]
                for column in ("matched", "free", "shipped", "published"):
                    ratios = rows[column] / rows["bound"]
                    name = f"{encoding}, b = {b}, N = {low + 1} to {high}, {column} over the bound"
                    say(name, ratios.min(), ratios.max())


if __name__ == "__main__":
    draw("bound", [triaxial, linear], parser(__doc__).parse_args())
    print_ratios()
