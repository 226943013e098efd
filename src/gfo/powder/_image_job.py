"""What `gfo.io` asks of `powder` for an image: which volumes to make, and then making them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._estimators.geometry import ShellGeometry
from gfo._geometry.shapes import Kind
from gfo._scan.shell_info import ShellInfo
from gfo._scan.shells import Shells
from gfo._support.checks import MAX_L, Array, integer, positive
from gfo.powder import _driver, _outputs, _targets
from gfo.powder._corrections import Corrections
from gfo.powder._operator import Operator
from gfo.powder._overview import Overview, overview


class ImageJob:
    """The averages or estimates of one scan, and then its invariants.

    Making it only checks the arguments. `prepare` does the work that needs no data.
    """

    def __init__(
        self,
        shells: Shells,
        weights: ArrayLike | None,
        snr: float | None,
        targets: Any,
        L: int | None,
    ) -> None:
        self._shells, self._weights = shells, weights
        self._snr = None if snr is None else positive(snr, "snr")
        if targets is not None and (snr is None or weights is not None):
            raise ValueError("an estimate at targets needs snr (--snr), and takes no weights")
        self._targets = [] if targets is None else _targets.as_targets(targets, shells, repeat=True)
        #: The bands above 0 that get an image of their own.
        self.bands = [] if L is None else _bands(shells, integer(L, "invariants", 2, MAX_L))

    def prepare(self, corrections: Corrections, progress: bool | None) -> None:
        """Compute the weights of every output."""
        shells, snr = self._shells, self._snr
        if self._targets and snr:
            absent = corrections.excluded_everywhere()
            outputs = _targets.of_targets(shells, self._targets, absent, snr, None)
        else:
            outputs = _outputs.of_means(shells, self._weights)
        if self.bands:
            outputs += _outputs.of_bands(shells, self._weights, self.bands, "weighted", snr, None)
        self._operator, self._progress = Operator(shells, outputs, corrections, progress), progress
        #: The band of each output.
        self.band_of = np.array([output.band for output in outputs])

    def run(
        self,
        stream: _driver.Stream,
        open_source: Callable[[], _driver.Source],
        results: _driver.Results,
    ) -> None:
        """Fill the results. The source is opened only if one pass through the files won't do."""
        if self._operator.is_sum_of_volumes:
            _driver.by_volumes(self._operator, stream, results)
        else:
            _driver.by_slabs(self._operator, open_source(), results, self._progress)
        self.report = self._operator.finish()

    @property
    def volumes_of_rows(self) -> list[Array]:
        """For each of `rows`, the volumes whose times, label and fields it has."""
        return [target.alike for target in self._targets] or self._shells.members

    def rows(self) -> list[ShellInfo]:
        """Describe each volume of the main image: its target, or else its shell."""
        if not self._targets:
            return self._shells.describe()
        sizes = [max(1, round(volumes)) for volumes in self.report.volumes]
        return [
            self._shells.row(target.B[None], target.alike, size)
            for target, size in zip(self._targets, sizes, strict=False)
        ]

    def overview(self, volume_of: Callable[[int], Array]) -> Overview:
        """Summarise the results, given a function that returns one as an (x, y, z) volume."""
        return overview(self.rows(), self._operator, self.report, volume_of)


def _bands(shells: Shells, L: int) -> list[int]:
    """Return the bands to map. The odd ones are zero unless a shell is triaxial."""
    kinds = {ShellGeometry.acquired(table).kind for table in shells.tables}
    return list(range(2, L + 1, 1 if Kind.TRIAXIAL in kinds else 2))
