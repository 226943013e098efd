"""From a prior to the chain of least-squares problems that one descent runs through."""

from dataclasses import dataclass, replace

import numpy as np

from gfo._support.checks import Array
from gfo.cost import _priors as priors
from gfo.cost._modes import Modes
from gfo.cost._objective import Objective
from gfo.optimize._newton import Descent, Tick, descend

#: Below this fraction of its scale, a cost that can reach zero has done so.
SOLVED = 1e-24
#: The most residuals that a search handles: for a matched prior, and for spending spare freedom.
_MOST_MATCHED, _MOST_SPARE = 2000, 1100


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
    #: The axes of its own frame about which a rotation may turn, if they are not all three.
    axes: Array | None = None

    @classmethod
    def of(
        cls,
        N: int,
        prior: priors.Prior,
        symmetric: bool,
        *,
        spend: bool = True,
        axes: Array | None = None,
    ) -> "Problem":
        """Set up the search for a prior. With `spend`, freedom that is left over is put to use.

        With `axes`, a matched prior's rotations may turn only about those.
        """
        modes = Modes.of(prior, symmetric)
        modes = modes if axes is None else replace(modes, axes=axes)
        if not len(modes.bands):  # spherical encoding: every set is exact, so spread one evenly
            even = cls.of(N, priors.Prior.sobolev(), symmetric, spend=False)
            return cls(N, even.stages, modes.objective(), isotropic=False)
        if not prior._scalar:
            cost = modes.truncated(N, _MOST_MATCHED, 1e-4).objective()
            stages = _ladder(modes.truncated(N, _MOST_MATCHED), N)
            return cls(N, stages, cost, isotropic=False, axes=modes.axes)
        cost = modes.objective()
        if cost.size > modes.freedom(N):
            kept = modes.truncated(N, max(_MOST_MATCHED, 4 * N)).bands
            return cls(N, _ladder(modes.select(np.isin(modes.bands, kept)), N), cost)
        plain = cls(N, [*_ladder(modes, N), cost], cost, attainable=True)
        if not spend:
            return plain
        # Plain SO(3) promises nothing about the signal, so there all other bands count.
        rest = Modes.of(priors.broad(True) if symmetric else priors.smooth(), symmetric)
        rest = rest.select(~np.isin(rest.bands, modes.bands))
        both = Modes(
            np.concatenate([modes.bands, rest.bands]),
            np.concatenate([np.full(len(modes.bands), np.inf), rest.weights]),
            modes.vectors + rest.vectors,
            symmetric,
        ).truncated(N, max(_MOST_SPARE, cost.size))
        spare = both.select(np.isfinite(both.weights)).objective()
        if not spare.size:
            return plain
        return replace(plain, stages=_ladder(both, N) + plain.stages, spare=spare)

    def unspent(self) -> "Problem":
        """Return an attainable problem without its spare cost."""
        return replace(self, stages=self.stages[-2:], spare=None)

    @property
    def easy(self) -> bool:
        """Whether every residual can be cancelled with room to spare, so that one start will do."""
        size = max(stage.size for stage in self.stages)
        return not self.cost.size or size <= (2.5 if self.isotropic else 1.5) * self.N

    @property
    def choosy(self) -> bool:
        """Whether minima are chosen by their scorecard. Spare freedom, if any, serves it anyway."""
        return self.isotropic and self.symmetric and not self.attainable

    @property
    def symmetric(self) -> bool:
        """Whether q and q K are the same point for K in D2."""
        return self.cost.symmetric

    def score(self, q: Array) -> float:
        """Rank a set: by its cost, or once that is zero, by the spare cost (as a negative)."""
        cost = self.cost(q)
        if cost > SOLVED * self.cost.scale:
            return cost
        if self.spare is None or (spare := self.spare(q)) <= SOLVED * self.spare.scale:
            return -np.inf
        return -1 / spare

    def settle(self, q: Array, target: float = 0.0, tick: Tick = None) -> Descent:
        """Descend through all stages, far enough to tell one basin from another."""
        iterations = 0
        for stage in self.stages:
            last = stage is self.stages[-1]
            end = descend(
                stage,
                q,
                tolerance=1e-3 if last else 1e-2,
                max_iterations=150 if last else 60,
                target=target if last else 0.0,
                tick=tick,
                axes=self.axes,
            )
            q, iterations = end.q, iterations + end.iterations
            if target and self.cost(q) <= target:
                return Descent(q, self.score(q), iterations, "reached the target")
        return Descent(q, self.score(q), iterations, end.reason)

    def polish(
        self, q: Array, target: float = 0.0, tick: Tick = None, tolerance: float = 1e-8
    ) -> Descent:
        """Converge on the cost itself."""
        limit = int(np.clip(2e10 / self.flops(self.cost), 10, 500))
        return descend(
            self.cost,
            q,
            tolerance=tolerance,
            max_iterations=limit,
            target=target,
            tick=tick,
            axes=self.axes,
        )

    def flops(self, objective: Objective) -> float:
        """Estimate the work of one iteration, counting overheads as operations."""
        small, large = sorted((3 * self.N, objective.size))
        return 6e6 + small * small * (large + 0.8 * small) + 400 * objective.size * self.N


def _ladder(modes: Modes, N: int) -> list[Objective]:
    margin, top = modes.margin(N), (modes.weights / modes.sizes).max()
    if np.isinf(top):  # constraints: the stages that follow make them exact
        finite = np.isfinite(modes.weights)
        margin = min(margin, (modes.weights / modes.sizes)[finite].max())
        caps = [10.0, 1e3, 1e5]
    else:
        caps = [cap for cap in 10.0 ** np.arange(1, 14, 2) if 10 * cap * margin < top]
        caps.append(min(top / margin, 1e14) * 1.001)
    if modes.sizes.sum() <= modes.freedom(N):  # all can reach zero, so weights only slow it down
        caps = [1.0]
    return [modes.capped(cap * margin).objective() for cap in caps]
