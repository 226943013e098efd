from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gfo import io
from tests.io.samples import STICKS, b_values, read_text


def test_ge_tensor_valued_table():
    table = read_text("a.txt", "x,y,z,b,b_delta\n0,0,1,2,1\n0,1,0,2,-0.5\n1,0,0,1.5,0\n0,0,0,0,1\n")
    assert_allclose(table, [np.diag(d) for d in [(0, 0, 2), (1, 0, 1), (0.5,) * 3, (0,) * 3]])
    io.write_btensors("b.csv", table)
    assert Path("b.csv").read_text().startswith("x,y,z,b,b_delta\n0,0,1,2,1\n")
    assert_allclose(io.read_btensors("b.csv"), table)


def test_ge_tensor_dat():
    content = "# two sets\n1\n0 0 1\n3\n0 0 0\n0 1 0\n0.5 0 0.5\n"
    with pytest.raises(ValueError, match=r"--block.*1, 3"):
        read_text("tensor42.dat", content, shape="linear", b_max=3000)
    assert b_values(read_text("tensor42.dat", content, shape="linear", b_max=3000, block=3)) == [
        0,
        3000,
        1500,
    ]
    with pytest.raises(ValueError, match="cut short"):
        read_text("tensor42.dat", content[:-10], shape="linear", b_max=3000, block=3)
    table = STICKS * np.array([0, 1, 1, 1, 2, 2, 2])[:, None, None]
    io.write_btensors("tensor9.dat", table)
    lines = Path("tensor9.dat").read_text().splitlines()
    assert lines[2] == "7" and "\t" not in "".join(lines)
    assert_allclose(
        (np.loadtxt(lines[3:]) ** 2).sum(axis=1), [0, 0.5, 0.5, 0.5, 1, 1, 1], atol=1e-7
    )
    assert_allclose(io.read_btensors("tensor9.dat"), table, atol=1e-7)
