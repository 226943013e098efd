import numpy as np
import pytest
from numpy.testing import assert_allclose

from gfo import evaluate as E
from tests import oracles
from tests.evaluate.samples import TRIAXIAL
from tests.oracles import SHAPE, haar


def test_band_powers():
    R = haar(11)
    assert_allclose(E.band_powers(R, 9), [oracles.band_power(R, l) for l in range(10)], atol=1e-12)
    plain = [oracles.band_power(R, l, symmetric=False) for l in range(5)]
    assert_allclose(E.band_powers(R, 4, symmetry=None), plain)
    S, w = oracles.signals(np.diag(SHAPE)[None], TRIAXIAL)
    parseval = E.signal_band_powers(SHAPE, TRIAXIAL, 16) @ (2 * np.arange(17) + 1)
    assert parseval == pytest.approx(w @ S[:, 0] ** 2, rel=1e-12)


@pytest.mark.parametrize(("b", "paper"), [(1, (6.3, 10.7)), (3, (7.4, 7.9))])
def test_sobolev_fits_of_the_paper(b, paper):
    assert E.sobolev_fit(b * SHAPE) == pytest.approx(paper, abs=0.1)
