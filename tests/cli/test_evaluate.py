import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from tests import oracles
from tests.oracles import haar


@pytest.mark.parametrize("design", ["linear", "esr-s2"])
def test_directions_are_not_judged_on_another_shape_in_silence(run, design):
    assert "--B 0,0,1" in run(f"evaluate {design}:12")
    assert "symmetric about z" in run(f"evaluate {design}:12 --B 0,0,1 --B 1,0,0")
    assert "symmetric about z" not in run(f"evaluate {design}:12 --B 0,0,1 --B 1,1,0")


def test_a_bare_table_states_its_order(run):
    np.savetxt("bare.csv", oracles.haar(6).reshape(6, 9), delimiter=",")
    assert "row-major" in run("evaluate bare.csv")
    assert "row-major" not in run("evaluate bare.csv --order column")


def test_directions_are_judged_as_directions(run):
    R = haar(20)
    u, cv = R[:, :, 2], oracles.cv(R, (0, 0, 3), oracles.D)
    for B in ((0, 0, 3), (3, 0, 0)):
        assert gfo.evaluate.cv(u, B, oracles.D) == pytest.approx(cv, rel=1e-4)
    assert_allclose(gfo.btensors(u, (1, 0, 1)), oracles.tensors(R, (1, 1, 0)), atol=1e-12)
    np.savetxt("u.txt", u, "%.6f")
    assert f"{cv:.2e}" in run("evaluate u.txt gfo:20 --weighted --invariant 2")
    assert "triaxial" in run("evaluate u.txt --B 0,1,2", 2)
    np.savetxt("u.txt", [*u, (0, 0, 0)], "%.6f")
    assert "row 21 has length 0" in run("evaluate u.txt", 2)
