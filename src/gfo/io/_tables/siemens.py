"""Siemens .dvs vector sets, in which b is the largest b times a vector's squared length."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gfo._support.checks import Array, positive
from gfo.io import _text
from gfo.io._tables import vectors as _vectors

_PART = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*"
_VECTOR = re.compile(rf"vector\s*\[\s*(\d+)\s*\]\s*=\s*\({_PART},{_PART},{_PART}\)")


def read(path: Path, shape: Any, units: str | None, b_max: float | None) -> Array:
    """Read a file with one vector set."""
    content = _text.decode(path).lower()
    lines = [line.partition("#")[0].strip() for line in content.splitlines()]
    counts = re.findall(r"\[\s*directions\s*=\s*(\d+)\s*\]", "\n".join(lines))
    if len(counts) != 1:
        raise ValueError(
            f"it has {len(counts)} [directions=...] lines; keep exactly one vector set"
        )
    found = []
    for number, line in enumerate(lines, 1):
        if re.match(r"normali[sz]ation\s*=(?!\s*none)", line):
            raise ValueError(
                f"line {number}: b-values need 'Normalization = None'; rescale the vectors"
            )
        if line.startswith("vector"):
            if not (match := _VECTOR.fullmatch(line)):
                raise ValueError(
                    f"line {number} is not vector[i]=(x,y,z); it is mistyped or cut short"
                )
            found.append([float(part) for part in match.groups()])
    if not found or [row[0] for row in found] != list(range(int(counts[0]))):
        raise ValueError(
            f"it announces {counts[0]} directions and has {len(found)}, which must count from 0; "
            "it is cut short or mistyped"
        )
    if b_max is None and (noted := re.search(r"# gfo format 1: set b = (\S+) s/mm2", content)):
        b_max, units = float(noted[1]), "s/mm2"
    if b_max is None or shape is None:
        raise ValueError(
            "a .dvs holds neither the b-value set on the scanner nor the shape; pass b_max in "
            "s/mm² and shape (--b-max, --shape)"
        )
    b_max = positive(b_max, "b_max", or_zero=True)
    vectors = np.array(found)[:, 1:]
    b: Any = b_max / _vectors.unit_size(b_max, units, "s/mm2") * (vectors != 0).any(axis=1)
    return _vectors.to_btensors(b, vectors, shape, scaled=True)


def vector_set(b: Array, u: Array, first_line: str = "") -> str:
    """Return a .dvs for b-values in s/mm² along unit vectors."""
    vectors = (u * np.sqrt(b / (b.max() or 1))[:, None]).round(8) + 0.0
    lines = [f"# {first_line}"] if first_line else []
    lines += [f"# gfo format 1: set b = {b.max():.10g} s/mm2 on the scanner"]
    lines += [f"[directions={len(b)}]", "Normalization = None", "Coordinatesystem = xyz", ""]
    lines += [f"vector[{i}]=({x:.8f},{y:.8f},{z:.8f})" for i, (x, y, z) in enumerate(vectors)]
    return "\n".join(lines) + "\n"


def text(btens: Array) -> str:
    """Return the .dvs of axisymmetric b-tensors."""
    return vector_set(*_vectors.from_btensors(btens, "Siemens")[:2])
