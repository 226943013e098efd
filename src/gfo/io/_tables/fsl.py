"""FSL's .bval and .bvec."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gfo._scan.shells import shells_of
from gfo._support.checks import Array, finite
from gfo._support.files import PathLike
from gfo.io import _text
from gfo.io._tables import vectors as _vectors
from gfo.io._tables.axes import spiral
from gfo.io._tables.options import Options

_WORD = re.compile("bval|bvec", re.I)


class NoPartner(FileNotFoundError):
    """Only one of the .bval and the .bvec was found."""


def _as(word: str, name: str) -> str:
    """Turn every bval or bvec in a name into `word`."""
    return _WORD.sub(lambda found: word.upper() if found[0].isupper() else word, name)


def pair(path: Path) -> tuple[Path, Path]:
    """Return the names of both files, given either; `bvals` and `x.bvals` are common too."""
    start = max(path.name.lower().rfind(word) for word in ("bval", "bvec"))
    if start < 0:
        return path.with_name(path.name + ".bval"), path.with_name(path.name + ".bvec")
    head, tail = path.name[:start], path.name[start:]
    return path.with_name(head + _as("bval", tail)), path.with_name(head + _as("bvec", tail))


def find(path: Path, bvec: PathLike | Literal[False] | None) -> tuple[Path, Path | None]:
    """Return the two files that are there. A partner is taken only if its name makes it plain."""
    if bvec is not None:
        return path if path.is_file() else pair(path)[0], Path(bvec) if bvec else None
    usual = pair(path)
    if all(file.exists() for file in usual) or not path.is_file():
        return usual
    lacks_bval = path == usual[1]
    partners = _possible_partners(path, "bval" if lacks_bval else "bvec")
    if len(partners) == 1:
        partner = path.with_name(partners[0])
        return (partner, path) if lacks_bval else (path, partner)
    if partners:
        cause = f"both {' and '.join(partners)} could be its partner"
    elif not lacks_bval and not _text.read_table(path).array().any():
        return path, None  # b = 0 has no direction
    else:
        cause = f"{usual[0 if lacks_bval else 1].name} is not beside it"
    raise NoPartner(
        f"{path}: {cause}; give the b-values as the table, and name the vectors with bvec= (--bvec)"
    )


def _possible_partners(path: Path, word: str) -> list[str]:
    """Return the names of files beside `path` that could be its "bval" or "bvec"."""
    stems = {path.stem, _as(word, path.stem)}
    endings = [word, word + "s"]
    if word == "bvec":
        endings.append("eddy_rotated_bvecs")
    names = {_as(word, path.name), *(f"{stem}.{ending}" for stem in stems for ending in endings)}
    return sorted(name for name in names - {path.name} if path.with_name(name).is_file())


def to_scanner(affine: ArrayLike | None) -> Array:
    """Map FSL's axes (voxel axes, with x negated if det > 0) to the scanner's."""
    if affine is None:
        return np.eye(3)
    matrix = finite(affine, "affine")
    if matrix.shape != (4, 4) or np.linalg.matrix_rank(matrix[:3, :3]) < 3:
        raise ValueError("affine must be the image's invertible 4x4 matrix")
    voxel_axes = matrix[:3, :3] / np.linalg.norm(matrix[:3, :3], axis=0)
    u, _, vt = np.linalg.svd(voxel_axes)
    without_shear = u @ vt
    return without_shear * [-np.sign(np.linalg.det(without_shear)), 1, 1]


def read(path: Path, options: Options) -> Array:
    """Read the pair that `path` belongs to."""
    bval, bvec = find(path, options.bvec)
    with _text.naming(bval):
        b = _text.read_table(bval).array()
        if 1 not in b.shape:
            raise ValueError(f"it must be one row or one column of b-values, and is {b.shape}")
        b = b.ravel() / _vectors.unit_size(b, options.units, "s/mm2")
    if bvec is None:
        return _vectors.to_btensors(b, _stand_ins(b), options)
    with _text.naming(bvec):
        vectors = _text.read_table(bvec, allow_nan=True).array()
        vectors = vectors.T if len(vectors) == 3 else vectors
        if vectors.shape != (len(b), 3):
            raise ValueError(
                f"it has {vectors.shape[0]} vectors of {vectors.shape[1]} numbers, and {bval.name} "
                f"has {len(b)} b-values; one of them is cut short, or of another scan"
            )
        return _vectors.to_btensors(b, vectors @ to_scanner(options.affine).T, options)


def _stand_ins(b: Array) -> Array:
    """Return evenly spread directions for each shell."""
    vectors = np.empty((len(b), 3))
    spheres = np.maximum(b, 0)[:, None, None] * np.eye(3) / 3
    for members in shells_of(spheres, quiet=True).members:
        vectors[members] = spiral(len(members))
    return vectors


def files(path: Path, btens: Array, affine: ArrayLike | None) -> dict[Path, str]:
    """Return the content of both files."""
    b, u, _ = _vectors.from_btensors(btens, "FSL")
    vectors = (u * (b > 0)[:, None]) @ to_scanner(affine)
    bval, bvec = pair(path)
    return {
        bval: _text.format_rows(b[None], "{:.10g}"),
        bvec: _text.format_rows(vectors.T.round(10), "{:.10f}"),
    }
