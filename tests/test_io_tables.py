import re

import h5py
import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

import gfo
from gfo import io

SIX = np.array([[[1.0, 0.1, 0.2], [0.1, 1.5, -0.3], [0.2, -0.3, 0.7]]])
BT = np.array([[1.0, 1.5, 0.7, 0.1 * 2**0.5, 0.2 * 2**0.5, -0.3 * 2**0.5]])
VECTOR_FORMATS = ["fsl", "mrtrix", "siemens", "philips"]


def read(tmp_path, name, content, **options):
    (tmp_path / name).write_text(content)
    return io.read_btensors(tmp_path / name, **options)


@pytest.mark.parametrize("name", ["a_xps.mat", "a.txt", "a.npy"])
def test_six_different_components_survive(tmp_path, name, triaxial_table):
    table = np.concatenate([SIX, triaxial_table])
    io.write_btensors(tmp_path / name, table)
    assert_allclose(io.read_btensors(tmp_path / name), table, atol=1e-15)
    assert_allclose(io.from_dipy(io.to_dipy(table)), table, atol=1e-15)


def test_md_dmri_layout(tmp_path):
    table = np.concatenate(
        [SIX, [np.diag(d) for d in [(0.1, 0.3, 0.6), (0.2, 0.2, 0.6), (0, 0, 0), (1, 0, 1)]]]
    )
    io.write_btensors(tmp_path / "a.txt", table)
    io.write_btensors(tmp_path / "a.mat", table)
    xps = loadmat(tmp_path / "a.mat")["xps"][0, 0]
    assert_allclose(np.loadtxt(tmp_path / "a.txt")[:1], BT)
    assert_allclose(xps["bt"][:1], BT * 1e9)
    assert_allclose(xps["b"], [[3.2e9], [1e9], [1e9], [0], [2e9]])
    assert_allclose(
        np.hstack([xps["b_delta"], xps["b_eta"]])[1:],
        [[0.4, 0.75], [0.4, 0], [0, 0], [-0.5, 0]],
        atol=1e-12,
    )
    assert_allclose(np.abs(xps["u"][[1, 4]]), [[0, 0, 1], [0, 1, 0]])
    assert sorted(xps["a_ind"].ravel()) == [1, 2, 3, 4, 5] and xps["n"] == 5


def test_xps_in_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["xps/bt"] = np.tile(BT * 1e9, (6, 1)).T
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_allclose(io.read_btensors(tmp_path / "a.mat"), np.tile(SIX, (6, 1, 1)))


def test_xps_without_bt_or_at_odds_with_itself(tmp_path):
    savemat(tmp_path / "a.mat", {"xps": {"b": 2e9, "u": [0, 0, 1], "b_delta": -0.5}})
    assert_allclose(io.read_btensors(tmp_path / "a.mat"), [np.diag([1, 1, 0])])
    for xps, cause in [
        ({"bt": BT * 1e9, "b": 1e9}, "trace"),
        ({"bt": BT * 1e9, "n": 2}, "rows"),
        ({"n": 1}, "no struct"),
    ]:
        savemat(tmp_path / "a.mat", {"xps": xps})
        with pytest.raises(ValueError, match=cause):
            io.read_btensors(tmp_path / "a.mat")


@pytest.mark.parametrize("format", VECTOR_FORMATS)
@pytest.mark.parametrize(
    ("B", "shape"),
    [((2, 0, 0), "linear"), ((1, 0, 1), "planar"), ((1, 1, 1), "spherical"), ((1, 1, 2), 0.25)],
)
def test_axisymmetric_round_trips(tmp_path, format, B, shape):
    table = gfo.protocol.build([(B, 7), (np.divide(B, 4), 6)], b0=3, sets="shipped")
    file = io.write_btensors(tmp_path / "a", table, format=format)[0]
    assert_allclose(io.read_btensors(file, format=format, shape=shape), table, atol=1e-5)


@pytest.mark.parametrize("format", VECTOR_FORMATS)
def test_a_triaxial_table_is_refused_with_the_formats_that_hold_it(
    tmp_path, format, triaxial_table
):
    with pytest.raises(ValueError, match=r"triaxial.*xps.*DIPY"):
        io.write_btensors(tmp_path / "a", triaxial_table, format=format)
    assert not list(tmp_path.iterdir())


def test_mixed_shapes(tmp_path):
    table = np.array([np.diag(d) for d in [(0, 0, 0), (0, 0, 1), (1, 1, 0), (1, 1, 1)]], float)
    io.write_btensors(tmp_path / "a.b", table)
    assert_allclose(io.read_btensors(tmp_path / "a.b"), table, atol=1e-8)
    with pytest.warns(gfo.GFOWarning, match="mixes shapes"):
        io.write_btensors(tmp_path / "a.bval", table)
    shapes = ["linear", "linear", "planar", "spherical"]
    assert_allclose(io.read_btensors(tmp_path / "a.bvec", shape=shapes), table, atol=1e-8)


def test_siemens_layout(tmp_path, linear_table):
    io.write_btensors(tmp_path / "a.dvs", linear_table)
    text = (tmp_path / "a.dvs").read_text()
    assert "[directions=25]\nNormalization = None\nCoordinatesystem = xyz\n" in text
    v = np.array(re.findall(r"vector\[\d+\]=\((.*),(.*),(.*)\)", text), float)
    assert_allclose(2 * v[:, :, None] * v[:, None], linear_table, atol=1e-7)
    with pytest.raises(ValueError, match="cut short"):
        read(tmp_path, "b.dvs", text[:-5], shape="linear")
    with pytest.raises(ValueError, match="b_max"):
        read(tmp_path, "b.dvs", text.split("\n", 1)[1], shape="linear")
    assert_allclose(
        io.read_btensors(tmp_path / "b.dvs", shape="linear", b_max=1000),
        linear_table / 2,
        atol=1e-7,
    )


def test_philips_rows_all_differ(tmp_path, linear_table):
    table = np.concatenate([linear_table, np.tile(linear_table[1], (5, 1, 1))])
    io.write_btensors(tmp_path / "a.txt", table, format="philips")
    assert not (tmp_path / "a.txt").read_text()[0].isdigit()
    rows = np.loadtxt(tmp_path / "a.txt", skiprows=1)
    assert (
        len(np.unique(rows, axis=0)) == len(table)
        and rows[0, 3] == 0
        and (rows[:, 3] == 0).sum() == 3
    )
    assert_allclose(np.linalg.norm(rows[:, :3], axis=1), 1, atol=2e-6)
    assert_allclose(io.read_btensors(tmp_path / "a.txt", shape="linear"), table, atol=1e-4)
    with pytest.raises(ValueError, match="b0=1"):
        io.write_btensors(tmp_path / "b.txt", table[1:], format="philips")


def test_a_zero_vector_is_spherical_or_an_error(tmp_path):
    content = "0 0 0 0\n0 0 0 2000\n"
    assert_allclose(read(tmp_path, "a.b", content, shape="spherical")[1], np.eye(3) * 2 / 3)
    with pytest.raises(ValueError, match="row 2"):
        read(tmp_path, "a.b", content, shape="linear")


def test_mrtrix_scales_b_and_states_the_shape_it_assumes(tmp_path):
    with pytest.warns(gfo.GFOWarning, match="read as linear"):
        table = read(tmp_path, "a.b", "# a comment\nnan nan nan 0\n0 0.5 0 2000\n0 0 0 5\n")
    assert_allclose(table, [np.zeros((3, 3)), np.diag([0, 0.5, 0]), np.eye(3) * 0.005 / 3])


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


def test_units_are_inferred_only_when_unmistakable(tmp_path):
    with pytest.warns(gfo.GFOWarning, match="read as s/mm2"):
        assert_allclose(read(tmp_path, "a.txt", "0 0 2000 0 0 0\n"), [np.diag([0, 0, 2])])
    for content in ("0 0 0.002 0 0 0\n", "0 0 2e6 0 0 0\n"):
        with pytest.raises(ValueError, match="units="):
            read(tmp_path, "a.txt", content)
    with pytest.raises(ValueError, match="another order"):
        read(tmp_path, "a.txt", "xx xy xz yy yz zz\n1 0 0 0.5 0 0.2\n")


def test_dipy_tables():
    from dipy.core.gradients import gradient_table

    u = np.array([[0, 0, 0], [0.6, 0, 0.8]])
    planar = io.from_dipy(gradient_table([0, 1000], bvecs=u, btens="PTE"))
    assert_allclose(planar[1], (np.eye(3) - np.outer(u[1], u[1])) / 2, atol=1e-12)
    assert_allclose(
        io.from_dipy(gradient_table([0, 1000], bvecs=u), shape="planar"), planar, atol=1e-12
    )
    with pytest.raises(ValueError, match="not its bvals"):
        io.from_dipy(gradient_table([0, 1000], bvecs=u, btens=planar * 500))


def test_dipy_qti_recovers_the_tissue_from_our_table():
    from dipy.reconst.qti import QtiModel

    shapes = [(0, 0, 1), (0, 0.5, 0.5), (0, 1 / 3, 2 / 3)]
    shells = [(b * np.array(shape), 16) for shape in shapes for b in (0.05, 0.1)]
    gtab = io.to_dipy(gfo.protocol.build(shells, b0=1, sets="shipped"))
    eigenvalues = np.array([0.3, 0.3, 1.8]) * 1e-3
    compartments = oracles.tensors(oracles.haar(40), eigenvalues)
    data = np.exp(-np.einsum("vij,cij->vc", gtab.btens, compartments)).mean(axis=1)
    fit = QtiModel(gtab).fit(data[None])
    assert fit.md[0] == pytest.approx(eigenvalues.mean(), rel=2e-3)
    assert fit.ufa[0] == pytest.approx(
        np.sqrt(1.5 * eigenvalues.var() / np.mean(eigenvalues**2)), rel=0.01
    )


def test_each_shell_points_all_ways(tmp_path):
    btens = gfo.protocol.build([((0, 0, 1), 20), ((0, 0, 2), 30)], sets="shipped")
    gfo.io.write_btensors(tmp_path / "a.b", btens)
    rows = np.loadtxt(tmp_path / "a.b")
    for b in (1000, 2000):
        assert np.linalg.norm(rows[np.isclose(rows[:, 3], b), :3].mean(axis=0)) < 0.05
