"""FSL's .bval and .bvec."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._support.checks import Array, finite
from gfo.io import _text
from gfo.io._tables import vectors as _vectors


def _pair(path: Path) -> tuple[Path, Path]:
    """Return the names of both files, given either; `bvals` and `x.bvals` are common too."""
    start = max(path.name.lower().rfind(word) for word in ("bval", "bvec"))
    if start < 0:
        return path.with_name(path.name + ".bval"), path.with_name(path.name + ".bvec")
    head, word, tail = path.name[:start], path.name[start : start + 4], path.name[start + 4 :]
    bval, bvec = ("BVAL", "BVEC") if word.isupper() else ("bval", "bvec")
    return path.with_name(head + bval + tail), path.with_name(head + bvec + tail)


def _to_scanner(affine: ArrayLike | None) -> Array:
    """Map FSL's axes (voxel axes, with x negated if det > 0) to the scanner's."""
    if affine is None:
        return np.eye(3)
    matrix = finite(affine, "affine")
    if matrix.shape != (4, 4) or np.linalg.matrix_rank(matrix[:3, :3]) < 3:
        raise ValueError("affine must be the image's invertible 4x4 matrix")
    u, _, vt = np.linalg.svd(matrix[:3, :3] / np.linalg.norm(matrix[:3, :3], axis=0))
    return u @ vt * [-np.sign(np.linalg.det(u @ vt)), 1, 1]


def read(path: Path, shape: Any, units: str | None, affine: ArrayLike | None) -> Array:
    """Read the pair that `path` belongs to."""
    if shape is None:
        raise ValueError(
            'FSL files do not say what shape the encoding has; pass shape="linear", "planar" or '
            '"spherical" (--shape)'
        )
    bval, bvec = _pair(path)
    with _text.naming(bval):
        b = _text.read_table(bval).array()
        if 1 not in b.shape:
            raise ValueError(f"it must be one row or one column of b-values, and is {b.shape}")
        b = b.ravel() / _vectors.unit_size(b.max(), units, "s/mm2")
    with _text.naming(bvec):
        vectors = _text.read_table(bvec, allow_nan=True).array()
        vectors = vectors.T if len(vectors) == 3 else vectors
        if vectors.shape != (len(b), 3):
            raise ValueError(
                f"it has {vectors.shape[0]} vectors of {vectors.shape[1]} numbers, and {bval.name} "
                f"has {len(b)} b-values; one of them is cut short, or of another scan"
            )
        return _vectors.to_btensors(b, vectors @ _to_scanner(affine).T, shape)


def files(path: Path, btens: Array, affine: ArrayLike | None) -> dict[Path, str]:
    """Return the content of both files."""
    b, u, _ = _vectors.from_btensors(btens, "FSL")
    vectors = (u * (b > 0)[:, None]) @ _to_scanner(affine)
    bval, bvec = _pair(path)
    return {
        bval: _text.format_rows(b[None], "{:.10g}"),
        bvec: _text.format_rows(vectors.T.round(10), "{:.10f}"),
    }
