import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import io, powder
from tests import oracles
from tests.io.samples import STICKS, U, b_values, fsl
from tests.io.tables.samples import read


@pytest.mark.parametrize(
    "names",
    [
        ("bval_run1.bval", "bvec_run1.bvec"),
        ("bvecs_fixed.bval", "bvecs_fixed.bvec"),
        ("dwi.bval", "dwi.eddy_rotated_bvecs"),
        ("bvals", "bvecs"),
        ("dwi.bvals", "dwi.bvec"),
    ],
)
def test_the_partner_of_an_fsl_file_is_found(names):
    fsl(1000, names=names)
    for name in names:
        assert_allclose(io.read_btensors(name, shape="LTE"), STICKS, atol=1e-7)


def test_an_option_names_the_vectors():
    with pytest.raises(FileNotFoundError, match="--bvec"):
        io.read_btensors(fsl(1000, names=("a.bval", "rotated.txt")), shape="linear")
    assert_allclose(
        io.read_btensors("a.bval", shape="linear", bvec="rotated.txt"), STICKS, atol=1e-7
    )


@pytest.mark.parametrize("levels", [(3, 12, 28), (10, 40), (1, 2, 35.5)])
def test_a_bval_in_ms_per_um2_asks_for_its_unit(levels):
    b = np.resize(levels, 7)
    with pytest.raises(ValueError, match=r"looks like ms/µm².*--units"):
        io.read_btensors(fsl(b), shape="linear")
    assert b_values(io.read_btensors("a.bval", shape="linear", units="ms/um2")) == list(1000 * b)


def test_a_ladder_of_low_b_is_read_with_a_note():
    with pytest.warns(gfo.GFOWarning, match="--units"):
        assert max(b_values(io.read_btensors(fsl(np.arange(7) * 5 + 10), shape="linear"))) == 40


def test_a_very_high_b_needs_no_model_to_be_averaged():
    btens = io.read_btensors(fsl(np.repeat([1000, 140_000], 7), np.tile(U, (2, 1))), shape="linear")
    assert_allclose(powder.average(np.arange(14), btens), [3, 10])
    with pytest.raises(ValueError, match="signal model"):
        powder.weights(btens)


def test_references_at_a_low_b_need_no_coverage():
    table = np.concatenate([[np.diag([0, 0, 0.03])] * 2, STICKS])
    assert_allclose(powder.average(np.arange(9), table), [0.5, 5])


def test_a_trace_volume_is_named_and_can_be_dropped(run):
    fsl(1000, np.concatenate([U, [[0, 0, 0]]]))
    oracles.save_image("a.nii", [5.0] * 7 + [99])
    assert re.search("trace.*--drop 7", run("average a.nii a.bval --shape linear -o m.nii", 2))
    run("average a.nii a.bval --shape linear -o m.nii --drop 7")
    assert io.image_info("m.nii").volumes == 1 and np.fromfile("m.nii", "f8")[-1] == 5


def test_a_3_by_3_bvec_is_3_by_V(tmp_path):
    (tmp_path / "a.bval").write_text("1000 2000 3000\n")
    table = read(tmp_path, "a.bvec", "0 0 1\n1 0 0\n0 1 0\n", shape="linear")
    assert_allclose(table, [np.diag(d) for d in [(0, 1, 0), (0, 0, 2), (3, 0, 0)]])
    with pytest.raises(ValueError, match="shape="):
        io.read_btensors(tmp_path / "a.bval")
    for content, cause in [
        ("1000 2000\n", "2 b-values"),
        ("1 2 3\n", "units"),
        ("1,000 2,000 3,000\n", "thousands"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(tmp_path, "a.bval", content, shape="linear")
    assert_allclose(read(tmp_path, "a.bval", "1 2 3\n", shape="linear", units="ms/µm²"), table)


def test_fsl_axes(tmp_path):
    u = np.array([2, 3, 6]) / 7
    table = np.outer(u, u)[None]
    for name, affine in {"ras": np.diag([2, 2, 3, 1]), "las": np.diag([-2, 2, 3, 1])}.items():
        _, bvec = io.write_btensors(tmp_path / f"{name}.bval", table, affine=affine)
        assert abs(np.loadtxt(bvec) @ (u * [-1, 1, 1])) == pytest.approx(1)
    oblique = np.eye(4)
    oblique[:3, :3] = oracles.haar(1)[0] * [1, 2, 3]
    io.write_btensors(tmp_path / "a.bval", table, affine=oblique)
    assert_allclose(
        io.read_btensors(tmp_path / "a.bval", shape="linear", affine=oblique), table, atol=1e-9
    )
    assert abs(
        np.loadtxt(tmp_path / "a.bvec") @ (oracles.haar(1)[0].T @ u * [-1, 1, 1])
    ) == pytest.approx(1)


def test_neither_fsl_file_is_written_if_one_exists(tmp_path, linear_table):
    (tmp_path / "a.bvec").write_text("precious")
    with pytest.raises(FileExistsError):
        io.write_btensors(tmp_path / "a.bval", linear_table)
    assert [file.name for file in tmp_path.iterdir()] == ["a.bvec"]
