"""The load that a scan puts on the gradient axes: keeping it low, and within the limits."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from gfo import waveforms
from gfo._geometry import gradients, shapes, tensors
from gfo._geometry import quaternions as quat
from gfo._scan.record import Protocol
from gfo._support.checks import Array
from gfo._support.messages import listed, warn
from gfo.protocol._shells import Request

#: Random turns that are tried, in rounds. After the first, each round stays this near to the best
#: turn so far, in radians.
_TURNS, _REACHES = (2000, 200, 200, 200), (np.inf, 0.05, 0.015, 0.004)
#: A waveform's peak in any direction is taken from the samples that lead in this many directions.
_PROBES = 200
#: Among N well-spread directions, no gap has a radius of over this many radians, divided by √N.
_WIDEST_GAP = 2.2
#: Peaks that are held at a time.
_CHUNK = 2**20


@dataclass(frozen=True)
class Limits:
    """For each gradient axis, in T/m and T/m/s."""

    max_gradient: float | None
    max_slew: float | None

    @property
    def given(self) -> dict[str, Any]:
        """The limits that there are, by name."""
        return {name: limit for name, limit in vars(self).items() if limit is not None}

    def demands(self, request: Request) -> dict[str, Array]:
        """Return a shell's (T, 3) gradients and slew rates over their limits, if they are known."""
        if request.waveform:
            g, dt = request.waveform
        elif request.is_linear and {"delta", "Delta"} <= request.timing.keys():
            # Stejskal and Tanner's pulse, whose ramp can take no longer than the pulse does.
            dt, spacing = request.timing["delta"], request.timing["Delta"]
            b = 1e9 * request.B.trace()
            amplitude = np.sqrt(b / (spacing - dt / 3)) / (gradients.GAMMA * dt)
            g = amplitude * shapes.main_axis(request.B[None])
        else:
            return {}
        samples = {"max_gradient": g, "max_slew": gradients.slew_rates(g, dt)}
        return {name: samples[name] / limit for name, limit in self.given.items()}


def check_reach(requests: list[Request], limits: Limits) -> None:
    """Refuse at once a b that no set could keep within the limits."""
    if not limits.given:
        return
    gradients.check_limits(np.zeros((2, 3)), 1e-5, **limits.given)
    unknown = [request.name for request in requests if not limits.demands(request)]
    if unknown:
        problem = (
            f"the limits cannot be checked for {listed(unknown)}, whose gradients are not known; "
            "give a shell by its waveform, or a linear one with its delta and Delta"
        )
        if len(unknown) == len(requests):
            raise ValueError(problem)
        warn(problem)
    turns = quat.to_matrices(quat.haar(np.random.default_rng(0), _TURNS[0]))
    for request in requests:
        demands = limits.demands(request)
        if not demands:
            continue
        samples = _outermost(*demands.values())
        least = np.abs(samples @ turns).max(axis=(1, 2)).min()
        if request.is_linear:
            gap = min(_WIDEST_GAP / request.N**0.5, np.pi / 2)
            least = max(least, np.cos(gap) * np.linalg.norm(samples, axis=1).max())
        if least > 1:
            raise _out_of_reach(requests, limits)


def check_scan(scan: Protocol, requests: list[Request], limits: Limits, seed: int) -> None:
    """Refuse a finished scan that `waveforms.encode` could not keep within the limits."""
    assert scan.rotations is not None
    for index, request in enumerate(requests):
        R = scan.rotations[scan.shell == index]
        demands = limits.demands(request).values()
        if all(np.abs(samples @ one.T).max() <= 1 + 1e-9 for samples in demands for one in R):
            continue
        if not request.waveform or request.is_linear:
            raise _out_of_reach(requests, limits)
        try:
            with warnings.catch_warnings(action="ignore"):
                shell, given = scan[scan.shell == index], limits.given
                waveforms.encode(*request.waveform, shell, match=True, seed=seed, **given)
        except ValueError:
            raise _out_of_reach(requests, limits) from None
        warn(
            f"the best rotations of {request.name} pass the limits. Given the same limits, gfo "
            "waveforms will take others that match less well; a lower b would avoid that"
        )


def _out_of_reach(requests: list[Request], limits: Limits) -> ValueError:
    excess, name, shell = max(
        (np.linalg.norm(samples, axis=1).max(), name, request.name)
        for request in requests
        for name, samples in limits.demands(request).items()
    )
    return gradients.out_of_reach(shell, excess, name, limits.given[name])


def _outermost(*vectors: Array) -> Array:
    """Return the few rows of these (T, 3) arrays that decide the peak along any axis."""
    samples = np.concatenate(vectors)
    probes = np.random.default_rng(0).normal(size=(3, _PROBES))
    return samples[np.unique(np.abs(samples @ probes).argmax(axis=0))]


def _loads(request: Request, limits: Limits) -> Array:
    """Return (k, 3, 3) tensors whose largest diagonal entry is the squared peak of a shell."""
    demands = limits.demands(request)
    if demands:
        samples = _outermost(*demands.values())
    elif request.waveform:
        samples = _outermost(request.waveform.g)
    else:
        return request.B[None]
    return samples[:, :, None] * samples[:, None]


def easiest_turn(
    requests: list[Request], sets: list[Array], limits: Limits, rng: np.random.Generator
) -> Array:
    """Return the turn of the whole scan that leaves the lowest peak on any gradient axis."""
    # Peaks in units of a limit, in T/m and as a b cannot be compared, so one kind decides.
    kinds = [(bool(limits.demands(request)), bool(request.waveform)) for request in requests]
    if any(is_limited for is_limited, _ in kinds):
        decides = [is_limited for is_limited, _ in kinds]
    else:
        highest = np.argmax([request.B.trace() for request in requests])
        decides = [kind == kinds[highest] for kind in kinds]
    loads = np.concatenate(
        [
            tensors.rotate(R[:, None], _loads(request, limits)).reshape(-1, 9)
            for request, R, counts in zip(requests, sets, decides, strict=True)
            if counts
        ]
    )

    def peak(q: Array) -> Array:
        axes = quat.to_matrices(q).reshape(-1, 3)
        along = (axes[:, :, None] * axes[:, None]).reshape(-1, 9)
        return (along @ loads.T).reshape(len(q), -1).max(axis=1)

    best = quat.D2[0]
    for count, reach in zip(_TURNS, _REACHES, strict=True):
        if np.isinf(reach):
            tried = quat.haar(rng, count)
        else:
            tried = quat.turn(best, reach * rng.normal(size=(count, 3)))
        tried = np.vstack([best, tried])
        chunks = np.array_split(tried, min(len(tried), 1 + 3 * len(tried) * len(loads) // _CHUNK))
        best = tried[np.concatenate([peak(chunk) for chunk in chunks]).argmin()]
    return quat.to_matrices(best)
