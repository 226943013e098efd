"""What Siemens' and GE's vector files share: several sets, and b as the square of a length."""

import re
from dataclasses import replace

import numpy as np

from gfo._support.checks import Array, positive
from gfo.io import _provenance
from gfo.io._tables import vectors as _vectors
from gfo.io._tables.options import Options


def chosen(counts: list[int], block: int | str | None) -> int:
    """Return the place of the set that `block` names: by its count, as on the scanner, or as #2."""
    if block is None and len(counts) == 1:
        return 0
    by_position = [f"#{i + 1}" for i in range(len(counts))]
    names = [str(n) if counts.count(n) == 1 else by_position[i] for i, n in enumerate(counts)]
    for known in (names, by_position):
        if str(block) in known:
            return known.index(str(block))
    listed = ", ".join(names if len(names) <= 12 else [*names[:6], "...", *names[-3:]])
    problem = (
        f"it holds {len(counts)} vector sets"
        if block is None
        else f"block {block} names no one set in it"
    )
    raise ValueError(
        f"{problem}; choose one by its number of directions with block= (--block), from {listed}"
    )


def btensors(vectors: Array, content: str, options: Options) -> Array:
    """Return the b-tensors of a set, for the b that the user or our note in the `content` gives."""
    noted = re.search(r"^\W*gfo format (\d+): set b = ([\d.e+]+) s/mm2", content, re.M | re.I)
    if noted and noted[1] != "1":
        raise ValueError(f"its gfo note has format {noted[1]}; upgrade gfo-dmri")
    if options.b_max is None and noted:
        options = replace(options, b_max=float(noted[2]), units="s/mm2")
    if options.b_max is None:
        raise ValueError(
            "this format does not hold the b-value set on the scanner; pass b_max in s/mm² "
            "(--b-max)" + (" and the shape (--shape)" if options.shape is None else "")
        )
    b_max = positive(options.b_max, "b_max", or_zero=True)
    b = b_max / _vectors.unit_size(b_max, options.units, "s/mm2") * (vectors != 0).any(axis=1)
    return _vectors.to_btensors(b, vectors, options, scaled=True)


def scaled(b: Array, u: Array) -> tuple[str, Array]:
    """Return the notes and the vectors for b-values in s/mm² along unit vectors."""
    note = f"# gfo format 1: set b = {b.max():.10g} s/mm2 on the scanner\n"
    note += _provenance.comment(for_scanner=True).removesuffix("\n")
    return note, (u * np.sqrt(b / (b.max() or 1))[:, None]).round(8) + 0.0
