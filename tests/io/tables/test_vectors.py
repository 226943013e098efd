import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import io
from tests.io.samples import U, b_values, fsl, read_text
from tests.io.tables.samples import read


@pytest.mark.parametrize("shape", ["linear", "spherical"])
def test_lengths_that_may_scale_b(shape):
    fsl(2000, U * np.sqrt([0, 1, 1, 1, 0.5, 0.5, 0.25])[:, None])
    with pytest.raises(ValueError, match=r"may scale b.*--lengths scale"):
        io.read_btensors("a.bval", shape=shape)
    found = io.read_btensors("a.bval", shape=shape, lengths="scale")
    assert b_values(found) == [0, 2000, 2000, 2000, 1000, 1000, 500]
    assert (
        b_values(io.read_btensors("a.bval", shape=shape, lengths="ignore", drop=[0])) == [2000] * 6
    )
    assert b_values(read_text("a.b", "0 0 0 1200\n0 0.5 0 1200\n0 0 1 1200\n", shape=shape)) == [
        0,
        300,
        1200,
    ]


def test_a_zero_vector_is_spherical_or_an_error(tmp_path):
    content = "0 0 0 0\n0 0 0 2000\n"
    assert_allclose(read(tmp_path, "a.b", content, shape="spherical")[1], np.eye(3) * 2 / 3)
    with pytest.raises(ValueError, match="row 2"):
        read(tmp_path, "a.b", content, shape="linear")


def test_units_are_inferred_only_when_unmistakable(tmp_path):
    with pytest.warns(gfo.GFOWarning, match="read as s/mm2"):
        assert_allclose(read(tmp_path, "a.txt", "0 0 2000 0 0 0\n"), [np.diag([0, 0, 2])])
    for content in ("0 0 0.002 0 0 0\n", "0 0 2e6 0 0 0\n"):
        with pytest.raises(ValueError, match="units="):
            read(tmp_path, "a.txt", content)
    with pytest.raises(ValueError, match="another order"):
        read(tmp_path, "a.txt", "xx xy xz yy yz zz\n1 0 0 0.5 0 0.2\n")


def test_each_shell_points_all_ways(tmp_path):
    btens = gfo.protocol.build([((0, 0, 1), 20), ((0, 0, 2), 30)], sets="shipped")
    gfo.io.write_btensors(tmp_path / "a.b", btens)
    rows = np.loadtxt(tmp_path / "a.b")
    for b in (1000, 2000):
        assert np.linalg.norm(rows[np.isclose(rows[:, 3], b), :3].mean(axis=0)) < 0.05
