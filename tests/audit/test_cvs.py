import numpy as np
import pytest

from gfo import powder, protocol
from tests import oracles
from tests.oracles import D


def test_audit(linear_table):
    zero, _, high = powder.audit(linear_table, snr=30)
    members = linear_table[powder.shells(linear_table) == 2]
    assert high.cv == pytest.approx(oracles.cv(np.linalg.eigh(members)[1], (0, 0, 2), D), rel=1e-5)
    new = protocol.build([((0, 0, 2), 14), ((0, 0, 0.7), 8)])
    assert powder.audit(new)[1].cv <= high.matched_cv < 1.25 * high.cv
    assert zero.cv == 0 and zero.noise_cv == pytest.approx(1 / 30 / np.sqrt(3))
