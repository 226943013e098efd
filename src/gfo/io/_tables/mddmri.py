"""md-dmri's xps struct and its b-tensor text."""

from pathlib import Path

import numpy as np

from gfo import powder
from gfo._geometry import tensors
from gfo._support.checks import Array
from gfo.io import _binary, _text
from gfo.io._tables import vectors as _vectors

_ROWS, _COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
_NAMES = ["xx", "yy", "zz", "xy", "xz", "yz"]
_SCALE = np.sqrt([1, 1, 1, 2, 2, 2])


def _pack(btens: Array) -> Array:
    return btens[:, _ROWS, _COLUMNS] * _SCALE


def _unpack(bt: Array, units: str | None, usual: str) -> Array:
    btens = np.empty((len(bt), 3, 3))
    btens[:, _ROWS, _COLUMNS] = btens[:, _COLUMNS, _ROWS] = bt / _SCALE
    return btens / _vectors.unit_size(tensors.trace(btens).max(), units, usual)


def read_text(table: _text.Table, units: str | None) -> Array:
    """Read rows of xx, yy, zz, √2 xy, √2 xz, √2 yz."""
    bt = table.array(6)
    named = table.arranged(bt, _NAMES, "bt?_?")
    if named is not None and not np.array_equal(named, bt):
        raise ValueError(
            "its heading lists the components in another order than xx yy zz xy xz yz, so it is "
            "not md-dmri's format; convert it, with the last three times √2"
        )
    return _unpack(bt, units, "ms/um2")


def text(btens: Array) -> str:
    """Return the text form."""
    return _text.format_rows(_pack(btens))


def read_xps(path: Path, units: str | None) -> Array:
    """Read `bt`, or failing that `b`, `u` and `b_delta`."""
    variables = _binary.read_mat(path)
    xps = {
        k.removeprefix("xps."): v.astype(float)
        for k, v in variables.items()
        if k.startswith("xps.")
    }
    if "bt" not in xps and not {"b", "u", "b_delta"} <= xps.keys():
        raise ValueError("it has no struct xps with the field bt, or with b, u and b_delta")
    name, width = ("bt", 6) if "bt" in xps else ("u", 3)
    V = len(xps[name])
    if xps[name].shape != (V, width) or not V:
        raise ValueError(f"xps.{name} must be n x {width}, and is {xps[name].shape}")
    counts = [xps[key].size for key in ("b", "b_delta") if key in xps] + xps.get(
        "n", np.array(V)
    ).ravel().tolist()
    if set(counts) != {V}:
        raise ValueError(
            f"xps.{name} has {V} rows, but n, b or b_delta say otherwise; rebuild the xps"
        )
    if name == "u":
        b = xps["b"].ravel() / _vectors.unit_size(xps["b"].max(), units, "s/m2")
        b_delta = np.where(b > 0, xps["b_delta"].ravel(), 0)
        if np.nan_to_num(np.abs(xps.get("b_eta", np.zeros(V)).ravel() * b_delta)).max() > 0.02:
            raise ValueError("it has triaxial encodings but no field bt to orient them; add bt")
        return _vectors.to_btensors(b, xps["u"], b_delta)
    traces = xps["bt"][:, :3].sum(axis=1)
    if "b" in xps and np.abs(xps["b"].ravel() - traces).max() > 0.02 * np.abs(traces).max():
        raise ValueError("xps.b is not the trace of xps.bt; rebuild the xps, with both in s/m²")
    return _unpack(xps["bt"], units, "s/m2")


def xps(btens: Array) -> bytes:
    """Return an xps file. md-dmri ignores b_eta when it groups shells, so `a_ind` does that."""
    b_delta, b_eta = tensors.shape_parameters(tensors.principal(btens)[0])
    fields = {
        "n": float(len(btens)),
        "b": tensors.trace(btens) * 1e9,
        "b_delta": b_delta,
        "b_eta": b_eta,
        "bt": _pack(btens) * 1e9,
        "u": _vectors.axes_of(btens),
        "a_ind": powder.shells(btens) + 1.0,
    }
    return _binary.mat_bytes({"xps": fields})
