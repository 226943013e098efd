"""Predicting excluded samples, such as outliers, from the other volumes of their condition."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gfo._estimators.kriging import Kernel
from gfo._scan.partitions import grouped
from gfo._support.checks import Array
from gfo.powder._ensembles import Ensemble

#: Measured brains are predicted best at an SNR of 10 to 15, whatever the scan's own, because real
#: samples scatter by more than their noise.
TISSUE_SNR = 12.0
#: The variance of a shell's level, against signals of at most 1. It is as good as free.
_FREE_LEVEL = 1e5


class Assumptions(NamedTuple):
    """What a prediction assumes."""

    snr: float
    D: Any  #: tissues to expect beside the usual ones
    #: The shell of each volume, if the level of every shell is free. The other shells then lend
    #: their anisotropy and never their level, so no one Gaussian model need fit them all.
    shell: Array | None


class Predictor:
    """Predicts volumes under K + I / snr²."""

    def __init__(self, table: Array, prior: Ensemble, assumptions: Assumptions) -> None:
        self._sigma = 1 / assumptions.snr
        self._factor = prior.factor(table)
        self._shell = shell = assumptions.shell
        levels = np.zeros((0, len(table)))
        if shell is not None:
            levels = np.unique(shell)[:, None] == shell
        self._kernel = Kernel.of_factor(np.vstack([self._factor, np.sqrt(_FREE_LEVEL) * levels]))
        self._test_kernel = Kernel.of_factor(Ensemble.test_tissues(table).factor(table))

    @cached_property
    def _with_levels_tied(self) -> Kernel:
        return Kernel.of_factor(self._factor)

    def solve(self, excluded: Array, U: Array) -> tuple[Array, Array, Array]:
        """Return the (V, excluded) predictor, the weights that U becomes, and its squared error."""
        predictor = self._kernel.predictor(self._sigma, excluded)
        W = np.where(excluded[:, None], 0, U)
        W += predictor @ U[excluded]
        if self._shell is not None:
            # A shell that is wholly excluded has no result, but correcting gradient nonlinearity
            # needs a likely level.
            is_gone = ~np.isin(self._shell[excluded], self._shell[~excluded])
            if is_gone.any():
                tied = self._with_levels_tied.predictor(self._sigma, excluded)
                predictor[:, is_gone] = tied[:, is_gone]
        return predictor, W, self._test_kernel.power(W - U)


def patterns(excluded: Array) -> Iterator[tuple[Array | slice, Array]]:
    """Yield the voxels that have the same (V,) flags, with those flags."""
    if (excluded == excluded[0]).all():
        groups: list[Any] = [slice(None)]
    else:
        # Each voxel's flags become one string of bytes, which is quick to sort.
        packed = np.ascontiguousarray(np.packbits(excluded, axis=1))
        _, pattern_numbers = np.unique(packed.view(f"V{packed.shape[1]}"), return_inverse=True)
        groups = grouped(pattern_numbers.ravel())
    for voxels in groups:
        pattern = excluded[voxels][0]
        if pattern.any():
            yield voxels, pattern
