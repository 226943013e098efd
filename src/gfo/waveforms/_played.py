"""From the waveforms of a scan back to its record."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import gradients, tensors
from gfo._geometry.gradients import Waveform
from gfo._scan import fingerprint
from gfo._scan.record import Protocol
from gfo._scan.shells import shells_of
from gfo._support.docstrings import documented


@documented
def to_protocol(g: ArrayLike, dt: float) -> Protocol:
    """Describe a scan by the waveforms that it plays.

    Parameters
    ----------
    g : array_like, shape (V, T, 3)
        The effective gradient of each volume in T/m, as `io.read_waveforms` returns them.
    %(dt)s

    Returns
    -------
    scan : Protocol
        Their b-tensors. Where waveforms of one b-tensor differ in their time course, labels keep
        them apart.

    See Also
    --------
    gfo.io.read_waveforms, gfo.waveforms.btensor

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> pulses = [np.outer(g, (0, 0, 0.05)) for g in ([0, 1, -1, 0], [1, 0, 0, -1])]
    >>> short, long = (gfo.waveforms.reshape(g, 0.01, (0, 0, 1)) for g in pulses)
    >>> gfo.waveforms.to_protocol([short, long], 0.01).labels.tolist()
    [1, 2]
    """
    G = gradients.as_waveform(g, stack=True)
    G = G.reshape(-1, *G.shape[-2:])
    scan = Protocol(gradients.btensor(G, dt))
    prints = np.full((len(G), fingerprint.WIDTH), np.nan)
    for volume in np.flatnonzero(G.any(axis=(1, 2))):
        prints[volume] = fingerprint.without_axes(fingerprint.of(Waveform(G[volume], dt)))
    marked = replace(scan, fields={fingerprint.FIELD: prints})
    if len(scan) > tensors.MAX_VOLUMES or not shells_of(marked, quiet=True).kept_apart_by():
        return scan
    return replace(scan, labels=fingerprint.numbers(marked))
