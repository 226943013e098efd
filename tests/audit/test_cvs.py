import numpy as np
import pytest

from gfo import powder
from tests import oracles
from tests.oracles import D


def test_audit(linear_table):
    zero, _, high = powder.audit(linear_table, snr=30)
    members = linear_table[powder.shells(linear_table) == 2]
    assert high.cv == pytest.approx(oracles.cv(np.linalg.eigh(members)[1], (0, 0, 2), D), rel=1e-5)
    assert high.matched_cv < high.cv
    assert zero.cv == 0 and zero.noise_cv == pytest.approx(1 / 30 / np.sqrt(3))
