import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import powder
from tests.powder.simulation import SCAN, TISSUES, TOP, WHITE, error, signals


@pytest.mark.parametrize("tissue", [TISSUES[0], TISSUES[1], WHITE])
def test_excluded_volumes(tissue):
    data, lost = signals(SCAN, tissue), np.isin(np.arange(124), np.flatnonzero(TOP)[[4, 21, 47]])
    rest = error(data[:, TOP & ~lost].mean(axis=1), 3, tissue)
    whole, data[:, lost] = powder.average(data, SCAN), np.nan
    found = powder.average(data, SCAN, exclude=lost)
    assert error(found[:, 3], 3, tissue) < rest / 2.5
    assert_allclose(found[:, :3], whole[:, :3], rtol=1e-12)
    assert np.array_equal(powder.average(data, SCAN, exclude=np.flatnonzero(lost)), found)
    estimated = powder.estimate(data, SCAN, "linear:3000", snr=200, exclude=lost)
    assert_allclose(
        estimated, powder.estimate(data[:, ~lost], SCAN[~lost], "linear:3000", snr=200), rtol=1e-6
    )


def test_each_pattern_of_loss_is_solved_once(monkeypatch, rng):
    data, patterns = signals(SCAN, WHITE, 60), rng.random((3, 124)) < [[0], [0.05], [0.05]]
    kind, solved, solve = rng.integers(3, size=60), [], gfo.powder._outliers.Predictor.solve
    expected = [powder.invariants(data, SCAN, 2, exclude=pattern) for pattern in patterns]
    assert_allclose(expected[1], expected[0], rtol=0.03, atol=1e-12)
    monkeypatch.setattr(
        "gfo.powder._outliers.Predictor.solve", lambda *a: solved.append(1) or solve(*a)
    )
    found = powder.invariants(data, SCAN, 2, exclude=patterns[kind])
    assert_allclose(found, np.array(expected)[kind, np.arange(60)])
    assert len(solved) == 2


def test_other_shells_lend_no_level(rng):
    data, lost = signals(SCAN, WHITE), np.flatnonzero(TOP)[:9]
    shifted = data + rng.normal(size=4)[powder.shells(SCAN)] * ~TOP
    first, second = (powder.average(x, SCAN, exclude=lost)[:, 3] for x in (data, shifted))
    assert_allclose(first, second, rtol=1e-5)


def test_repeats_that_lost_one_give_the_mean_of_the_rest(rng):
    data, btens = rng.uniform(90, 110, 20), np.tile(np.diag([0.655, 0.665, 0.68]), (20, 1, 1))
    assert_allclose(powder.average(data, btens, exclude=[4]), np.delete(data, 4).mean(), rtol=1e-6)
    found = powder.average([200, 100, 100, 100], 0 * btens[:4], weights=[0, 1, 1, 1], exclude=[3])
    assert_allclose(found, 100, rtol=1e-6)


@pytest.mark.parametrize("b", [1, 2, 3])
def test_an_excluded_cone_is_nan(b):
    btens = SCAN[TOP] * b / 3
    with pytest.warns(gfo.GFOWarning, match="too bunched.*NaN"):
        assert np.isnan(powder.average(np.ones(60), btens, exclude=btens[:, 2, 2] > b / 2))


def test_an_excluded_shell_does_not_spoil_the_correction_of_others():
    L, lost = -0.04 * np.eye(3), powder.shells(SCAN) == 2
    with pytest.warns(gfo.GFOWarning, match="too few volumes of shell 2"):
        found = powder.average(signals(SCAN, WHITE, L=L), SCAN, exclude=lost, deviation=L)
    assert np.isnan(found[:, 2]).all() and error(found[:, 3], 3, WHITE) < 0.005


def test_too_little_is_nan_with_a_warning():
    exclude = np.zeros((3, 124), bool)
    exclude[1, np.flatnonzero(TOP)[4:]] = exclude[2] = True
    with pytest.warns(gfo.GFOWarning, match="too few volumes of shell 0 .*shell 3"):
        found = powder.average(np.ones((3, 124)), SCAN, exclude=exclude)
    assert np.isnan(found).tolist() == [[False] * 4, [False] * 3 + [True], [True] * 4]
    with pytest.warns(gfo.GFOWarning, match="NaN there"):
        found = powder.estimate(np.ones((3, 124)), SCAN, "LTE:1000", snr=50, exclude=exclude)
    assert np.isnan(found[:, 0]).tolist() == [False, False, True]
