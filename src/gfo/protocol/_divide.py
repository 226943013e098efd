"""Dividing a table that exists into parts that each average well."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._estimators.geometry import ShellGeometry, factor_of
from gfo._geometry import tensors
from gfo._geometry.rotations import as_quaternions
from gfo._geometry.shapes import Kind
from gfo._scan.record import Protocol
from gfo._scan.shells import shells_of
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.messages import listed, warn
from gfo._support.parallel import one_thread, tracked
from gfo.cost._priors import Prior
from gfo.protocol import _order
from gfo.protocol._layout import MOST_PARTS, apportion
from gfo.tissues import _signals as signals

#: Shares that add up to this much are meant as the whole, as are 0.33, 0.33 and 0.33.
_WHOLE = 0.98


def divide(
    btens: ArrayLike,
    parts: int | Sequence[float],
    *,
    D: Any = None,
    labels: ArrayLike | None = None,
    seed: int = 0,
) -> Array:
    """Return the part of each volume, from 0, so that each part averages as well as it can.

    Every shell is divided in the same shares, and the b = 0 volumes are dealt out in turn. A scan
    that is designed in parts, by `build(parts=...)`, is far better than one divided afterwards.

    Parameters
    ----------
    parts
        A number of equal parts, or their shares, such as [2, 1]. Shares that add up to less than 1
        leave a rest, which is the last part: [0.4] makes part 0 the best subset for a shorter scan.
    D
        The tissues to expect, as for `optimize(N, B=B)`.
    labels
        The shells, by default `powder.shells(btens)`.

    Examples
    --------
    >>> import gfo
    >>> np.bincount(divide(gfo.btensors(gfo.load(30, "linear"), (0, 0, 1)), [0.4]))
    array([12, 18])
    """
    shells, rng = shells_of(btens, labels), checks.generator(seed)
    fractions, weights = _fractions(parts)
    tensors.check_b(shells.scan.btens)
    lengths = [len(members) for members in shells.members]
    if max(lengths) > checks.MAX_N:
        raise ValueError(
            f"a shell has {max(lengths)} volumes, past the limit of {checks.MAX_N}; divide the "
            "runs of the scan one by one"
        )
    is_b0 = [tensors.is_b0_shell(table) for table in shells.tables]
    sizes = apportion(lengths, fractions, is_b0)
    if not sizes.sum(axis=0)[weights > 0].all():
        raise ValueError(
            f"{len(shells.scan)} volumes leave a part empty; ask for fewer parts, or larger shares"
        )
    part = np.empty(len(shells.scan), int)
    for members, own in zip(tracked(shells.members, "divide"), sizes, strict=True):
        with one_thread:
            X = _factor(shells.scan[members], D)
            part[members] = _order.split(X.T @ X, own, weights, rng) if X.any() else _in_turn(own)
    lacking = [shells.name(shell) for shell, own in enumerate(sizes) if not own[weights > 0].all()]
    if lacking:
        warn(
            f"some parts have no volume of {listed(lacking)}; ask for fewer parts, or add "
            "such volumes to them"
        )
    return part


def _fractions(parts: Any) -> tuple[Array, Array]:
    """Return shares that add up to 1, and how much each part counts: a rest does not."""
    if isinstance(parts, numbers.Real):
        if 0 < float(parts) < 1:
            raise ValueError(f"parts is a count; for a share, pass a list such as [{parts}]")
        parts = np.ones(checks.integer(parts, "parts", 1, MOST_PARTS))
    fractions = checks.finite(parts, "parts")
    if fractions.ndim != 1 or not 0 < len(fractions) <= MOST_PARTS or (fractions <= 0).any():
        raise ValueError(
            f"parts must be a count, or a list of up to {MOST_PARTS} shares above zero; got {parts}"
        )
    weights = np.ones(len(fractions))
    if fractions.sum() < _WHOLE:
        return np.append(fractions, 1 - fractions.sum()), np.append(weights, 0)
    return fractions / fractions.sum(), weights


def _factor(volumes: Protocol, D: Any) -> Array:
    """Return X, where X.T X is the covariance of the signals of one shell."""
    shell = ShellGeometry.acquired(volumes.btens)
    if shell.kind is not Kind.SPHERICAL:
        return shell.factor(signals.mix(D, np.diag(shell.eigenvalues)[None]))
    if (
        not shell.eigenvalues.any()
        or volumes.rotations is None
        or np.isnan(volumes.rotations).any()
    ):
        return np.zeros((0, len(volumes)))
    # Pores see how a spherical waveform is turned.
    return factor_of(Prior.sobolev(), as_quaternions(volumes.rotations))


def _in_turn(sizes: Array) -> Array:
    """Return parts that take turns, so that each is spread through the scan."""
    progress = np.concatenate([np.arange(size) / size for size in sizes])
    return np.repeat(np.arange(len(sizes)), sizes)[np.argsort(progress, kind="stable")]
