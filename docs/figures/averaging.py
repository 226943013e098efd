"""Draw the faults of a simulated scan, before and after. The cases are those of the benchmark."""

import numpy as np
from _common import benchmark, draw, panels, parser

cases = benchmark("real_scan")


def errors(arguments):
    rng, fibre, white = (
        np.random.default_rng(0),
        cases.TISSUES["fibre"],
        cases.TISSUES["white matter"],
    )
    S_l = cases.invariants(fibre, rng)
    true, *deviated = cases.in_tissue(white, cases.field(rng))
    found = {
        "Gradients 5% off, at b = 3 ms/µm²": [(one / true)[:, 2, 0] for one in deviated],
        "The noise floor at b = 6 ms/µm²": cases.floor(white, 6, rng),
        "Three of 60 volumes excluded": cases.excluded(white, rng, 5 if arguments.small else 200),
        "A Cartesian grid, at b = 3 ms/µm²": cases.grid(white, 3),
        "Noise in $S_2$, 5% aligned": [one[:, 0] for one in S_l],
        "Noise in $S_4$, 5% aligned": [one[:, 1] for one in S_l],
    }
    figure, axes = panels(2, 3, 11, 3)
    for ax, (title, pair) in zip(axes.flat, found.items(), strict=True):
        bins = np.linspace(*np.percentile(100 * np.concatenate(pair), [0.02, 99.98]), 60)
        for values, name, colour in zip(
            pair, ("before", "after"), ("#e69f00", "#0072b2"), strict=True
        ):
            counts = np.histogram(100 * values, bins)[0]
            label = f"{name}: {100 * values.mean():+.2f} ± {100 * values.std():.2f}"
            ax.stairs(
                counts / counts.max(),
                bins,
                fill=True,
                alpha=0.65,
                color=colour,
                label=label,
            )
        ax.axvline(0, ymax=0.72, color="k", lw=0.8)
        ax.set(title=title, xlabel="error (%)", yticks=[], ylim=(0, 1.4))
        ax.legend(frameon=False, loc="upper right", fontsize=9)
    figure.supylabel("voxels, each curve scaled to its peak")
    return figure


if __name__ == "__main__":
    draw("averaging", [errors], parser(__doc__).parse_args())
