"""The quality of sets against their size."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from gfo import evaluate
from gfo._geometry.rotations import Rotations, as_matrices
from gfo._geometry.tensors import PAPER_B, PAPER_D
from gfo.plot._axes import Axes, flat_axes
from gfo.tissues._signals import Tissue


def filter_spectra(
    sets: Iterable[Rotations],
    L: int = 10,
    *,
    floor: float = 1e-8,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the powers E_l(f) of several sets, a row each, on a log scale down to `floor`."""
    matrices, ax = [as_matrices(R) for R in sets], flat_axes(ax)
    if not matrices:
        raise ValueError("there are no sets to draw; pass a list of them")
    powers = np.maximum([evaluate.band_powers(R, L) for R in matrices], floor)
    image = ax.imshow(
        powers, norm="log", vmin=floor, vmax=1, origin="lower", aspect="auto", cmap="magma"
    )
    rows = range(0, len(matrices), -(-len(matrices) // 8))
    ax.set_yticks(rows, [str(len(matrices[row])) for row in rows])
    ax.set(xlabel="band $l$", ylabel="$N$", xticks=range(0, L + 1, 2))
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label="$E_l(f)$")
    return ax


def cv_against_N(
    schemes: Mapping[str, Iterable[Rotations]],
    B: ArrayLike = PAPER_B,
    D: Tissue = PAPER_D,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a curve of CV against N for each named list of sets."""
    ax = flat_axes(ax)
    for name, sets in schemes.items():
        points = sorted((len(R), evaluate.cv(R, B, D)) for R in map(as_matrices, sets))
        ax.plot(*zip(*points, strict=True), marker="o", markersize=3, label=name)
    ax.set(xlabel="rotations $N$", ylabel="CV of the powder average", yscale="log")
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    return ax
