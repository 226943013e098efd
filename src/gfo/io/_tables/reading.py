"""Tables of b-tensors: choosing the format."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import tensors
from gfo._support.checks import Array, choice, finite
from gfo._support.files import PathLike, write_files
from gfo.io import _binary, _text
from gfo.io._tables import fsl as _fsl
from gfo.io._tables import mddmri as _mddmri
from gfo.io._tables import mrtrix as _mrtrix
from gfo.io._tables import philips as _philips
from gfo.io._tables import siemens as _siemens
from gfo.io._tables import vectors as _vectors

FORMATS = ("xps", "text", "npy", "fsl", "mrtrix", "siemens", "philips")
_SUFFIXES = {".mat": "xps", ".npy": "npy", ".b": "mrtrix", ".dvs": "siemens"}


def _format(path: Path, format: str | None) -> str | None:
    if format is not None:
        return choice(format, "format", FORMATS)
    if re.search(r"(^|[._])bv(al|ec)s?(\.txt)?$", path.name.lower()):
        return "fsl"
    return _SUFFIXES.get(path.suffix.lower())


def holds_btensors(path: PathLike) -> bool:
    """Say whether a file is a table of b-tensors, rather than a rotation set."""
    path = Path(path)
    with _text.naming(path):
        format = _format(path, None)
        if format == "xps":
            return any(name.startswith("xps.") for name in _binary.read_mat(path))
        if format == "npy":
            array = finite(_binary.read_npy(path), "the array")
            if array.shape[1:] != (3, 3):
                return False
            # Half turns are symmetric too, but they have negative eigenvalues.
            symmetric = np.allclose(array, array.swapaxes(1, 2))
            return symmetric and not np.allclose(array @ array, np.eye(3), atol=0.01)
        if format is not None:
            return True
        rows = _text.read_table(path, allow_nan=True).array()
        quaternions = np.allclose(np.linalg.norm(rows, axis=1), 1, atol=0.01)
        return rows.shape[1] == 6 or (rows.shape[1] == 4 and not quaternions)


def read_btensors(
    path: PathLike,
    *,
    format: str | None = None,
    shape: Any = None,
    units: str | None = None,
    affine: ArrayLike | None = None,
    b_max: float | None = None,
) -> Array:
    """Return the (V, 3, 3) b-tensors of a scan, in ms/µm².

    Parameters
    ----------
    format
        "xps" (.mat), "npy", "fsl" (.bval or .bvec), "mrtrix" (.b), "siemens" (.dvs), "philips" or
        "text". By default it follows from the name; other text is md-dmri's if it has six columns
        and MRtrix's or Philips' if it has four.
    shape
        For the formats that hold only an axis: "linear", "planar", "spherical" or b_delta, for all
        volumes or for each.
    units
        "ms/um2", "s/mm2" or "s/m2", if they are not the format's own.
    affine
        The image's 4x4 affine, which takes FSL's vectors to scanner axes. Without it they stay in
        their own axes, which changes no powder average or invariant.
    b_max
        For Siemens, the b-value that was set on the scanner, in s/mm².
    """
    path = Path(path)
    format = _format(path, format)
    with _text.naming(path):
        if format in (None, "text", "mrtrix", "philips"):
            table = _text.read_table(path, allow_nan=True)
            format = format or ("text" if table.array(6, 4).shape[1] == 6 else "mrtrix")
        if shape is not None and format in ("xps", "text", "npy"):
            raise ValueError("it holds whole b-tensors, which fix the shape; leave out shape")
        if b_max is not None and format != "siemens":
            raise ValueError("it holds its own b-values; leave out b_max")
        if format == "xps":
            btens = _mddmri.read_xps(path, units)
        elif format == "npy":
            btens = finite(_binary.read_npy(path), "the array")
            if btens.shape[1:] == (3, 3) and len(btens):
                btens = btens / _vectors.unit_size(tensors.trace(btens).max(), units, "ms/um2")
        elif format == "fsl":
            btens = _fsl.read(path, shape, units, affine)
        elif format == "siemens":
            btens = _siemens.read(path, shape, units, b_max)
        elif format == "text":
            btens = _mddmri.read_text(table, units)
        else:
            btens = _mrtrix.read(table, shape, units, scaled=format != "philips")
        return tensors.as_table(btens)


def table_files(
    path: Path, btens: Array, format: str | None, affine: ArrayLike | None
) -> Mapping[Path, str | bytes]:
    """Return the files that hold a table, by name."""
    format = _format(path, format)
    if format is None and path.suffix.lower() != ".txt":
        raise ValueError(
            f"the name {path.name} gives no format; end it in .mat, .txt, .npy, .bval, .b or .dvs, "
            f"or pass a format: {', '.join(FORMATS)}"
        )
    if format == "fsl":
        return _fsl.files(path, btens, affine)
    if format in ("xps", "npy"):
        return {path: _mddmri.xps(btens) if format == "xps" else _binary.npy_bytes(btens)}
    writers = {"mrtrix": _mrtrix.text, "siemens": _siemens.text, "philips": _philips.text}
    return {path: writers.get(format or "text", _mddmri.text)(btens)}


def write_btensors(
    path: PathLike,
    btens: ArrayLike,
    *,
    format: str | None = None,
    affine: ArrayLike | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write (V, 3, 3) b-tensors in ms/µm², and return the names of the files.

    The formats are those of `read_btensors`; a .txt is md-dmri's text unless `format` says
    otherwise. FSL, MRtrix, Siemens and Philips tables cannot hold a triaxial encoding. For FSL,
    `affine` takes the b-tensors from scanner axes to those of that image.
    """
    files = table_files(Path(path), tensors.as_table(btens), format, affine)
    write_files(files, overwrite)
    return list(files)
