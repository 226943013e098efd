"""Directions for shells that are scanned in parts, where each whole shell comes first.

Users analyse all runs together, and a good single run is only insurance. So the whole shell is held
to firm limits, and the freedom that is left lowers the CV of its worst part. Whatever a descent
returns is checked against those limits, and is dropped if it fails them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.optimize import _directions as directions
from gfo.optimize import _joint as joint
from gfo.optimize import _limits as limits
from gfo.optimize._penalties import Constraints, Cost, WorstPart, condition_limits, harmonic_weights

#: The whole shell's CV may rise to this fraction of repulsion's, but not past this fraction of a
#: random set's. The latter is about 0.6 times the noise in 100 voxels at an SNR of 30.
_OF_REPULSION, _OF_RANDOM = 0.6, 8e-3
#: The whole shell's minimum angle and condition numbers, over repulsion's: first what a descent
#: aims at, and then what its result must meet.
_ANGLE, _ANGLE_ACCEPTED = 0.87, 0.855
_CONDITION, _CONDITION_ACCEPTED = 1.33, 1.39
#: A penalty starts at its limit, so a result may pass a limit on the CV by this factor.
_CV_ACCEPTED = 1.08
#: The weight of the worst part's CV against the crowding, both as logarithms.
_ON_PARTS = 0.25
#: Below this fraction of a random set's CV, a part gains nothing more.
_GOOD_PART = 3e-3
#: While the shells are spread apart, a part may lose this power of what it gained over a division.
_PART_LOSS = 0.12
#: But its limit stays this factor below the division's CV, since a result may pass a limit.
_PART_MARGIN = 1.02
#: The stages of a descent for one shell, as in `_joint`.
_STAGES = ((0, 3, 150), (0, 60, 150))
#: At an effort of 1, the starts for one shell: up to so many, and fewer once their pairs add up.
_STARTS, _PAIRS = 6, 15_000


@dataclass(frozen=True)
class DividedShell:
    """A good set of directions whose parts follow one another, and the limits that it sets."""

    u: Array
    sizes: Array
    #: (tissues, bands) weights that give squared CVs. The limits hold for each tissue.
    goals: Array

    @cached_property
    def _parts(self) -> list[slice]:
        return joint.spans(self.sizes)

    @cached_property
    def _random(self) -> Array:
        """The squared CVs of a single direction. A random set has 1/N of them."""
        return self.goals.sum(axis=1) + 1e-300

    def _worst_part(self, u: Array) -> Array:
        """Return the highest squared CV among the parts, for each tissue."""
        return np.max([limits.squared_cvs(u[part], self.goals) for part in self._parts], axis=0)

    @cached_property
    def _squared_cv_limits(self) -> Array:
        N = len(self.u)
        of_repulsion = limits.squared_cvs_of_repulsion(N, self.goals)
        factor, floor = limits.allowed_cv(N)
        if N < limits.LARGE:
            allowed = limits.squared_limits(self.u, self.goals, factor, floor)
            return np.minimum(allowed, limits.AIM_OF_REPULSION**2 * of_repulsion)
        harmless = np.minimum(_OF_REPULSION**2 * of_repulsion, _OF_RANDOM**2 * self._random / N)
        allowed = np.maximum(factor**2 * limits.squared_cvs(self.u, self.goals), harmless)
        return np.minimum(allowed, of_repulsion / _CV_ACCEPTED**2)

    def constraints(self, members: slice) -> Constraints:
        """Return the limits of the whole shell."""
        N = len(self.u)
        weights = harmonic_weights(self.goals, self._squared_cv_limits, N)
        angle = _ANGLE * directions.Repulsion.of(N).angle
        return Constraints(members, weights, angle, condition_limits(N, _CONDITION))

    def constraints_of_parts(self, u: Array, offset: int) -> list[Constraints]:
        """Return limits that keep most of what the parts of u have gained over the division."""
        reached, divided = self._worst_part(u), self._worst_part(self.u)
        aims = reached ** (1 - _PART_LOSS) * divided**_PART_LOSS
        aims = np.minimum(aims, divided / _PART_MARGIN**2) + 1e-300
        weights = harmonic_weights(self.goals, aims, self.sizes.min())
        members = [slice(offset + part.start, offset + part.stop) for part in self._parts]
        return [Constraints(own, weights) for own in members]

    def accepts(self, u: Array) -> bool:
        """Say whether the whole of u meets the limits, and no part is worse than the division's."""
        repulsion, q = directions.Repulsion.of(len(u)), quat.z_onto(u)
        keeps_its_cv = limits.is_within(u, self.goals, _CV_ACCEPTED**2 * self._squared_cv_limits)
        is_spread = repulsion.excess(q, _ANGLE_ACCEPTED, _CONDITION_ACCEPTED) <= 1
        has_good_parts = (self._worst_part(u) <= self._worst_part(self.u)).all()
        return bool(keeps_its_cv and is_spread and has_good_parts)

    def improved(self, rng: np.random.Generator, effort: float) -> Array:
        """Return the accepted directions with the best parts; at worst those of the division."""
        N, relative_goal = len(self.u), (self.goals / self._random[:, None]).mean(axis=0)
        good_part = np.array([_GOOD_PART**2 / self.sizes.min()])
        (weights,) = harmonic_weights(relative_goal[None], good_part, self.sizes.min())
        cost = Cost([self.constraints(slice(0, N))], (), WorstPart(self._parts, weights, _ON_PARTS))
        good_parts = [limits.good_set(size, self.goals, rng) for size in self.sizes.tolist()]
        # One start has the best whole, and the others the best parts.
        count = round(effort * min(_STARTS, _PAIRS / N**2))
        starts = [self.u, *(joint.interleaved(good_parts, rng) for _ in range(count))]
        accepted = [self.u]
        for u in starts:
            for stage in _STAGES:
                u = cost.descend(u, *stage)
            if self.accepts(u):
                accepted.append(u)
        return min(accepted, key=lambda u: (self._worst_part(u) / self._random).mean())


def spread_together(
    shells: Sequence[DividedShell], rng: np.random.Generator, effort: float
) -> list[Array]:
    """Improve the parts of each shell, and then spread the shells apart within their limits."""
    sets = [shell.improved(rng, effort) for shell in shells]
    if len(sets) == 1:
        return sets
    members = joint.spans([len(u) for u in sets])
    constraints = []
    for shell, u, span in zip(shells, sets, members, strict=True):
        constraints += [shell.constraints(span), *shell.constraints_of_parts(u, span.start)]
    groups = joint.groups_of(np.array([shell.sizes for shell in shells]))
    accepts = [shell.accepts for shell in shells]
    return joint.spread(Cost(constraints, groups), sets, accepts, rng, effort)
