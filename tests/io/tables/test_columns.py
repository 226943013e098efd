import pytest
from numpy.testing import assert_allclose

import gfo
from tests.io.samples import STICKS, U, read_text


def test_the_columns_of_a_table_of_vectors():
    rows = "".join(f"1500 {x} {y} {z}\n" for x, y, z in U)
    with pytest.warns(gfo.GFOWarning, match="order of the columns"):
        assert_allclose(read_text("a.txt", rows, shape="linear"), 1.5 * STICKS)
    assert_allclose(read_text("a.txt", rows, shape="linear", columns="b,x,y,z"), 1.5 * STICKS)
