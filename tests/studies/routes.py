"""The three ways in which a user averages a study: the command, `average_nifti` and arrays."""

import contextlib
import io
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import nibabel
import numpy as np
from hypothesis import strategies as st

import gfo
from gfo.cli import main
from tests.oracles import save_image
from tests.studies.simulation import GRID, save

MASK = np.arange(np.prod(GRID)).reshape(GRID) % 7 > 0


@dataclass(frozen=True)
class Choices:
    """The options of one user."""

    gives_runs: bool = False
    gives_te: bool = False
    rescale: tuple = ()
    drop: tuple = ()
    exclude: tuple = ()
    #: The noise level, for all runs or for each.
    sigma: tuple = ()
    b0_threshold: float | None = None
    is_weighted: bool = False
    has_mask: bool = False
    is_finely_grouped: bool = False


@st.composite
def choices(draw, study):
    """Any options that a user might combine, whether or not they suit the study."""
    count = len(study.volumes)
    some_volumes = st.lists(st.integers(0, count - 1), max_size=3)
    one_run = st.sampled_from(range(len(study.runs))).map(
        lambda run: np.flatnonzero(study.column("run") == run).tolist()
    )
    drop = draw(st.one_of(st.just([]), some_volumes, one_run))
    levels = tuple(2.0 + run for run in range(len(study.runs)))
    return Choices(
        gives_runs=True,
        rescale=draw(st.sampled_from([(), ("series",), ("drift",), ("series", "drift")])),
        drop=tuple(sorted({*drop, *study.traces})),
        exclude=tuple(draw(some_volumes)[:1]),
        sigma=draw(st.sampled_from([(), (), levels[:1], levels])),
        b0_threshold=draw(st.sampled_from([None, 80])),
        is_weighted=draw(st.sampled_from([False, False, True])),
        has_mask=draw(st.booleans()),
        is_finely_grouped=draw(st.sampled_from([False, False, True])),
    )


class Outcome(NamedTuple):
    values: np.ndarray | None
    notes: list
    error: str = ""
    #: The table of shells, by column.
    shells: np.ndarray | None = None


class Saved:
    """A study in a folder of its own."""

    def __init__(self, study, storage):
        self.study, self.storage = study, storage
        self.folder = Path(tempfile.mkdtemp(dir="."), "study")
        self.files = save(study, storage, self.folder)
        self.images = [files.image for files in self.files]
        self.mask = save_image(f"{self.folder}/mask.nii", MASK * 1.0)
        self.output = f"{self.folder}/mean.nii"

    def echo_times(self, user):
        """Return those that the user types: one for each run."""
        is_typed = user.gives_te or self.storage.times == "option"
        return [run.te for run in self.study.runs] if is_typed else []

    def by_command(self, user):
        words = ["average", "-o", self.output, "--overwrite"]
        for files in self.files:
            words += [files.image, files.table]
            words += [f"--{name}={value}" for name, value in files.options.items()]
        repeated = {"te": self.echo_times(user), "rescale": user.rescale, "sigma": user.sigma}
        words += [f"--{name}={value}" for name, values in repeated.items() for value in values]
        sizes = self.study.sizes if user.gives_runs or repeated["te"] else ()
        lists = {"runs": sizes, "drop": user.drop, "exclude": user.exclude}
        words += [f"--{name}={','.join(map(str, own))}" for name, own in lists.items() if own]
        words += [f"--b0-threshold={user.b0_threshold}"] if user.b0_threshold else []
        words += ["--weighted", "--snr=30"] if user.is_weighted else []
        words += ["--mask", self.mask] if user.has_mask else []
        words += ["--tolerance=0.001", "--floor=0"] if user.is_finely_grouped else []
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()) as said,
        ):
            status = main(words)
        lines = said.getvalue().splitlines()
        notes = [line.removeprefix("gfo: note: ") for line in lines if line.startswith("gfo: note")]
        if status:
            assert status == 2
            return Outcome(None, notes, lines[-1].removeprefix("gfo: error: "))
        shells = np.genfromtxt(f"{self.folder}/mean_shells.tsv", names=True, skip_header=1, ndmin=1)
        return Outcome(nibabel.load(self.output, mmap=False).get_fdata(), notes, shells=shells)

    def _table(self, user):
        """Read the tables as the manual does: each with its own `drop`, and then joined."""
        tables = []
        for files in self.files:
            drop = np.flatnonzero(np.isin(files.volumes, user.drop)).tolist()
            threshold = {"b0_threshold": user.b0_threshold} if user.b0_threshold else {}
            tables.append(
                gfo.io.read_protocol(files.table, drop=drop, **files.options, **threshold)
            )
        scan = replace(
            gfo.Protocol.join(tables), series=np.delete(self.study.column("run"), user.drop)
        )
        if self.echo_times(user):
            scan = replace(scan, timing={"te": np.delete(self.study.column("te"), user.drop)})
        return gfo.io.add_sidecars(scan, self.images, drop=user.drop)

    def _keywords(self, scan, user):
        labels = None
        if user.is_finely_grouped:
            labels = gfo.powder.shells(scan, tolerance=0.001, floor=0)
        weights = gfo.powder.weights(scan, snr=30, labels=labels) if user.is_weighted else None
        return {"labels": labels, "weights": weights, "rescale": user.rescale}

    def by_function(self, user):
        def average():
            scan = self._table(user)
            sigma = (
                user.sigma if len(user.sigma) < 2 else np.take(user.sigma, np.unique(scan.series))
            )
            gfo.io.average_nifti(
                self.images,
                scan,
                self.output,
                drop=user.drop,
                exclude=list(user.exclude) or None,
                sigma=list(sigma) or None,
                mask=self.mask if user.has_mask else None,
                overwrite=True,
                **self._keywords(scan, user),
            )
            return nibabel.load(self.output, mmap=False).get_fdata()

        return _outcome(average)

    def by_arrays(self, user):
        def average():
            scan = self._table(user)
            kept = np.delete(np.arange(len(self.study.volumes)), user.drop)
            sigma = None
            if user.sigma:
                sigma = np.resize(user.sigma, len(self.study.runs))[scan.series][None, None, None]
            return gfo.powder.average(
                self.study.data[..., kept],
                scan,
                exclude=np.isin(kept, user.exclude) if user.exclude else None,
                sigma=sigma,
                mask=MASK if user.has_mask else None,
                **self._keywords(scan, user),
            )

        return _outcome(average)


def _outcome(average):
    with warnings.catch_warnings(record=True, action="always", category=gfo.GFOWarning) as caught:
        try:
            values, error = average(), ""
        except ValueError as refusal:
            values, error = None, str(refusal)
    return Outcome(values, [str(note.message) for note in caught], error)
