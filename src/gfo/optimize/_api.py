"""The public calls: check the arguments, then run a search."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from gfo._geometry import quaternions as quat
from gfo._geometry import tensors
from gfo._geometry.rotations import Rotations, as_quaternions
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.parallel import check_jobs, one_thread, progress_bar
from gfo.cost._modes import is_symmetric
from gfo.cost._priors import DEFAULT_KAPPA, DEFAULT_L, DEFAULT_S, Prior, for_encodings, resolve
from gfo.optimize._choice import rising_axes
from gfo.optimize._problem import Problem
from gfo.optimize._result import Result
from gfo.optimize._search import SLACK, Search

_PARTICLES, _STEPS = 40, 400


@contextmanager
def _search(
    N: int,
    prior: Prior,
    symmetry: str | None,
    *,
    spend: bool,
    seed: int = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Iterator[Search]:
    rng, n_jobs, symmetric = checks.generator(seed), check_jobs(n_jobs), is_symmetric(symmetry)
    with one_thread, progress_bar(None, f"gfo N={N}", progress) as bar:
        yield Search(Problem.of(N, prior, symmetric, spend=spend), rng, n_jobs, bar)


def _start(start: Rotations | None, N: int) -> Array | None:
    if start is None:
        return None
    q = as_quaternions(start)
    if len(q) != N:
        raise ValueError(f"start has {len(q)} rotations but N is {N}; make them equal")
    return q


def _minimum(
    search: Search, method: str, effort: float, slack: float, start: Array | None
) -> Array:
    problem, count = search.problem, search.descents(effort)
    q = (search.refining_swarm if method == "both" else search.multistart)(count, start)
    q = search.finish(search.reach_zero(q), start)
    return search.within(slack, q, start) if problem.choosy and slack > 1 else q


def _matched(B: ArrayLike | None, D: Any, order: int, prior: Prior | None) -> Prior | None:
    if B is None:
        if D is not None or order:
            raise ValueError("D and order match a set to an encoding; pass B too")
        return prior
    if prior is not None:
        raise ValueError("pass either a prior or B, not both")
    encodings = tensors.as_tensors(B, "B")
    if D is None:
        tensors.doubt_b(encodings)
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
        `evaluate.scorecard` is returned. 1 gives the lowest J.
    symmetry
        "D2", or None for plain SO(3). A matched prior carries its own symmetry.
    seed, n_jobs
        The result depends on the seed, and never on the number of joblib workers.
    effort
        Scales the length of the search.
    method
        "both" is a swarm whose particles are refined as they fly. "refine" is refinement from
        random starts, and "swarm" is a swarm without refinement.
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
    prior, frame = resolve(L, kappa, s, _matched(B, D, order, prior))._in_own_frame()
    given = None if given is None else quat.multiply(given, frame)
    with _search(
        N, prior, symmetry, spend=method != "swarm", seed=seed, n_jobs=n_jobs, progress=progress
    ) as search:
        if method == "swarm":
            q = search.free_swarm(_PARTICLES, max(1, round(_STEPS * effort)), given)
        elif prior._spread and prior._reduced and search.problem.axes is not None and given is None:
            q = search.spread_directions(prior, effort)
        else:
            q = _minimum(search, method, effort, slack, given)
        if given is None and search.problem.isotropic and search.problem.symmetric:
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

    Velocities are turns towards the nearest of the equivalent quaternions ±q K. A swarm alone finds
    a basin but not its bottom: pass the result to `refine`.

    >>> particle_swarm(6, particles=10, steps=5).trials
    60
    """
    N, prior = checks.set_size(N), resolve(L, kappa, s, prior)
    particles, steps = checks.integer(particles, "particles", 2), checks.integer(steps, "steps", 0)
    given = _start(start, N)
    with _search(N, prior, symmetry, spend=False, seed=seed, progress=progress) as search:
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
    with _search(
        checks.set_size(len(q)), prior, symmetry, spend=False, progress=progress
    ) as search:
        end = search.problem.settle(q, target, search.tick)
        search.iterations, search.trials = end.iterations, 1
        return search.record(search.finish(end.q, q, target))
