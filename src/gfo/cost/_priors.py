"""Priors: the band matrices that say which errors of a rotation set matter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import quaternions as quat
from gfo._geometry import tensors
from gfo._geometry.rotations import as_quaternions
from gfo._support.checks import MAX_L, Array, choice, integer, positive
from gfo.harmonics import _real
from gfo.tissues import _signals as signals

Moments = dict[int, Array]


class _DefaultInt(int):
    """A default that can be told from the same number passed by the caller."""


DEFAULT_L, DEFAULT_KAPPA, DEFAULT_S = _DefaultInt(8), _DefaultInt(7), _DefaultInt(8)


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """What a rotation set is optimised for. Make one with a class method.

    The cost of a set is the sum over l of || mean_i D^l(R_i) U^l A^l ||², and a prior holds the
    matrices A^l A^l.T.

    >>> Prior.sobolev(8, 7, 8)
    <Prior: Sobolev, L=8, kappa=7, s=8>
    """

    description: str
    #: A^l A^l.T in the real basis, or the scalar V_l² where all columns weigh the same.
    _moments: Moments = field(default_factory=dict)
    #: Whether the matrices act on the columns that D2 fixes, or on all 2l+1.
    _reduced: bool = True
    #: Whether, if there is an axis of symmetry, its directions must stay apart.
    _spread: bool = False

    def __repr__(self) -> str:
        return f"<Prior: {self.description}>"

    @property
    def L(self) -> int:
        """The highest band with any weight."""
        return max(self._moments, default=0)

    @property
    def _scalar(self) -> bool:
        return bool(self._moments) and all(C.ndim == 0 for C in self._moments.values())

    @classmethod
    def sobolev(cls, L: int = 8, kappa: float = 7, s: float = 8) -> "Prior":
        """Return the paper's prior: V_l² = (2l+1) (1 + l(l+1)/kappa²)^(-2s) for even l in 2..L."""
        weights = sobolev_weights(L, kappa, s)
        moments = {l: np.array(weights[l]) for l in range(2, L + 1, 2) if weights[l] > 0}
        return cls(f"Sobolev, L={L}, kappa={kappa:g}, s={s:g}", moments)

    @classmethod
    def from_btensor(cls, B: ArrayLike, *, D: Any = None, order: int = 0) -> "Prior":
        """Return the prior whose cost is the expected squared CV of the encoding `B`.

        Parameters
        ----------
        B
            One b-tensor in ms/µm², or a list of them, whose squared CVs are averaged. The order
            of the axes matters: apply the set to `B` as given here. Nine symmetric numbers are
            read as one matrix.
        D
            One diffusion tensor in µm²/ms, or a list. The default is the paper's ensemble:
            d3 = 2, with d1 and d2 uniform in [0, 2].
        order
            0 for the powder average; 2 or 4 adds the squared errors of the signal's harmonic
            coefficients in the even bands up to that one, from which S_l is estimated.

        Examples
        --------
        >>> Prior.from_btensor((0, 1, 2))
        <Prior: matched to B = (0, 1, 2)>
        """
        encodings = tensors.as_tensors(B, "B")
        order = choice(integer(order, "order", 0), "order", (0, 2, 4))
        if D is None:
            tensors.doubt_b(encodings)
        return matched(encodings, signals.ensemble(D, encodings), order)

    @classmethod
    def from_signal(
        cls,
        fn: Callable[[Array], ArrayLike] | Sequence[Callable[[Array], ArrayLike]],
        B: ArrayLike | None = None,
        *,
        order: int = 0,
    ) -> "Prior":
        """Return the prior whose cost is the squared CV of any signal model, or of a list of them.

        With `B`, `fn` takes (K, 3, 3) b-tensors and returns (K,) signals, as in `gfo.evaluate`.
        Without it, the encoding is part of `fn`, which takes (K, 3, 3) rotations of the encoding.

        >>> stick = lambda btens: np.exp(-2.0 * btens[:, 2, 2])
        >>> Prior.from_signal(stick, (0, 1, 2))
        <Prior: matched to B = (0, 1, 2)>
        """
        functions = list(fn) if isinstance(fn, Sequence) else [fn]
        if not functions or not all(map(callable, functions)):
            raise TypeError("fn must be a function or a list of them; for tensors use from_btensor")
        if B is not None:
            return cls.from_btensor(B, D=functions, order=order)
        order = choice(integer(order, "order", 0), "order", (0, 2, 4))
        models: list[signals.Model] = [signals.Custom(function) for function in functions]
        found = signals.rotation_spectrum(models, lowest=8 + order)
        moments = relative_moments(found, [1 / len(models)] * len(models), order)
        return cls("matched to a signal" + f", order {order}" * (order > 0), moments)


def sobolev_weights(L: int = 8, kappa: float = 7, s: float = 8) -> Array:
    """Return V_l² for l = 0..L: (2l+1) (1 + l(l+1)/kappa²)^(-2s) at even l >= 2, else 0.

    >>> sobolev_weights(4).round(4)
    array([0.    , 0.    , 0.7876, 0.    , 0.0377])
    """
    l = np.arange(integer(L, "L", 2, MAX_L) + 1)
    kappa, s = positive(kappa, "kappa"), positive(s, "s")
    with np.errstate(all="ignore"):
        weights = (2 * l + 1) * (1 + l * (l + 1) / kappa / kappa) ** (-2 * s)
    if weights[2] < 1e-200:
        raise ValueError(f"kappa = {kappa:g} and s = {s:g} leave no weight; raise kappa or lower s")
    return np.where((l % 2 == 0) & (l > 0), weights, 0.0)


def resolve(L: int, kappa: float, s: float, prior: Prior | None) -> Prior:
    """Return the prior that a call names, by its Sobolev parameters or outright."""
    if prior is None:
        return Prior.sobolev(L, kappa, s)
    if not isinstance(prior, Prior):
        raise TypeError(f"prior must be a gfo.Prior, as from Prior.from_btensor(B); got {prior!r}")
    if not all(isinstance(value, _DefaultInt) for value in (L, kappa, s)):
        raise ValueError(
            "pass either a prior (or B) or the Sobolev parameters L, kappa and s, not both"
        )
    return prior


def for_encodings(encodings: Array, D: Any, order: int = 0) -> Prior:
    """Return the prior of every call that matches a set to (K, 3, 3) encodings."""
    order = choice(integer(order, "order", 0), "order", (0, 2, 4))
    return replace(matched(encodings, signals.mix(D, encodings), order), _spread=True)


def matched(encodings: Array, tissues: list[tuple[float, signals.Model]], order: int = 0) -> Prior:
    """Return the prior of (K, 3, 3) encodings and weighted tissues."""
    reduced, parts = tensors.is_diagonal(encodings), []
    for encoding in encodings:
        eigenvalues, axes = tensors.own_frame(encoding)
        found = signals.spectrum(eigenvalues, [model for _, model in tissues], lowest=8 + order)
        moments = relative_moments(found, [weight for weight, _ in tissues], order)
        parts.append(moments if reduced else _expanded(moments, axes))
    what = f"{len(encodings)} b-tensors"
    if len(encodings) == 1:
        what = ("B = " if reduced else "eigenvalues ") + tensors.triple(eigenvalues)
    return Prior(f"matched to {what}" + f", order {order}" * (order > 0), _mean(parts), reduced)


def relative_moments(found: signals.Spectrum, shares: list[float], order: int) -> Moments:
    """Return (2l+1) mean(c.T c) over signals, with c the coefficients of S / mean(S)."""
    weights = np.array(shares) / found.means**2
    moments = band_moments(found.bands, weights)
    if order:
        q = found.grid.points()[0]
        probes = np.concatenate(
            [_real.basis(l, q).reshape(len(q), -1).T for l in range(2, order + 1, 2)]
        )
        # The products are linear in the signal, so a few principal signals stand for them all.
        scaled = found.values * np.sqrt(weights)[:, None]
        power, mixing = np.linalg.eigh(scaled @ scaled.T)
        for signal in mixing[:, power > 1e-14 * power[-1]].T @ scaled:
            bands = found.grid.transform(probes * signal, found.grid.L, symmetric=True)
            for l, C in band_moments(bands, np.ones(len(probes))).items():
                moments[l] += C
    # What is left below this is rounding in the transform.
    noise = 1e-27 * weights @ found.means**2
    return {l: C for l, C in moments.items() if C.trace() > noise}


def band_moments(bands: list[Array], weights: Array) -> Moments:
    """Return the weighted sums of (2l+1) c.T c, for l >= 2."""
    moments = {}
    for l in range(2, len(bands)):
        rows = (bands[l] * np.sqrt(weights)[:, None, None]).reshape(-1, bands[l].shape[-1])
        moments[l] = (2 * l + 1) * rows.T @ rows
    return moments


def _mean(parts: list[Moments]) -> Moments:
    bands = sorted({l for part in parts for l in part})
    return {l: np.sum([p[l] for p in parts if l in p], axis=0) / len(parts) for l in bands}


def _expanded(moments: Moments, axes: Array) -> Moments:
    """Return the moments on all 2l+1 columns, for an encoding with these principal axes."""
    q = as_quaternions(axes)
    turns = {l: _real.basis(l, q)[0] for l in moments}
    return {l: turns[l] @ C @ turns[l].T for l, C in moments.items()}


@lru_cache(maxsize=2)
def broad(any_order: bool) -> Prior:
    """Return the prior that settles what the Sobolev cost leaves open.

    It spans linear to planar encoding at b = 3, where rotation errors begin to matter, with
    eigenvalues rising along x, y and z, or in `any_order`.
    """
    if not any_order:
        tissues = signals.with_sticks(signals.paper_ensemble(nodes=3))
        shapes = [np.array([0, middle, 3 - middle]) for middle in (0, 0.5, 1, 1.5)]
        spectra = [signals.spectrum(B, [model for _, model in tissues], tail=1e-10) for B in shapes]
        parts = [relative_moments(found, [weight for weight, _ in tissues], 0) for found in spectra]
        return Prior("all shapes", _mean(parts))
    moments = {l: in_any_order(l, C) for l, C in broad(False)._moments.items()}
    return Prior("all shapes and axis orders", moments)


def in_any_order(l: int, C: Array) -> Array:
    """Average (..., d_l, d_l) band matrices over the six orders of the axes."""
    turns = _real.basis(l, quat.AXIS_ORDERS)[:, l + _real.columns(l, True)]
    return (turns @ C[..., None, :, :] @ turns.transpose(0, 2, 1)).mean(axis=-3)


def smooth() -> Prior:
    """Return Sobolev weights on every band, odd ones too, for signals with no symmetry."""
    weights = {l: np.array((2 * l + 1) * (1 + l * (l + 1) / 49) ** -16) for l in range(1, 17)}
    return Prior("Sobolev, all bands", weights)
