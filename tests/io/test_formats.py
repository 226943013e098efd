"""Nothing harmful is written: names tell the truth, inputs survive, and checks come first."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

import gfo
from gfo import io
from tests import oracles
from tests.oracles import haar


def test_other_formats_are_named_with_a_way_to_convert_them(run):
    savemat("b.mat", {"bmat": np.ones((9, 6))})
    oracles.save_image("a.nii", np.ones(9))
    for line in ("evaluate b.mat", "average a.nii b.mat -o m.nii"):
        assert "save b.txt bmat -ascii" in run(line, 2)
    assert "mrconvert" in run("average dwi.mif -o m.nii", 2)


def test_a_known_name_wins_and_the_option_covers_the_rest(run):
    run("protocol 0,0,1:6 --b0 1 --sets shipped -o a_xps.mat -o p.txt --format philips")
    run("protocol 0,0,1:6 --b0 1 --sets shipped -o dti_vectors_input.txt")
    assert loadmat("a_xps.mat")["xps"]["n"] == 7
    assert Path("p.txt").read_text() == Path("dti_vectors_input.txt").read_text()
    assert np.loadtxt("p.txt", skiprows=1).shape == (7, 4)
    assert_allclose(
        io.read_btensors("a_xps.mat", format="philips"), io.read_btensors("p.txt"), atol=1e-5
    )


def test_files_that_a_release_misnamed_still_open(run):
    Path("s.bvec").write_text(io.format_rotations(haar(3)))
    Path("w.mat").write_text("# gfo weights, format 1; one for each volume\n0.25\n0.75\n")
    Path("t.mat").write_text("name\n0 0 1 1000\n")
    assert np.array_equal(io.read_rotations("s.bvec"), haar(3))
    assert io.read_weights("w.mat").tolist() == [0.25, 0.75]
    with pytest.warns(gfo.GFOWarning, match="not what its name says"):
        assert io.read_btensors("t.mat", format="philips", shape="linear")[0, 2, 2] == 1


def test_content_follows_the_suffix(run, saved_scan):
    for name in ("w.mat", "w.npy", "w.csv"):
        run(f"weights k.txt -o {name}")
        assert np.array_equal(io.read_weights(name), loadmat("w.mat")["w"].ravel())
    assert np.array_equal(np.load("w.npy"), np.loadtxt("w.csv"))
    run("export 5 -o s.csv")
    assert np.array_equal(
        np.loadtxt("s.csv", delimiter=","), io.read_rotations("s.csv").reshape(5, 9)
    )
