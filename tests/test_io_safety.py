"""Nothing harmful is written: names tell the truth, inputs survive, and checks come first."""

import gzip
import os
import signal
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import haar, save_image
from scipy.io import loadmat

import gfo
from gfo import io


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture
def scan(run, linear_table, rng):
    io.write_btensors(["k.bval", "k.txt"], linear_table)
    data = rng.random((2, 3, 4, 25))
    save_image("k.nii", data)
    save_image("mask.nii", np.ones((2, 3, 4)))
    return data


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


def test_content_follows_the_suffix(run, scan):
    for name in ("w.mat", "w.npy", "w.csv"):
        run(f"weights k.txt -o {name}")
        assert np.array_equal(io.read_weights(name), loadmat("w.mat")["w"].ravel())
    assert np.array_equal(np.load("w.npy"), np.loadtxt("w.csv"))
    run("export 5 -o s.csv")
    assert np.array_equal(
        np.loadtxt("s.csv", delimiter=","), io.read_rotations("s.csv").reshape(5, 9)
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("export 20 -o s.bvec", "fsl format"),
        ("optimize 20 -o s.nii.gz", "an image"),
        ("plan --B 0,1,2 --cv 0.01 -o s.dvs", "siemens format"),
        ("weights k.txt -o w.b", "mrtrix format"),
        ("protocol 0,0,1:6 -o t.nii --format text", "an image"),
        ("protocol 0,0,1:6 -o method", "cannot write"),
        ("weights k.txt -o k.txt --overwrite", "is an input"),
        ("weights k.txt -o ./link.txt --overwrite", "is an input"),
        ("weights k.bval -o k.bval --overwrite", "k.bval"),
        ("average k.nii k.txt --mask mask.nii -o mask.nii --overwrite", "is an input"),
        ("optimize 3 --start set.txt -o set.txt --overwrite", "is an input"),
        ("protocol 0,1,2:40 -o a.mat -o a.bval", "triaxial"),
        ("protocol" + " 0,0,1:2000" * 5 + " --b0 1 -o a.mat", "10001 volumes"),
        ("protocol linear:2:30 -o a.mat", "looks like ms/µm²"),
        ("waveforms half.txt k.txt --duration 0.05 -o h.txt", "wrong durations"),
    ],
)
def test_a_refusal_comes_before_any_search_and_changes_nothing(run, scan, monkeypatch, line, cause):
    os.link("k.txt", "link.txt")
    io.write_rotations("set.txt", haar(3))
    Path("half.txt").write_text("4\n0 0 0\n0 1 0\n0 1 0\n0 0 0\n")
    monkeypatch.setattr("gfo.optimize._problem.Problem.of", None)
    before = files()
    assert cause in run(line, 2) and files() == before


def test_an_unrefocused_waveform_can_be_forced(run, scan):
    Path("half.txt").write_text("4\n0 0 0\n0 1 0\n0 1 0\n0 0 0\n")
    assert "h_0025_AB.txt" in run("waveforms half.txt k.txt --duration 0.05 -o h.txt --force")


def test_a_low_b_in_s_per_mm2_is_questioned_first(run):
    assert "b = 40 looks like s/mm²" in run("protocol 0,0,40:6 --sets shipped -o b.bval")
    assert "note" not in run("protocol linear:40000:6 --sets shipped -o c.bval")


def test_the_tables_of_an_average_never_replace_those_of_the_scan(run, scan):
    before = files()
    assert "k.bval exists and was kept" in run("average k.nii k.txt -o k.nii.gz --overwrite")
    assert before.items() < files().items()
    for _ in range(2):
        assert "note" not in run("average k.nii k.txt -o mean.nii --overwrite")


@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_sigterm_leaves_no_temporary_file(scan):
    script = """
import os, signal, gfo.io._images.writing as writing, gfo.cli
write = writing.Volumes.write
writing.Volumes.write = lambda *args: (write(*args), os.kill(os.getpid(), signal.SIGTERM))
gfo.cli.main("average k.nii k.txt -o mean.nii".split())
"""
    before = files()
    assert subprocess.run([sys.executable, "-c", script]).returncode == 128 + signal.SIGTERM
    assert files() == before


@pytest.mark.parametrize(
    "note",
    [
        "a\n1 0 0 0 1 0 0 0 1",
        "Rotation matrices: 4 entries, row-major flattening",
        "\0\x0b\u2028#N/A",
    ],
)
def test_a_note_stays_a_note(tmp_path, note):
    io.write_rotations(tmp_path / "a.txt", haar(4), note=note)
    assert np.array_equal(io.read_rotations(tmp_path / "a.txt"), haar(4))


def test_a_line_break_in_the_name_of_a_binary(tmp_path, spherical_waveform):
    with pytest.raises(ValueError, match="line break"):
        io.write_waveforms(tmp_path / "a\nvector[0]=(1,0,0).bin", *spherical_waveform)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("form", ["offset 0", "pair", "analyze", "5-D", "5-D, last"])
def test_images_in_other_forms(run, scan, linear_table, form):
    name = "other.hdr" if form in ("pair", "analyze") else "other.nii"
    if form == "offset 0":
        raw = Path("k.nii").read_bytes()
        Path(name).write_bytes(raw[:108] + bytes(4) + raw[112:])
    elif form.startswith("5-D"):
        save_image(name, np.expand_dims(scan, 3 if form == "5-D" else 4))
    else:
        (nib.Nifti1Pair if form == "pair" else nib.AnalyzeImage)(scan, np.eye(4)).to_filename(name)
    run(f"average {name} k.txt -o mean.nii.gz")
    assert_allclose(nib.load("mean.nii.gz").get_fdata(), gfo.powder.average(scan, linear_table))


def test_masks_and_data_that_are_not_what_they_should_be(run, scan, linear_table):
    Path("cut.nii.gz").write_bytes(gzip.compress(Path("mask.nii").read_bytes(), 0)[:-60])
    assert "cut.nii.gz: it is cut short" in run("average k.nii k.txt --mask cut.nii.gz -o a.nii", 2)
    save_image("empty.nii", np.zeros((2, 3, 4)))
    assert "mask is empty" in run("average k.nii k.txt --mask empty.nii -o a.nii")
    with pytest.raises(ValueError, match="get_fdata"):
        gfo.powder.average(nib.load("k.nii"), linear_table)
