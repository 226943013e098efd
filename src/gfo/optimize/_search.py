"""Global searches: the swarm, refinement from many starts, and the two together."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from gfo._editions import packing
from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo._support.parallel import starmap
from gfo.cost import _priors as priors
from gfo.optimize import _choice as choice
from gfo.optimize import _directions as directions
from gfo.optimize import _swarm as swarm
from gfo.optimize._newton import Descent
from gfo.optimize._orbits import orbit_start
from gfo.optimize._problem import SOLVED, Problem
from gfo.optimize._result import Result

#: The work of the default call, in `Problem.flops` summed over descents: 40 descents at N = 44.
_BUDGET = 5.6e8
_PARTICLES = 4
#: The default factor on the lowest J that a better scorecard may cost.
SLACK = 1.5


class Search:
    """One run on a problem, which keeps the counts for its record."""

    def __init__(self, problem: Problem, rng: np.random.Generator, n_jobs: int, bar: Any) -> None:
        self.problem, self.rng, self.n_jobs, self.bar = problem, rng, n_jobs, bar
        self.iterations = self.trials = 0
        #: Where every descent ended.
        self.minima: list[Descent] = []
        self.reason = "used its budget"
        self.began = time.perf_counter()

    def descents(self, effort: float) -> int:
        """Return how many descents an effort buys. It counts work, so results do not vary."""
        problem = self.problem
        if problem.easy:
            return 1
        # Matrix weights make each step dearer, and their minima differ more.
        budget = _BUDGET * (1 if problem.isotropic else 2)
        work = max(problem.flops(stage) for stage in problem.stages)
        return max(1, round(effort * min(64, budget / work)))

    def starts(self, count: int, given: Array | None, orbits: bool = False) -> Array:
        """Draw starting sets; with `orbits`, every other one has a symmetry."""
        sets = quat.haar(self.rng, count, self.problem.N)
        for i in range(1, count if orbits else 0, 2):
            sets[i] = orbit_start(self.rng, self.problem.N)
        if given is not None:
            sets[0] = given
        return sets

    def tick(self) -> None:
        """Keep the bar's clock running through a long descent."""
        self.bar.update(0)

    def settle(self, sets: Array, problem: Problem | None = None) -> tuple[Array, Array]:
        """Take each set to the bottom of its basin."""
        n_jobs = self.n_jobs if len(sets) > 1 else 1
        tasks = [(q, 0.0, self.tick if n_jobs == 1 else None) for q in sets]
        ends = []
        for end in starmap((problem or self.problem).settle, tasks, n_jobs):
            ends.append(end)
            self.minima.append(end)
            self.iterations += end.iterations
            self.trials += 1
            self.bar.update()
        return np.array([end.q for end in ends]), np.array([end.cost for end in ends])

    def multistart(self, count: int, start: Array | None) -> Array:
        """Return the best of independent descents."""
        self.bar.total = count
        sets, scores = self.settle(self.starts(count, start))
        return sets[scores.argmin()]

    def refining_swarm(self, count: int, start: Array | None) -> Array:
        """Spend two fifths of the descents on fresh starts, and fly the best few of those."""
        generations = int(0.6 * count) // _PARTICLES
        self.bar.total = count
        problem = self.problem
        best = swarm.fly(
            self.starts(count - generations * _PARTICLES, start, problem.symmetric),
            self.settle,
            self.rng,
            particles=_PARTICLES,
            generations=generations,
            symmetric=problem.symmetric,
            flight=swarm.REFINING,
        )
        return self._by_way_of_the_odd_bands(count // 4) if problem.choosy else best

    def _by_way_of_the_odd_bands(self, count: int) -> Array:
        """Add descents that first cancel what J ignores, and return the lowest minimum of all.

        They start near the shipped set, from the lowest minima so far, and from symmetric sets.
        More follow for as long as the default choice has a bad cell, which is rare.
        """
        problem, shipped = self.problem, packing.shelves()[-1].get(("gfo", self.problem.N))
        N, lowest = problem.N, [end.q for end in self._lowest()]
        self.bar.total += count + bool(shipped)
        q = quat.multiply(quat.haar(self.rng), shipped.q) if shipped else lowest[0]
        fair = self.settle(q[None])[0][0] if shipped else q
        if count:
            stages = [choice.guide(lowest[:8]), *(problem.stages[1:] or problem.stages)]
            guided = replace(problem, stages=stages)

            def near(number: int) -> Array:
                return quat.turn(q, 0.2 * swarm.spacing(N) * self.rng.normal(size=(number, N, 3)))

            sets = near(count)
            sets[::3] = lowest[: len(sets[::3])]
            self.settle(sets, guided)
            for _ in range(2 * count):
                if not choice.lopsided(
                    self._choose(SLACK * problem.cost(self._lowest()[0].q)), fair
                ):
                    break
                self.bar.total += 2
                self.settle(np.array([*near(1), orbit_start(self.rng, N)]), guided)
        return self._lowest()[0].q

    def _choose(self, limit: float, *others: Array) -> Array:
        """Return the best on the scorecard of the minima up to a cost, and any others."""
        limit += SOLVED * self.problem.cost.scale
        return min(
            [*others, *(end.q for end in self.minima if end.cost <= limit)], key=choice.mean_cell
        )

    def _lowest(self) -> list[Descent]:
        return sorted(self.minima, key=lambda end: end.cost)

    def within(self, slack: float, lowest: Array, start: Array | None) -> Array:
        """Return the minimum with the best scorecard whose cost is within `slack` of the lowest."""
        cost = self.problem.cost
        limit = slack * cost(lowest)
        best = self._choose(limit if start is None else min(limit, cost(start)), lowest)
        if best is lowest or choice.mean_cell(best) > 0.995 * choice.mean_cell(lowest):
            return lowest
        return min(lowest, self.finish(best, None), key=choice.mean_cell)

    def free_swarm(self, particles: int, steps: int, start: Array | None) -> Array:
        """Fly a swarm on values of the cost alone."""
        self.bar.total = steps + 1

        def land(sets: Array) -> tuple[Array, Array]:
            self.trials += len(sets)
            self.bar.update()
            return sets, self.problem.cost.many(sets)

        return swarm.fly(
            self.starts(particles, start),
            land,
            self.rng,
            particles=particles,
            generations=steps,
            symmetric=self.problem.symmetric,
            flight=swarm.FREE,
        )

    def spread_directions(self, prior: priors.Prior, effort: float) -> Array:
        """Return the best set for a prior symmetric about z, among those that keep their spread."""
        N = self.problem.N
        goal = directions.goal_of(prior, N)
        self.bar.total = count = max(1, round(effort * min(12, 1200 / N**1.5)))
        best = directions.match(N, goal, self.rng, count, self.tick, self.bar.update)
        self.iterations, self.trials, self.reason = best.iterations, count, best.reason
        return quat.z_onto(quat.z_axes(best.q))

    def finish(self, q: Array, start: Array | None, target: float = 0.0) -> Array:
        """Converge fully, and never end above the user's start."""
        problem = self.problem
        end = problem.polish(q, target, self.tick)
        self.iterations += end.iterations
        if start is not None and problem.score(start) < problem.score(end.q):
            end = problem.polish(start, target, self.tick)
            self.iterations += end.iterations
        self.reason = end.reason
        return end.q

    def reach_zero(self, q: Array) -> Array:
        """Where a zero exists but the search has missed it, look for nothing else."""
        problem = self.problem
        for _ in range(40 if problem.attainable else 0):
            if problem.score(q) < 0:
                break
            end = problem.unspent().settle(quat.haar(self.rng, problem.N), 0.0, self.tick)
            self.iterations += end.iterations
            self.trials += 1
            q = min(q, end.q, key=problem.score)
        return q

    def record(self, q: Array, frame: Array = quat.D2[0]) -> Result:
        """Close the run, and take the set from the prior's own `frame` to the user's."""
        seconds = time.perf_counter() - self.began
        cost = self.problem.cost(q)
        R = quat.to_matrices(quat.multiply(q, quat.conjugate(frame)))
        return Result(R, cost, self.reason, self.iterations, self.trials, seconds)
