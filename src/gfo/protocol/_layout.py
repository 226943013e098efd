"""Which shell and part each volume of a scan belongs to, before any is rotated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gfo._geometry import tensors
from gfo._scan import fingerprint, times
from gfo._scan.record import Protocol
from gfo._support import checks
from gfo._support.checks import Array
from gfo.protocol._shells import Request

MOST_PARTS = 100
#: Shells within this fraction of the highest b are spread through the scan as one.
_AS_HIGH = 1e-3


def lay_out(
    requests: list[Request], b0: int, leading_b0: int | None, parts: int | None
) -> Protocol:
    """Return the scan with no volume rotated."""
    b0, counts = checks.integer(b0, "b0", 0, checks.MAX_N), [request.N for request in requests]
    count = 1 if parts is None else checks.integer(parts, "parts", 1, MOST_PARTS)
    leading = min(b0, 1) if leading_b0 is None else checks.integer(leading_b0, "leading_b0", 0)
    tensors.check_count(b0 + sum(counts))
    if min(counts) < count:
        raise ValueError(
            f"a shell of {min(counts)} cannot be in each of {count} parts; ask for fewer parts, or "
            "more volumes"
        )
    _check_b0_count(b0, leading, len(_sequences(requests)), count)
    encodings = np.array([*(request.B for request in requests), np.zeros((3, 3))])
    b = tensors.trace(encodings[:-1])
    sizes = apportion([*counts, b0], np.full(count, 1 / count))
    runs = [_through_scan(own[:-1], b, own[-1], leading) for own in sizes.T]
    timings = [_timing(requests, run) for run in runs]
    timing = {name: np.concatenate([own[name] for own in timings]) for name in timings[0]}
    shell, fields = np.concatenate(runs), {}
    if parts is not None:
        fields["part"] = np.repeat(np.arange(count), sizes.sum(axis=0))
    if any(request.waveform for request in requests):
        prints = np.full((len(encodings), fingerprint.WIDTH), np.nan)
        for index, request in enumerate(requests):
            if request.waveform:
                prints[index] = fingerprint.of(request.waveform)
        fields[fingerprint.FIELD] = prints[shell]
    return replace(Protocol(encodings[shell], shell=shell), timing=timing, fields=fields)


def apportion(counts: Sequence[int], fractions: Array) -> Array:
    """Return the (shells, parts) sizes. What rounding takes from a part, later shells repay."""
    sizes, owed = np.zeros((len(counts), len(fractions)), int), np.zeros(len(fractions))
    for of_shell, N in zip(sizes, counts, strict=True):
        of_shell[:] = N * fractions + 1e-9
        owed += N * fractions - of_shell
        rounded_up = np.argsort(-owed, kind="stable")[: N - of_shell.sum()]
        of_shell[rounded_up] += 1
        owed[rounded_up] -= 1
    return sizes


def _check_b0_count(b0: int, leading: int, sequences: int, parts: int) -> None:
    each = max(leading, sequences if b0 else 0)
    if b0 >= each * parts:
        return
    cause = f"{leading} of them lead"
    if leading < sequences:
        cause = f"the shells have {sequences} sets of echo time and the like"
    where = f" in each of {parts} parts" if parts > 1 else ""
    raise ValueError(
        f"{each} b = 0 volumes are needed{where}, because {cause}; raise b0 (--b0) from {b0} to "
        f"at least {each * parts}"
        if each > 1
        else f"a b = 0 volume is needed{where}; raise b0 (--b0) from {b0} to at least {parts}"
    )


def _through_scan(counts: Array, b: Array, b0: int, leading: int) -> Array:
    """Return the shell of each volume, with -1 for b = 0.

    The b = 0 volumes and then those of the highest b get evenly spaced places: the first to track
    drift, the second to spread the heat in the gradients. All shells advance at the same pace.
    """
    shell = np.repeat(np.arange(len(counts)), counts)
    progress = np.concatenate([(np.arange(N) + 0.5) / N for N in counts])
    shell = shell[np.argsort(progress, kind="stable")]
    is_highest = b[shell] >= b.max() * (1 - _AS_HIGH)
    V, highest, later = len(shell), is_highest.sum(), b0 - leading
    is_for_highest = np.zeros(V, bool)
    is_for_highest[((np.arange(highest) + 0.5) * V / highest).astype(int)] = True
    weighted = np.empty(V, int)
    weighted[is_for_highest], weighted[~is_for_highest] = shell[is_highest], shell[~is_highest]
    gaps = np.maximum(np.arange(1, later + 1) * V // (later + 1), 1)
    return np.insert(weighted, np.append(np.zeros(leading, int), gaps), -1)


def _sequences(requests: list[Request]) -> list[list[Request]]:
    """Return the shells that can share b = 0 volumes: they differ at most in their pulses."""
    groups: dict[frozenset[tuple[str, float]], list[Request]] = {}
    for request in requests:
        own = frozenset(item for item in request.timing.items() if not times.is_of_pulses(item[0]))
        groups.setdefault(own, []).append(request)
    return list(groups.values())


def _timing(requests: list[Request], shell: Array) -> dict[str, Array]:
    """Return the times of each volume. The b = 0 volumes take turns at the sequences in use."""
    sequences, b0_volumes = _sequences(requests), np.flatnonzero(shell < 0)
    timing = {}
    for name in dict.fromkeys(name for request in requests for name in request.timing):
        timing[name] = np.array([request.timing.get(name, np.nan) for request in requests])[shell]
        for first, sequence in enumerate(sequences):
            values = {request.timing.get(name, np.nan) for request in sequence}
            # Where the shells differ in their pulses, b = 0 has none.
            value = values.pop() if len(values) == 1 else 0.0
            timing[name][b0_volumes[first :: len(sequences)]] = value
    return timing
