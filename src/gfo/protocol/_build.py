"""From shells to a table of b-tensors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np

from gfo._geometry import tensors
from gfo._geometry.limits import GradientLimits
from gfo._scan.record import Protocol
from gfo._scan.shells import shells_of
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.messages import warn
from gfo._support.parallel import check_jobs, one_thread
from gfo.protocol import _load, _sets, _shells
from gfo.protocol._layout import lay_out
from gfo.protocol._recipe import Recipe, tissues_of
from gfo.tissues import _signals as signals


@overload
def build(
    shells: Sequence[Any],
    *,
    b0: int = ...,
    leading_b0: int | None = ...,
    parts: int | None = ...,
    favour: str = ...,
    sets: str = ...,
    edition: int | None = ...,
    D: Any = ...,
    max_gradient: float | None = ...,
    max_slew: float | None = ...,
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
    leading_b0: int | None = ...,
    parts: int | None = ...,
    favour: str = ...,
    sets: str = ...,
    edition: int | None = ...,
    D: Any = ...,
    max_gradient: float | None = ...,
    max_slew: float | None = ...,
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
    leading_b0: int | None = None,
    parts: int | None = None,
    favour: str = "whole",
    sets: str = "matched",
    edition: int | None = None,
    D: Any = None,
    max_gradient: float | None = None,
    max_slew: float | None = None,
    seed: int = 0,
    effort: float = 1.0,
    n_jobs: int = 1,
    units: str | None = None,
    timing: Mapping[str, float] | str | None = None,
    progress: bool | None = None,
    full_output: bool = False,
) -> Array | Protocol:
    """Return the (V, 3, 3) b-tensors of a scan, in acquisition order.

    Matched shells with an axis of symmetry are designed together, so that all their directions lie
    far apart. The others are rotated against them. A last rotation of the whole scan keeps its
    highest shell off the gradient axes. The shells are interleaved, and each is ordered so that an
    interrupted scan still averages well.

    Parameters
    ----------
    shells
        Each is a pair (B, N) of a b-tensor in ms/µm² and a number of volumes; or is named, as
        `(shape, b, N)` or `"shape:b:N"`, with b in s/mm² unless `units` says otherwise. A shape is
        "linear", "planar" or "spherical" (or LTE, PTE, STE), a b_delta, or three eigenvalues of
        any sum. A waveform `(g, dt)` can stand for B or for the shape: the set is then matched to
        it as by `Prior.from_waveform`, and `waveforms.encode` keeps those rotations. Times in
        seconds may come last, as `(B, N, {"te": 0.08})` or `"linear:1000:30:te=0.08,Delta=0.03"`.
    b0, leading_b0
        The number of b = 0 volumes, and how many of them come first: by default one. The rest are
        spread through the scan. If the shells differ in echo time or the like, they are dealt out
        among those.
    parts
        Design the scan as this many runs, one after another. Each is a good protocol by itself,
        with its share of every shell and of the b = 0 volumes. `fields["part"]` of the `Protocol`
        numbers them from 0.
    timing
        Times for all shells, such as "te", "delta", "Delta" and "tm", unless one has its own.
    sets
        "matched" optimises a set for each shell and the tissues `D` as `optimize(N, B=B)` does.
        "shipped" loads one from the `edition`: "linear" for an axisymmetric shell, and else "gfo".
        A size that is not shipped is made. Shipped sets are rotated but never re-optimised, and
        with an `edition` there is no last rotation.
    max_gradient, max_slew
        Limits for each axis in T/m and T/m/s. A b that is out of their reach is an error. They
        apply to shells that have a waveform, and to linear ones that have "delta" and "Delta".
    full_output
        Return a `Protocol`, which has the rotations, times and waveforms too. Other arguments are
        those of `optimize`.

    Examples
    --------
    >>> build(["linear:1000:12", ((0, 1, 2), 24)], b0=2, sets="shipped").shape
    (38, 3, 3)
    """
    requests, rng = _shells.parse(shells, units, timing), checks.generator(seed)
    scan = lay_out(requests, b0, leading_b0, parts)
    separators = [] if full_output else shells_of(scan, quiet=True).kept_apart_by()
    if separators:
        warn(
            f"these shells differ in {' and '.join(separators)}, which bare b-tensors do not "
            "keep, so they would be merged; pass full_output=True"
        )
    recipes = _recipes(requests, sets, edition, D, seed, effort)
    limits = GradientLimits(max_gradient, max_slew)
    _load.check_reach(requests, limits)
    parts_come_first = checks.choice(favour, "favour", ("whole", "parts")) == "parts"
    part = scan.fields.get("part", np.zeros(len(scan))).astype(int)
    assert scan.shell is not None
    of_shells = [np.flatnonzero(scan.shell == shell) for shell in range(len(requests))]
    sizes = np.array([np.bincount(part[volumes]) for volumes in of_shells])
    rotations = np.tile(np.eye(3), (len(scan), 1, 1))
    with one_thread:
        made = _sets.make(recipes, sizes, parts_come_first, rng, check_jobs(n_jobs), progress)
        sets_of_shells = [np.concatenate(parts_of_shell) for parts_of_shell in made]
        if edition is None:
            rotation = _load.easiest_rotation(requests, sets_of_shells, limits, rng)
            sets_of_shells = [rotation @ R for R in sets_of_shells]
    for volumes, R in zip(of_shells, sets_of_shells, strict=True):
        rotations[volumes] = R
    scan = replace(scan, btens=tensors.rotate(rotations, scan.btens), rotations=rotations)
    _load.check_scan(scan, requests, limits, seed)
    return scan if full_output else scan.btens


def _recipes(
    requests: list[_shells.Request],
    sets: str,
    edition: int | None,
    D: Any,
    seed: int,
    effort: float,
) -> list[Recipe]:
    """Check all that says how the sets are made, before any search."""
    is_shipped = checks.choice(sets, "sets", ("matched", "shipped")) == "shipped"
    if edition is not None and not is_shipped:
        raise ValueError('an edition applies to shipped sets; pass sets="shipped" too')
    if is_shipped and any(request.waveform for request in requests):
        raise ValueError('no shipped set is matched to a waveform; leave out sets="shipped"')
    bare = [request.B for request in requests if request.is_unnamed]
    if D is None and bare:
        tensors.warn_of_unlikely_b(np.array(bare))
    effort, recipes = checks.positive(effort, "effort"), []
    for request in requests:
        tissues = tissues_of(request, requests, D)
        if not request.waveform:
            signals.mix(tissues, request.B[None])
        recipes.append(Recipe(request, tissues, is_shipped, edition, seed, effort))
    return recipes


def outline(
    shells: Sequence[Any],
    *,
    b0: int = 0,
    leading_b0: int | None = None,
    parts: int | None = None,
    units: str | None = None,
    timing: Mapping[str, float] | str | None = None,
) -> Protocol:
    """Return at once the scan that `build` would make, with no volume rotated.

    Pass it to `io.write_btensors(..., dry_run=True)` to learn before a long search whether the
    result can be written.

    >>> outline(["planar:2000:3"], b0=1).btens.diagonal(0, 1, 2).tolist()
    [[0.0, 0.0, 0.0], [1.0, 1.0, 0.0], [1.0, 1.0, 0.0], [1.0, 1.0, 0.0]]
    """
    return lay_out(_shells.parse(shells, units, timing), b0, leading_b0, parts)
