"""Siemens .dvs vector sets, in which b is the largest b times a vector's squared length."""

import re
from pathlib import Path

import numpy as np

from gfo._scan.record import Protocol
from gfo._support.checks import Array, choice
from gfo.io import _text
from gfo.io._tables import blocks
from gfo.io._tables import vectors as _vectors
from gfo.io._tables.options import Options

_PART = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*"
_VECTOR = re.compile(
    rf"vector\s*\[\s*(\d+)\s*\]\s*=\s*\({_PART},{_PART},{_PART}(?:,\s*(\d+)\s*)?"
    r",?\s*\)[\s;,]*"
)
#: Our note of which volumes play the same waveform, so many a line.
_LABELS, _IN_A_LINE = re.compile(r"^[ \t]*#\s*gfo waveforms:([ \t\d]*)", re.M), 25
HEADING = re.compile(r"^[ \t]*\[\s*directions\s*=\s*(\d+)\s*\]", re.I | re.M)


def read(path: Path, options: Options) -> Protocol:
    """Read one vector set. Lund's fourth number, the index of the waveform, becomes a label."""
    content = _text.decode(path).lower()
    lines = list(enumerate((line.partition("#")[0].strip() for line in content.splitlines()), 1))
    headings = [(number, int(found[1])) for number, line in lines if (found := HEADING.match(line))]
    if not headings:
        raise ValueError("it has no [directions=...] line, so it is no .dvs; check its format")
    position = blocks.chosen([count for _, count in headings], options.block)
    start, count = headings[position]
    stop = headings[position + 1][0] if position + 1 < len(headings) else len(lines)
    preamble = lines[: headings[0][0]]  # its settings apply to every set
    rows, scaling = [], "none"
    for number, line in preamble + lines[start:stop]:
        if setting := re.match(r"normali[sz]ation\s*=\s*(\w*)", line):
            scaling = choice(
                setting[1], f"line {number}: Normalisation", ("none", "unity", "maximum")
            )
        elif line.startswith("vector"):
            if not (match := _VECTOR.fullmatch(line)):
                raise ValueError(
                    f"line {number} is not vector[i]=(x,y,z); it is mistyped or cut short"
                )
            rows.append([float(part) for part in match.groups("nan")])
    rows.sort(key=lambda row: row[0])  # the scanner goes by the index
    if not rows or [row[0] for row in rows] != list(range(count)):
        raise ValueError(
            f"it announces {count} directions and has {len(rows)}, which must be numbered from 0 "
            "with none twice; it is cut short or mistyped"
        )
    vectors, waveform = np.array(rows)[:, 1:4], np.array(rows)[:, 4]
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if scaling != "none":
        divisor = lengths if scaling == "unity" else lengths.max()
        vectors = vectors / np.where(divisor > 0, divisor, 1)
    btens = blocks.btensors(vectors, content, options)
    if not np.isnan(waveform).all():
        return Protocol(btens, labels=waveform)
    noted = [int(word) for line in _LABELS.findall(content) for word in line.split()]
    return Protocol(btens, labels=noted or None)


def vector_set(b: Array, u: Array, first_line: str = "", labels: Array | None = None) -> str:
    """Return a .dvs for b-values in s/mm² along unit vectors."""
    note, vectors = blocks.scaled(b, u)
    lines = [f"# {first_line}", note] if first_line else [note]
    if labels is not None:
        for start in range(0, len(labels), _IN_A_LINE):
            lines.append(
                "# gfo waveforms: " + " ".join(map(str, labels[start : start + _IN_A_LINE]))
            )
    lines += [f"[directions={len(b)}]", "Normalization = None", "Coordinatesystem = xyz", ""]
    lines += [f"vector[{i}]=({x:.8f},{y:.8f},{z:.8f})" for i, (x, y, z) in enumerate(vectors)]
    return "\n".join(lines) + "\n"


def text(btens: Array) -> str:
    """Return the .dvs of axisymmetric b-tensors."""
    return vector_set(*_vectors.from_btensors(btens, "Siemens")[:2])
