"""NumPy and MATLAB files as named arrays."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from gfo._support.checks import Array, optional
from gfo._support.files import as_input
from gfo.io import _provenance


def is_text(path: Path, kind: str = "") -> bool:
    """Say whether a file is one of gfo's own texts, which are known under any name."""
    with path.open("rb") as file:
        return file.read(40).startswith(f"# gfo {kind}".encode())


def read_npy(path: Path) -> Array:
    """Return the array in a .npy file."""
    with as_input(path).open("rb") as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise ValueError(f"it is cut short or is no .npy array of numbers ({error})") from None


def npy_bytes(array: Array) -> bytes:
    """Return the content of a .npy file."""
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


def read_mat(path: Path, protect: bool = True) -> dict[str, Array]:
    """Return the numeric variables in MATLAB's shapes, with struct fields as "name.field"."""
    with (as_input(path) if protect else path).open("rb") as file:
        start = file.read(400)
    if re.search(rb"^[#%] (Created by Octave|name: )", start, re.M):
        raise ValueError("it is in Octave's text format; save it again there, with `save -v7`")
    hdf5 = start.startswith(b"MATLAB 7.3")
    h5py = optional("h5py", "hdf5") if hdf5 else None
    try:
        return _read_hdf5(h5py, path) if hdf5 else _read_classic(path)
    except Exception as error:  # both readers raise a dozen types on a damaged file
        raise ValueError(f"it is cut short or is no MATLAB file ({error})") from None


def _read_classic(path: Path) -> dict[str, Array]:
    found: dict[str, Any] = {}
    for name, value in scipy.io.loadmat(path).items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            found |= {f"{name}.{field}": value[field].item() for field in value.dtype.names}
        else:
            found[name] = value
    return {k: v for k, v in found.items() if isinstance(v, np.ndarray) and v.dtype.kind in "iuf"}


def _is_numeric(item: Any) -> bool:
    text = item.attrs.get("MATLAB_class") in (b"char", b"string", "char", "string")
    return item.dtype.kind in "iuf" and not text and "MATLAB_empty" not in item.attrs


def _read_hdf5(h5py: Any, path: Path) -> dict[str, Array]:
    found = {}
    with h5py.File(path, "r") as file:
        for name, node in file.items():
            if name.startswith("#"):
                continue
            items = {name: node}
            if isinstance(node, h5py.Group):  # a struct
                items = {f"{name}.{field}": item for field, item in node.items()}
            for key, item in items.items():
                if isinstance(item, h5py.Dataset) and _is_numeric(item):
                    found[key] = item[()].T  # HDF5 holds MATLAB's axes in reverse
    return found


def mat_bytes(variables: dict[str, Any]) -> bytes:
    """Return the content of a MATLAB v5 file, with vectors as columns and a note of its origin."""
    content = io.BytesIO()
    noted = {"gfo_note": _provenance.line()} | variables
    scipy.io.savemat(content, noted, oned_as="column", long_field_names=True)
    return content.getvalue()
