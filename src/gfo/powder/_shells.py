"""The shells of a scan, for its user."""

from __future__ import annotations

from numpy.typing import ArrayLike

from gfo._scan.shell_info import ShellInfo
from gfo._scan.shells import FLOOR, TOLERANCE, shells_of
from gfo._support.checks import Array
from gfo._support.docstrings import documented


@documented
def shells(btens: ArrayLike, *, tolerance: float = TOLERANCE, floor: float = FLOOR) -> Array:
    """Group the volumes of a scan into shells.

    Volumes share a shell if their b-values and shapes agree, and if a `Protocol` gives them the
    same timing, label and waveform. A shell whose b varies with the direction by up to 12%, as on
    preclinical scanners, is recognised by its directions. A warning says where a table could be
    read in two ways.

    Parameters
    ----------
    %(btens)s
    tolerance : float, optional
        The fraction of b by which the volumes of a shell may differ, by default 0.025.
    floor : float, optional
        The difference that is always tolerated, by default 0.015 ms/µm².

    Returns
    -------
    labels : ndarray of int, shape (V,)
        The shell of each volume, from 0, by rising b. Shells of one b run from spherical through
        planar to linear, and then by timing, label and waveform.

    See Also
    --------
    gfo.powder.describe, gfo.powder.average

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> gfo.powder.shells([np.diag([0, 0, b]) for b in (0.005, 1.495, 1.5, 2.995, 3.01)])
    array([0, 1, 1, 2, 2])
    """
    return shells_of(btens, tolerance=tolerance, floor=floor).index


@documented
def describe(btens: ArrayLike, *, labels: ArrayLike | None = None) -> list[ShellInfo]:
    """Describe the size, b-value, shape and timing of each shell.

    Parameters
    ----------
    %(btens)s
    %(shell_labels)s

    Returns
    -------
    rows : list of ShellInfo
        A record for each shell, in the order of the results of `average`.

    See Also
    --------
    gfo.powder.shells

    Examples
    --------
    >>> import gfo
    >>> btens = gfo.protocol.build(["linear:1000:12", "planar:2000:20"], b0=2, sets="shipped")
    >>> print(gfo.powder.describe(btens)[2])
    volumes  b (ms/µm²)  b_delta  b_eta
     20           2.000    -0.50   0.00
    """
    return shells_of(btens, labels).describe()
