"""The two promises: programs written against a release keep working, and its files still open.

The files in `released` were written by commit 3f369c2. Never write them again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import oracles
import pytest
import surface
from numpy.testing import assert_allclose

import gfo
from gfo import io
from gfo.cli import main
from gfo.library.build import build

FOLDER = Path(__file__).parent / "released"
RELEASED = json.loads((FOLDER / "surface.json").read_text())
R = gfo.load(6, edition=1)
TABLE = np.concatenate([np.zeros((1, 3, 3)), *(oracles.tensors(R, (0, 0, b)) for b in (1, 2))])


def test_released_names_take_the_same_arguments():
    today = surface.names()
    for name, parameters in RELEASED["names"].items():
        assert name in today
        then, now = ([p.split(" ", 2) for p in listed] for listed in (parameters, today[name]))
        defaults = {parameter: default for parameter, _, default in now}
        for place, (parameter, kind, default) in enumerate(then):
            assert parameter in defaults, (name, parameter)
            assert default in ("", defaults[parameter]), (name, parameter)
            if kind == "POSITIONAL_OR_KEYWORD":
                assert now[place][:2] == [parameter, kind], (name, parameter)
        added = [p for p in now if p[0] not in {parameter for parameter, *_ in then}]
        assert all(default or kind == "VAR_KEYWORD" for _, kind, default in added), name


def test_released_flags_take_the_same_choices():
    today = surface.flags()
    for flag, choices in RELEASED["flags"].items():
        assert flag in today
        assert not today[flag] or set(choices or ["anything"]) <= set(today[flag]), flag


@pytest.mark.parametrize("name", ["set.txt", "set.mat", "set.npy"])
def test_released_rotation_files(name):
    assert np.array_equal(io.read_rotations(FOLDER / name), R)


@pytest.mark.parametrize(
    "name",
    ["scan_xps.mat", "scan.txt", "scan.npy", "scan.b", "scan.bval", "scan.dvs", "philips.txt"],
)
def test_released_tables(name):
    bare = name in ("scan.bval", "scan.dvs", "philips.txt")
    found = io.read_btensors(FOLDER / name, shape="linear" if bare else None)
    assert_allclose(found, TABLE, atol=1e-5)


def test_released_waveforms():
    A, B = io.read_lund_binary(FOLDER / "wave.bin")
    assert_allclose([A[0, :, 0], B[0, :, 0]], [[0, 0.5, 1, 0.5, 0]] * 2)
    g, _ = io.read_waveform(FOLDER / "wave_0001_AB.txt", gmax=0.05, dt=2e-5)
    assert_allclose(g, np.outer([0, 1, 0, 0, -1, 0], [0.05, 0, 0]))


def test_weights_and_the_table_of_shells_keep_their_layout(tmp_path, monkeypatch):
    import nibabel

    monkeypatch.chdir(tmp_path)
    np.save("scan.npy", TABLE)
    nibabel.save(nibabel.Nifti1Image(np.ones((1, 1, 1, 13)), np.eye(4)), "scan.nii")
    assert not main(["weights", "scan.npy", "--snr", "30", "-o", "weights.txt"])
    assert not main(["average", "scan.nii", "scan.npy", "-o", "mean.nii"])
    assert Path("mean_shells.tsv").read_text() == (FOLDER / "mean_shells.tsv").read_text()
    assert_allclose(np.loadtxt("weights.txt"), np.loadtxt(FOLDER / "weights.txt"), atol=1e-5)


def test_a_released_checkpoint_resumes(tmp_path):
    file = Path(shutil.copy(FOLDER / "gfo-0006.json", tmp_path))
    before = json.loads(file.read_text())["finds"]
    (record,) = build(
        tmp_path, designs=["gfo"], sizes=[6], rounds=2, effort=0.05, from_scratch=True
    )
    after = json.loads(file.read_text())
    assert after["rounds"] == 2 and record["N"] == 6
    assert after["finds"][0]["quaternions"] == before[0]["quaternions"]
