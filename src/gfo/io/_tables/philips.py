"""Philips vector files. Their rows are those of MRtrix, whose reader serves."""

import numpy as np

from gfo._geometry import tensors
from gfo._support.checks import Array
from gfo.io._tables import vectors as _vectors


def is_unweighted(btens: Array) -> Array:
    """Say which volumes are written with b = 0, at three decimals in s/mm²."""
    return np.asarray((1e3 * tensors.trace(btens)).round(3) == 0)


def text(btens: Array) -> str:
    """Return a name line and unit x y z b rows, of which no two are equal."""
    b, u, _ = _vectors.from_btensors(btens, "Philips")
    if is_unweighted(btens).any() and not is_unweighted(btens)[0]:
        raise ValueError(
            "a Philips table with b = 0 volumes must start with one; move one to the front, as "
            "protocol.build does with b0=1 or more"
        )
    lines: dict[str, None] = {}
    for vector, value in zip(u, b, strict=True):
        # A repeat is negated, and after that rotated by a few units of the last decimal.
        side = np.cross(vector, np.eye(3)[np.abs(vector).argmin()])
        for attempt in range(2 * len(b) + 2):
            moved = (-1) ** attempt * (vector + attempt // 2 * 3e-6 * side)
            x, y, z = (moved / np.linalg.norm(moved)).round(6) + 0.0
            if (line := f"{x:.6f} {y:.6f} {z:.6f} {value:.3f}\n") not in lines:
                break
        lines[line] = None
    return f"gfo_{len(b)}_volumes\n" + "".join(lines)
