"""The public calls: check the arguments, then run a search."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import quaternions as quat
from gfo._geometry import tensors
from gfo._geometry.rotations import Rotations, as_quaternions
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.parallel import check_jobs, one_thread, progress_bar
from gfo.cost._modes import is_symmetric
from gfo.cost._priors import DEFAULT_KAPPA, DEFAULT_L, DEFAULT_S, Prior, for_encodings, resolve
from gfo.optimize._choice import SLACK, by_scorecard, rising_axes
from gfo.optimize._problem import SOLVED, Problem
from gfo.optimize._result import Result
from gfo.optimize._search import Search, shipped_start

_PARTICLES, _STEPS = 40, 400


@contextmanager
def _search(
    N: int,
    prior: Prior,
    symmetry: str | None,
    *,
    use_spare: bool = False,
    effort: float = 1.0,
    seed: int = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Iterator[Search]:
    rng, n_jobs, symmetric = checks.generator(seed), check_jobs(n_jobs), is_symmetric(symmetry)
    with one_thread, progress_bar(None, f"gfo N={N}", progress) as bar:
        problem = Problem.of(N, prior, symmetric, use_spare=use_spare)
        search = Search(problem, rng, effort, n_jobs, bar)
        with search.workers:
            yield search


def _start(start: Rotations | None, N: int) -> Array | None:
    if start is None:
        return None
    q = as_quaternions(start)
    if len(q) != N:
        raise ValueError(f"start has {len(q)} rotations but N is {N}; make them equal")
    return q


def _minimum(search: Search, method: str, slack: float, start: Array | None, prior: Prior) -> Array:
    """Search, and return the minimum that `slack` asks for."""
    problem = search.problem
    if method == "both":
        search.refining_swarm(start)
    else:
        search.multistart(start)
    search.reach_zero()
    unfinished = search.lowest
    lowest = search.finish(unfinished, start)
    if slack == 1 or not problem.ranks_by_scorecard:
        return lowest
    limit = np.inf if start is None else problem.cost(start)
    others = [q for rank, q in search.minima if rank.cost <= limit and q is not unfinished]
    sets = np.array([lowest, *others])
    costs = problem.cost.many(sets) + SOLVED * problem.cost.scale
    # The shipped sets say what a bad test case is only for the paper's own weights.
    is_papers = prior.description == Prior.sobolev().description
    position = by_scorecard(costs, sets, slack, shipped_start(problem.N) if is_papers else None)
    return search.finish(sets[position], None) if position else lowest


def _matched(B: ArrayLike | None, D: Any, order: int, prior: Prior | None) -> Prior | None:
    if B is None:
        if D is not None or order:
            raise ValueError("D and order match a set to an encoding; pass B too")
        return prior
    if prior is not None:
        raise ValueError("pass either a prior or B, not both")
    encodings = tensors.as_tensors(B, "B")
    if D is None:
        tensors.warn_of_unlikely_b(encodings)
    return for_encodings(encodings, D, order)


@overload
def optimize(
    N: int,
    L: int = ...,
    kappa: float = ...,
    s: float = ...,
    *,
    prior: Prior | None = ...,
    B: ArrayLike | None = ...,
    D: Any = ...,
    order: int = ...,
    slack: float = ...,
    symmetry: str | None = ...,
    seed: int = ...,
    n_jobs: int = ...,
    effort: float = ...,
    method: str = ...,
    start: Rotations | None = ...,
    progress: bool | None = ...,
    full_output: Literal[False] = ...,
) -> Array: ...


@overload
def optimize(
    N: int,
    L: int = ...,
    kappa: float = ...,
    s: float = ...,
    *,
    prior: Prior | None = ...,
    B: ArrayLike | None = ...,
    D: Any = ...,
    order: int = ...,
    slack: float = ...,
    symmetry: str | None = ...,
    seed: int = ...,
    n_jobs: int = ...,
    effort: float = ...,
    method: str = ...,
    start: Rotations | None = ...,
    progress: bool | None = ...,
    full_output: Literal[True],
) -> Result: ...


def optimize(
    N: int,
    L: int = DEFAULT_L,
    kappa: float = DEFAULT_KAPPA,
    s: float = DEFAULT_S,
    *,
    prior: Prior | None = None,
    B: ArrayLike | None = None,
    D: Any = None,
    order: int = 0,
    slack: float = SLACK,
    symmetry: str | None = "D2",
    seed: int = 0,
    n_jobs: int = 1,
    effort: float = 1.0,
    method: str = "both",
    start: Rotations | None = None,
    progress: bool | None = None,
    full_output: bool = False,
) -> Array | Result:
    """Find N rotations by Geometric Filter Optimization (arXiv:2601.14970).

    Parameters
    ----------
    N
        The number of rotations, 1 to 2000.
    L, kappa, s
        The highest band (2 to 32) and the Sobolev weights of the paper's cost J. Where J can reach
        zero (N >= 59 by default), the freedom left goes to the bands that J ignores.
    prior
        A `Prior` to minimise in place of J. Not together with L, kappa or s.
    B, D, order
        Match the set to this b-tensor in ms/µm², or to a list, in place of J. The tissues are half
        the paper's ensemble and half sticks, unless `D` gives others; `order` is that of
        `Prior.from_btensor`. The directions of an axisymmetric B stay well apart.
    slack
        Of the minima of J within this factor of the lowest found, the one with the best
        `evaluate.scorecard` is returned. With the default weights, a minimum is passed over if one
        of its test cases is 1.5 times the shipped set's. 1 gives the lowest J, whatever its test
        cases.
    symmetry
        "D2", or None for plain SO(3). A matched prior carries its own symmetry.
    seed, n_jobs
        The result depends on the seed, and never on the number of joblib workers.
    effort
        Scales the length of the search.
    method
        "both" is a swarm whose particles are refined as they fly; for J, the shipped set is one of
        its starts. "refine" is refinement from random starts, and "swarm" has no refinement.
    start
        A set to use as one of the starts. The result is no worse than it.
    progress
        Whether to draw a bar. By default long runs draw one on a terminal.
    full_output
        Return a `Result` record in place of the array.

    Returns
    -------
    (N, 3, 3) rotations. Volume i has the b-tensor `R[i] @ diag(B) @ R[i].T`. Without a matched
    prior, the set does best on average with the eigenvalues of B in rising order.

    Examples
    --------
    >>> optimize(6, effort=0.1).shape
    (6, 3, 3)
    """
    N = checks.set_size(N)
    checks.choice(method, "method", ("both", "refine", "swarm"))
    effort, given = checks.positive(effort, "effort"), _start(start, N)
    if checks.positive(slack, "slack") < 1:
        raise ValueError(f"slack is a factor on the lowest J, and must be at least 1; got {slack}")
    prior = resolve(L, kappa, s, _matched(B, D, order, prior))
    prior, frame = prior._in_own_frame()
    given = None if given is None else quat.multiply(given, frame)
    options: dict[str, Any] = dict(effort=effort, seed=seed, n_jobs=n_jobs, progress=progress)
    with _search(N, prior, symmetry, use_spare=method != "swarm", **options) as search:
        problem = search.problem
        needs_only_directions = prior._spread and prior._reduced and problem.axes is not None
        if method == "swarm":
            q = search.free_swarm(_PARTICLES, max(1, round(_STEPS * effort)), given)
        elif needs_only_directions and given is None:
            q = search.spread_directions(prior)
        else:
            q = _minimum(search, method, slack, given, prior)
        if given is None and problem.isotropic and problem.symmetric:
            q = rising_axes(q)
        result = search.record(q, frame)
    return result if full_output else result.rotations


def particle_swarm(
    N: int,
    L: int = DEFAULT_L,
    kappa: float = DEFAULT_KAPPA,
    s: float = DEFAULT_S,
    *,
    prior: Prior | None = None,
    symmetry: str | None = "D2",
    seed: int = 0,
    particles: int = _PARTICLES,
    steps: int = _STEPS,
    start: Rotations | None = None,
    progress: bool | None = None,
) -> Result:
    """Fly a swarm of whole sets, with no refinement. Other arguments are those of `optimize`.

    Velocities are rotations towards the nearest of the equivalent quaternions ±q K. A swarm alone
    finds a basin but not its bottom: pass the result to `refine`.

    >>> particle_swarm(6, particles=10, steps=5).trials
    60
    """
    N, prior = checks.set_size(N), resolve(L, kappa, s, prior)
    particles, steps = checks.integer(particles, "particles", 2), checks.integer(steps, "steps", 0)
    given = _start(start, N)
    with _search(N, prior, symmetry, seed=seed, progress=progress) as search:
        return search.record(search.free_swarm(particles, steps, given))


def refine(
    R: Rotations,
    L: int = DEFAULT_L,
    kappa: float = DEFAULT_KAPPA,
    s: float = DEFAULT_S,
    *,
    prior: Prior | None = None,
    symmetry: str | None = "D2",
    target: float = 0.0,
    progress: bool | None = None,
) -> Result:
    """Descend from the set R to a minimum of the cost, which is no higher than that of R.

    It stops early at a cost of `target`. Other arguments are those of `optimize`.

    >>> from gfo import designs
    >>> refine(designs.random(70)).reason
    'zero'
    """
    q, prior = as_quaternions(R), resolve(L, kappa, s, prior)
    target = checks.positive(target, "target", or_zero=True)
    with _search(checks.set_size(len(q)), prior, symmetry, progress=progress) as search:
        end = search.problem.settle(q, search.tick, target)
        search.iterations, search.trials = end.iterations, 1
        return search.record(search.finish(end.q, q, target))
