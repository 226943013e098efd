"""The fewest rotations that reach a CV."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from gfo import evaluate
from gfo._geometry import tensors
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.messages import warn
from gfo._support.parallel import progress_bar
from gfo.cost import _priors as priors
from gfo.cost._modes import Modes
from gfo.optimize import optimize
from gfo.tissues import _signals as signals

_MOST = 512
#: The modes that a set cannot cancel give an estimate of its CV, which searches beat by up to 3
#: times. A target that is this many times lower is refused without a search.
_HOPELESS = 10
#: The CV does not fall steadily with N, so the search ends only after this many misses in a row.
_PATIENCE = 3


@dataclass(frozen=True, eq=False)
class Plan:
    """A set and what it reaches. `print` it for a report; it is accepted wherever rotations are."""

    rotations: Array = field(repr=False)
    target: float
    #: The CV from rotation, for the worst of the tissues and encodings.
    cv: float
    #: That tissue, in words.
    tissue: str
    #: That CV for every size that was tried.
    tried: dict[int, float] = field(repr=False)
    snr: float | None = None
    #: The CV from noise in one voxel of the same tissue, if an SNR was given.
    noise: float | None = None

    @property
    def N(self) -> int:
        """The number of rotations."""
        return len(self.rotations)

    @property
    def limit(self) -> str:
        """Which error is the larger: "noise" or "rotation"."""
        return "noise" if self.noise is not None and self.noise > self.cv else "rotation"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.rotations, dtype=dtype)

    def __str__(self) -> str:
        lines = [f"N = {self.N} reaches a CV of {self.cv:.2e} (target {self.target:.2e})."]
        lines.append(f"That is for the worst tissue, {self.tissue}.")
        if self.N - 1 in self.tried:
            lines.append(
                f"The best set found with N = {self.N - 1} has {self.tried[self.N - 1]:.2e}."
            )
        if self.noise is not None:
            lines.append(
                f"At SNR {self.snr:g}, noise gives one voxel of it a CV of {self.noise:.2e}."
            )
            if self.limit == "rotation":
                lines.append("Rotation, not noise, is the limit.")
            else:
                lines.append(
                    "Noise, not rotation, is the limit: the two are equal in a mean over "
                    f"{math.ceil((self.noise / max(self.cv, 1e-15)) ** 2)} voxels."
                )
            if self.noise > self.target:
                volumes = math.ceil(self.N * (self.noise / self.target) ** 2)
                lines.append(f"One voxel needs about {volumes} volumes to meet the target.")
        return "\n".join(lines)


@overload
def plan(
    B: ArrayLike,
    cv: float,
    *,
    D: Any = ...,
    snr: float | None = ...,
    seed: int = ...,
    effort: float = ...,
    n_jobs: int = ...,
    progress: bool | None = ...,
    full_output: Literal[False] = ...,
) -> Array: ...


@overload
def plan(
    B: ArrayLike,
    cv: float,
    *,
    D: Any = ...,
    snr: float | None = ...,
    seed: int = ...,
    effort: float = ...,
    n_jobs: int = ...,
    progress: bool | None = ...,
    full_output: Literal[True],
) -> Plan: ...


def plan(
    B: ArrayLike,
    cv: float,
    *,
    D: Any = None,
    snr: float | None = None,
    seed: int = 0,
    effort: float = 1.0,
    n_jobs: int = 1,
    progress: bool | None = None,
    full_output: bool = False,
) -> Array | Plan:
    """Return the smallest set found, of up to 512 rotations, whose CV is at most `cv`.

    Parameters
    ----------
    B
        One b-tensor in ms/µm², or a list that must all meet the target.
    cv
        The target for the error from rotation, as a fraction: 0.01 is 1%.
    D
        One tissue or a list, as tensors or signal functions; each must meet the target. By
        default these are the paper's ensemble, a stick, and the paper's test tensor
        (0.1, 0.1, 2.8). The set is optimised for the first two and only checked on the third.
    snr
        The SNR at b = 0. It does not change the set. If noise is the larger error, the report
        says so, or without `full_output` a warning does.
    full_output
        Return a `Plan` in place of the (N, 3, 3) array. Other arguments are those of `optimize`.

    Examples
    --------
    >>> len(plan((0, 1 / 3, 2 / 3), 0.03, effort=0.2)) <= 6
    True
    """
    encodings, target = tensors.as_tensors(B, "B"), checks.positive(cv, "cv")
    if not 1e-9 <= target < 1:
        raise ValueError(f"cv must be a fraction from 1e-9 up to 1 (0.01 is 1%), got {target:g}")
    snr = None if snr is None else checks.positive(snr, "snr")
    effort = checks.positive(effort, "effort")
    if D is None:
        tensors.warn_of_unlikely_b(encodings)
    tissues = signals.mix(D, encodings)
    test_tissues: list[Any] = [m.D if isinstance(m, signals.Gaussian) else m for _, m in tissues]
    test_tissues += [np.diag(tensors.PAPER_D)] * (D is None)
    cases = [(encoding, tissue) for encoding in encodings for tissue in test_tissues]
    prior = priors.for_encodings(encodings, D)
    _check_reach(prior, target)
    found: dict[int, tuple[Array, list[float]]] = {}

    @cache
    def meets(N: int, fraction: float) -> bool:
        bar.set_postfix(N=N, refresh=False)
        R = optimize(
            N, prior=prior, seed=seed, effort=effort * fraction, n_jobs=n_jobs, progress=False
        )
        cvs = [evaluate.cv(R, *case) for case in cases]
        if N not in found or max(cvs) < max(found[N][1]):
            found[N] = R, cvs
        bar.update()
        return max(found[N][1]) <= target

    with progress_bar(None, "plan", progress) as bar:
        low, N = 0, 1
        while not meets(N, 0.1):
            if N == _MOST:
                raise ValueError(
                    f"N = {N} reaches a CV of only {max(found[N][1]):.2g}; raise the target, or "
                    "call gfo.optimize with a larger N"
                )
            low, N = N, 2 * N
        while N - low > 1:
            middle = (low + N) // 2
            low, N = (low, middle) if meets(middle, 0.1) else (middle, N)
        for smaller in range(N - 1, 0, -1):
            if N - smaller > _PATIENCE:
                break
            if meets(smaller, 1.0):
                N = smaller
    R, cvs = found[N]
    encoding, worst = cases[np.argmax(cvs)]
    noise = None if snr is None else evaluate.error_budget(R, encoding, worst, snr=snr).noise
    name = (
        "a signal function"
        if callable(worst)
        else f"D = {tensors.triple(np.linalg.eigvalsh(worst))}"
    )
    tried = {size: max(found[size][1]) for size in sorted(found)}
    result = Plan(R, target, max(cvs), name, tried, snr, noise)
    if not full_output and result.limit == "noise":
        warn(str(result).replace("\n", " "))
    return result if full_output else R


def _check_reach(prior: priors.Prior, target: float) -> None:
    modes = Modes.of(prior._in_own_frame()[0])
    is_out_of_reach = np.cumsum(modes.sizes) > modes.freedom(_MOST)
    estimate = np.sqrt(modes.weights[is_out_of_reach].sum() / _MOST)
    if estimate > _HOPELESS * target:
        raise ValueError(
            f"N = {_MOST} would reach a CV of only about {estimate:.0e}; raise the target, or call "
            "gfo.optimize with a larger N"
        )
