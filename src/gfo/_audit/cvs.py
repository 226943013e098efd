"""How good an existing protocol is."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gfo import evaluate
from gfo._estimators.bands import WeightedEstimator
from gfo._estimators.geometry import ShellGeometry
from gfo._geometry.shapes import Kind
from gfo._geometry.tensors import PAPER_D
from gfo._scan.shells import ShellInfo, shells_of
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.parallel import tracked
from gfo.cost._priors import for_encodings
from gfo.optimize import optimize
from gfo.tissues import _signals as signals
from gfo.tissues._signals import Tissue

_LARGEST = 256


class ShellAudit(NamedTuple):
    """The CVs from rotation of one shell, and from noise if an SNR was given."""

    shell: ShellInfo
    cv: float
    weighted_cv: float
    noise_gain: float  #: of the weights
    matched_cv: float  #: of a set of the same size, matched to the shell's encoding
    noise_cv: float | None


@lru_cache(maxsize=64)
def _matched(N: int, eigenvalues: tuple[float, ...], effort: float) -> Array:
    prior = for_encodings(np.diag(eigenvalues)[None], None)
    return optimize(N, prior=prior, effort=effort, progress=False)


def audit(
    btens: ArrayLike,
    *,
    D: Tissue = PAPER_D,
    snr: float | None = None,
    labels: ArrayLike | None = None,
    effort: float = 0.3,
) -> list[ShellAudit]:
    """Compare each shell, plain and weighted, with our set of the same size, on the tissue D.

    Neither the weights nor the matched sets know D. Each shell is taken at its mean eigenvalues.
    A shell of over 256 volumes is compared with 256, which our set of its size would only beat.

    >>> import gfo
    >>> row, = audit(gfo.btensors(gfo.designs.random(20), (0, 1, 2)))
    >>> row.matched_cv < row.weighted_cv < row.cv
    True
    """
    shells = shells_of(btens, labels)
    effort, rows = checks.positive(effort, "effort"), []
    # Both check b, before the long work.
    fits = [WeightedEstimator(ShellGeometry.acquired(table), None, snr) for table in shells.tables]
    signals.model(D, shells.scan.btens)
    for info, fit in zip(shells.describe(), tracked(fits, "audit"), strict=True):
        q, B, w = fit.shell.q, fit.shell.eigenvalues, fit.weights()
        plain = evaluate.error_budget(q, B, D, snr=snr)
        cvs = [0.0, 0.0, 0.0]  # spherical encoding has no orientation
        if fit.shell.kind is not Kind.SPHERICAL:
            matched = _matched(min(len(q), _LARGEST), tuple(B.round(9)), effort)
            cvs = [plain.rotation, evaluate.cv(q, B, D, weights=w), evaluate.cv(matched, B, D)]
        gain = float(np.sqrt(len(w) * w @ w))
        rows.append(ShellAudit(info, cvs[0], cvs[1], gain, cvs[2], plain.noise if snr else None))
    return rows
