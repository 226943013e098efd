import os
import re
import shlex
import sys

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

import gfo
from gfo.cli import main
from tests.oracles import WAVE_FILE, save_image

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1000)
settings.load_profile("quick")


def pytest_configure():
    # pytest-xdist starts a worker for each core after this, so BLAS must not use them all too.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def triaxial_table():
    shells = [((0, 1, 2), 14), ((0.1, 0.3, 0.6), 12)]
    return gfo.protocol.build(shells, b0=2, sets="shipped", edition=1)


@pytest.fixture
def linear_table():
    return gfo.protocol.build([((0, 0, 2), 14), ((0, 0, 0.7), 8)], b0=3, sets="shipped")


@pytest.fixture
def spherical_waveform():
    """Two refocused halves about a pause, on a 0.1 ms raster; its b-tensor is a sphere."""
    t = np.linspace(0, 1, 301)[:, None]
    q = np.sin(np.pi * t) ** 2 * np.sin(np.pi * t * [1, 2, 3])
    half = np.diff(q, axis=0, prepend=0, append=0)
    half[[0, -1]] = 0
    half -= half.mean(axis=0) * (np.abs(half) > 0)
    half[150] -= half.sum(axis=0)
    g = np.concatenate([half, np.zeros((60, 3)), half[:, [1, 2, 0]]])
    values, axes = np.linalg.eigh(gfo.waveforms.btensor(g, 1e-4))
    return g @ (axes / np.sqrt(3 * values)) @ axes.T, 1e-4


@pytest.fixture
def run(capsys):
    """Run a command line, and return all that it printed."""

    def call(line, status=0):
        assert main(shlex.split(line)) == status
        return "".join(capsys.readouterr())

    return call


@pytest.fixture
def on_terminal(run, monkeypatch):
    """Run a command line on a terminal of 80 columns, and return what a person sees."""

    def call(line, status=0):
        with monkeypatch.context() as patch:
            patch.setenv("COLUMNS", "80")
            patch.setattr("tqdm.tqdm.display", lambda *_, **__: None)
            for stream in (sys.stdout, sys.stderr):
                patch.setattr(stream, "isatty", lambda: True)
            return re.sub(r"\033\[\dm|\r", "", run(line, status))

    return call


@pytest.fixture(scope="session")
def sampled():
    """The waveform of the examples: spherical, with b = 2, in 101 samples."""
    g, dt = gfo.io.read_waveform(WAVE_FILE, gmax=0.05, duration=0.1)
    return gfo.waveforms.reshape(g, dt, [2 / 3] * 3), dt


@pytest.fixture
def saved_scan(linear_table, rng):
    """Write k.nii with its tables k.bval and k.txt and a mask, and return its data."""
    gfo.io.write_btensors(["k.bval", "k.txt"], linear_table)
    data = rng.random((2, 3, 4, 25))
    save_image("k.nii", data)
    save_image("mask.nii", np.ones((2, 3, 4)))
    return data
