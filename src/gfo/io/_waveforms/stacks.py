"""Reading back the waveforms of a whole scan."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from gfo._geometry.gradients import RASTER, Waveform, as_waveform
from gfo._support.checks import positive
from gfo._support.docstrings import documented
from gfo._support.files import PathLike
from gfo.io import _formats
from gfo.io._waveforms.lund_binary import read_lund_binary
from gfo.io._waveforms.lund_text import joined, read_waveform


@documented
def read_waveforms(
    path: PathLike,
    *,
    gmax: float,
    duration: float | Sequence[float] | None = None,
    pause: float | None = None,
) -> Waveform:
    """Read all waveforms of an export.

    The `Export` of `write_waveforms` holds the amplitude and the times to pass.

    Parameters
    ----------
    path : str or Path
        The name that `write_waveforms` was given.
    %(gmax)s
    duration : float or pair of float, optional
        The duration of the `_AB` files in seconds, or those of A and B. A binary needs none.
    pause : float, optional
        For a binary or for halves, the time between A and B, in seconds.

    Returns
    -------
    waveforms : Waveform
        The (V, T, 3) effective gradients in T/m, and the time between their samples.

    See Also
    --------
    gfo.io.write_waveforms, gfo.waveforms.to_protocol

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> g = np.outer([0, 0.05, 0, 0, -0.05, 0], (0, 0, 1))
    >>> G = gfo.waveforms.rotate(g, gfo.load(3, "linear"))
    >>> export = gfo.io.write_waveforms("example.txt", G, 0.01, overwrite=True)
    >>> gfo.io.read_waveforms("example.txt", gmax=export.gmax, duration=export.durations).g.shape
    (3, 6, 3)
    """
    path = Path(path)
    if _formats.named(path) == "waveform":
        if pause is None:
            raise ValueError(f"{path.name} holds halves; pass the pause between them, in seconds")
        A, B = (
            as_waveform(half * positive(gmax, "gmax"), stack=True)
            for half in read_lund_binary(path)
        )
        return joined([A, B], [RASTER, RASTER], pause)
    part = "AB" if pause is None else "A"
    names = (path.with_stem(f"{path.stem}_{index:04d}_{part}") for index in count(1))
    files = list(takewhile(Path.is_file, names))
    if not files:
        raise FileNotFoundError(
            f"there is no {path.stem}_0001_{part}{path.suffix}; give the name that the export was "
            "given, and a pause only if it wrote halves"
        )
    found = [read_waveform(file, gmax=gmax, duration=duration, pause=pause) for file in files]
    if len({len(g) for g, _ in found}) > 1:
        raise ValueError(
            f"the files of {path.name} differ in length, so they are of several exports"
        )
    return Waveform(np.array([g for g, _ in found]), found[0].dt)
