"""What is wanted of a scan. Each result is a weighted sum of volumes, or the norm of several."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._estimators.bands import ESTIMATORS, WeightedEstimator
from gfo._estimators.geometry import ShellGeometry
from gfo._geometry import tensors
from gfo._scan.fields import NO_DIRECTION
from gfo._scan.shells import Shells
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.messages import listed, warn
from gfo._support.parallel import tracked
from gfo.powder._ensembles import Ensemble
from gfo.powder._outliers import Assumptions
from gfo.powder._weights import per_shell


@dataclass(frozen=True, eq=False)
class Output:
    """One number for each voxel, as a perfect scan would give it."""

    name: str  #: in a message
    volumes: Array
    #: (volumes, k). For band 0 the one column gives the result; for others it is the norm of all.
    weights: Array
    #: The RMS error of the powder average over the test tissues, and their RMS signal, over S0.
    error: float
    signal: float
    #: The number of volumes whose plain mean its noise is compared with.
    size: int
    band: int = 0
    #: For the estimate at a target, what its weights assume. None for the result of one shell.
    assumptions: Assumptions | None = None


def of_means(shells: Shells, weights: ArrayLike | None) -> list[Output]:
    """Return the mean of each shell. A volume of weight zero is no part of it."""
    w = per_shell(weights, shells)
    outputs = []
    for shell, members in enumerate(shells.members):
        volumes = members[w[members] != 0]
        outputs.append(_mean(shells.name(shell), shells, volumes, w[volumes], len(members)))
    return outputs


def _mean(name: str, shells: Shells, volumes: Array, w: Array, size: int) -> Output:
    table = shells.scan.btens[volumes]
    if tensors.is_b0_shell(table):
        return Output(name, volumes, w[:, None], 0.0, 1.0, size)
    test_tissues = Ensemble.test_tissues(table)
    error, signal = test_tissues.error(table, w[:, None], test_tissues.means(table) @ w[:, None])
    if NO_DIRECTION in shells.scan.fields:
        # The coverage of made-up directions says nothing of the true ones.
        error *= not (shells.scan.fields[NO_DIRECTION][volumes] == 1).any()
    return Output(name, volumes, w[:, None], error.item(), signal.item(), size)


def of_bands(
    shells: Shells,
    weights: ArrayLike | None,
    bands: list[int],
    estimator: str,
    snr: float | None,
    D: Any,
) -> list[Output]:
    """Return S_l for each shell and band. Where the volumes cannot determine one, it reads NaN."""
    is_weighted = checks.choice(estimator, "estimator", ESTIMATORS) == "weighted"
    if not is_weighted and (snr is not None or D is not None):
        raise ValueError('the paper\'s estimator has no use for snr or D; use estimator="weighted"')
    outputs, gaps = [], []
    for mean in tracked(of_means(shells, weights), "invariants"):
        shell = ShellGeometry.acquired(shells.scan.btens[mean.volumes])
        if is_weighted:
            fit = WeightedEstimator(shell, D, snr)
            maps = {l: fit.band(l) for l in bands}
        else:
            maps = {l: shell.paper_map(l, mean.weights[:, 0]) for l in bands}
        fitted = maps.pop(0, None)
        if fitted is not None and weights is None:
            mean = _mean(mean.name, shells, mean.volumes, fitted[:, 0], mean.size)
        missing = [f"S_{l}" for l, M in maps.items() if M is None]
        if missing:
            gaps.append(f"{', '.join(missing)} in {mean.name}")
        if fitted is not None:
            outputs.append(mean)
        undetermined = np.full((len(mean.volumes), 1), np.nan)
        for l, M in maps.items():
            outputs.append(replace(mean, weights=undetermined if M is None else M, band=l))
    if gaps:
        warn(
            f"too few distinct orientations to determine {listed(gaps)}. These are NaN; "
            "lower L (--invariants)"
        )
    return outputs
