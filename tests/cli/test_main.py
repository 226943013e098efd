from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from tests import oracles


def test_plan_list_and_export(run):
    assert "Noise, not rotation" in run(
        "plan --B 0,1/3,2/3 --cv 0.02 --snr 10 --effort 0.1 -o plan.npy"
    )
    assert oracles.cv(np.load("plan.npy"), oracles.SHAPE, oracles.D) <= 0.02
    assert "3-128, 150, 200, 256" in run("list")
    assert len(run("list t-design").splitlines()) == 1 + len(gfo.available()["t-design"])
    Path("printed.txt").write_text(run("export 9 --design esr"))
    assert "edition=1" in run("export 9 --design esr --edition 1 -o set.mat")
    assert np.array_equal(gfo.io.read_rotations("printed.txt"), gfo.load(9, "esr"))


def test_from_protocol_to_average(run, spherical_waveform, rng):
    run("protocol 0,1,2:12 0,0,1:8 --b0 2 --sets shipped -o scan_xps.mat -o scan.txt")
    btens = gfo.io.read_btensors("scan.txt")
    source = gfo.io.write_waveforms("sphere.txt", *spherical_waveform)
    line = f"waveforms {source.files[0]} scan.txt --duration {source.durations[0]} -o scan.bin"
    assert "past max_gradient" in run(line + " --max-gradient 0.01", 2)
    assert "slew rate" in run(line) and len(gfo.io.read_lund_binary("scan.bin")[0]) == 22
    audit = run("evaluate scan_xps.mat").splitlines()
    assert f"{oracles.cv(gfo.load(12), (0, 1, 2), oracles.D):.2e}" in audit[-3]
    assert "noise gain" in run("weights scan.txt --snr 50 -o w.txt")
    data = rng.random((2, 3, 4, 22))
    nib.Nifti1Image(data, np.eye(4)).to_filename("dwi.nii.gz")
    run("average dwi.nii.gz scan_xps.mat -o mean.nii.gz --weighted --snr 50")
    assert_allclose(
        nib.load("mean.nii.gz").get_fdata(),
        gfo.powder.average(data, btens, weights=np.loadtxt("w.txt")),
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("optimize 0", "at least 1"),
        ("optimize 9 --B 0,1,2 --L 8", "not both"),
        ("optimize 9 --D 0,1,2", "--B too"),
        ("optimize 9 -o nowhere/set.txt", "does not exist"),
        ("evaluate missing.txt", "missing.txt"),
        ("evaluate gfo:12 --B 0,1000,2000", "s/mm²"),
        ("export 500", "gfo.optimize(500)"),
        ("protocol 0,1,2:6 --sets shipped -o a.txt -o a.dvs", "triaxial"),
    ],
)
def test_errors_are_one_line_and_write_nothing(run, line, cause):
    output = run(line, 2)
    assert cause in output and output.startswith("gfo: error:") and output.count("\n") == 1
    assert not list(Path().iterdir())
