"""Telling the jitter of one shell from the small steps between several, in linear time.

Volumes are first cut wherever b or the shape leaves a gap wider than the reach, which is the
tolerance times b, or the floor. A run that is left may be longer than the reach. It stays whole if
it is a cloud around one value, and is cut at its steps if it is a ladder.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from gfo._geometry.tensors import B0
from gfo._support.checks import Array

#: In ms/µm². Scanners round b by less than this, so larger steps between exact repeats are meant.
_ROUNDING = 0.03


def cut(members: Array, values: Array, gap: float | Array) -> list[Array]:
    """Sort members by `values[members]`, and cut where a step passes `gap` (or `gap[member]`)."""
    members = members[np.argsort(values[members], kind="stable")]
    widest = gap[members[1:]] if isinstance(gap, np.ndarray) else gap
    return np.split(members, np.flatnonzero(np.diff(values[members]) > widest + 1e-9) + 1)


def fractions(eigenvalues: Array) -> Array:
    """Return the (2, V) shares of b in the largest eigenvalue, and outside the smallest."""
    b = eigenvalues.sum(axis=1, keepdims=True)
    low, _, high = np.where(b > 0, eigenvalues / np.where(b > 0, b, 1), 1 / 3).T
    return np.array([high, 1 - low])


@dataclass
class Grouping:
    """Cuts volumes into shells, and keeps what was doubtful."""

    b: Array
    shapes: Array  #: as from `fractions`
    tolerance: float
    floor: float
    doubts: list[str] = field(default_factory=list)
    #: The b and the step of each ladder that was found.
    _ladders: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.reach = np.maximum(self.tolerance * self.b, self.floor)

    def shells(self, members: Array) -> list[Array]:
        """Return the shells among volumes that nothing but their b-tensors separates."""
        self._ladders = []
        pending, runs = [members], []
        while pending:
            run = pending.pop()
            pieces = self._at_gaps(run)
            pieces = pieces if len(pieces) > 1 else self._at_steps(run)
            if len(pieces) > 1:
                pending += pieces
            else:
                runs.append(run)
        low = self.b[members][self.b[members] > self.floor + 1e-9].min(initial=np.inf)
        found = [piece for run in runs for piece in self._like_neighbours(run, low)]
        self._doubt_near_misses(found)
        return found

    def _at_gaps(self, run: Array) -> list[Array]:
        pieces, b = cut(run, self.b, self.reach), self.b[run]
        # The shape of a reference volume means nothing.
        for shape in self.shapes if b.min() > self.floor + 1e-9 else []:
            if len(pieces) == 1:
                pieces = cut(run, shape, self.reach[run].mean() / b.mean() / 2)
        return pieces

    def _steps(self, run: Array, values: Array) -> tuple[list[Array], float, bool]:
        """Return the levels of a run, its largest step, and whether they are exact repeats."""
        step = float(np.diff(np.sort(values[run])).max(initial=0))
        levels = cut(run, values, 0.3 * step)
        tight = max(np.ptp(values[level]) for level in levels) <= 0.1 * step
        return levels, step, tight and len(run) >= 2 * len(levels)

    def _at_steps(self, run: Array) -> list[Array]:
        b, reach = self.b[run], self.reach[run].max() + 1e-9
        if np.ptp(b) <= reach:
            return self._across_shapes(run)
        levels, step, exact = self._steps(run, self.b)
        # Rounding to 5 s/mm² makes a low b look rough, but not a ladder.
        roughness = 0.12 if step <= 0.4 * reach else 0.04
        cloud = b.std() <= min(0.72 * reach, max(roughness, self.tolerance) * b.mean())
        if cloud and not (exact and step > _ROUNDING):
            if b.std() > 0.6 * reach:
                self._doubt(
                    b, "were taken for one shell with jitter", 0.3 * step, "keeps them apart"
                )
            return self._across_shapes(run)
        self._ladders.append((b.mean(), np.diff([self.b[level].mean() for level in levels]).min()))
        if not exact or np.ptp(b) <= 2 * reach:
            self._doubt(b, "rise in small steps, and were kept apart", np.ptp(b), "joins them")
        return levels

    def _across_shapes(self, run: Array) -> list[Array]:
        """Cut a run that leads in small steps from one shape to another."""
        b = self.b[run]
        for shape in self.shapes if b.min() > self.floor + 1e-9 else []:
            if 2 * b.mean() * shape[run].std() > 0.72 * self.reach[run].max() + 1e-9:
                self.doubts.append(
                    f"the shape at b = {b.mean():.4g} ms/µm² changes in small steps, which were "
                    "kept apart; a higher tolerance (--tolerance) joins them"
                )
                return self._steps(run, shape)[0]
        return [run]

    def _like_neighbours(self, run: Array, low: float) -> list[Array]:
        """Cut a run within the reach, if the table shows nearby that steps this small are meant."""
        b = self.b[run]
        if np.ptp(b) <= 1e-4:
            return [run]
        if b.max() <= self.floor + 1e-9:
            if low > B0 + 1e-9 or self.floor > 2 * _ROUNDING / 3:
                return [run]
            what = f"were kept apart, as the table samples b = {low:.3g} too"
            self._doubt(b, what, max(b.max(), 0.75 * _ROUNDING), "makes them one reference")
            return cut(run, self.b, 5e-4)
        levels, step, exact = self._steps(run, self.b)
        near = [rise for at, rise in self._ladders if 0.5 < at / b.mean() < 2]
        meant = exact and step > _ROUNDING and step > 0.75 * min(near, default=np.inf)
        return levels if meant else [run]

    def _doubt_near_misses(self, shells: list[Array]) -> None:
        """Speak of two lone shells of one shape that only just fail to be one."""
        shapes = np.array([self.shapes[:, shell].mean(axis=1) for shell in shells])
        b = np.array([self.b[shell].mean() for shell in shells])
        for alike in cut(np.arange(len(shells)), shapes[:, 0], 0.05):
            alike = alike[np.argsort(b[alike])]
            steps = np.diff(b[alike], prepend=-np.inf, append=np.inf)
            for i, step in enumerate(steps[1:-1]):
                pair = np.concatenate([shells[alike[i]], shells[alike[i + 1]]])
                reach, lone = self.reach[pair].max(), min(steps[i], steps[i + 2]) > 3 * step
                close = reach < step < min(2 * reach, 0.1 * b[alike[i]])
                if lone and close and np.ptp(shapes[alike[i : i + 2]], axis=0).max() < 0.01:
                    width = np.ptp(self.b[pair])
                    self._doubt(self.b[pair], "were taken for two shells", width, "joins them")

    def _doubt(self, b: Array, what: str, reach: float, effect: str) -> None:
        """Note a doubt, with the options that give this `reach` at these b-values."""
        if reach < max(self.floor, self.tolerance * b.max()):
            options = {"tolerance": _rounded(reach / b.max()), "floor": 0.0}
        elif reach < 0.2 * b.max():
            options = {"tolerance": _rounded(reach / b.min())}
        else:
            options = {"floor": _rounded(reach)}
        keywords = ", ".join(f"{name}={value:g}" for name, value in options.items())
        flags = " ".join(f"--{name} {value:g}" for name, value in options.items())
        self.doubts.append(
            f"b-values from {b.min():.4g} to {b.max():.4g} ms/µm² {what}; "
            f"{keywords} ({flags}) {effect}"
        )


def _rounded(value: float) -> float:
    """Round up to two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit * (1 + 1e-6)) * unit
