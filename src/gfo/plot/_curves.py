"""The quality of sets against their size."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo import evaluate
from gfo._geometry.tensors import PAPER_B, PAPER_D
from gfo.plot import _style as style
from gfo.plot._axes import Axes, flat_axes
from gfo.plot._sets import as_sets
from gfo.tissues._signals import Tissue


def filter_spectra(
    sets: Any,
    L: int = 10,
    *,
    floor: float = 1e-8,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the powers E_l(f) of several sets, a row each, on a log scale down to `floor`.

    `sets` is one set, a list, or a dictionary by name. A table of b-tensors gives a row to each
    shell that has orientations.
    """
    named, ax = as_sets(sets), flat_axes(ax)
    names = [one.name or str(len(one.R)) for one in named]
    if not named:
        raise ValueError("there are no sets to draw; pass a list of them")
    powers = np.maximum([one.band_powers(L) for one in named], floor)
    image = ax.imshow(
        powers, norm="log", vmin=floor, vmax=1, origin="lower", aspect="auto", cmap="magma"
    )
    sizes = not any(one.name for one in named)
    rows = range(0, len(named), -(-len(named) // (8 if sizes else 30)))
    ax.set_yticks(rows, [names[row] for row in rows])
    ax.set(xlabel="band $l$", ylabel="$N$" * sizes, xticks=range(0, L + 1, 2))
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label="$E_l(f)$")
    return ax


def cv_against_N(
    schemes: Any,
    B: ArrayLike = PAPER_B,
    D: Tissue = PAPER_D,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a curve of CV against N for each named list of sets.

    A table of b-tensors gives a point to each shell that has orientations, at its own B.
    """
    ax = flat_axes(ax)
    named = schemes if isinstance(schemes, Mapping) else {"sets": schemes}
    colours = style.colours(len(named))
    for number, (name, sets) in enumerate(named.items()):
        points = sorted(
            (len(R), evaluate.cv(R, B if own is None else own, D)) for _, R, own in as_sets(sets)
        )
        ax.plot(
            *zip(*points, strict=True),
            color=colours[number],
            marker=style.marker(number),
            markersize=3.5,
            label=name,
        )
    ax.set(xlabel="rotations $N$", ylabel="CV of the powder average (fraction)", yscale="log")
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    return ax
