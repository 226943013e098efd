"""A particle swarm in which each particle is a whole set. It knows no MRI."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from gfo._geometry import quaternions as quat
from gfo._support.checks import Array

#: Takes (P, N, 4) positions; returns the refined positions and their ranks, of which the lowest
#: is the best.
Refiner = Callable[[Array], tuple[Array, list[Any]]]


class Parameters(NamedTuple):
    """How particles move."""

    inertia: float
    own: float  #: pull of the particle's best position
    social: float  #: pull of the swarm's best position
    jitter: float  #: random kicks, in units of the spacing between rotations
    relocate: int  #: rotations that are drawn anew in each move
    match: bool  #: whether rotations are paired by distance, rather than by index


#: Clerc and Kennedy's constriction, for particles that are not refined.
FREE = Parameters(0.7298, 1.496, 1.496, jitter=0.0, relocate=0, match=False)
#: For particles that slide to a minimum after each move: they need kicks, and little momentum.
REFINING = Parameters(0.2, 0.3, 2.0, jitter=0.08, relocate=1, match=True)


def towards(x: Array, y: Array, symmetric: bool, match: bool) -> Array:
    """Return the shortest rotation vectors from the set x to y, or to its images under D2."""
    images = quat.images(y, symmetric)
    if match:
        closeness = np.abs(x @ images.swapaxes(1, 2)).max(axis=0)
        distances = np.arccos(np.minimum(closeness, 1))
        _, partners = scipy.optimize.linear_sum_assignment(distances**2)
        images = images[:, partners]
    nearest = np.abs((images * x).sum(axis=-1)).argmax(axis=0)
    return quat.log(quat.multiply(images[nearest, np.arange(len(x))], quat.conjugate(x)))


def spacing(N: int, symmetric: bool = True) -> float:
    """Return the typical angle between neighbours; SO(3) has volume 8π²."""
    return float(np.cbrt((2 if symmetric else 8) * np.pi**2 / N))


def iterate(
    starts: Array,
    ranks: list[Any],
    refine: Refiner,
    rng: np.random.Generator,
    particles: int,
    symmetric: bool,
    parameters: Parameters = REFINING,
) -> Iterator[tuple[Any, Array]]:
    """Move the best few starts. Yield the best rank and position, at first and after each move."""
    chosen = sorted(range(len(starts)), key=ranks.__getitem__)[:particles]
    x, best, best_ranks = starts[chosen], starts[chosen], [ranks[position] for position in chosen]
    P, N = x.shape[:2]
    velocity = np.zeros((P, N, 3))

    def pull(strength: float, goals: Array) -> Array:
        if parameters.match:
            pairs = zip(x, goals, strict=True)
            steps = np.array([towards(own, goal, symmetric, True) for own, goal in pairs])
        else:
            steps = towards(x.reshape(-1, 4), goals.reshape(-1, 4), symmetric, False)
        return strength * rng.random((P, N, 1)) * steps.reshape(P, N, 3)

    while True:
        first = best_ranks.index(min(best_ranks))
        yield best_ranks[first], best[first].copy()
        leader = np.broadcast_to(best[first], x.shape)
        momentum = parameters.inertia * velocity
        velocity = momentum + pull(parameters.own, best) + pull(parameters.social, leader)
        kicks = parameters.jitter * spacing(N, symmetric) * rng.normal(size=(P, N, 3))
        x = quat.rotate_by(x, velocity + kicks)
        moved = rng.integers(N, size=(P, parameters.relocate))
        x[np.arange(P)[:, None], moved] = quat.haar(rng, P, parameters.relocate)
        x, ranks = refine(x)
        for particle, rank in enumerate(ranks):
            if rank < best_ranks[particle]:
                best[particle], best_ranks[particle] = x[particle], rank
