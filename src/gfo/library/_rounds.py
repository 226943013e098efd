"""One round of the search for one set of the library."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from gfo._editions.packing import DESIGNS
from gfo._geometry import quaternions as quat
from gfo._support.checks import Array
from gfo.designs import _repulsion as repulsion
from gfo.designs import _t_design as t_design
from gfo.library import _ranking as ranking
from gfo.optimize._directions import Repulsion
from gfo.optimize._orbits import orbit_start
from gfo.optimize._repulsion import relax_directions, sphere_energy
from gfo.optimize._swarm import spacing


class Slot(NamedTuple):
    """A place in the library. A t-design with N = 0 is the smallest of its degree."""

    design: str
    N: int
    t: int = 0

    @property
    def name(self) -> str:
        """The stem of its file."""
        degree = f"-t{self.t}" if self.t else ""
        size = f"-{self.N:04d}" if self.N else ""
        return self.design + degree + size


class Candidate(NamedTuple):
    """A candidate for a slot. The lower score is the better."""

    q: Array
    score: float
    method: str


@dataclass(frozen=True)
class _Landscape:
    descend: Callable[[Array], Array]
    score: Callable[[Array], float]
    finish: Callable[[Array], Array]
    descents: float  # in a round
    finalists: int = 1


def _landscape(slot: Slot, rng: np.random.Generator, held: Array | None) -> _Landscape:
    N, ranked = slot.N, partial(score, slot)
    if slot.design == "gfo":
        balance = ranking.balance(N)
        problem = balance.descender(held if balance.roomy or rng.random() < 0.5 else None)
        descents = max(3, 6e4 / N**2) if balance.roomy else min(150, 10 * N)
        finalists = 1 if balance.roomy else 3
        # This score ignores the fits, which `finish` repairs.
        return _Landscape(
            lambda q: problem.settle(q).q, balance.score, balance.finish, descents, finalists
        )
    if slot.design == "linear":
        spread = Repulsion.of(N).q

        def descend(q: Array) -> Array:
            # Repulsion's best is a fair start, and often the only one spread well enough.
            start = spread if rng.random() < 0.3 else _repelled(q)
            return ranking.linear_descent(start, rng)

        return _Landscape(
            descend, ranked, lambda q: quat.z_onto(quat.upper(quat.z_axes(q))), min(12, 600 / N)
        )
    if slot.design == "esr":
        return _Landscape(repulsion.relax_rotations, ranked, np.copy, min(12, 250 / N))
    return _Landscape(_repelled, ranked, np.copy, 6)


def _repelled(q: Array) -> Array:
    return quat.z_onto(relax_directions(quat.z_axes(q)))


def score(slot: Slot, q: Array) -> float:
    """Return the score of a set in a slot."""
    if slot.t:
        return len(q)
    if slot.design == "gfo":
        return ranking.default_score(q)
    if slot.design == "linear":
        return ranking.linear_score(q)
    if slot.design == "esr":
        return repulsion.rotation_energy(q)[0]
    return sphere_energy(quat.z_axes(q))[0]


def is_better(new: float, old: float) -> bool:
    """Say whether a score is lower by more than the tolerance of a descent."""
    return new < old - 1e-6 * abs(old)


def search_round(
    slot: Slot,
    seed: int,
    round_number: int,
    effort: float,
    held: Candidate | None,
    neighbours: list[Array],
) -> Candidate | None:
    """Search for one round, and return a set only if it beats the one held."""
    rng = np.random.default_rng([seed, round_number, DESIGNS.index(slot.design), slot.N, slot.t])
    if slot.t:
        found = _search_design(slot, rng, effort, held)
    else:
        found = _search_minimum(slot, rng, effort, held, neighbours)
    return found if found and (held is None or is_better(found.score, held.score)) else None


def _search_minimum(
    slot: Slot,
    rng: np.random.Generator,
    effort: float,
    held: Candidate | None,
    neighbours: list[Array],
) -> Candidate:
    landscape, N = _landscape(slot, rng, held.q if held else None), slot.N
    count = max(2, round(effort * landscape.descents))

    def settle(q: Array, method: str) -> Candidate:
        q = landscape.descend(q)
        return Candidate(q, landscape.score(q), method)

    finds = [settle(*start) for start in _starts(N, rng, count - count // 3, neighbours)]
    best = min(finds, key=lambda find: find.score)
    # Hop from this round's best and from the one held in turn, so that new funnels are tried.
    chains = [best, held or best]
    for hop in range(max(1, count // 3)):
        side = (hop + count) % 2
        base = chains[side]
        q = quat.rotate_by(base.q, rng.uniform(0.02, 0.2) * spacing(N) * rng.normal(size=(N, 3)))
        moved = rng.integers(N, size=rng.integers(3))
        q[moved] = quat.haar(rng, len(moved))
        refined = settle(q, base.method.removesuffix(", basin hopping") + ", basin hopping")
        if is_better(refined.score, base.score):
            chains[side] = refined
    if slot.design == "linear":  # so that the result is never a set that is bunched
        finds.append(Candidate(Repulsion.of(N).q, 1.0, "repulsion"))
    # Minima whose scores agree to 1% count as one. The best comes last, and replaces its like.
    worst_first = sorted(finds + chains, key=lambda find: -find.score)
    distinct = {round(np.log(find.score + 1e-300), 2): find for find in worst_first}
    finalists = list(distinct.values())[-landscape.finalists :]
    if held and is_better(landscape.score(held.q), held.score):  # only its fits hold it back
        finalists.append(held)
    ends = [(landscape.finish(find.q), find.method) for find in finalists]
    finished = [Candidate(q, score(slot, q), method) for q, method in ends]
    return min(finished, key=lambda find: find.score)


def _starts(
    N: int, rng: np.random.Generator, count: int, neighbours: list[Array]
) -> Iterator[tuple[Array, str]]:
    for draw in rng.random(count):
        if draw < 0.25 and neighbours:
            other = neighbours[rng.integers(len(neighbours))]
            shuffled = rng.permutation(other)
            q = np.concatenate([shuffled, quat.haar(rng, max(0, N - len(other)))])[:N]
            yield q, f"{'grown' if len(other) < N else 'shrunk'} from N = {len(other)}"
        elif draw < 0.85:
            yield orbit_start(rng, N), "orbits of a finite group"
        else:
            yield quat.haar(rng, N), "random start"


def _search_design(
    slot: Slot, rng: np.random.Generator, effort: float, held: Candidate | None
) -> Candidate | None:
    best = held
    size = slot.N or t_design.generic_size(slot.t)
    while best is None:
        q = t_design.search(slot.t, size, rng, 20)
        best = None if q is None else Candidate(q, size, "random or symmetric start")
        if not slot.N:  # the smallest design is wanted, and any size will do to start with
            size += 1
    for _ in range(0 if slot.N else round(400 * effort)):
        sizes = np.arange(len(best.q) // 2, len(best.q))
        odds = np.where(sizes % 3, 1, 6)  # orbits of the polyhedral groups come in threes
        size = int(rng.choice(sizes, p=odds / odds.sum()))
        if (q := t_design.search(slot.t, size, rng, 1)) is not None:
            best = Candidate(q, size, "orbits of a finite group")
    return best
