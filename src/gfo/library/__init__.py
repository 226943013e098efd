"""The shipped rotation sets. `gfo.library.build` is the search that makes them."""

from __future__ import annotations

from typing import Any

from gfo._editions import packing
from gfo._geometry import quaternions as quat
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.docstrings import documented

DESIGNS = packing.DESIGNS

__all__ = ["DESIGNS", "available", "editions", "info", "load"]

_MAKERS = {
    "gfo": "gfo.optimize({N})",
    "esr": "gfo.designs.esr({N})",
    "esr-s2": "gfo.designs.esr_s2({N})",
    "t-design": "gfo.designs.t_design(t, {N})",
    "linear": "gfo.optimize({N}, B=(0, 0, 1))",
}


def editions() -> list[int]:
    """List the editions of the shipped sets.

    Returns
    -------
    editions : list of int
        The editions in this release, the oldest first.

    See Also
    --------
    gfo.load, gfo.library.info

    Examples
    --------
    >>> import gfo
    >>> gfo.library.editions()[:3]
    [1, 2, 3]
    """
    return list(range(1, len(packing.all_editions())))


def _sets_of(edition: int | None) -> packing.Edition:
    all_editions = packing.all_editions()
    if edition is None:
        return all_editions[-1]
    if checks.integer(edition, "edition", 1) >= len(all_editions):
        raise ValueError(
            f"edition {edition} is not in this release, whose newest is {len(all_editions) - 1}; "
            "upgrade gfo-dmri"
        )
    return all_editions[edition]


def _entry(N: int, design: str, edition: int | None) -> packing.Entry:
    N, design = checks.set_size(N), checks.choice(design, "design", packing.DESIGNS)
    entry = _sets_of(edition).get((design, N))
    if entry is None:
        raise ValueError(
            f"no {design!r} set of N = {N} is shipped; {_MAKERS[design].format(N=N)} makes one, "
            "and gfo.available() lists what there is"
        )
    return entry


@documented
def load(N: int, design: str = "gfo", *, edition: int | None = None) -> Array:
    """Load a precomputed set of rotations.

    Parameters
    ----------
    N : int
        The number of rotations: 3 to 128, 150, 200 or 256. The t-designs have other sizes; see
        `available`.
    %(design)s
    %(edition)s

    Returns
    -------
    %(returns_R)s

    See Also
    --------
    gfo.available, gfo.btensors, gfo.optimize.optimize

    Examples
    --------
    >>> import gfo
    >>> gfo.load(44, edition=3).shape
    (44, 3, 3)
    >>> directions = gfo.load(30, "linear")[:, :, 2]
    >>> directions.shape
    (30, 3)
    """
    return quat.to_matrices(_entry(N, design, edition).q)


@documented
def available(*, edition: int | None = None) -> dict[str, list[int]]:
    """List the sizes of the shipped sets.

    Parameters
    ----------
    %(edition)s

    Returns
    -------
    sizes : dict of str to list of int
        The numbers of rotations that each design has.

    See Also
    --------
    gfo.load, gfo.library.editions

    Examples
    --------
    >>> import gfo
    >>> gfo.available()["gfo"][-4:]
    [128, 150, 200, 256]
    """
    keys = sorted(_sets_of(edition))
    sizes = {design: [N for name, N in keys if name == design] for design in DESIGNS}
    return {design: shipped for design, shipped in sizes.items() if shipped}


@documented
def info(N: int, design: str = "gfo", *, edition: int | None = None) -> dict[str, Any]:
    """Return the record of a shipped set.

    Parameters
    ----------
    N : int
        The number of rotations, which must be one of `available`.
    %(design)s
    %(edition)s

    Returns
    -------
    record : dict
        It has the keys "design" and "N"; "cost" and the "measure" that it is; the "method" and
        "seed" that made the set; the "edition" that brought it; the "sha256" of its matrices; and
        for a t-design, "t".

    See Also
    --------
    gfo.load

    Examples
    --------
    >>> import gfo
    >>> gfo.library.info(44, edition=3)["edition"]
    2
    """
    return dict(_entry(N, design, edition).record)
