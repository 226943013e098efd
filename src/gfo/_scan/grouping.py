"""Telling the jitter of one shell from the small steps between several, in linear time.

Shells whose b varies with the direction are set aside first (`cross_terms`). The other volumes are
cut wherever b or the shape leaves a gap wider than the *tolerance*, which is a fraction of b, or
the floor. A run that is left may be longer than that. It stays whole if it is a *cloud* around
one value, and is cut at its steps if it is a *ladder* of b-values.

Each threshold names the kind of table that it is there for. b is in ms/µm², but in s/mm² in those
examples.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gfo._geometry.shapes import RELATED
from gfo._geometry.tensors import is_b0
from gfo._scan import cross_terms
from gfo._scan.partitions import EPSILON, cut
from gfo._support.checks import Array

#: The fraction of b to which the volumes of a shell agree by default, as those of HCP do.
TOLERANCE = 0.025
#: In ms/µm²: the least tolerance. Imaging gradients add up to about this much to any b.
FLOOR = 0.015

#: Scanners round b by less than this. Exact repeats at 290, 300 and 310 are one shell, but those
#: at 6000, 6090 and 6180 are distinct.
_ROUNDING = 0.03
#: Values closer than this are one b, as tables are typed in whole s/mm². In an IVIM table, 0, 1 and
#: 2 are distinct.
_SAME_B = 5e-4

#: A ladder is cut at each step over this fraction of its largest, because a q-space grid skips some
#: values of q² and so has double steps.
_SMALLEST_STEP = 0.3
#: Levels are exact repeats, as in a typed table, if each is narrower than this fraction of a step.
_EXACT = 0.1

#: A cloud has a standard deviation of at most this many tolerances. Jitter spread evenly over one
#: tolerance to either side, as from 2925 to 3075, has 0.58.
_CLOUD = 0.72
#: From this standard deviation on it could be a fine ladder too, as 975, 985, ... 1025 is.
_AMBIGUOUS_CLOUD = 0.6
#: At low b the floor is a large fraction of b, so a cloud must also be narrow against b itself. The
#: IVIM ladder 10, 20, 30, 40 is not.
_NARROW = 0.04
#: Steps up to this fraction of the tolerance are rounding to 5 s/mm², which widens a cloud at low
#: b: 50, 55, ... 70 may have a standard deviation of this fraction of b.
_FINE_STEP, _NARROW_IF_ROUNDED = 0.4, 0.12
#: An exact ladder needs no word once it spans this many tolerances. 0, 10, 20 does not.
_PLAIN_LADDER = 2

#: On a dense q-space grid, the gaps leave short runs that look like jitter. Such a run is cut if a
#: ladder within this factor in b has steps that are not much larger.
_NEARBY, _SIMILAR_STEP = 2, 0.75
#: A floor above this was typed to get a single b = 0 shell, even from an IVIM table.
_USUAL_FLOOR = 0.02

#: Two shells such as 310 and 330 may be one, scanned twice. That is said if no other comes within
#: this many of their steps, and their step is below both these fractions, of the tolerance and of
#: b.
_ISOLATION, _NEAR_MISS_OF_TOLERANCE, _NEAR_MISS_OF_B = 3, 2, 0.1
#: Advice names the tolerance up to this fraction of b, and past it the floor, which suits low b.
_LARGEST_ADVISED_TOLERANCE = 0.2
#: A note names up to this many ranges of b, and past that their span.
_LISTED_RANGES = 4


def fractions(eigenvalues: Array) -> Array:
    """Return the (2, V) fractions of b in the largest eigenvalue, and outside the smallest."""
    b = eigenvalues.sum(axis=1, keepdims=True)
    low, _, high = np.where(b > 0, eigenvalues / np.where(b > 0, b, 1), 1 / 3).T
    return np.array([high, 1 - low])


def by_shape(eigenvalues: Array, members: Array) -> list[Array]:
    """Divide volumes by the shape of their encoding alone, whatever their b."""
    runs = [members]
    for values in fractions(eigenvalues):
        runs = [piece for run in runs for piece in cut(run, values, RELATED)]
    return runs


class _Steps(NamedTuple):
    """A run, read as a ladder."""

    levels: list[Array]
    largest: float
    is_exact: bool

    @classmethod
    def of(cls, run: Array, values: Array) -> "_Steps":
        largest = float(np.diff(np.sort(values[run])).max(initial=0))
        levels = cut(run, values, _SMALLEST_STEP * largest)
        widest = max(np.ptp(values[level]) for level in levels)
        is_repeated = len(run) >= 2 * len(levels)
        return cls(levels, largest, is_repeated and widest <= _EXACT * largest)

    @property
    def are_distinct(self) -> bool:
        return self.is_exact and self.largest > _ROUNDING


class _Ambiguity(NamedTuple):
    """Some b-values that could be grouped in another way, and the options that would do that."""

    lowest: float
    highest: float
    options: dict[str, float]


@dataclass
class Grouping:
    """Cuts volumes into shells, and keeps what was ambiguous."""

    btens: Array
    eigenvalues: Array
    relative_tolerance: float
    floor: float
    #: By the words for what was done, and for what the options would do.
    _ambiguities: dict[tuple[str, str], list[_Ambiguity]] = field(default_factory=dict)
    #: The b and the least step of each ladder that was found.
    _ladders: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.b, self.shapes = self.eigenvalues.sum(axis=1), fractions(self.eigenvalues)
        self.tolerance = np.maximum(self.relative_tolerance * self.b, self.floor)
        #: A tensor that lies wholly within the floor has no shape that could be told from another.
        self.is_resolved = self.b > self.floor + EPSILON

    def shells(self, members: Array) -> list[Array]:
        """Return the shells among volumes that nothing but their b-tensors separates."""
        self._ladders = []
        varying = self._with_cross_terms(members)
        others = np.setdiff1d(members, np.concatenate([members[:0], *varying]))
        pending = [others] if len(others) else []
        runs = []
        while pending:
            run = pending.pop()
            pieces = self._at_gaps(run)
            if len(pieces) == 1:
                pieces = self._at_steps_of_b(run)
            if len(pieces) > 1:
                pending += pieces
            else:
                runs.append(run)
        lowest = self.b[members][self.is_resolved[members]].min(initial=np.inf)
        found = [piece for run in runs for piece in self._like_neighbours(run, lowest)]
        found += varying
        self._note_near_misses(found)
        return found

    def _with_cross_terms(self, members: Array) -> list[Array]:
        """Return the shells whose b varies with the direction, unless the user wants finer ones."""
        weighted = members[~is_b0(self.b[members])]
        if self.relative_tolerance < TOLERANCE or not len(weighted):
            return []
        runs = by_shape(self.eigenvalues, weighted)
        return [
            shell for run in runs for shell in cross_terms.shells(self.btens, run, self.tolerance)
        ]

    def _at_gaps(self, run: Array) -> list[Array]:
        pieces = cut(run, self.b, self.tolerance)
        if not self.is_resolved[run].all():
            return pieces
        # What one eigenvalue gains another loses, so a change of shape counts twice.
        gap = self.tolerance[run].mean() / self.b[run].mean() / 2
        for shape in self.shapes:
            if len(pieces) == 1:
                pieces = cut(run, shape, gap)
        return pieces

    def _at_steps_of_b(self, run: Array) -> list[Array]:
        b = self.b[run]
        tolerance = self.tolerance[run].max() + EPSILON
        if np.ptp(b) <= tolerance:
            return self._at_steps_of_shape(run)
        steps = _Steps.of(run, self.b)
        narrow = _NARROW_IF_ROUNDED if steps.largest <= _FINE_STEP * tolerance else _NARROW
        is_cloud = b.std() <= min(
            _CLOUD * tolerance, max(narrow, self.relative_tolerance) * b.mean()
        )
        if is_cloud and not steps.are_distinct:
            if b.std() > _AMBIGUOUS_CLOUD * tolerance:
                finer = _SMALLEST_STEP * steps.largest
                self._note(b, "were taken for one shell with jitter", finer, "keeps them apart")
            return self._at_steps_of_shape(run)
        centres = [self.b[level].mean() for level in steps.levels]
        self._ladders.append((b.mean(), np.diff(centres).min()))
        if not steps.is_exact or np.ptp(b) <= _PLAIN_LADDER * tolerance:
            self._note(b, "rise in small steps, and were kept apart", np.ptp(b), "joins them")
        return steps.levels

    def _at_steps_of_shape(self, run: Array) -> list[Array]:
        """Cut a run that leads in small steps from one shape to another."""
        b = self.b[run].mean()
        for shape in self.shapes:
            if 2 * b * shape[run].std() > _CLOUD * self.tolerance[run].max() + EPSILON:
                what = "have shapes that change in small steps, which were kept apart"
                self._ambiguities.setdefault((what, "joins them"), []).append(_Ambiguity(b, b, {}))
                return _Steps.of(run, shape).levels
        return [run]

    def _like_neighbours(self, run: Array, lowest: float) -> list[Array]:
        """Cut a run within the tolerance, if the table has a ladder of such small steps nearby.

        `lowest` is the table's lowest b above the floor.
        """
        b = self.b[run]
        if np.ptp(b) <= _SAME_B:
            return [run]
        if not self.is_resolved[run].any():
            is_ivim = is_b0(lowest) and self.floor <= _USUAL_FLOOR
            if not is_ivim:
                return [run]
            what = f"were kept apart, as the table samples b = {1e3 * lowest:.3g} too"
            past_usual = 1.1 * _USUAL_FLOOR
            self._note(b, what, max(b.max(), past_usual), "makes them one b = 0 shell")
            return cut(run, self.b, _SAME_B)
        steps = _Steps.of(run, self.b)
        nearby = [step for at, step in self._ladders if 1 / _NEARBY < at / b.mean() < _NEARBY]
        is_similar = steps.largest > _SIMILAR_STEP * min(nearby, default=np.inf)
        return steps.levels if steps.are_distinct and is_similar else [run]

    def _note_near_misses(self, shells: list[Array]) -> None:
        """Speak of two isolated shells of one shape that only just fail to be one."""
        means = np.array([self.eigenvalues[shell].mean(axis=0) for shell in shells])
        b = means.sum(axis=1)
        for related in by_shape(means, np.arange(len(shells))):
            related = related[np.argsort(b[related])]
            steps = np.diff(b[related], prepend=-np.inf, append=np.inf)
            for i, (lower, upper) in enumerate(pairwise(related)):
                before, step, after = steps[i : i + 3]
                both = np.concatenate([shells[lower], shells[upper]])
                tolerance = self.tolerance[both].max()
                widest = min(_NEAR_MISS_OF_TOLERANCE * tolerance, _NEAR_MISS_OF_B * b[lower])
                is_isolated = min(before, after) > _ISOLATION * step
                if is_isolated and tolerance < step < widest:
                    width = np.ptp(self.b[both])
                    self._note(self.b[both], "were taken for two shells", width, "joins them")

    def _note(self, b: Array, what: str, tolerance: float, effect: str) -> None:
        """Note an ambiguity, with the options that give this `tolerance` at these b-values."""
        if tolerance < max(self.floor, self.relative_tolerance * b.max()):
            options = {"tolerance": _rounded_up(tolerance / b.max()), "floor": 0.0}
        elif tolerance < _LARGEST_ADVISED_TOLERANCE * b.max():
            options = {"tolerance": _rounded_up(tolerance / b.min())}
        else:
            options = {"floor": _rounded_up(tolerance)}
        ambiguity = _Ambiguity(b.min(), b.max(), options)
        self._ambiguities.setdefault((what, effect), []).append(ambiguity)

    def notes(self) -> list[str]:
        """Return a sentence for each kind of ambiguity, with options that settle all of it."""
        return [_sentence(*words, found) for words, found in self._ambiguities.items()]


def _sentence(what: str, effect: str, ambiguities: list[_Ambiguity]) -> str:
    ranges = sorted(
        {(1e3 * ambiguity.lowest, 1e3 * ambiguity.highest) for ambiguity in ambiguities}
    )
    texts = [
        f"from {low:.5g} to {high:.5g}" if high > low else f"at {low:.5g}" for low, high in ranges
    ]
    where = " and ".join(dict.fromkeys(texts))
    if len(set(texts)) > _LISTED_RANGES:
        where = f"in {len(set(texts))} ranges from {ranges[0][0]:.5g} to {ranges[-1][1]:.5g}"
    # The largest joins them all. If it is to keep them apart, it is still below every spread.
    options: dict[str, float] = {}
    for ambiguity in ambiguities:
        for name, value in ambiguity.options.items():
            options[name] = max(value, options.get(name, value))
    keywords = ", ".join(f"{name}={value:g}" for name, value in options.items())
    flags = " ".join(f"--{name} {value:g}" for name, value in options.items())
    remedy = f"{keywords} ({flags})" if options else "a higher tolerance (--tolerance)"
    return f"b-values {where} s/mm² {what}; {remedy} {effect}"


def _rounded_up(value: float) -> float:
    """Return the next larger number of two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit * (1 + 1e-6)) * unit
