"""The Lund free-waveform v2 binary."""

from __future__ import annotations

import hashlib
import struct
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gfo._support.checks import Array, finite
from gfo._support.docstrings import documented
from gfo._support.files import PathLike, as_input, write_files
from gfo.io import _formats, _text

_HEADER = struct.Struct("<f64s3i")
_VERSION = 1.0


def _digest(A: Array, B: Array) -> bytes:
    blocks = [part[..., axis].ravel() for axis in range(3) for part in (A, B)]
    widened = np.concatenate([*blocks, [_VERSION]]).astype("<f8")
    return hashlib.sha256(widened.tobytes()).hexdigest().upper().encode()


def content(A: ArrayLike, B: ArrayLike) -> bytes:
    """Return the file of (W, T, 3) parts before and after the refocusing pulse."""
    parts = [finite(A, "A"), finite(B, "B")]
    if any(p.ndim != 3 or p.shape[2] != 3 or not p.size or len(p) != len(parts[0]) for p in parts):
        raise ValueError(
            f"A and B must be (W, T, 3) with one W; got {parts[0].shape} and {parts[1].shape}"
        )
    largest = max(np.linalg.norm(part, axis=2).max() for part in parts)
    # Normalising again would only add rounding to what was read from a file.
    scale = 1.0 if largest == 0 or abs(largest - 1) < 1e-6 else largest
    first, second = ((part / scale).astype("<f4") for part in parts)
    header = _HEADER.pack(_VERSION, _digest(first, second), *first.shape[:2], second.shape[1])
    return header + b"".join(np.moveaxis(part, 2, 0).tobytes() for part in (first, second))


@documented
def write_lund_binary(
    path: PathLike, A: ArrayLike, B: ArrayLike, *, overwrite: bool = False
) -> None:
    """Write a binary of Lund's sequence from the gradients as they are played.

    To start from effective gradients, use `write_waveforms`.

    Parameters
    ----------
    %(path)s
    A, B : array_like, shape (W, T, 3)
        The gradients before and after the refocusing pulse, on a raster of 10 µs and in any unit.
        They are divided by their largest vector norm.
    %(overwrite)s

    See Also
    --------
    gfo.io.read_lund_binary, gfo.io.write_waveforms

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> lobe = np.outer([0, 0.05, 0.05, 0], (0, 0, 1))[None]
    >>> gfo.io.write_lund_binary("example.bin", lobe, lobe, overwrite=True)
    """
    path = Path(path)
    _formats.allowed(path, ("waveform",), "a binary", ".bin")
    if path.suffix.lower() in (".txt", ".csv", ".tsv"):
        raise ValueError(f"the name {path.name} is that of a text, not of a binary; use .bin")
    write_files({path: content(A, B)}, overwrite)


@documented
def read_lund_binary(path: PathLike) -> tuple[Array, Array]:
    """Read the two halves of each waveform in a binary of Lund's sequence.

    The file's hash is checked. Its raster is 10 µs, and the effective gradient is A, a pause, and
    minus B.

    Parameters
    ----------
    %(path)s

    Returns
    -------
    A, B : ndarray, shape (W, T, 3)
        The gradients before and after the refocusing pulse, as fractions of the largest.

    See Also
    --------
    gfo.io.write_lund_binary, gfo.io.read_waveforms

    Examples
    --------
    >>> import numpy as np
    >>> import gfo
    >>> lobe = np.outer([0, 0.05, 0.05, 0], (0, 0, 1))[None]
    >>> gfo.io.write_lund_binary("example.bin", lobe, lobe, overwrite=True)
    >>> A, B = gfo.io.read_lund_binary("example.bin")
    >>> A[0, :, 2]
    array([0., 1., 1., 0.])
    """
    path = Path(path)
    raw = as_input(path).read_bytes()
    with _text.naming(path):
        if len(raw) < _HEADER.size:
            raise ValueError("it is cut short within its header; copy it again")
        version, digest, W, *lengths = _HEADER.unpack_from(raw)
        if version != _VERSION or min(W, *lengths) < 1:
            raise ValueError(
                f"it is no free-waveform binary of version 1.0 (it starts with {version:g})"
            )
        if len(raw) != (size := _HEADER.size + 12 * W * sum(lengths)):
            raise ValueError(
                f"it has {len(raw)} bytes where its header needs {size}: it is cut short or damaged"
            )
        blocks = np.split(np.frombuffer(raw, "<f4", offset=_HEADER.size), [3 * W * lengths[0]])
        A, B = (np.moveaxis(block.reshape(3, W, -1), 0, 2).astype(float) for block in blocks)
        if _digest(A, B) != digest.upper():
            raise ValueError(
                "its SHA-256 does not match its content, so it is damaged; copy it again"
            )
    return A, B
