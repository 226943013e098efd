from pathlib import Path

import nibabel as nib
import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose

import gfo


def test_optimize_then_evaluate(run):
    report = run("optimize 12 --effort 0.2 -o set.txt")
    R = gfo.io.read_rotations("set.txt")
    assert np.array_equal(R, gfo.optimize(12, effort=0.2))
    cv = f"{oracles.cv(R, (0, 1, 2), oracles.D):.2e}"
    assert cv in report
    table = run("evaluate set.txt esr:12 --B 0,1,2 --snr 30 --weighted --invariant 2").splitlines()
    assert len(table) == 5 and cv in table[2] and table[3].startswith("esr:12")
    assert "exists" in run("optimize 12 -o set.txt", 2)


@pytest.mark.parametrize("design", ["linear", "esr-s2"])
def test_directions_are_not_judged_on_another_shape_in_silence(run, design):
    assert "--B 0,0,1" in run(f"evaluate {design}:12")
    assert "symmetric about z" in run(f"evaluate {design}:12 --B 0,0,1 --B 1,0,0")
    assert "symmetric about z" not in run(f"evaluate {design}:12 --B 0,0,1 --B 1,1,0")


def test_three_encodings_are_not_read_as_one_matrix(run):
    assert "3 b-tensors" in run("optimize 6 --B 1,0,0 --B 0,1,0 --B 0,0,1 --effort 0.1")


def test_a_bare_table_states_its_order(run):
    np.savetxt("bare.csv", oracles.haar(6).reshape(6, 9), delimiter=",")
    assert "row-major" in run("evaluate bare.csv")
    assert "row-major" not in run("evaluate bare.csv --order column")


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


def test_shells_by_name(run):
    run(
        "protocol linear:1000:7 PTE:2000:6 -0.25:500:6 --sets shipped 0,1,2:3000:6 ste:700:3 "
        "0.4/3,0.4/3,0.4/3:3 -o a.mat"
    )
    rows = gfo.powder.describe(gfo.io.read_protocol("a.mat"))
    expected = [(3, 0.4, 0), (6, 0.5, -0.25), (3, 0.7, 0), (7, 1, 1), (6, 2, -0.5), (6, 3, 0.5)]
    assert_allclose([row[:3] for row in rows], expected, atol=1e-9)
    in_python = gfo.protocol.build([("linear", 1, 7)], units="ms/µm²", sets="shipped")
    assert np.array_equal(in_python, gfo.protocol.build(["LTE:1000:7"], sets="shipped"))


@pytest.mark.parametrize("name", ["a.bval", "a.dvs", "tensor5.dat", "dti_vectors_input.txt"])
def test_shapes_go_beside_a_table_or_into_tables_of_their_own(run, name):
    line = f"protocol linear:1000:7 planar:2000:6 --b0 2 --sets shipped -o {name} -o all.npy"
    assert "--split" in run(line)
    (shapes,) = Path().glob("*.bdelta")
    assert_allclose(gfo.io.read_btensors(name, shape=shapes), np.load("all.npy"), atol=1e-5)
    assert "Rank for DTI 7" in run(f"evaluate {name} --shape {shapes}")
    assert "note" not in run(line + " --split")
    for shape, count in (("linear", 8), ("planar", 7)):
        own = Path(shape, name) if name[0] != "a" else name.replace(".", f"_{shape}.")
        table = gfo.io.read_btensors(own, shape=shape)
        assert len(table) == count and not table[0].any()
        assert_allclose(table, np.load(f"all_{shape}.npy"), atol=1e-5)


def test_several_series_make_one_image(run, rng):
    data = {"lte": rng.uniform(50, 99, (2, 2, 2, 9)), "ste": rng.uniform(5, 9, (2, 2, 2, 4))}
    run("protocol linear:2000:8 --b0 1 --sets shipped -o lte.bval")
    run("protocol spherical:2000:3 --b0 1 --sets shipped -o ste.b")
    Path("lte.bvec").rename("rotated.txt")
    Path("lte.bdelta").unlink()
    oracles.save_image("lte.nii", data["lte"])
    nib.Nifti1Image(data["ste"], np.eye(4), dtype="i2").to_filename("ste.nii.gz")
    line = "average lte.nii lte.bval --shape LTE --bvec rotated.txt"
    line += " ste.nii.gz ste.b --shape STE --bvec auto -o m.nii --overwrite"
    run(line + " --drop 3,11")
    lte, ste = data["lte"], nib.load("ste.nii.gz").get_fdata()
    means = [
        (lte[..., 0] + ste[..., 0]) / 2,
        ste[..., [1, 3]].mean(-1),
        np.delete(lte, [0, 3], -1).mean(-1),
    ]
    assert_allclose(nib.load("m.nii").get_fdata(), np.stack(means, -1))
    assert "0.09" in run(line + " --te 0.06 --te 0.09") and nib.load("m.nii").shape[-1] == 4
    assert "past the limit of 12" in run(line + " --drop 13", 2)
    assert "9 volumes but the table ste.b has 4" in run("average lte.nii ste.b -o n.nii", 2)
    oracles.save_image("ste.nii.gz", data["ste"], np.diag([2, 1, 1, 1]))
    assert "another grid" in run(line, 2)
