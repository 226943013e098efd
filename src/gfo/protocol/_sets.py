"""The rotations of each shell and part, rotated and re-optimised against each other."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gfo import library
from gfo._estimators.geometry import factor_of
from gfo._geometry import quaternions as quat
from gfo._geometry import shapes, tensors
from gfo._geometry.rotations import as_quaternions
from gfo._support.checks import Array
from gfo._support.parallel import Workers, progress_bar
from gfo.cost._priors import Prior, for_encodings
from gfo.optimize import _joint as joint
from gfo.optimize._api import optimize
from gfo.protocol import _order
from gfo.protocol._shells import Request
from gfo.tissues import _signals as signals
from gfo.tissues._pores import Mixture, Pore

#: A set is rotated away from the others in up to so many tries, or until so many pairs are weighed.
_FEWEST_TRIES, _MOST_TRIES, _PAIRS = 10, 500, 2e8
#: Matching this many rotations at an effort of 1 takes some 4 s, which repays starting processes.
_WORTH_WORKERS = 300


class Piece(NamedTuple):
    """The volumes of one shell in one part of the scan."""

    shell: int
    part: int
    N: int


@dataclass(frozen=True)
class Recipe:
    """How the set of one shell is made."""

    request: Request
    D: Any
    is_shipped: bool
    edition: int | None
    seed: int
    effort: float

    def prior(self) -> tuple[Prior, Array]:
        """Return the shell's prior, and the axes A such that its set R is our set R A.T."""
        if self.request.waveform:
            return Prior.from_waveform(*self.request.waveform, D=self.D), np.eye(3)
        eigenvalues, axes, _ = shapes.classify(self.request.B, shapes.ROUNDING)
        return for_encodings(np.diag(eigenvalues)[None], self.D), axes

    def key(self) -> Hashable:
        """Return what is equal for shells that can share a set."""
        g, dt = self.request.waveform or (self.request.B, 0)
        return g.tobytes(), dt

    def rotations(self, N: int, n_jobs: int) -> Array:
        """Return N rotations that are made by themselves, in acquisition order."""
        prior, axes = self.prior()
        search: dict[str, Any] = dict(
            seed=self.seed, effort=self.effort, n_jobs=n_jobs, progress=False
        )
        sizes = library.available(edition=self.edition) if self.is_shipped else {}
        if self.is_shipped and not (self.request.has_axis and "linear" in sizes):
            is_there = N in sizes["gfo"]
            R = library.load(N, edition=self.edition) if is_there else optimize(N, **search)
            R = R @ tensors.principal(self.request.B)[1].T @ axes  # best with rising eigenvalues
        elif N in sizes.get("linear", ()):
            R = library.load(N, "linear", edition=self.edition)
        else:
            R = optimize(N, prior=prior, **search)
        return _in_order(R, prior, self.seed) @ axes.T


def _in_order(R: Array, prior: Prior, seed: int) -> Array:
    X = factor_of(prior, as_quaternions(R))
    return R[_order.within_shell(X.T @ X, np.random.default_rng(seed))]


def tissues_of(request: Request, requests: list[Request], D: Any) -> Any:
    """Return a shell's tissues. Pores are for shells with a waveform; the others take the rest."""
    if D is None or request.waveform or not any(other.waveform for other in requests):
        return D
    return [one for one in signals.listed(D) if not isinstance(one, Pore | Mixture)] or None


def make(
    recipes: list[Recipe],
    pieces: list[Piece],
    rng: np.random.Generator,
    n_jobs: int,
    progress: bool | None,
) -> dict[Piece, Array]:
    """Return the rotations of each piece."""
    joint_pieces = [piece for piece in pieces if recipes[piece.shell].request.has_axis]
    if (
        recipes[0].is_shipped
        or len(joint_pieces) < 2
        or sum(piece.N for piece in joint_pieces) > joint.MOST
    ):
        joint_pieces = []
    keys = {
        piece: (recipes[piece.shell].key(), piece.N)
        for piece in pieces
        if piece not in joint_pieces
    }
    jobs = {key: (recipes[piece.shell], piece.N) for piece, key in keys.items()}
    work = 0 if recipes[0].is_shipped else recipes[0].effort * sum(N for _, N in jobs)
    # The workers share out the sets, or if there is only one, the descents of its search.
    jobs_for_sets = n_jobs if work >= _WORTH_WORKERS else 1
    jobs_for_descents = n_jobs if len(jobs) == 1 else 1
    largest_first = sorted(jobs, key=lambda key: -key[1])
    tasks = [(*jobs[key], jobs_for_descents) for key in largest_first]
    made = {}
    with progress_bar(len(jobs) + bool(joint_pieces), "protocol", progress) as bar:
        with Workers(jobs_for_sets) as workers:
            for key, R in zip(largest_first, workers.starmap(Recipe.rotations, tasks), strict=True):
                made[key] = R
                bar.update()
        sets = _jointly(recipes, joint_pieces, rng) if joint_pieces else {}
    for piece, key in keys.items():
        taken = [_anisotropies(R, recipes[other.shell].request.B) for other, R in sets.items()]
        sets[piece] = _rotated_away(made[key], recipes[piece.shell].request.B, taken, rng)
    return sets


def _jointly(
    recipes: list[Recipe], pieces: list[Piece], rng: np.random.Generator
) -> dict[Piece, Array]:
    """Return the rotations of shells with an axis of symmetry, designed as one whole."""
    priors, frames = {}, {}
    sizes: dict[int, list[int]] = {}
    for piece in pieces:
        sizes.setdefault(piece.shell, []).append(piece.N)
    for shell in sizes:
        prior, axes = recipes[shell].prior()
        frames[shell] = shapes.classify(recipes[shell].request.B, shapes.ROUNDING).axes
        priors[shell] = prior._along(axes.T @ frames[shell][:, 2])
    spread = joint.spread_together([*sizes.values()], [*priors.values()], rng, recipes[0].effort)
    sets = {}
    for piece, u in zip(pieces, spread, strict=True):
        R = _in_order(quat.to_matrices(quat.z_onto(u)), priors[piece.shell], recipes[0].seed)
        sets[piece] = R @ frames[piece.shell].T
    return sets


def _anisotropies(R: Array, B: Array) -> Array:
    """Return the anisotropic parts of the b-tensors as unit 9-vectors; none for a sphere."""
    anisotropic = B - np.trace(B) / 3 * np.eye(3)
    size = np.linalg.norm(anisotropic)
    if size <= 1e-9 * np.trace(B):
        return np.zeros((0, 9))
    return tensors.rotate(R, anisotropic / size).reshape(-1, 9)


def _rotated_away(R: Array, B: Array, others: list[Array], rng: np.random.Generator) -> Array:
    """Rotate a whole set, which leaves its CV alone, as far from the others as we can."""
    if not others:
        return R
    taken = np.concatenate(others)
    tries = int(np.clip(_PAIRS / (len(R) * len(taken) + 1), _FEWEST_TRIES, _MOST_TRIES))
    rotations = quat.to_matrices(quat.haar(rng, tries))
    # The absolute value also keeps the normals of planes off the axes of sticks.
    return (
        min(rotations, key=lambda g: np.abs(_anisotropies(g @ R, B) @ taken.T).max(initial=0)) @ R
    )
