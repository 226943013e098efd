import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from tests.io.tables.samples import read


def test_mrtrix_scales_b_and_states_the_shape_it_assumes(tmp_path):
    with pytest.warns(gfo.GFOWarning, match="read as linear"):
        table = read(tmp_path, "a.b", "# a comment\nnan nan nan 0\n0 0.5 0 2000\n0 0 0 5\n")
    assert_allclose(table, [np.zeros((3, 3)), np.diag([0, 0.5, 0]), np.eye(3) * 0.005 / 3])
