"""The weights of a scan's volumes as text, .npy and .mat."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gfo._support.checks import Array, finite
from gfo._support.docstrings import documented
from gfo._support.files import PathLike, write_files
from gfo.io import _binary, _formats, _provenance, _text
from gfo.io._rotations import FORMAT, check_version, own_file


@documented
def write_weights(
    path: PathLike, weights: ArrayLike, *, overwrite: bool = False, dry_run: bool = False
) -> None:
    """Write a weight for each volume.

    Parameters
    ----------
    path : str or Path
        A .npy file; a .mat file, which gets `w`; or any other name, for text.
    weights : array_like, shape (V,)
        The weights, such as from `powder.weights`.
    %(overwrite)s
    %(dry_run)s

    See Also
    --------
    gfo.io.read_weights, gfo.powder.weights

    Examples
    --------
    >>> import gfo
    >>> gfo.io.write_weights("example.txt", [0.25, 0.75], overwrite=True)
    """
    path, w = Path(path), _checked(weights)
    header = f"# gfo weights, format {FORMAT}; one for each volume, summing to 1 in each shell\n"
    header += _provenance.comment()
    content = own_file(path, "weights", w, {"w": w}, header + _text.format_rows(w[:, None]))
    write_files({path: content}, overwrite, dry_run)


def read_weights(path: PathLike) -> Array:
    """Read a weight for each volume.

    Parameters
    ----------
    path : str or Path
        A file from `write_weights`, or a text with one row or one column of numbers.

    Returns
    -------
    weights : ndarray, shape (V,)
        The weights.

    See Also
    --------
    gfo.io.write_weights, gfo.powder.average

    Examples
    --------
    >>> import gfo
    >>> gfo.io.write_weights("example.txt", [0.25, 0.75], overwrite=True)
    >>> gfo.io.read_weights("example.txt")
    array([0.25, 0.75])
    """
    path = Path(path)
    with _text.naming(path):
        kind = None if _binary.is_text(path) else _formats.named(path)
        if kind == "npy":
            return _checked(_binary.read_npy(path))
        if kind == "xps":
            variables = _binary.read_mat(path)
            check_version(int(variables.get("gfo_format", np.ones(1)).item()))
            if "w" not in variables:
                raise ValueError("it has no variable w; name the weights so")
            return _checked(variables["w"])
        table = _text.read_table(path)
        if noted := table.search(r"^gfo weights format (\d+)"):
            check_version(int(noted[1]))
        return _checked(table.array())


def _checked(weights: ArrayLike) -> Array:
    w = finite(weights, "weights")
    if not w.size or w.size not in w.shape:
        raise ValueError(f"weights must be one row or one column, got shape {w.shape}")
    return w.ravel()
