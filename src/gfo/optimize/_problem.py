"""From a prior to the chain of least-squares problems that one descent runs through."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gfo._support.checks import Array
from gfo.cost import _priors as priors
from gfo.cost._modes import Modes
from gfo.cost._objective import Objective
from gfo.optimize._newton import Descent, Stop, Tick, descend

#: Below this fraction of its scale, a cost that can reach zero has done so.
SOLVED = 1e-24
#: The most residuals that a search handles: for a matched prior, and for spending spare freedom.
_MOST_MATCHED, _MOST_SPARE = 2000, 1100
#: When a descent stops: if it scouts, in an early stage, and in the last.
_SCOUTING, _EARLY, _LAST = Stop(3e-2, 16), Stop(1e-2, 60), Stop(1e-3, 150)
#: Polishing takes this many `flops`, but from 10 to 500 iterations.
_POLISH_FLOPS = 2e10
#: The residuals for each rotation that one start is sure to cancel, with scalar weights or others.
_ROOM_IF_ISOTROPIC, _ROOM = 2.5, 1.5
#: Double precision cannot solve for weights that span a wider range.
_WIDEST_RANGE = 1e14


class Rank(NamedTuple):
    """How good a set is; the lower the better. Where the cost is zero, the spare cost decides."""

    cost: float
    spare: float = 0.0


PERFECT, DROPPED = Rank(0.0), Rank(np.inf)


@dataclass(frozen=True)
class Problem:
    """A cost for sets of N rotations, as the swarm and the refiner see it.

    Band weights span many decades, which makes narrow, curved valleys. So a descent starts with
    the heavy weights capped near that of the first mode it cannot cancel, and lifts the cap in
    `stages`. That is faster than the true weights, and ends in better minima.
    """

    N: int
    stages: list[Objective]
    cost: Objective
    #: Whether the weights are scalars, which makes the cost blind to the order of the axes.
    isotropic: bool = True
    #: Whether there are as many unknowns as residuals, so that the cost should reach zero.
    attainable: bool = False
    #: What ranks the sets that reach zero.
    spare: Objective | None = None
    #: The axes of its own frame about which a rotation may rotate, if they are not all three.
    axes: Array | None = None

    @classmethod
    def of(
        cls,
        N: int,
        prior: priors.Prior,
        symmetric: bool,
        *,
        use_spare: bool = True,
        axes: Array | None = None,
    ) -> "Problem":
        """Set up the search for a prior. With `use_spare`, leftover freedom is put to use.

        With `axes`, a matched prior's rotations may rotate only about those.
        """
        modes = Modes.of(prior, symmetric)
        modes = modes if axes is None else replace(modes, axes=axes)
        if not len(modes.bands):  # spherical encoding: every set is exact, so spread one evenly
            even = cls.of(N, priors.Prior.sobolev(), symmetric, use_spare=False)
            return cls(N, even.stages, modes.objective(), isotropic=False)
        if not prior._scalar:
            cost = modes.truncated(N, _MOST_MATCHED, 1e-4).objective()
            stages = _capped_stages(modes.truncated(N, _MOST_MATCHED), N)
            return cls(N, stages, cost, isotropic=False, axes=modes.axes)
        cost = modes.objective()
        if cost.size > modes.degrees_of_freedom(N):
            kept = modes.truncated(N, max(_MOST_MATCHED, 4 * N)).bands
            return cls(N, _capped_stages(modes.select(np.isin(modes.bands, kept)), N), cost)
        plain = cls(N, [*_capped_stages(modes, N), cost], cost, attainable=True)
        if not use_spare:
            return plain
        # Plain SO(3) promises nothing about the signal, so there all other bands count.
        rest = Modes.of(priors.broad(True) if symmetric else priors.smooth(), symmetric)
        rest = rest.select(~np.isin(rest.bands, modes.bands))
        bands = np.concatenate([modes.bands, rest.bands])
        weights = np.concatenate([np.full(len(modes.bands), np.inf), rest.weights])
        both = Modes(bands, weights, modes.vectors + rest.vectors, symmetric)
        both = both.truncated(N, max(_MOST_SPARE, cost.size))
        spare = both.select(np.isfinite(both.weights)).objective()
        if not spare.size:
            return plain
        return replace(plain, stages=_capped_stages(both, N) + plain.stages, spare=spare)

    def without_spare(self) -> "Problem":
        """Return an attainable problem without its spare cost."""
        return replace(self, stages=self.stages[-2:], spare=None)

    @property
    def needs_one_start(self) -> bool:
        """Whether every residual can be cancelled with room to spare, so that one start will do."""
        residuals = max(stage.size for stage in self.stages)
        room = _ROOM_IF_ISOTROPIC if self.isotropic else _ROOM
        return not self.cost.size or residuals <= room * self.N

    @property
    def ranks_by_scorecard(self) -> bool:
        """Whether minima are chosen by their scorecard. Spare freedom, if any, serves it anyway."""
        return self.isotropic and self.symmetric and not self.attainable

    @property
    def symmetric(self) -> bool:
        """Whether q and q K are the same point for K in D2."""
        return self.cost.symmetric

    def rank(self, q: Array) -> Rank:
        """Rank a set. A cost that is rounding error counts as zero."""
        cost = self.cost(q)
        if cost > SOLVED * self.cost.scale:
            return Rank(cost)
        if self.spare is None:
            return PERFECT
        spare = self.spare(q)
        return Rank(0.0, spare) if spare > SOLVED * self.spare.scale else PERFECT

    def scout(self, q: Array, tick: Tick = None) -> Descent:
        """Descend just far enough to tell a hopeless start from a promising one."""
        return descend(self.stages[0], q, _SCOUTING, tick, self.axes)

    def settle(self, q: Array, tick: Tick = None, target: float = 0.0) -> Descent:
        """Descend through all stages, far enough to tell one basin from another."""
        iterations = 0
        for stage in self.stages:
            stop = _LAST._replace(target=target) if stage is self.stages[-1] else _EARLY
            end = descend(stage, q, stop, tick, self.axes)
            q, iterations = end.q, iterations + end.iterations
            if target and self.cost(q) <= target:
                return end._replace(iterations=iterations, reason="reached the target")
        return end._replace(iterations=iterations)

    def polish(
        self, q: Array, target: float = 0.0, tick: Tick = None, tolerance: float = 1e-8
    ) -> Descent:
        """Converge on the cost itself."""
        limit = int(np.clip(_POLISH_FLOPS / self.flops(self.cost), 10, 500))
        return descend(self.cost, q, Stop(tolerance, limit, target), tick, self.axes)

    def flops(self, objective: Objective) -> float:
        """Estimate the work of one iteration, counting overheads as operations."""
        small, large = sorted((3 * self.N, objective.size))
        return 6e6 + small * small * (large + 0.8 * small) + 400 * objective.size * self.N


def _capped_stages(modes: Modes, N: int) -> list[Objective]:
    """Return objectives whose heavy weights are capped less and less.

    Each cap is a multiple of the margin, the weight of the first mode that cannot be cancelled.
    """
    margin, densities = modes.margin(N), modes.weights / modes.sizes
    heaviest = densities.max()
    if np.isinf(heaviest):  # those are constraints, which the stages that follow make exact
        margin = min(margin, densities[np.isfinite(densities)].max())
        caps = [10.0, 1e3, 1e5]
    else:
        caps = [cap for cap in 10.0 ** np.arange(1, 14, 2) if 10 * cap * margin < heaviest]
        caps.append(min(heaviest / margin, _WIDEST_RANGE) * 1.001)  # just clear of all weights
    # Where all modes can reach zero, weights only slow the descent down.
    if modes.sizes.sum() <= modes.degrees_of_freedom(N):
        caps = [1.0]
    return [modes.capped(cap * margin).objective() for cap in caps]
