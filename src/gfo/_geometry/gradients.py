"""What a gradient waveform encodes, and what it asks of the hardware."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gfo._support.checks import Array, finite, positive
from gfo._support.messages import warn

#: The proton's gyromagnetic ratio in rad/s/T.
GAMMA = 2.6752218744e8
#: In T/m. Stronger than any imaging gradient, so a larger number is in mT/m.
_STRONGEST = 10.0
#: A waveform is refocused if q ends within this fraction of its peak.
REFOCUSED = 1e-3


class Peaks(NamedTuple):
    """The largest absolute values on x, y and z."""

    gradient: Array  #: T/m
    slew: Array  #: T/m/s


class Waveform(NamedTuple):
    """A (T, 3) effective gradient in T/m, or (V, T, 3) of them, and the sample spacing in seconds.

    A plain pair `(g, dt)` is accepted in its place.
    """

    g: Array
    dt: float


def is_waveform(value: Any) -> bool:
    """Tell a pair (g, dt) from a b-tensor."""
    pair = isinstance(value, tuple | list) and len(value) == 2
    return pair and np.ndim(value[1]) == 0 and np.ndim(value[0]) >= 2


def checked(pair: Any, *, stack: bool = False) -> Waveform:
    """Return a pair (g, dt) as a checked `Waveform`, with a warning if it is not refocused."""
    g = as_waveform(pair[0], stack=stack)
    btensor(g, pair[1])
    return Waveform(g, float(pair[1]))


def as_waveform(g: ArrayLike, *, stack: bool = False) -> Array:
    """Return a checked (T, 3) waveform, or with `stack` (..., T, 3) of them."""
    array = finite(g, "the waveform")
    if array.ndim < 2 or array.shape[-1] != 3 or not array.size or (array.ndim > 2 and not stack):
        hint = "; transpose it" if array.ndim == 2 and len(array) == 3 else ""
        raise ValueError(f"a waveform must have shape (T, 3), got {array.shape}{hint}")
    if np.abs(array).max() > _STRONGEST:
        raise ValueError(
            f"the gradient reaches {np.abs(array).max():g}, too much for T/m; if it is in mT/m, "
            "divide by 1000"
        )
    return array


def as_step(dt: float, samples: int) -> float:
    """Return a checked sample spacing."""
    dt = positive(dt, "dt")
    if dt * samples > 5:
        raise ValueError(
            f"dt = {dt:g} makes the waveform last {dt * samples:g} s; give it in seconds"
        )
    return dt


def _padded(g: Array) -> Array:
    return np.pad(g, [(0, 0)] * (g.ndim - 2) + [(1, 1), (0, 0)])


def integrate(g: Array, dt: float) -> tuple[Array, float]:
    """Return the b-tensor, and the largest final q as a fraction of its waveform's peak q."""
    g = _padded(g)
    start, rise = g[..., :-1, :], np.diff(g, axis=-2)
    area = start + rise / 2
    q = np.cumsum(area, axis=-2)
    B = np.zeros((*g.shape[:-2], 3, 3))
    # q is quadratic between samples, so three Gauss nodes integrate q q.T exactly.
    for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        u = (node + 1) / 2
        inner = q - area + start * u + rise * (u * u / 2)
        B += weight / 2 * inner.swapaxes(-1, -2) @ inner
    size = np.linalg.norm(q, axis=-1)
    return B * (GAMMA**2 * dt**3 * 1e-9), float(
        (size[..., -1] / (size.max(axis=-1) + 1e-300)).max()
    )


def btensor(g: ArrayLike, dt: float) -> Array:
    """Return the 3x3 b-tensor of a waveform, in ms/µm²; for (..., T, 3), one for each.

    `g` is the (T, 3) effective gradient in T/m, with its sign flipped after a refocusing pulse,
    and `dt` is in seconds. The gradient is taken as linear between samples, and as zero one step
    before the first and after the last. It warns if q does not return to within 0.1% of its peak.

    >>> g = np.outer(np.repeat([0.08, -0.08], 2000), (0, 0, 1))
    >>> round(float(btensor(g, 1e-5)[2, 2]), 2)
    2.44
    """
    array = as_waveform(g, stack=True)
    B, left = integrate(array, as_step(dt, array.shape[-2]))
    if left > REFOCUSED:
        warn(unrefocused(left))
    return B


def unrefocused(left: float) -> str:
    """Say what is wrong with a waveform whose q ends at this fraction of its peak."""
    return (
        f"the waveform is not refocused: q ends at {left:.1%} of its peak, so its b-tensor has no "
        "meaning. Likely causes are wrong durations of its halves, one half alone, or a gradient "
        "that is not negated after the refocusing pulse"
    )


def slew_rates(g: Array, dt: float) -> Array:
    """Return the (..., T + 1, 3) slew rates, with the steps up from zero and back to it."""
    return np.diff(_padded(g), axis=-2) / dt


def peaks(g: ArrayLike, dt: float) -> Peaks:
    """Return the peak gradient and slew rate on each axis, over one waveform or (..., T, 3).

    Rotation moves gradient between axes, so ask this of the rotated waveforms.

    >>> peaks([[0, 0, 0.04], [0, 0, -0.04]], 1e-3).slew
    array([ 0.,  0., 80.])
    """
    array = as_waveform(g, stack=True)
    slew = slew_rates(array, as_step(dt, array.shape[-2]))
    return Peaks(np.abs(array).reshape(-1, 3).max(axis=0), np.abs(slew).reshape(-1, 3).max(axis=0))


def check_limits(
    g: ArrayLike, dt: float, *, max_gradient: float | None = None, max_slew: float | None = None
) -> Peaks:
    """Return `peaks`, or raise ValueError if an axis exceeds a limit, in T/m and T/m/s.

    >>> check_limits([[0, 0, 0.04], [0, 0, -0.04]], 1e-3, max_gradient=0.08).gradient
    array([0.  , 0.  , 0.04])
    """
    found = peaks(g, dt)
    if max_gradient is not None and positive(max_gradient, "max_gradient") > _STRONGEST:
        raise ValueError(f"max_gradient is in T/m, so 80 mT/m is 0.08; got {max_gradient:g}")
    for name, unit, peak, limit in (
        ("max_gradient", "T/m", found.gradient, max_gradient),
        ("max_slew", "T/m/s", found.slew, max_slew),
    ):
        if limit is not None and peak.max() > positive(limit, name) * (1 + 1e-9):
            raise ValueError(
                f"axis {'xyz'[peak.argmax()]} reaches {peak.max():.4g} {unit}, past {name} = "
                f"{limit:g}. Scale b by {(limit / peak.max()) ** 2:.3f} or less, or use a "
                "longer waveform"
            )
    return found


def out_of_reach(shell: str, excess: float, name: str, limit: float) -> ValueError:
    """Return the error for a shell whose strongest vector is `excess` times a limit.

    A new protocol has other rotations, so the factor for b is for the worst: a peak along an axis.
    """
    factor = np.floor(1000 / excess**2) / 1000
    unit = "T/m" if name == "max_gradient" else "T/m/s"
    return ValueError(
        f"{shell} needs up to {excess * limit:.4g} {unit} on an axis, past {name} = {limit:g}. "
        f"Scale b by {factor:g} or less, which suits every shell in any rotation, or use a longer "
        "waveform"
    )


def resample(g: ArrayLike, dt: float, new_dt: float) -> Array:
    """Interpolate a waveform linearly onto another raster, which starts at its first sample.

    If `new_dt` divides `dt` and the waveform starts and ends at zero, the b-tensor is unchanged.

    >>> resample([[0, 0, 0], [0, 0, 0.02], [0, 0, 0]], 2e-5, 1e-5)[:, 2]
    array([0.  , 0.01, 0.02, 0.01, 0.  ])
    """
    array = as_waveform(g, stack=True)
    T = array.shape[-2]
    ratio = positive(new_dt, "new_dt") / as_step(dt, T)
    if T / ratio > 1e6:
        raise ValueError(
            f"new_dt = {new_dt:g} s gives more than a million samples; use a larger one"
        )
    place = np.minimum(np.arange(int(np.ceil((T - 1) / ratio - 1e-6)) + 1) * ratio, T - 1)
    place = np.where(np.abs(place - place.round()) < 1e-7, place.round(), place)
    below, share = place.astype(int), (place % 1)[:, None]
    return array[..., below, :] * (1 - share) + array[..., np.minimum(below + 1, T - 1), :] * share


def unrotate(pair: Any) -> tuple[Array, Waveform]:
    """Return the rotations and the one waveform that a shell's (V, T, 3) waveforms are made of."""
    G, dt = checked(pair, stack=True)
    G = G.reshape(-1, *G.shape[-2:])
    left, _, right = np.linalg.svd(G.swapaxes(1, 2) @ G[0])
    left[..., 2] *= np.linalg.det(left @ right)[:, None]
    R = left @ right
    if np.abs(G @ R - G[0]).max() > 0.03 * np.abs(G).max():
        raise ValueError(
            "these waveforms are not rotations of one another; pass those of one shell"
        )
    return R, Waveform((G @ R).mean(axis=0), dt)
