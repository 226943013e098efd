"""Draw what a matched set gains and what it costs, and print the numbers."""

from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np
from _common import (
    B_AXIS,
    CV_AXIS,
    SHAPE,
    D,
    benchmark,
    draw,
    in_percent,
    looks,
    panels,
    parser,
    restyle,
    say,
)
from matplotlib.colors import LogNorm

import gfo
from gfo.evaluate import cv, error_budget

N = 44
SHAPES = [np.array([0, 0, 1]), SHAPE, np.array([0, 0.5, 0.5])]


def matched(N, b, small, shapes=False):
    return _matched(N, b, small, shapes)


@cache
def _matched(N, b, small, shapes):
    B = [np.diag(b * shape) for shape in (SHAPES if shapes else [SHAPE])]
    return gfo.optimize(N, B=B, effort=0.02 if small else 1)


def shapes(arguments):
    figure, axes = panels(1, 3, 11, 3.4)
    for ax, (b, several) in zip(axes, [(1, False), (3, False), (3, True)], strict=True):
        R = matched(N, b, arguments.small, several)

        def ratio(shape, R=R, b=b):
            shape = shape + np.array([-1e-3, 0, 1e-3]) * (np.ptp(shape) < 1e-9)  # 0 / 0 at a sphere
            return cv(R, b * shape, D) / cv(gfo.load(N), b * shape, D)

        steps, norm = 3 if arguments.small else 75, LogNorm(1 / 30, 30)
        gfo.plot.shape_triangle(
            ratio, label="", steps=steps, glyphs=False, cmap="RdBu_r", norm=norm, ax=ax
        )
        marks = [0, 2 / 3, 1] if several else [2 / 3]
        ax.plot(marks, [0] * len(marks), "k*", markersize=11)
        ax.set_title(
            f"b = {b} ms/µm²,\nmatched to {'three shapes' if several else 'one shape'} (★)"
        )
        say(f"{ax.get_title()[:-4]}: ratio for linear, triaxial, planar", *map(ratio, SHAPES))
        say("largest ratio in the triangle", ax.collections[0].get_array().max())
    figure.colorbar(axes[0].collections[0], ax=axes, label="CV, matched over shipped")
    return figure


def b_and_axes(arguments):
    figure, (left, right) = panels(1, 2, height=4)
    sets = {"shipped": gfo.load(N), "repulsion": gfo.load(N, "esr")}
    sets |= {f"matched at b = {b}": matched(N, b, arguments.small) for b in (1, 3)}
    bs, orders = [0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10], list(permutations(range(3)))
    for name, R in sets.items():
        over_b = [cv(R, b * SHAPE, D) for b in bs]
        over_orders = [cv(R, order, D) for order in orders]
        style = (
            looks(name.split()[0]) | {"mfc": "w"} if name.endswith("1") else looks(name.split()[0])
        )
        left.loglog(bs, over_b, ms=5, label=name, **style)
        right.semilogy([str(order) for order in orders], over_orders, ls="", **style)
        say(f"{name}: CV for b in {bs}", *over_b)
        say(f"{name}: CV for the six orders of (0, 1, 2)", *over_orders)
    left.set(xlabel=B_AXIS, ylabel=CV_AXIS, title="Another b, same shape")
    left.set_xticks([0.25, 0.5, 1, 2, 3, 6, 10], ["0.25", "0.5", "1", "2", "3", "6", "10"])
    in_percent(left.yaxis, right.yaxis)
    left.legend(frameon=False)
    right.set(xlabel="B along x, y and z (ms/µm²)", title="Another order of the axes")
    return figure


def _crossing(btens):
    return (np.exp(-2.2 * btens[:, 2, 2]) + np.exp(-2.2 * btens[:, 0, 0])) / 2


def _fibre_in_water(btens):
    b, along = np.trace(btens, axis1=1, axis2=2), btens[:, 2, 2]
    return 0.5 * np.exp(-2.4 * along) + 0.4 * np.exp(-0.6 * b - along) + 0.1 * np.exp(-3 * b)


TISSUES = {
    "the paper's (0.1, 0.1, 2.8)": D,
    "white matter (0.3, 0.3, 1.7)": (0.3, 0.3, 1.7),
    "grey matter (0.7, 0.8, 1.0)": (0.7, 0.8, 1.0),
    "ex vivo (0.05, 0.05, 0.5)": (0.05, 0.05, 0.5),
    "sheet (0.1, 2.8, 2.8)": (0.1, 2.8, 2.8),
    "triaxial (0.1, 1.4, 2.8)": (0.1, 1.4, 2.8),
    "two crossing sticks": _crossing,
    "three compartments": _fibre_in_water,
}


def tissues(arguments):
    figure, axes = panels(1, 2, sharey=True)
    for ax, b in zip(axes, (1, 3), strict=True):
        sets = {"shipped": gfo.load(N), "repulsion": gfo.load(N, "esr")}
        sets["matched"] = matched(N, b, arguments.small)
        cvs = {
            n: np.array([cv(R, b * SHAPE, T) for T in TISSUES.values()]) for n, R in sets.items()
        }
        for name, values in cvs.items():
            ax.semilogx(values, list(TISSUES), ls="", label=name, **looks(name))
        ax.set(xlabel=CV_AXIS, title=f"b = {b} ms/µm²")
        ax.locator_params(axis="x", numticks=5)
        in_percent(ax.xaxis)
        ax.grid(alpha=0.3)
        say(f"b = {b}: shipped over matched, from the top", *cvs["shipped"] / cvs["matched"])
    axes[0].invert_yaxis()
    figure.legend(handles=axes[0].lines, loc="outside lower right", ncols=3, frameon=False)
    return figure


def noise(arguments):
    figure, axes = panels(1, 2, height=4, sharey=True)
    sizes = [8, 20] if arguments.small else [6, 8, 12, 16, 20, 24, 32, 38, 44, 52, 64]
    for ax, b in zip(axes, (1, 3), strict=True):
        schemes = {
            "shipped": map(gfo.load, sizes),
            "repulsion": [gfo.load(n, "esr") for n in sizes],
        }
        schemes["matched"] = [matched(n, b, arguments.small) for n in sizes]
        restyle(gfo.plot.cv_against_N(schemes, b * SHAPE, D, ax=ax), schemes).get_legend().remove()
        voxel = np.array([error_budget(gfo.load(n), b * SHAPE, D, snr=30).noise for n in sizes])
        ax.plot(sizes, voxel, "k--", label="noise, one voxel")
        ax.plot(sizes, voxel / 10, "k:", label="noise, mean of 100 voxels")
        ax.set_title(f"b = {b} ms/µm², SNR 30")
        budget = error_budget(gfo.load(N), b * SHAPE, D, snr=30, noise="rician")
        say(f"b = {b}, N = {N}, Rician: rotation, noise, bias, total", *budget)
    axes[1].legend(frameon=False, loc="lower left")
    return figure


def waveform(arguments):
    path = Path(__file__).parents[2] / "examples/spherical_AB.txt"
    source, dt = gfo.io.read_waveform(path, gmax=0.05, duration=0.1)
    figure, axes = panels(1, 2, height=4, sharey=True)
    radii, size = np.geomspace(1.1, 15, 3 if arguments.small else 20), 16
    solver, solved = benchmark("_bloch_torrey"), [6] if arguments.small else [3, 6, 9, 12, 15]
    accuracy = {"largest_root": 6, "longest_step": 1} if arguments.small else {}
    for ax, (name, B) in zip(
        axes, {"spherical": (2 / 3,) * 3, "planar": (1, 1, 0)}.items(), strict=True
    ):
        g, effort = gfo.waveforms.reshape(source, dt, B), 0.05 if arguments.small else 1
        sets = {
            "repulsion of directions": gfo.load(size, "esr-s2"),
            "shipped": gfo.load(size),
            "matched to the waveform": gfo.optimize(
                size, prior=gfo.Prior.from_waveform(g, dt), effort=effort
            ),
        }
        exact = [solver.over_axes(g, dt, radius, **accuracy) for radius in solved]
        for (label, R), kind in zip(sets.items(), ("repulsion", "shipped", "matched"), strict=True):
            cvs = [cv(R, (g, dt), gfo.tissues.Cylinder(radius)) for radius in radii]
            ax.semilogy(radii, cvs, color=looks(kind)["color"], label=label)
            exact_cvs = [benchmark("_brute_force").cv_of_axes(signal, R) for signal in exact]
            ax.plot(solved, exact_cvs, ls="", mfc="w", **looks(kind))
            model = [cv(R, (g, dt), gfo.tissues.Cylinder(radius)) for radius in solved]
            say(f"{name}, {label}: exact over model at {solved}", *np.divide(exact_cvs, model))
            say(f"{name}, {label}: largest CV", max(cvs))
        ax.set(title=f"A {name} waveform, N = {size}, b = 2 ms/µm²", xlabel="cylinder radius (µm)")
        ax.grid(alpha=0.3)
    axes[0].set_ylabel(CV_AXIS)
    in_percent(axes[0].yaxis)
    figure.suptitle("Lines: Gaussian phase approximation. Markers: exact, from Bloch-Torrey.")
    axes[1].legend(frameon=False, loc="lower right")
    return figure


if __name__ == "__main__":
    draw("choosing", [shapes, b_and_axes, tissues, waveform, noise], parser(__doc__).parse_args())
