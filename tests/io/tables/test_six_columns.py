import numpy as np
import pytest
from numpy.testing import assert_allclose

from gfo import io
from tests import oracles
from tests.oracles import haar


@pytest.mark.parametrize("B", [(0, 0, 2), (0, 1, 1), (0.2, 0.6, 1.2)])
@pytest.mark.parametrize(("factor", "name"), [(1, "plain"), (2, "double")])
def test_a_b_matrix_without_the_root_of_two(B, factor, name):
    btens = oracles.tensors(haar(20), B)
    rows = btens[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] * np.repeat([1, factor], 3)
    np.savetxt("b.txt", rows, "%.6f")
    with pytest.raises(ValueError, match=f"√2.*--off-diagonal {name}"):
        io.read_btensors("b.txt")
    assert_allclose(io.read_btensors("b.txt", off_diagonal=name), btens, atol=1e-6)
    np.savetxt("b.txt", rows[:, [0, 3, 4, 1, 5, 2]], "%.6f")
    found = io.read_btensors("b.txt", off_diagonal=name, columns="xx,xy,xz,yy,yz,zz")
    assert_allclose(found, btens, atol=1e-6)
