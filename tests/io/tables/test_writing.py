import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import io
from tests.io.tables.samples import SIX

VECTOR_FORMATS = ["fsl", "mrtrix", "siemens", "philips"]


@pytest.mark.parametrize("name", ["a_xps.mat", "a.txt", "a.npy"])
def test_six_different_components_survive(tmp_path, name, triaxial_table):
    table = np.concatenate([SIX, triaxial_table])
    io.write_btensors(tmp_path / name, table)
    assert_allclose(io.read_btensors(tmp_path / name), table, atol=1e-15)
    assert_allclose(io.from_dipy(io.to_dipy(table)), table, atol=1e-15)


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
