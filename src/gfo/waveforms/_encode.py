"""A waveform for each volume of a scan, matched where the b-tensors leave a choice."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import gradients, shapes, tensors
from gfo._geometry import quaternions as quat
from gfo._geometry.gradients import Waveform
from gfo._geometry.rotations import Rotations, as_matrices, as_quaternions
from gfo._geometry.shapes import Kind
from gfo._scan import fingerprint
from gfo._scan.record import Protocol, as_protocol
from gfo._scan.shells import Shells, shells_of
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.messages import warn
from gfo._support.parallel import tracked
from gfo.cost._priors import Prior
from gfo.optimize._constrained import within_symmetry
from gfo.waveforms import _sources
from gfo.waveforms._transform import realise, stretch


def encode(
    g: ArrayLike,
    dt: float,
    btens: ArrayLike,
    *,
    rotations: Rotations | None = None,
    match: bool | None = None,
    D: Any = None,
    max_gradient: float | None = None,
    max_slew: float | None = None,
    labels: ArrayLike | None = None,
    seed: int = 0,
    effort: float = 1.0,
    progress: bool | None = None,
) -> Array:
    """Return (V, T, 3) waveforms that have the b-tensors of a protocol.

    Each is `g`, reshaped and then rotated; at b = 0 it is all zeros.

    Parameters
    ----------
    g
        One (T, 3) waveform, or (W, T, 3) of them; `assign` says which each shell plays.
    rotations
        By default those of a `Protocol`, or else the b-tensors' own axes.
    match
        True optimises for restricted tissue what each b-tensor leaves free: the whole rotation of
        a spherical volume, the twist of a planar one, and the half turns of a triaxial one. No
        b-tensor changes. Rotations of your own, or that `protocol.build` matched to this waveform,
        are kept. By default nothing is optimised, and a warning names the shells that would gain;
        False leaves that out.
    D
        The tissues to match, as for `Prior.from_waveform`.
    max_gradient, max_slew
        Limits for each axis in T/m and T/m/s. Matching keeps within them, if at some cost in CV,
        and a result past them is an error.
    labels
        The shells, by default `powder.shells(btens)`. Other arguments are those of `optimize`.

    Examples
    --------
    >>> g = np.outer([0.05, -0.05], (1, 0, 0))
    >>> encode(g, 0.02, [np.zeros((3, 3)), np.diag([0, 0, 1.0])]).shape
    (2, 2, 3)
    """
    waveforms = _sources.as_list(g, dt)
    scan, limits = as_protocol(btens), {"max_gradient": max_gradient, "max_slew": max_slew}
    tensors.check_b(scan.btens)
    gradients.check_limits(0 * waveforms[0].g, dt, **limits)
    seed, effort = checks.integer(seed, "seed", 0), checks.positive(effort, "effort")
    if rotations is not None:
        R = as_matrices(rotations)
        if len(R) != len(scan):
            raise ValueError(
                f"there are {len(R)} rotations for {len(scan)} b-tensors; pass one each"
            )
        scan = replace(scan, rotations=R)
    found = shells_of(scan, labels, quiet=True)
    is_by_hand = rotations is not None or (scan.shell is None and not fingerprint.recorded(scan))
    shells = [
        _Shell.of(scan[members], waveforms[source.place], source.is_own or is_by_hand)
        for members, source in zip(found.members, _sources.choose(waveforms, found), strict=True)
    ]
    G = np.empty((len(scan), *waveforms[0].g.shape))
    for members, shell in zip(found.members, shells, strict=True):
        G[members] = realise(shell.source, shell.btens, shell.R)
    fits = [_within(G[members], dt, limits) for members in found.members]
    if not all(fit or shell.has_choice for fit, shell in zip(fits, shells, strict=True)):
        _check_limits(G, dt, limits, found)  # no search could help, so none is made
    for label, shell in enumerate(tracked(shells, "matching", progress) if match else []):
        if shell.has_choice and not (shell.settled and fits[label]):
            matched = shell.matched(label, D, limits, seed, effort)
            if _within(matched, dt, limits) or not fits[label]:
                G[found.members[label]] = matched
    loose = [str(label) for label, shell in enumerate(shells) if shell.is_loose]
    if match is None and loose:
        warn(
            f"shell {', '.join(loose)} is left unmatched: its b-tensors leave the waveform free to "
            "turn, and restricted tissue sees how. Pass match=True to optimise that, or "
            "match=False"
        )
    _check_limits(G, dt, limits, found)
    return G


def _check_limits(G: Array, dt: float, limits: dict[str, Any], shells: Shells) -> None:
    """Refuse waveforms past a limit, with the worst shell and a factor for b that suits all."""
    if _within(G, dt, limits):
        return
    slew = gradients.slew_rates(G, dt)
    demands = []
    for (name, limit), samples in zip(limits.items(), (G, slew), strict=True):
        if limit is not None:
            peaks = np.linalg.norm(samples, axis=2).max(axis=1)
            demands.append((peaks.max() / limit, name, shells.index[peaks.argmax()]))
    excess, name, shell = max(demands)
    raise gradients.out_of_reach(shells.name(shell), excess, name, limits[name])


def _within(G: Array, dt: float, limits: dict[str, Any]) -> bool:
    pairs = zip(gradients.peaks(G, dt), limits.values(), strict=True)
    return all(limit is None or peak.max() <= limit * (1 + 1e-9) for peak, limit in pairs)


@dataclass(frozen=True)
class _Shell:
    """The volumes of one shell, and the waveform that they play."""

    btens: Array
    R: Array
    source: Waveform
    #: Whether the rotations were made for this waveform, or are the user's own.
    settled: bool

    @classmethod
    def of(cls, scan: Protocol, source: Waveform, keeps_rotations: bool) -> _Shell:
        R = tensors.principal(scan.btens)[1]
        if scan.rotations is None:
            return cls(scan.btens, R, source, False)
        known = ~np.isnan(scan.rotations[:, 0, 0])
        R[known] = scan.rotations[known]
        return cls(scan.btens, R, source, keeps_rotations and bool(known.all()))

    @property
    def has_choice(self) -> bool:
        """Whether any turn that keeps the b-tensors changes the signal: not if they are linear."""
        if len(self.R) == 1 or tensors.is_reference_shell(self.btens):
            return False
        return not shapes.is_linear(self.btens)

    @property
    def is_loose(self) -> bool:
        """Whether a whole rotation or a twist is left to chance."""
        return (
            self.has_choice
            and not self.settled
            and shapes.classify(self.btens).kind is not Kind.TRIAXIAL
        )

    def matched(
        self, label: int, D: Any, limits: dict[str, Any], seed: int, effort: float
    ) -> Array:
        """Return the waveforms with the best turns that keep their b-tensors."""
        values, axes, kind = shapes.classify(self.btens)
        (g, dt), own = self.source, gradients.integrate(*self.source)[0]
        base = Waveform(g @ stretch(own, np.diag(values)[None])[0].T, dt)
        # No volume is stretched further than this beyond the shell's mean.
        margin = np.sqrt((np.linalg.eigvalsh(self.btens)[:, 2] / values.max()).max())
        slew = gradients.slew_rates(*base)
        pairs = zip((base.g, slew), limits.values(), strict=True)
        bounded = [samples * margin / limit for samples, limit in pairs if limit is not None]

        def allowed(q: Array) -> Array:
            samples = np.concatenate(bounded)
            return np.array([np.abs(samples @ R.T).max() <= 1 + 1e-9 for R in quat.to_matrices(q)])

        prior = Prior.from_waveform(*base, D=D)
        if prior.symmetry == "isotropic":
            return realise(self.source, self.btens, self.R)
        q, held_back = within_symmetry(
            prior, as_quaternions(axes), kind, allowed if bounded else None, seed, effort
        )
        if held_back or self.settled:
            warn(
                f"the limits rule out the best rotations of shell {label}, so it is matched "
                "less well; a lower b or a longer waveform would leave more choice"
            )
        return realise(
            self.source if shapes.is_nearly_spherical(own) else base,
            self.btens,
            quat.to_matrices(q),
        )
