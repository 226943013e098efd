import numpy as np
import pytest

import gfo
from tests import oracles
from tests.oracles import SHAPE, D


def test_plan_meets_its_target_with_few_rotations():
    plan = gfo.plan((0, 1, 2), 0.01, snr=30, effort=0.3, full_output=True)
    assert plan.N <= 22 and plan.tried[plan.N - 1] > 0.01
    assert oracles.cv(plan.rotations, (0, 1, 2), D) <= plan.cv * (1 + 1e-6) <= 0.01
    assert plan.limit == "noise" and "Noise, not rotation" in str(plan)


def test_plan_for_a_given_tissue_and_its_warning():
    with pytest.warns(gfo.GFOWarning, match="Noise, not rotation"):
        R = gfo.plan([SHAPE, (0, 0, 1)], 0.02, D=D, snr=5, effort=0.2)
    assert max(oracles.cv(R, B, D) for B in (SHAPE, (0, 0, 1))) <= 0.02
    quiet = gfo.plan(SHAPE, 0.02, D=D, snr=1e4, effort=0.2, full_output=True)
    assert quiet.limit == "rotation"
    assert quiet.noise == pytest.approx(1e-4 / np.sqrt(quiet.N) / 0.409172, rel=1e-4)
    assert len(gfo.plan((1, 1, 1), 1e-6)) == 1
    with pytest.raises(ValueError, match="fraction"):
        gfo.plan(SHAPE, 1)


def test_a_hopeless_target_is_refused_without_a_search(monkeypatch):
    monkeypatch.setattr("gfo.optimize._problem.Problem.of", None)
    with pytest.raises(ValueError, match="raise the target"):
        gfo.plan((0, 3, 6), 1e-9)
