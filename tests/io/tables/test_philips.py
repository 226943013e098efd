import numpy as np
import pytest
from numpy.testing import assert_allclose

from gfo import io
from tests.io.samples import b_values, read_text


@pytest.mark.parametrize("name", ["DTI 64 2000", "hardi_2", "my 2 3 shells"])
def test_a_philips_table_with_a_name_and_no_b0(name):
    table = read_text("dti_vectors_input.txt", f"{name}\n0 1 0 200\n1 0 0 900\n", shape="linear")
    io.write_btensors("again.txt", table, format="philips")
    assert b_values(io.read_btensors("again.txt")) == [200, 900]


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
