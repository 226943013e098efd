"""The shells of a scan, for its user."""

from __future__ import annotations

from numpy.typing import ArrayLike

from gfo._scan.shell_info import ShellInfo
from gfo._scan.shells import FLOOR, TOLERANCE, shells_of
from gfo._support.checks import Array


def shells(btens: ArrayLike, *, tolerance: float = TOLERANCE, floor: float = FLOOR) -> Array:
    """Return the (V,) shell of each volume, numbered from 0 by rising b.

    Volumes share a shell if b and the shape agree to `tolerance` times b or to `floor` (in
    ms/µm²), whichever is larger, and if a `Protocol` gives them the same timing, label and
    waveform. Small steps do not chain, and a warning says where a table could be read in two ways.
    Shells of one b run from spherical through planar to linear, then by those three in turn.

    >>> shells([np.diag([0, 0, b]) for b in (0.005, 1.495, 1.5, 2.995, 3.01)]).tolist()
    [0, 1, 1, 2, 2]
    """
    return shells_of(btens, tolerance=tolerance, floor=floor).index


def describe(btens: ArrayLike, *, labels: ArrayLike | None = None) -> list[ShellInfo]:
    """Return the size, b-value, shape and timing of each shell. `labels` defaults to `shells`.

    >>> round(describe([np.diag([0.1, 0.3, 0.6])])[0].b_eta, 9)
    0.75
    """
    return shells_of(btens, labels).describe()
