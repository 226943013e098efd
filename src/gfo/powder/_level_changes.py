"""Telling a step, a drift and mere scatter apart, in the levels of b = 0 volumes.

Whole volumes scatter in level by a few percent, with breathing and pulse. So each model of the
levels must pass an F-test against the scatter that it leaves, whatever the noise of the voxels.
"""

import enum
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from gfo._support.checks import Array
from gfo.powder._levels import Levels

#: A change of less than this fraction draws no warning.
NOTABLE = 0.02
#: The chance that scatter passes for a straight trend. Every further parameter of a model gets a
#: quarter of that, so that scatter draws a warning in about 2 of 100 scans.
_CHANCE = 0.012
#: The chance that the noise of the voxels passes for a change of level.
_CHANCE_OF_NOISE = 1e-4
#: The chance that a trend is preferred to a step that explains the levels equally well.
_CHANCE_OF_CONFUSION = 0.05
#: A fit that leaves at most this many degrees of freedom hardly shows the scatter. A change is
#: then also real if a scatter of this fraction, which is large for a scanner, cannot explain it.
_FEW_DEGREES, _LARGEST_SCATTER = 2, 0.025
#: An image is taken to be joined from at most four runs.
_MOST_STEPS = 3
#: A step below this fraction of the whole change may only make up for a drift that is no parabola.
_SMALLEST_STEP = 0.3
#: One level can be called an outlier only among at least this many.
_FEWEST_FOR_AN_OUTLIER = 5
#: Levels are not known better than this, since images are stored in single precision.
_ROUNDING = 1e-7


class Cause(enum.Enum):
    """What explains a change of level."""

    DRIFT = enum.auto()
    STEP = enum.auto()
    STEP_OR_DRIFT = enum.auto()
    OUTLIER = enum.auto()


class Change(NamedTuple):
    """A change of level, between the b = 0 volumes on either side of it."""

    cause: Cause
    size: float  #: as a fraction of the earlier level
    before: Levels
    after: Levels


class _Fit(NamedTuple):
    """A linear model of the levels, fitted by least squares."""

    values: Array
    coefficients: Array
    misfit: float  #: the sum of the squared residuals
    freedom: int  #: the degrees of freedom of that
    #: The number of models of its kind, of which this one fits best.
    choices: int = 1
    #: The positions of the levels that follow a step.
    steps: tuple[int, ...] = ()


def find_change(b0: Levels, stretch: Array, tests: int = 1) -> Change | None:
    """Return the change of level in a stretch of volumes, if it is more than scatter.

    `tests` is the number of stretches that are examined, among which the chance is divided.
    """
    if len(b0.volumes) < 2:
        return None
    chance = _CHANCE / tests
    line, parabola = (_fit(b0, _polynomial(b0, degree)) for degree in (1, 2))
    staircases = _staircases(b0, _polynomial(b0, 0))
    shows_trend = _is_real(b0, line, chance, may_assume_scatter=len(b0.volumes) <= 3)
    # Scatter is seldom monotonic, so a curve that is may pass more easily.
    is_monotonic = abs(np.sign(np.diff(b0.levels)).mean()) == 1
    shows_trend |= _is_real(b0, parabola, 2 * chance if is_monotonic else chance / 4)
    shows_steps = any(_is_real(b0, fit, chance / 4 ** len(fit.steps)) for fit in staircases)
    if outlier := _outlier(b0, chance / 16):
        return outlier
    if not (shows_trend or shows_steps):
        return None

    is_curved = _is_better(parabola, line, _CHANCE_OF_CONFUSION)
    trend = parabola if is_curved else line
    staircase = staircases[0]
    for finer in staircases[1:]:
        if _is_better(finer, staircase, _CHANCE):
            staircase = finer
    cause = _cause(b0, stretch, trend, staircases[0])
    if cause is Cause.DRIFT:
        first, last = sorted([trend.values.argmin(), trend.values.argmax()])
        size = trend.values[last] / trend.values[first] - 1
        return Change(cause, size, b0.within(b0.volumes[first]), b0.within(b0.volumes[last]))
    plateaus = [b0.within(volumes) for volumes in np.split(b0.volumes, staircase.steps)]
    changes = [_between(cause, *pair) for pair in pairwise(plateaus)]
    if cause is Cause.STEP_OR_DRIFT:  # its size is that from end to end, if that is larger
        ends = _between(cause, b0.within(b0.volumes[0]), b0.within(b0.volumes[-1]))
        changes += [ends] if abs(ends.size) > 1.2 * max(abs(c.size) for c in changes) else []
    return max(changes, key=lambda change: abs(change.size))


def find_unequal_gains(b0: Levels, series: Sequence[Array], tests: int = 1) -> Change | None:
    """Return the largest difference in level between two series, if it is more than scatter."""
    groups = [group for group in map(b0.within, series) if len(group.volumes)]
    if len(groups) < 2:
        return None
    offsets = np.column_stack([np.isin(b0.volumes, group.volumes) for group in groups])
    # A drift within each series is no scatter, and must not hide the difference between them.
    position = b0.volumes - offsets @ [group.volumes.mean() for group in groups]
    level, sloping = _fit(b0, offsets), _fit(b0, np.column_stack([offsets, position]))
    means = level
    if _is_better(sloping, level, _CHANCE / 4):
        means = level._replace(misfit=sloping.misfit)
    if not _is_real(b0, means, _CHANCE / tests, may_assume_scatter=level.freedom <= _FEW_DEGREES):
        return None
    brightness = [group.levels.mean() for group in groups]
    first, last = sorted([np.argmin(brightness), np.argmax(brightness)])
    return _between(Cause.STEP, groups[first], groups[last])


def _between(cause: Cause, before: Levels, after: Levels) -> Change:
    return Change(cause, after.levels.mean() / before.levels.mean() - 1, before, after)


def _cause(b0: Levels, stretch: Array, trend: _Fit, one_step: _Fit) -> Cause:
    """Say which of the two fits explains the levels, if the b = 0 volumes can tell."""
    places = 1 + np.count_nonzero(np.diff(b0.volumes) > 1)
    if places <= 2:
        return Cause.STEP_OR_DRIFT
    # A step is certain if no smooth trend can stand in for it, and a drift likewise.
    smooth = _polynomial(b0, 2 if places > 3 else 1)
    without_steps, with_steps = _fit(b0, smooth), _staircases(b0, smooth)
    smallest_step = max(NOTABLE, _SMALLEST_STEP * np.ptp(b0.levels))
    for fit in with_steps if places > 3 else with_steps[:1]:
        is_large = np.abs(fit.coefficients[-len(fit.steps) :]).max() > smallest_step
        if is_large and _is_better(fit, without_steps, _CHANCE):
            return Cause.STEP
    # Runs start with their b = 0 volumes. So if the scan goes on after the last of a few, each
    # may be the start of a run, and steps explain any levels.
    spacing = np.ptp(b0.volumes) / (places - 1)
    if places <= _MOST_STEPS + 1 and stretch[-1] - b0.volumes[-1] > 0.75 * spacing:
        return Cause.STEP_OR_DRIFT
    with_trend = _fit(b0, np.column_stack([smooth[:, :2], _step_columns(b0, one_step.steps)]))
    if trend.misfit < one_step.misfit and _is_better(with_trend, one_step, _CHANCE_OF_CONFUSION):
        return Cause.DRIFT
    return Cause.STEP_OR_DRIFT


def _outlier(b0: Levels, chance: float) -> Change | None:
    """Return the one level that differs from all others, if those agree."""
    count = len(b0.volumes)
    if count < _FEWEST_FOR_AN_OUTLIER:
        return None
    is_odd = np.arange(count) == np.abs(b0.levels - np.median(b0.levels)).argmax()
    fit = _fit(b0, np.column_stack([is_odd, ~is_odd]))._replace(choices=count)
    others_agree = np.ptp(b0.levels[~is_odd]) < np.ptp(fit.values) / 2
    if not (others_agree and _is_real(b0, fit, chance)):
        return None
    return _between(Cause.OUTLIER, b0.within(b0.volumes[~is_odd]), b0.within(b0.volumes[is_odd]))


def _fit(b0: Levels, columns: Array) -> _Fit:
    coefficients, _, rank, _ = np.linalg.lstsq(columns.astype(float), b0.levels, rcond=None)
    values = columns @ coefficients
    freedom = len(values) - int(rank)
    misfit = max(((b0.levels - values) ** 2).sum(), freedom * _ROUNDING**2)
    return _Fit(values, coefficients, float(misfit), freedom)


def _polynomial(b0: Levels, degree: int) -> Array:
    time = (b0.volumes - b0.volumes.mean()) / np.ptp(b0.volumes)
    return np.vander(time, degree + 1, increasing=True)


def _step_columns(b0: Levels, steps: Sequence[int]) -> Array:
    return np.arange(len(b0.volumes))[:, None] >= np.array(steps)


def _staircases(b0: Levels, base: Array) -> list[_Fit]:
    """Return the fits of these columns with one step, two, and so on. Each adds the best step."""
    count = len(b0.volumes)
    candidates = _step_columns(b0, range(1, count)).astype(float)
    fits: list[_Fit] = []
    steps: list[int] = []
    columns = base
    for _ in range(min(_MOST_STEPS, count - 1)):
        # Only the part of a step that the other columns cannot make lowers the misfit.
        new = candidates - columns @ np.linalg.lstsq(columns, candidates, rcond=None)[0]
        gains = (b0.levels @ new) ** 2 / ((new**2).sum(axis=0) + 1e-9)
        gains[np.array(steps, int) - 1] = -1
        steps = sorted([*steps, 1 + int(gains.argmax())])
        columns = np.column_stack([base, _step_columns(b0, steps)])
        choices = math.comb(count - 1, len(steps))
        fits.append(_fit(b0, columns)._replace(choices=choices, steps=tuple(steps)))
    return fits


def _is_better(fit: _Fit, simpler: _Fit, chance: float) -> bool:
    """Make an F-test of a model against a simpler one, allowing for the choice of its steps."""
    parameters = simpler.freedom - fit.freedom
    if fit.freedom < 1 or parameters < 1:
        return False
    F = (simpler.misfit - fit.misfit) / parameters / (fit.misfit / fit.freedom)
    return bool(scipy.special.fdtrc(parameters, fit.freedom, max(F, 0)) * fit.choices < chance)


def _is_real(b0: Levels, fit: _Fit, chance: float, *, may_assume_scatter: bool = False) -> bool:
    """Say whether a model shows a notable change, which neither scatter nor noise explains."""
    if np.ptp(fit.values) <= NOTABLE * fit.values.mean():
        return False
    explained = ((fit.values - fit.values.mean()) ** 2).sum()
    parameters = len(fit.values) - 1 - fit.freedom
    if b0.level_noise:
        F = explained / parameters / b0.level_noise**2
        if scipy.special.fdtrc(parameters, b0.freedom, F) > _CHANCE_OF_NOISE:
            return False
    flat = fit._replace(misfit=explained + fit.misfit, freedom=len(fit.values) - 1)
    if _is_better(fit, flat, chance):
        return True
    if not (may_assume_scatter and b0.freedom):  # one voxel may be far noisier than assumed
        return False
    scatter = _LARGEST_SCATTER * fit.values.mean()
    return bool(scipy.special.chdtrc(parameters, explained / scatter**2) < chance)
