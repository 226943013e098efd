"""Whole studies whose true averages are known, and the files that hold them. No gfo is used here.

The tissue has no preferred direction, so every table has the same powder average. Its signal
depends on the b-value, the shape and the echo time, so that a wrong shell shows.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from tests.oracles import save_image, save_xps

GRID = (5, 4, 2)
B_DELTA = {"linear": 1.0, "planar": -0.5, "spherical": 0.0}
#: The formats that hold a vector for each volume, and so can hold a trace image; and the others.
OF_VECTORS, OF_TENSORS = ("fsl", "mrtrix", "columns"), ("xps", "text")
WITH_TIMES = ("columns", "xps")


class Run(NamedTuple):
    shape: str
    b_values: tuple
    te: float
    gain: float
    b0_count: int
    is_b0_spread: bool
    has_trace: bool


class Volume(NamedTuple):
    run: int
    b: float  # s/mm², as the table states it
    b_delta: float
    vector: np.ndarray
    te: float
    is_b0: bool
    is_trace: bool


def directions(count, twist):
    z = (np.arange(count) + 0.5) / count
    azimuth = twist + np.arange(count) * np.pi * (3 - 5**0.5)
    across = np.sqrt(1 - z**2)
    return np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), z])


@dataclass(frozen=True)
class Study:
    """What happened in the scanner."""

    runs: tuple
    b0_value: float
    drift: float
    curvature: float
    is_drift_of_each_run: bool
    #: The place of a corrupt volume among those at b = 0, as a fraction, and its factor.
    corruption: tuple | None
    sigma: float
    seed: int

    @cached_property
    def volumes(self):
        volumes = []
        for number, run in enumerate(self.runs):
            b_delta = B_DELTA[run.shape]
            own = [
                Volume(number, b, b_delta, vector, run.te, False, False)
                for vector in directions(8, number)
                for b in run.b_values
            ]
            b0 = Volume(number, self.b0_value, b_delta, np.eye(3)[0], run.te, True, False)
            spacing = len(own) // run.b0_count if run.is_b0_spread and run.b0_count else 0
            for place in reversed(range(run.b0_count)):
                own.insert(place * spacing, b0)
            if run.has_trace and b_delta:
                own.append(own[-1]._replace(vector=np.zeros(3), is_trace=True))
            volumes += own
        return volumes

    def column(self, name):
        return np.array([getattr(volume, name) for volume in self.volumes])

    @property
    def sizes(self):
        return np.bincount(self.column("run")).tolist()

    @property
    def traces(self):
        return np.flatnonzero(self.column("is_trace")).tolist()

    @property
    def corrupt(self):
        b0_volumes = np.flatnonzero(self.column("is_b0"))
        if self.corruption is None or not len(b0_volumes):
            return None
        return int(b0_volumes[round(self.corruption[0] * (len(b0_volumes) - 1))])

    @property
    def gains(self):
        """The factor of each volume from the receiver gain and the drift."""
        time = np.linspace(0, 1, len(self.volumes))
        if self.is_drift_of_each_run:
            time = np.concatenate([np.linspace(0, 1, size) for size in self.sizes])
        drift = 1 + self.drift * (time + self.curvature * time * (1 - time))
        return drift * np.repeat([run.gain for run in self.runs], self.sizes)

    @property
    def levels(self):
        """That factor, with the corrupt volume."""
        levels = self.gains
        if self.corrupt is not None:
            levels[self.corrupt] *= self.corruption[1]
        return levels

    def signal(self, b, b_delta, te):
        """Return the true signal of every voxel. The b = 0 volumes are all but unweighted."""
        rng = np.random.default_rng(self.seed)
        S0, D, T2 = (rng.uniform(*ends, GRID) for ends in ((1500, 2500), (0.6, 0.9), (0.06, 0.1)))
        b = b / 1000 if b > self.b0_value else 0
        return S0 * np.exp(-te / T2 - b * D + 0.1 * (b * b_delta) ** 2)

    @cached_property
    def data(self):
        signals = [
            self.signal(v.b, v.b_delta, v.te) * (0.6 if v.is_trace else 1) for v in self.volumes
        ]
        clean = np.stack(signals, axis=-1) * self.levels
        noise = np.random.default_rng(self.seed).normal(0, self.sigma, (2, *clean.shape))
        return np.hypot(clean + noise[0], noise[1])


@st.composite
def studies(draw):
    echo_times = draw(st.sampled_from([(0.07,), (0.07,), (0.06, 0.1)]))
    gains = draw(st.sampled_from([st.just(1.0), st.sampled_from([1.0, 0.88, 0.93, 1.08, 1.15])]))
    run = st.builds(
        Run,
        shape=st.sampled_from(list(B_DELTA)),
        b_values=st.sampled_from([(1000,), (500,), (500, 1000)]),
        te=st.sampled_from(echo_times),
        gain=gains,
        b0_count=st.sampled_from([1, 1, 2, 2, 3, 4, 4, 8, 0]),
        is_b0_spread=st.booleans(),
        has_trace=st.sampled_from([False, False, False, True]),
    )
    corruption = st.tuples(st.sampled_from([0, 0.3, 0.6, 1]), st.sampled_from([0.5, 0.8, 0.9, 1.2]))
    return Study(
        runs=tuple(draw(st.lists(run, min_size=1, max_size=4))),
        b0_value=draw(st.sampled_from([0, 0, 5, 60])),
        drift=draw(st.sampled_from([0, 0, -0.12, -0.07, 0.08])),
        curvature=draw(st.sampled_from([0, 0.6])),
        is_drift_of_each_run=draw(st.booleans()),
        corruption=draw(st.sampled_from([st.none(), st.none(), corruption]).flatmap(lambda s: s)),
        sigma=draw(st.sampled_from([0, 4, 12])),
        seed=draw(st.integers(0, 99)),
    )


class Storage(NamedTuple):
    """How a study was saved."""

    #: The number of the image that holds each run.
    images: tuple
    format: str
    #: Where the echo times are: "table", "option", "sidecar" or "nowhere".
    times: str
    suffix: str


@st.composite
def storages(draw, study, times=("table", "option", "sidecar")):
    starts_an_image = [False] + [draw(st.booleans()) for _ in study.runs[1:]]
    format = draw(st.sampled_from(OF_VECTORS + (() if study.traces else OF_TENSORS)))
    places = [place for place in times if place != "table" or format in WITH_TIMES]
    return Storage(
        tuple(np.cumsum(starts_an_image).tolist()),
        format,
        draw(st.sampled_from(places)),
        draw(st.sampled_from([".nii", ".nii.gz"])),
    )


class Files(NamedTuple):
    image: str
    table: str
    #: What must be said to read the table.
    options: dict
    volumes: np.ndarray


def save(study, storage, folder):
    """Write the images with their tables, and return their names."""
    Path(folder).mkdir()
    image_of_volume = np.array(storage.images)[study.column("run")]
    files = []
    for number in range(max(storage.images) + 1):
        stem, own = f"{folder}/s{number}", np.flatnonzero(image_of_volume == number)
        te = study.column("te")[own]
        if storage.times == "sidecar":
            Path(f"{stem}.json").write_text(
                json.dumps({"EchoTime": te.tolist() if np.ptp(te) else te[0]})
            )
        columns = (study.column(name)[own] for name in ("b", "b_delta", "vector"))
        table = save_table(stem, storage.format, *columns, te if storage.times == "table" else None)
        files.append(Files(save_image(stem + storage.suffix, study.data[..., own]), *table, own))
    return files


def save_table(stem, format, b, b_delta, vectors, te):
    np.savetxt(f"{stem}.bshape", b_delta[None])
    shape = {"shape": f"{stem}.bshape"}
    if format == "fsl":
        np.savetxt(f"{stem}.bval", b[None], "%g")
        np.savetxt(f"{stem}.bvec", vectors.T)
        return f"{stem}.bval", shape
    if format == "mrtrix":
        np.savetxt(f"{stem}.b", np.column_stack([vectors, b]))
        return f"{stem}.b", shape
    if format == "columns":
        columns = [vectors, b, b_delta, 0 * b if te is None else 1000 * te]
        np.savetxt(f"{stem}.txt", np.column_stack(columns))
        return f"{stem}.txt", {"columns": "x,y,z,b,b_delta," + ("skip" if te is None else "TE")}
    sticks, anisotropy = vectors[:, :, None] * vectors[:, None], b_delta[:, None, None]
    btens = b[:, None, None] / 1000 * (anisotropy * sticks + (1 - anisotropy) * np.eye(3) / 3)
    if format == "xps":
        save_xps(f"{stem}_xps.mat", btens, **({} if te is None else {"te": te}))
        return f"{stem}_xps.mat", {}
    rows = btens[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] * np.sqrt([1, 1, 1, 2, 2, 2])
    np.savetxt(f"{stem}.txt", rows)
    return f"{stem}.txt", {}
