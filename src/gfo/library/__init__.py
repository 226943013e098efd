"""The shipped rotation sets. `gfo.library.build` is the search that makes them."""

from __future__ import annotations

from typing import Any

from gfo._editions import packing
from gfo._geometry import quaternions as quat
from gfo._support import checks
from gfo._support.checks import Array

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
    """Return the editions in this release, oldest first.

    >>> editions()[0]
    1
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


def load(N: int, design: str = "gfo", *, edition: int | None = None) -> Array:
    """Return a copy of a shipped set, of shape (N, 3, 3).

    `design` is "gfo" (for any shape), "linear" (directions, for encodings that are symmetric about
    z), "esr" (repulsion on SO(3)/D2), "esr-s2" (on the sphere) or "t-design". By default the set is
    the best one known. With an `edition` it is the same, bit for bit, in every later release.

    >>> load(44, edition=1).shape
    (44, 3, 3)
    """
    return quat.to_matrices(_entry(N, design, edition).q)


def available(*, edition: int | None = None) -> dict[str, list[int]]:
    """Return the shipped sizes of each design.

    >>> available()["gfo"][:3]
    [3, 4, 5]
    """
    edition_sets = _sets_of(edition)
    sizes = {
        design: sorted(N for name, N in edition_sets if name == design)
        for design in packing.DESIGNS
    }
    return {design: shipped for design, shipped in sizes.items() if shipped}


def info(N: int, design: str = "gfo", *, edition: int | None = None) -> dict[str, Any]:
    """Return the record of a shipped set.

    It has `design`, `N`, `cost` and the `measure` that it is, `method` and `seed` (how the set was
    made), the `edition` that brought it, the `sha256` of its matrices, and for a t-design `t`.

    >>> info(44)["measure"]
    'cost.gfo_cost'
    """
    return dict(_entry(N, design, edition).record)
