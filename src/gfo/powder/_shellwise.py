"""Averages and invariants of blocks of voxels, shell by shell, with some volumes perhaps lost."""

import warnings
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from gfo._support import checks
from gfo._support.checks import Array, GFOWarning
from gfo._support.parallel import tracked
from gfo.evaluate import _estimators as estimators
from gfo.evaluate._estimators import Shell, Weighted
from gfo.powder._voxels import Block
from gfo.powder._weights import band_two, is_poor

Maps = list[Array | None]


class Shellwise:
    """Applies each shell's estimators, and finds new ones once for each pattern of loss."""

    def __init__(
        self,
        table: Array,
        groups: list[Array],
        maps: list[Maps],
        snr: float | None,
        D: Any,
        weighted: bool = True,
    ) -> None:
        self.groups, self.maps, self.weighted = groups, maps, weighted
        self.shape = (len(groups), len(maps[0]))
        snr = None if snr is None else checks.positive(snr, "snr")
        self._band_two = cache(lambda label: band_two(table[groups[label]]))
        self._fit: Callable[[int], Weighted] = cache(
            lambda label: Weighted(Shell.acquired(table[groups[label]]), D, snr)
        )
        self._of_rest = lru_cache(maxsize=2**23 // (len(table) * len(maps[0]) ** 2) + 1)(
            self._solve
        )
        self._spoiled: set[int] = set()

    @classmethod
    def averages(
        cls, table: Array, groups: list[Array], w: Array, snr: float | None
    ) -> "Shellwise":
        """Return the averages with these weights."""
        return cls(table, groups, [[w[members, None]] for members in groups], snr, None)

    @classmethod
    def invariants(
        cls, table: Array, groups: list[Array], L: int, estimator: str, snr: float | None, D: Any
    ) -> "Shellwise":
        """Return the estimators of S_0 to S_L, with a warning if a shell cannot determine one."""
        L = checks.integer(L, "L", 0, checks.MAX_L)
        weighted = checks.choice(estimator, "estimator", estimators.ESTIMATORS) == "weighted"
        if not weighted and (snr is not None or D is not None):
            raise ValueError(
                'the paper\'s estimator has no use for snr or D; use estimator="weighted"'
            )
        shells = [Shell.acquired(table[members]) for members in groups]
        if weighted:
            maps = [
                fit.maps(L)
                for fit in tracked([Weighted(shell, D, snr) for shell in shells], "invariants")
            ]
        else:
            maps = [shell.paper_maps(L) for shell in shells]
        gaps = [
            f"{', '.join(missing)} in shell {label} ({len(groups[label])} volumes)"
            for label, own in enumerate(maps)
            if (missing := [f"S_{l}" for l, M in enumerate(own) if M is None])
        ]
        if gaps:
            warnings.warn(
                f"too few distinct orientations to determine {'; '.join(gaps)}. These are NaN; "
                "lower L",
                GFOWarning,
                stacklevel=3,
            )
        return cls(table, groups, maps, snr, D, weighted)

    @property
    def determined(self) -> bool:
        """Whether every shell has every estimator, with nothing lost."""
        return all(M is not None for own in self.maps for M in own)

    def _solve(self, label: int, pattern: bytes) -> Maps:
        kept, whole = ~np.frombuffer(pattern, bool), self.maps[label]
        maps: Maps = [None] * len(whole)
        band = self._band_two(label)[kept]
        if kept.any() and not is_poor(band):
            if len(whole) == 1 and not band.size:  # no orientation to mind
                return [np.full((len(band), 1), 1 / len(band))]
            fit, L = self._fit(label).of_rest(kept), len(whole) - 1
            maps = (
                fit.shell.paper_maps(L)
                if not self.weighted
                else fit.maps(L)
                if L
                else [fit.weights()[:, None]]
            )
        if any(M is None and before is not None for M, before in zip(maps, whole, strict=True)):
            self._spoiled.add(label)
        return maps

    def __call__(self, block: Block) -> Array:
        """Return (n, shells, bands)."""
        out = np.empty((len(block.values), *self.shape))
        variance = block.variance() if block.variance and self.shape[1] > 1 else None
        for label, members in enumerate(self.groups):
            for voxels, lost in block.patterns(members):
                maps = self._of_rest(label, lost.tobytes()) if lost.any() else self.maps[label]
                kept = members[~lost]
                noise = None if variance is None else variance[voxels][:, kept]
                out[voxels, label] = estimators.apply(block.values[voxels][:, kept], maps, noise)
        return out

    def warn(self) -> None:
        """Name the shells that lost too much somewhere."""
        if self._spoiled:
            warnings.warn(
                "exclude leaves too few volumes of shell "
                f"{', '.join(map(str, sorted(self._spoiled)))}, or too bunched, in some or all "
                "voxels; the result is NaN there. Exclude less, or use powder.estimate, which "
                "draws on the other shells",
                GFOWarning,
                stacklevel=3,
            )
