"""Camino's schemes and MDT's protocols: pulsed gradients with their times, in SI units."""

import re
from dataclasses import replace

import numpy as np

from gfo._geometry import tensors
from gfo._geometry.gradients import GAMMA
from gfo._scan import times
from gfo._scan.record import Protocol
from gfo._support.checks import Array
from gfo.io import _text
from gfo.io._tables import vectors as _vectors
from gfo.io._tables.options import Options

_VERSION = r"^VERSION ?: ?(\w+)"
_AXES = ["gx", "gy", "gz"]
_BVECTOR = [*_AXES, "b"]
_STEJSKAL_TANNER = [*_AXES, "G", "Delta", "delta", "TE"]
_CAMINO = {"BVECTOR": _BVECTOR, "STEJSKALTANNER": _STEJSKAL_TANNER, "1": _STEJSKAL_TANNER}
#: A largest b above this is in s/m²: in s/mm² it would be past any table's limit.
_SI = 1e6


def format_of(table: _text.Table) -> str | None:
    """Return "camino" or "mdt" if the content shows it."""
    names = _heading(table)
    if any(map(times.is_time, names)):
        return "mdt"
    if table.search(_VERSION) or table.array().shape[1] == len(_STEJSKAL_TANNER):
        return "camino"
    return None


def _heading(table: _text.Table) -> list[str]:
    """Return the names of the columns, if a note lists them as MDT does."""
    for note in reversed(table.notes):
        words = re.findall(r"\w+", note)
        names = [word.lower() if word.lower() in _BVECTOR else word for word in words]
        if set(_AXES) <= set(names):
            return names
    return []


def read_camino(table: _text.Table, options: Options) -> Protocol:
    """Read rows of x y z b, or of x y z G DELTA delta TE."""
    version = table.search(_VERSION)
    if version and version[1].upper() not in _CAMINO:
        raise ValueError(
            f"it is a Camino scheme of version {version[1]}, and gfo reads only BVECTOR and "
            "STEJSKALTANNER; convert it to one of those"
        )
    if version:
        names = _CAMINO[version[1].upper()]
    else:
        names = _BVECTOR if table.array(4, 7).shape[1] == 4 else _STEJSKAL_TANNER
    return _record(table, names, options)


def read_mdt(table: _text.Table, options: Options) -> Protocol:
    """Read the columns that the header names."""
    names = _heading(table)
    if not names or len(set(names)) < len(names):
        raise ValueError("its header must name each column once, as in #gx,gy,gz,Delta,delta,TE,b")
    return _record(table, names, options)


def _record(table: _text.Table, names: list[str], options: Options) -> Protocol:
    rows = table.array(len(names))
    columns = dict(zip(map(times.usual_name, names), rows.T, strict=True))
    timing = {name: column for name, column in columns.items() if times.is_time(name)}
    try:
        for name, column in timing.items():
            for time in np.unique(np.nan_to_num(column)):
                times.check_seconds(name, time)
        b = _b_values(columns, options)
    except ValueError as error:
        raise ValueError(f"its columns were taken for {' '.join(names)}, but {error}") from None
    vectors = np.transpose([columns[axis] for axis in _AXES])
    shape = "linear" if options.shape is None else options.shape
    btens = _vectors.to_btensors(b, vectors, replace(options, shape=shape))
    is_b0 = tensors.is_b0(b)
    return Protocol(
        btens,
        timing={
            name: _filled(name, column, is_b0)
            for name, column in timing.items()
            if np.nan_to_num(column).any()
        },
    )


def _b_values(columns: dict[str, Array], options: Options) -> Array:
    """Return b in ms/µm²: the table's own, or that of Stejskal and Tanner."""
    times.check_pulses(columns)
    if "b" in columns:
        usual = "s/m2" if np.nan_to_num(columns["b"]).max() > _SI else "s/mm2"
        return columns["b"] / _vectors.unit_size(columns["b"], options.units, usual)
    if not {"G", "Delta", "delta"} <= columns.keys():
        raise ValueError("it needs either b, or G with Delta and delta; add those")
    if options.units is not None:
        raise ValueError("b follows from G in T/m and the times in seconds; leave out units")
    G, Delta, delta = columns["G"], columns["Delta"], columns["delta"]
    b = (GAMMA * G * delta) ** 2 * (Delta - delta / 3) / 1e9
    if (G < 0).any() or (b > tensors.MAX_TABLE_B).any():
        raise ValueError("G is negative or far too strong; give it in T/m, so 80 mT/m as 0.08")
    return b


def _filled(name: str, column: Array, is_b0: Array) -> Array:
    """Give b = 0 volumes whose echo time or the like is blank that of all the others."""
    is_blank = is_b0 & (np.nan_to_num(column) == 0)
    others = np.unique(column[~is_blank])
    if times.is_of_pulses(name) or len(others) != 1:
        return column
    return np.where(is_blank, others[0], column)
