"""From shells to a table of b-tensors."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, overload

import numpy as np

from gfo import library
from gfo._geometry import quaternions as quat
from gfo._geometry import tensors
from gfo._geometry.rotations import as_quaternions
from gfo._scan import fingerprint, times
from gfo._scan.record import Protocol
from gfo._scan.shells import shells_of
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.parallel import one_thread, tracked
from gfo.cost._priors import Prior, for_encodings
from gfo.evaluate._estimators import Shell, factor_of
from gfo.optimize import optimize
from gfo.protocol import _order, _shells
from gfo.tissues import _signals as signals
from gfo.tissues._pores import Mixture, Pore


@overload
def build(
    shells: Sequence[Any],
    *,
    b0: int = ...,
    sets: str = ...,
    edition: int | None = ...,
    D: Any = ...,
    seed: int = ...,
    effort: float = ...,
    n_jobs: int = ...,
    units: str | None = ...,
    timing: Mapping[str, float] | str | None = ...,
    progress: bool | None = ...,
    full_output: Literal[False] = ...,
) -> Array: ...


@overload
def build(
    shells: Sequence[Any],
    *,
    b0: int = ...,
    sets: str = ...,
    edition: int | None = ...,
    D: Any = ...,
    seed: int = ...,
    effort: float = ...,
    n_jobs: int = ...,
    units: str | None = ...,
    timing: Mapping[str, float] | str | None = ...,
    progress: bool | None = ...,
    full_output: Literal[True],
) -> Protocol: ...


def build(
    shells: Sequence[Any],
    *,
    b0: int = 0,
    sets: str = "matched",
    edition: int | None = None,
    D: Any = None,
    seed: int = 0,
    effort: float = 1.0,
    n_jobs: int = 1,
    units: str | None = None,
    timing: Mapping[str, float] | str | None = None,
    progress: bool | None = None,
    full_output: bool = False,
) -> Array | Protocol:
    """Return the (V, 3, 3) b-tensors of a scan, in acquisition order.

    Shells are turned against each other so that they do not repeat orientations, and interleaved.
    Each is ordered so that an interrupted scan still averages well.

    Parameters
    ----------
    shells
        Each is a pair (B, N) of a b-tensor in ms/µm² and a number of volumes; or is named, as
        `(shape, b, N)` or `"shape:b:N"`, with b in s/mm² unless `units` says otherwise. A shape is
        "linear", "planar" or "spherical" (or LTE, PTE, STE), a b_delta, or three eigenvalues of
        any sum. A waveform `(g, dt)` can stand for B or for the shape: the set is then matched to
        it as by `Prior.from_waveform`, and `waveforms.encode` keeps those rotations. Times in
        seconds may come last, as `(B, N, {"te": 0.08})` or `"linear:1000:30:te=0.08,Delta=0.03"`.
    b0
        The number of b = 0 volumes. The scan starts with one, and the rest are spread through it.
        If the shells differ in echo time or the like, they are dealt out among those.
    timing
        Times for all shells, such as "te", "delta", "Delta" and "tm", unless one has its own.
    sets
        "matched" optimises a set for each shell and the tissues `D` as `optimize(N, B=B)` does.
        "shipped" loads one from the `edition`: "linear" for an axisymmetric shell, and else "gfo".
        A size that is not shipped is made.
    full_output
        Return a `Protocol`, which has the rotations, times and waveforms too. Other arguments are
        those of `optimize`.

    Examples
    --------
    >>> build(["linear:1000:12", ((0, 1, 2), 24)], b0=2, sets="shipped").shape
    (38, 3, 3)
    """
    requests, rng = _shells.parse(shells, units, timing), checks.generator(seed)
    scan = _outline(requests, b0)
    lost = [] if full_output else shells_of(scan, quiet=True).kept_apart_by()
    if lost:
        warnings.warn(
            f"these shells differ in {' and '.join(lost)}, which bare b-tensors do not keep, so "
            "they would be merged; pass full_output=True",
            checks.GFOWarning,
            stacklevel=2,
        )
    shipped = checks.choice(sets, "sets", ("matched", "shipped")) == "shipped"
    if edition is not None and not shipped:
        raise ValueError('an edition applies to shipped sets; pass sets="shipped" too')
    plain = [request for request in requests if request.waveform is None]
    if shipped and len(plain) < len(requests):
        raise ValueError('no shipped set is matched to a waveform; leave out sets="shipped"')
    # Pores are for the shells that have a waveform; the others take what is left of D.
    seen = [] if D is None or len(plain) == len(requests) else signals.listed(D)
    gaussian = ([one for one in seen if not isinstance(one, Pore | Mixture)] or None) if seen else D
    tissues = signals.mix(gaussian, np.array([request.B for request in plain])) if plain else []
    if D is None and (bare := [request.B for request in requests if request.bare]):
        tensors.doubt_b(np.array(bare))
    search = partial(optimize, seed=seed, effort=effort, n_jobs=n_jobs, progress=False)
    rotations, taken = np.tile(np.eye(3), (len(scan), 1, 1)), np.zeros((0, 9))
    for index, (B, N, _, waveform, _) in enumerate(tracked(requests, "protocol", progress)):
        prior = waveform and Prior.from_waveform(*waveform, D=D)
        R = (
            search(N, prior=prior)
            if prior
            else _for_btensor(B, N, gaussian, shipped, edition, search)
        )
        with one_thread:
            R = _turned_away(R, B, taken, rng)
            X = (
                factor_of(prior, as_quaternions(R))
                if prior
                else Shell.of(tensors.rotate(R, B)).factor(tissues)
            )
            R = R[_order.within_shell(X.T @ X, rng)]
        taken = np.concatenate([taken, _outlines(R, B)])
        rotations[scan.shell == index] = R
    scan = replace(scan, btens=tensors.rotate(rotations, scan.btens), rotations=rotations)
    return scan if full_output else scan.btens


def _for_btensor(
    B: Array, N: int, D: Any, shipped: bool, edition: int | None, search: Callable[..., Any]
) -> Array:
    eigenvalues, axes, distinct = tensors.about_z(B)
    sizes = library.available(edition=edition)
    if shipped and (distinct != 2 or "linear" not in sizes):
        R = library.load(N, edition=edition) if N in sizes["gfo"] else search(N)
        return R @ tensors.principal(B)[1].T  # these do best with rising eigenvalues
    if shipped and N in sizes["linear"]:
        return library.load(N, "linear", edition=edition) @ axes.T
    return search(N, prior=for_encodings(np.diag(eigenvalues)[None], D)) @ axes.T


def outline(
    shells: Sequence[Any],
    *,
    b0: int = 0,
    units: str | None = None,
    timing: Mapping[str, float] | str | None = None,
) -> Protocol:
    """Return at once the scan that `build` would make, with no volume rotated.

    Pass it to `io.write_btensors(..., dry_run=True)` to learn before a long search whether the
    result can be written.

    >>> outline(["planar:2000:3"], b0=1).btens.diagonal(0, 1, 2).tolist()
    [[0.0, 0.0, 0.0], [1.0, 1.0, 0.0], [1.0, 1.0, 0.0], [1.0, 1.0, 0.0]]
    """
    return _outline(_shells.parse(shells, units, timing), b0)


def _outline(requests: list[_shells.Request], b0: int) -> Protocol:
    b0, counts = checks.integer(b0, "b0", 0, checks.MAX_N), [request.N for request in requests]
    tensors.check_count(b0 + sum(counts))
    encodings = np.array([*(request.B for request in requests), np.zeros((3, 3))])
    shell = _order.through_scan(counts, tensors.trace(encodings[:-1]), b0)
    scan = Protocol(encodings[shell], shell=shell, timing=_timing(requests, shell))
    if all(request.waveform is None for request in requests):
        return scan
    prints = np.full((len(encodings), fingerprint.WIDTH), np.nan)
    for index, request in enumerate(requests):
        if request.waveform:
            prints[index] = fingerprint.of(request.waveform)
    return replace(scan, fields={fingerprint.FIELD: prints[shell]})


def _timing(requests: list[_shells.Request], shell: Array) -> dict[str, Array]:
    """Return the times of each volume. The b = 0 volumes take turns at the sequences in use."""
    names = list(dict.fromkeys(name for request in requests for name in request.timing))
    sequences: dict[tuple[Any, ...], list[_shells.Request]] = {}
    for request in requests:
        key = tuple(request.timing.get(name) for name in names if not times.is_of_pulses(name))
        sequences.setdefault(key, []).append(request)
    references = np.flatnonzero(shell < 0)
    if 0 < len(references) < len(sequences):
        raise ValueError(
            f"the shells have {len(sequences)} sets of echo time and the like, and each needs a "
            f"b = 0 volume; raise b0 (--b0) from {len(references)} to at least {len(sequences)}"
        )
    timing = {}
    for name in names:
        timing[name] = np.array([request.timing.get(name, np.nan) for request in requests])[shell]
        for turn, sequence in enumerate(sequences.values()):
            values = {request.timing.get(name, np.nan) for request in sequence}
            # Where the shells differ in their pulses, b = 0 has none.
            value = values.pop() if len(values) == 1 else 0.0
            timing[name][references[turn :: len(sequences)]] = value
    return timing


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
