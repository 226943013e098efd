"""How good an existing protocol is."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gfo import evaluate
from gfo._geometry.tensors import PAPER_D
from gfo._support import checks
from gfo.cost._priors import Prior
from gfo.evaluate._estimators import Weighted
from gfo.optimize import optimize
from gfo.powder._shells import ShellInfo, describe, split
from gfo.powder._weights import shell_of
from gfo.tissues._signals import Tissue


class ShellAudit(NamedTuple):
    """The CVs from rotation of one shell, and from noise if an SNR was given."""

    shell: ShellInfo
    cv: float
    weighted_cv: float
    noise_gain: float  #: of the weights
    matched_cv: float  #: of a set of the same size, matched to the shell's encoding
    noise_cv: float | None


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

    >>> import gfo
    >>> row, = audit(gfo.btensors(gfo.designs.random(20), (0, 1, 2)))
    >>> row.matched_cv < row.weighted_cv < row.cv
    True
    """
    table, groups = split(btens, labels)
    effort, rows = checks.positive(effort, "effort"), []
    for info, members in zip(describe(btens, labels=labels), groups, strict=True):
        shell = shell_of(table[members])
        N, B, w = len(members), shell.eigenvalues, Weighted(shell, None, snr).weights()
        plain = evaluate.error_budget(shell.q, B, D, snr=snr)
        cvs = [0.0, 0.0, 0.0]  # spherical encoding has no orientation
        if shell.distinct > 1:
            ours = optimize(N, prior=Prior.from_btensor(B), effort=effort)
            cvs = [plain.rotation, evaluate.cv(shell.q, B, D, weights=w), evaluate.cv(ours, B, D)]
        gain = float(np.sqrt(N * w @ w))
        rows.append(ShellAudit(info, cvs[0], cvs[1], gain, cvs[2], plain.noise if snr else None))
    return rows
