"""Redraw the eight figures of arXiv:2601.14970, and print the numbers that test its claims."""

from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from _common import B_AXIS, CV_AXIS, SHAPE, D, draw, in_percent, looks, panels, parser, restyle, say

import gfo
from gfo import designs, evaluate

KINDS = {"GFO": "shipped", "ESR": "repulsion"} | {
    name: name for name in ("t-design", "Hopf", "naive", "random")
}
COLOURS = {name: looks(kind)["color"] for name, kind in KINDS.items()}
COLOURS["ESR on the sphere"] = "#7a5200"  # a darker shade of repulsion's
PAPER_T = {7: 2, 12: 3, 30: 4, 44: 5}
FILES = {"GFO": "GFOD2", "ESR": "ESRD2", "t-design": "StD", "ESR on the sphere": "ESRS2"}

options = parser(__doc__)
options.add_argument("--authors", type=Path, help="use the paper's own sets, from this folder")
ARGUMENTS = options.parse_args()


@cache
def scheme(name, N):
    if ARGUMENTS.authors and name in FILES and N >= 6:
        return gfo.io.read_rotations(ARGUMENTS.authors / f"{FILES[name]}_{N:04d}")
    if name in ("GFO", "ESR", "ESR on the sphere"):
        return gfo.load(N, name.lower().replace(" on the sphere", "-s2"))
    if name == "t-design":
        return designs.t_design(PAPER_T[N], N)
    return {"Hopf": designs.hopf, "naive": designs.naive, "random": designs.random}[name](N)


def six_schemes(small):
    sizes = range(4, 65, 20 if small else 2)
    names = list(KINDS)
    return {n: [scheme(n, N) for N in (PAPER_T if n == "t-design" else sizes)] for n in names}


def tissues(count):
    """Draw from the paper's ensemble."""
    return [(d1, d2, 2) for d1, d2 in np.random.default_rng(0).uniform(0, 2, (count, 2))]


def ribbon(ax, x, values, name):
    """Draw the median over the last axis, and the 5 to 95% range."""
    low, median, high = np.percentile(values, [5, 50, 95], axis=-1)
    ax.fill_between(x, low, high, color=COLOURS[name], alpha=0.18, lw=0)
    ax.plot(x, median, color=COLOURS[name], label=name)


def shapes(arguments):
    figure, ax = panels(1, 1, 6, 4.8)
    gfo.plot.shape_triangle(steps=8 if arguments.small else 48, ax=ax)
    return figure


def signal_bands(arguments):
    figure, axes = panels(1, 2, sharey=True)
    l, sample = np.arange(15), tissues(5 if arguments.small else 100)
    for ax, b in zip(axes, (1, 3), strict=True):
        powers = np.array([evaluate.signal_band_powers(b * SHAPE, T, 14) for T in sample])
        amplitudes = np.maximum(np.sqrt(powers / powers[:, :1]), 1e-20)
        kappa, s = evaluate.sobolev_fit(b * SHAPE)
        ax.fill_between(
            l, amplitudes.min(axis=0), amplitudes.max(axis=0), color="0.85", label="range"
        )
        ax.plot(l, amplitudes.mean(axis=0), "ko", label="mean")
        fit = (1 + l * (l + 1) / kappa**2) ** -s
        ax.plot(l, fit, "k--", label=f"Sobolev, κ = {kappa:.1f}, s = {s:.1f}")
        ax.set(title=f"b = {b} ms/µm²", xlabel="band $l$", yscale="log", ylim=(1e-12, 3))
        ax.legend(frameon=False)
        say(f"b = {b}: kappa, s", kappa, s)
        say(f"b = {b}: mean amplitude of bands 1 to 4", *amplitudes.mean(axis=0)[1:5])
    axes[0].set_ylabel(r"$\sqrt{E_l(S) / E_0(S)}$")
    return figure


def hyperparameters(arguments):
    values = [1, 7] if arguments.small else [1, 2, 3, 5, 7, 9, 12, 15]
    kappas, exponents = values, [8 if value == 7 else value for value in values]
    effort = 0.05 if arguments.small else 0.4
    sets = [
        [gfo.optimize(24, 8, kappa, s, effort=effort, slack=1) for kappa in kappas]
        for s in exponents
    ]
    figure, axes = panels(1, 2, height=4.2)
    for ax, b in zip(axes, (1.5, 3), strict=True):
        cvs = np.array([[evaluate.cv(R, b * SHAPE, D) for R in row] for row in sets])
        bar = figure.colorbar(ax.imshow(cvs, norm="log", origin="lower"), ax=ax, label="CV")
        in_percent(bar.ax.yaxis)
        default = exponents.index(8), kappas.index(7)
        ax.plot(*default[::-1], "w+", markersize=12)
        ax.set_xticks(range(len(values)), kappas)
        ax.set_yticks(range(len(values)), exponents)
        ax.set(title=f"N = 24, b = {b} ms/µm²\n(+ is the default)", xlabel="κ", ylabel="s")
        say(f"b = {b}: CV at (7, 8), least, largest", cvs[default], cvs.min(), cvs.max())
        say(
            f"b = {b}: fraction of settings within 1.5x of the least",
            np.mean(cvs < 1.5 * cvs.min()),
        )
    return figure


def filter_spectra(arguments):
    figure, axes = panels(2, 3, height=3)
    for ax, (name, sets) in zip(axes.flat, six_schemes(arguments.small).items(), strict=True):
        gfo.plot.filter_spectra(sets, colorbar=False, ax=ax).set_title(name)
        say(f"{name}, N = 44: E_2, E_4", *evaluate.band_powers(scheme(name, 44), 4)[2::2])
    figure.colorbar(axes[0, 0].images[0], ax=axes, label="$E_l(f)$; the ideal is 0 for $l > 0$")
    sizes = [12] if arguments.small else [16, 24, 32, 44, 64]
    for name, make in (("GFO", gfo.optimize), ("ESR", designs.esr)):
        pairs = [(make(N, symmetry=None), scheme(name, N)) for N in sizes]
        gains = [evaluate.cv(plain, SHAPE, D) / evaluate.cv(R, SHAPE, D) for plain, R in pairs]
        say(f"{name}: CV without D2 over CV with it, for N in {sizes}", *gains)
    return figure


def cv_against_n(arguments):
    layout = [["cv", "cv"], ["histogram", "bias"]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(10, 7.5), layout="constrained")
    schemes, truth = six_schemes(arguments.small), evaluate.true_average(SHAPE, D)
    gfo.plot.cv_against_N(schemes, SHAPE, D, ax=axes["cv"])
    restyle(axes["cv"], KINDS.values()).legend(ncols=2, frameon=False)
    orientations = designs.random(2000)
    for name in ("ESR", "GFO"):
        estimates = evaluate.distribution(scheme(name, 28), SHAPE, D, orientations=orientations)[0]
        bins = truth * np.linspace(0.97, 1.03, 122)
        axes["histogram"].hist(estimates, bins, color=COLOURS[name], alpha=0.8, label=name)
    axes["histogram"].set(xlabel="powder average at $N$ = 28", ylabel="orientations", yscale="log")
    axes["histogram"].legend(frameon=False)
    # The exact bias is zero, so what the paper's grid shows is that grid's own error.
    grid, haar = gfo.harmonics.euler_grid(6)
    for name, sets in schemes.items():
        means = [evaluate.distribution(R, SHAPE, D, orientations=grid)[0] @ haar for R in sets]
        bias = np.abs(np.array(means) / truth - 1)
        axes["bias"].semilogy(list(map(len, sets)), bias, ".-", color=COLOURS[name], lw=0.8)
        cv = evaluate.cv(scheme(name, 44), SHAPE, D)
        say(f"{name}: CV at N = 44, largest bias on the L = 6 grid", cv, bias.max())
    axes["bias"].set(xlabel="rotations $N$", ylabel="|bias| on the $L$ = 6 Euler grid")
    in_percent(axes["bias"].yaxis)
    gains = [
        min(evaluate.cv(S, SHAPE, D) for n in schemes if n != "GFO" for S in schemes[n]
            if len(S) == len(R)) / evaluate.cv(R, SHAPE, D)
        for R in schemes["GFO"]
    ]  # fmt: skip
    say("CV of the best other scheme over GFO's: least, median", min(gains), np.median(gains))
    return figure


def across_shapes(arguments):
    layout = [[1, 3, "GFO"], [1, 3, "ESR on the sphere"]]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(11, 4.4), layout="constrained", width_ratios=(2, 2, 1)
    )
    sets = {name: scheme(name, 44) for name in FILES}
    middles = np.linspace(0, 0.5, 2 if arguments.small else 11)
    sample = tissues(3 if arguments.small else 100)
    for b in (1, 3):
        cvs = {}
        for name, R in sets.items():
            encodings = [b * np.array([0, middle, 1 - middle]) for middle in middles]
            if "sphere" in name:  # it spreads the z axis, which for a plane must be the normal
                encodings = [B[::-1] if B[1] > b / 3 else B for B in encodings]
            cvs[name] = np.array([[evaluate.cv(R, B, T) for T in sample] for B in encodings])
            ribbon(axes[b], middles, cvs[name], name)
        axes[b].set(title=f"N = 44, b = {b} ms/µm²", yscale="log", ylabel=CV_AXIS)
        in_percent(axes[b].yaxis)
        axes[b].set_xlabel("$b_2 / b$, from linear (0) to planar (0.5)")
        wins = np.array(list(cvs.values())).argmin(axis=0) == 0
        say(f"b = {b}: fraction of cases that GFO wins: all, linear", wins.mean(), wins[0].mean())
        linear = [evaluate.cv(sets[name], (0, 0, b), D) for name in ("GFO", "ESR on the sphere")]
        say(f"b = {b}, linear, the paper's D: CV of GFO, of ESR on the sphere", *linear)
    axes[1].legend(frameon=False, loc="lower right", ncols=2)
    for name in ("GFO", "ESR on the sphere"):
        gfo.plot.sphere(sets[name], axes="z", ax=axes[name]).set_title(name)
        axes[name].collections[0].set_color(COLOURS[name])
    return figure


def s2_against_b(arguments):
    figure, axes = panels(2, 2, height=3.3, sharex=True, sharey=True)
    bs = np.linspace(0.05, 5, 3 if arguments.small else 34)
    rotated = gfo.btensors(designs.random(50 if arguments.small else 2000), D)
    truth = np.array([evaluate.true_invariants(b * SHAPE, D, 2)[2] ** 2 for b in bs])
    for ax, N in zip(axes.flat, (16, 32, 44, 64), strict=True):
        for name in ["ESR", "GFO"] + ["t-design"] * (N == 44):
            R = scheme(name, N)
            exponents = np.einsum("gij,nij->gn", rotated, gfo.btensors(R, SHAPE))
            squares = evaluate.invariants(np.exp(-bs[:, None, None] * exponents), R, 2)[..., 2] ** 2
            ribbon(ax, bs, squares, name)
            for b in (1, 3):
                errors = evaluate.invariant_errors(R, b * SHAPE, D, 2)
                say(f"N = {N}, {name}, b = {b}: bias, CV of S_2", errors.bias[2], errors.cv[2])
        ax.plot(bs, truth, "k", lw=1, label="truth")
        ax.set_title(f"N = {N}")
    axes[1, 0].legend(frameon=False)
    figure.supxlabel(B_AXIS)
    figure.supylabel("$S_2^2$")
    return figure


def over_tissues(arguments):
    figure, axes = panels(1, 3, 11)
    bs = [1, 3] if arguments.small else [0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5]
    sample = tissues(2 if arguments.small else 50)
    for name in ("GFO", "ESR", "t-design"):
        R = scheme(name, 44)
        errors = [[evaluate.invariant_errors(R, b * SHAPE, T, 2) for T in sample] for b in bs]
        truth, bias, cv, _ = np.moveaxis(np.array(errors), 2, 0)
        # As in the paper, the bias is relative to each tissue's largest S_2 over b.
        offset = np.abs(bias * truth)[..., 2] / truth[..., 2].max(axis=0)
        for ax, what, values in zip(
            axes,
            ("CV of the powder average", "CV of $S_2$", "|bias| of $S_2$ over its peak"),
            (cv[..., 0], cv[..., 2], offset),
            strict=True,
        ):
            ribbon(ax, bs, values, name)
            ax.set(xlabel=B_AXIS, ylabel=what, yscale="log")
            in_percent(ax.yaxis)
            say(f"{name}: median {what} for b in {bs}", *np.median(values, axis=1))
    axes[0].legend(frameon=False, title="N = 44")
    return figure


if __name__ == "__main__":
    figures = [shapes, signal_bands, hyperparameters, filter_spectra, cv_against_n]
    figures += [across_shapes, s2_against_b, over_tissues]
    draw("paper", figures, ARGUMENTS)
