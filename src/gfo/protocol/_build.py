"""From shells to a table of b-tensors."""

from collections.abc import Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from gfo import library
from gfo._geometry import quaternions as quat
from gfo._geometry import tensors
from gfo._geometry.record import Protocol
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.parallel import one_thread
from gfo.cost._priors import Prior
from gfo.evaluate._estimators import Shell
from gfo.optimize import optimize
from gfo.protocol import _order
from gfo.tissues import _signals as signals


@overload
def build(
    shells: Sequence[tuple[ArrayLike, int]],
    *,
    b0: int = ...,
    sets: str = ...,
    edition: int | None = ...,
    D: Any = ...,
    seed: int = ...,
    effort: float = ...,
    n_jobs: int = ...,
    full_output: Literal[False] = ...,
) -> Array: ...


@overload
def build(
    shells: Sequence[tuple[ArrayLike, int]],
    *,
    b0: int = ...,
    sets: str = ...,
    edition: int | None = ...,
    D: Any = ...,
    seed: int = ...,
    effort: float = ...,
    n_jobs: int = ...,
    full_output: Literal[True],
) -> Protocol: ...


def build(
    shells: Sequence[tuple[ArrayLike, int]],
    *,
    b0: int = 0,
    sets: str = "matched",
    edition: int | None = None,
    D: Any = None,
    seed: int = 0,
    effort: float = 1.0,
    n_jobs: int = 1,
    full_output: bool = False,
) -> Array | Protocol:
    """Return the (V, 3, 3) b-tensors of a scan, in acquisition order.

    Shells are turned against each other so that they do not repeat orientations, and interleaved.
    Each is ordered so that an interrupted scan still averages well.

    Parameters
    ----------
    shells
        Pairs (B, N) of a b-tensor in ms/µm² and a number of volumes.
    b0
        The number of b = 0 volumes. The scan starts with one, and the rest are spread through it.
    sets
        "matched" optimises a set for each shell and the tissues `D` (see `Prior.from_btensor`).
        "shipped" uses `gfo.load(N, edition=edition)`, which is instant.
    full_output
        Return a `Protocol`, which has the rotations too. Other arguments are those of `optimize`.

    Examples
    --------
    >>> build([((0, 0, 1), 12), ((0, 1, 2), 24)], b0=2, sets="shipped").shape
    (38, 3, 3)
    """
    encodings, counts = _validated(shells)
    b0, rng = checks.integer(b0, "b0", 0, checks.MAX_N), checks.generator(seed)
    shipped = checks.choice(sets, "sets", ("matched", "shipped")) == "shipped"
    if edition is not None and not shipped:
        raise ValueError('an edition applies to shipped sets; pass sets="shipped" too')
    tissues = signals.ensemble(D, encodings)
    tissues = signals.with_sticks(tissues) if D is None else tissues
    scan = _order.through_scan(counts, tensors.trace(encodings), b0)
    rotations, btens = np.tile(np.eye(3), (len(scan), 1, 1)), np.zeros((len(scan), 3, 3))
    taken = np.zeros((0, 9))
    for index, (B, N) in enumerate(zip(encodings, counts, strict=True)):
        eigenvalues, axes = tensors.principal(B)
        if shipped and N >= 3:
            R = library.load(N, edition=edition)
        else:
            prior = None if shipped else Prior.from_btensor(eigenvalues, D=D)
            R = optimize(N, prior=prior, seed=seed, effort=effort, n_jobs=n_jobs)
        with one_thread:
            R = _turned_away(R @ axes.T, B, taken, rng)
            R = R[_order.within_shell(Shell.of(tensors.rotate(R, B)).kernel(tissues), rng)]
        taken = np.concatenate([taken, _outlines(R, B)])
        rotations[scan == index], btens[scan == index] = R, tensors.rotate(R, B)
    return Protocol(btens, rotations, scan) if full_output else btens


def _validated(shells: Sequence[tuple[ArrayLike, int]]) -> tuple[Array, list[int]]:
    try:
        pairs = [(B, N) for B, N in shells]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise ValueError("shells must be a list of (B, N) pairs, such as [((0, 1, 2), 24)]")
    encodings = np.array(
        [tensors.as_tensor(B, f"B of shell {i}") for i, (B, _) in enumerate(pairs)]
    )
    tensors.check_b(encodings)
    return encodings, [checks.set_size(N) for _, N in pairs]


def _outlines(R: Array, B: Array) -> Array:
    """Return the anisotropic parts of the b-tensors as unit 9-vectors; none for a sphere."""
    anisotropic = B - np.trace(B) / 3 * np.eye(3)
    size = np.linalg.norm(anisotropic)
    if size <= 1e-9 * np.trace(B):
        return np.zeros((0, 9))
    return tensors.rotate(R, anisotropic / size).reshape(-1, 9)


def _turned_away(R: Array, B: Array, taken: Array, rng: np.random.Generator) -> Array:
    """Turn a whole set, which leaves its CV alone, as far as we can from earlier shells."""
    if not len(taken):
        return R
    tries = int(np.clip(2e8 / (len(R) * len(taken)), 10, 500))
    turns = quat.to_matrices(quat.haar(rng, tries))
    # The absolute value also keeps the normals of planes off the axes of sticks.
    return min(turns, key=lambda g: np.abs(_outlines(g @ R, B) @ taken.T).max(initial=0)) @ R
