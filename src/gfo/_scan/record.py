"""The record of a scan, which keeps with the b-tensors whatever else is known of each volume."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry.rotations import as_matrices
from gfo._geometry.tensors import MAX_VOLUMES, as_table
from gfo._scan.fields import RUN
from gfo._scan.partitions import ranked
from gfo._scan.shell_info import columns_of
from gfo._support.checks import Array
from gfo._support.tables import format_table

#: A scan prints at most this many of its shells.
_PRINTED_SHELLS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Protocol:
    """A scan in acquisition order. It is accepted wherever b-tensors are.

    Index it as you would its volumes, and join several with `+` or `Protocol.join`.

    >>> short = Protocol([np.zeros((3, 3)), np.eye(3)], timing={"te": 0.06})
    >>> both = short + Protocol(short.btens, timing={"te": 0.12})
    >>> both[1::2].te
    array([0.06, 0.12])
    """

    #: (V, 3, 3), in ms/µm²: `rotations[i] @ B @ rotations[i].T`, with the B of the volume's shell.
    btens: Array
    #: (V, 3, 3), or None; NaN for a volume whose rotation is not known.
    rotations: Array | None = None
    #: (V,) places in the list of shells that `protocol.build` was given; -1 at b = 0. Or None.
    shell: Array | None = None
    _: KW_ONLY
    #: (V,) times in seconds by name, such as "te"; NaN if unknown. Volumes that differ in one
    #: never share a shell. A single number stands for all volumes.
    timing: Mapping[str, Any] = field(default_factory=dict)
    #: (V,) numbers or words of your own. Volumes that differ in them never share a shell.
    labels: Any = None
    #: Whether volumes of equal label and timing share a shell, whatever their b-tensors.
    follow_labels: bool = False
    #: Other numbers with a row for each volume, by name. They are carried along, into an xps too.
    fields: Mapping[str, Any] = field(default_factory=dict)
    #: (V,) the series that each volume was scanned in, from 0, or None. Joining numbers them. They
    #: separate no shells, but their gains are compared.
    series: Array | None = None

    def __post_init__(self) -> None:
        btens = as_table(self.btens)
        V = len(btens)
        if self.follow_labels and self.labels is None:
            raise ValueError("there are no labels to follow; pass one for each volume")
        checked = {
            "btens": btens,
            "rotations": None if self.rotations is None else _rotations(self.rotations, V),
            "shell": None if self.shell is None else _column(self.shell, "shell", V),
            "series": None if self.series is None else _column(self.series, "series", V),
            "timing": {name: _seconds(times, name, V) for name, times in self.timing.items()},
            "labels": None if self.labels is None else _labels(self.labels, V),
            "fields": {
                name: _rows(np.array(rows, float), name, V) for name, rows in self.fields.items()
            },
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def te(self) -> Array | None:
        """The (V,) echo times in seconds, or None."""
        return self.timing.get("te")

    def __repr__(self) -> str:
        from gfo._scan.shells import shells_of  # which itself needs this class

        known = [name for name in ("rotations", "labels") if getattr(self, name) is not None]
        extras = [*known, *self.timing, *self.fields]
        title = f"Protocol of {len(self)} volumes" + f", with {', '.join(extras)}" * bool(extras)
        if len(self) > MAX_VOLUMES:
            return title
        rows = shells_of(self, quiet=True).describe()
        more = f"\n... of {len(rows)} shells" * (len(rows) > _PRINTED_SHELLS)
        return f"{title}\n{format_table(columns_of(rows[:_PRINTED_SHELLS]))}{more}"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.btens, dtype=dtype)

    def __len__(self) -> int:
        return len(self.btens)

    def __getitem__(self, volumes: Any) -> Protocol:
        rows = np.atleast_1d(np.arange(len(self))[volumes])
        if rows.ndim != 1 or not len(rows):
            raise ValueError("the index must choose one or more volumes")
        names = ("btens", "rotations", "shell", "labels", "series")
        arrays = {name: getattr(self, name) for name in names}
        return replace(
            self,
            **{name: array[rows] for name, array in arrays.items() if array is not None},
            timing={name: times[rows] for name, times in self.timing.items()},
            fields={name: values[rows] for name, values in self.fields.items()},
        )

    def __add__(self, other: Protocol) -> Protocol:
        if isinstance(other, Protocol):
            return Protocol.join([self, other])
        _refuse_sum([other])
        return NotImplemented

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        arrays = [item.btens if isinstance(item, Protocol) else item for item in inputs]
        if ufunc is np.add and method == "__call__":
            _refuse_sum([item for item in inputs if not isinstance(item, Protocol)])
        return getattr(ufunc, method)(*arrays, **options)

    @staticmethod
    def join(scans: Iterable[Protocol | ArrayLike]) -> Protocol:
        """Return one scan after another. What only some of them know is NaN for the others.

        Numberings count on: `shell`, `series`, followed labels, and fields named like `s_ind`.
        """
        parts = [as_protocol(scan) for scan in scans]
        if not parts:
            raise ValueError("there is nothing to join; pass a list of protocols")
        if len(parts) == 1:
            return parts[0]
        if len({part.follow_labels for part in parts}) > 1:
            raise ValueError("only some of these protocols follow their labels; make them alike")
        sizes = [len(part) for part in parts]

        labels = [part.labels for part in parts]
        if parts[0].follow_labels:
            labels = _counted_on([np.unique(own, return_inverse=True)[1] for own in labels], 0)
        shell = None
        if all(part.shell is not None for part in parts):
            shell = np.concatenate(_counted_on([part.shell for part in parts], 0))
        series = [np.zeros(len(p), int) if p.series is None else p.series for p in parts]
        return Protocol(
            np.concatenate([part.btens for part in parts]),
            _joined([part.rotations for part in parts], sizes),
            shell,
            timing=_joined_by_name([part.timing for part in parts], sizes),
            labels=_joined(labels, sizes),
            follow_labels=parts[0].follow_labels,
            fields=_joined_by_name([part.fields for part in parts], sizes),
            series=np.concatenate(_counted_on(series, 0)),
        )


def as_protocol(btens: Protocol | ArrayLike) -> Protocol:
    """Return a record, given one or bare b-tensors."""
    given: Any = btens
    return given if isinstance(given, Protocol) else Protocol(given)


def series_of(scan: Protocol) -> Array:
    """Number the groups of volumes that may each have a gain of their own."""
    blank = np.zeros(len(scan))
    joined = blank if scan.series is None else scan.series
    return ranked(joined, scan.fields.get("s_ind", blank), scan.fields.get(RUN, blank))


def only_part(scan: Protocol) -> int | None:
    """Return the number of the part from 0, if a scan records that all its volumes are of one."""
    parts = np.unique(scan.fields.get("part", np.nan))
    return int(parts[0]) if len(parts) == 1 and np.isfinite(parts[0]) else None


class _AmbiguousSum(TypeError, ValueError):
    """An array in place of a record is as much a wrong value as a wrong type."""


def _refuse_sum(others: list[Any]) -> None:
    if any(np.ndim(other) == 3 for other in others):
        raise _AmbiguousSum(
            "+ joins records but adds arrays, so it takes no mix of them. To join, use "
            "Protocol.join([first, second]); to add b-tensors, use protocol.btens"
        )


def _rows(array: Array, name: str, V: int) -> Array:
    if array.shape[:1] != (V,):
        raise ValueError(f"{name} has shape {array.shape}; pass one for each of the {V} volumes")
    return array


def _column(values: ArrayLike, name: str, V: int) -> Array:
    array = np.array(values)
    return _rows(array.ravel() if array.size == V or array.ndim > 1 else array, name, V)


def _seconds(times: ArrayLike, name: str, V: int) -> Array:
    array = np.array(times, float)
    return _column(np.full(V, array.item()) if array.size == 1 else array, name, V)


def _labels(labels: ArrayLike, V: int) -> Array:
    array = _column(labels, "labels", V)
    return array if array.dtype.kind in "iuf" else array.astype(str)


def _rotations(given: Any, V: int) -> Array | None:
    may_have_gaps = isinstance(given, np.ndarray) and given.shape == (V, 3, 3)
    if not may_have_gaps:
        return _rows(as_matrices(given), "rotations", V)
    is_known = ~np.isnan(given).all(axis=(1, 2))
    if not is_known.any():
        return None
    R = np.full((V, 3, 3), np.nan)
    R[is_known] = as_matrices(given[is_known])
    return R


def _counted_on(numberings: list[Any], first: int) -> list[Any]:
    """Shift each numbering past those before it. Numbers below `first` stand for none."""
    shifted: list[Any] = []
    used = 0
    for numbers in numberings:
        if numbers is None:
            shifted.append(None)
            continue
        shifted.append(numbers + used * (numbers >= first))
        used += np.nan_to_num(numbers).max() + 1 - first
    return shifted


def _joined(arrays: list[Any], sizes: list[int]) -> Array | None:
    """Concatenate arrays, with NaN for the rows of those that are None."""
    known = [array for array in arrays if array is not None]
    if not known:
        return None
    row_shape = known[0].shape[1:]
    filled = [
        np.full((size, *row_shape), np.nan) if array is None else array
        for array, size in zip(arrays, sizes, strict=True)
    ]
    has_words = any(array.dtype.kind == "U" for array in known)
    return np.concatenate([array.astype(str) if has_words else array for array in filled])


def _joined_by_name(mappings: list[Mapping[str, Any]], sizes: list[int]) -> dict[str, Any]:
    joined = {}
    for name in dict.fromkeys(name for mapping in mappings for name in mapping):
        arrays = [mapping.get(name) for mapping in mappings]
        if name.endswith("_ind"):  # md-dmri's indices count from 1
            arrays = _counted_on(arrays, 1)
        joined[name] = _joined(arrays, sizes)
    return joined
