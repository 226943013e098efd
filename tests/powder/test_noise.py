import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import powder
from tests import oracles
from tests.powder.simulation import SCAN, TISSUES, TOP, WHITE, isotropic, magnitude, signals, truth


@pytest.mark.parametrize("b", [3, 6])
@pytest.mark.parametrize("tissue", [TISSUES[0], TISSUES[2], WHITE])
def test_the_noise_floor(b, tissue, rng):
    btens = SCAN[TOP] * b / 3
    data = magnitude(np.tile(signals(btens, tissue, 1), (20_000, 1)), 1 / 30, rng)
    plain, ours = (
        powder.average(data, btens, sigma=sigma)[:, 0] - signals(btens, tissue, 1).mean()
        for sigma in (None, 1 / 30)
    )
    assert abs(ours.mean()) < plain.mean() / 4 and ours.std() < 1.5 * plain.std()


def test_strong_signals_gaussian_noise_and_blank_voxels_are_left_alone(rng):
    data = np.array([rng.uniform(900, 1000, 124), np.zeros(124)])
    assert_allclose(powder.average(data, SCAN, sigma=[2, 2]), powder.average(data, SCAN), rtol=1e-5)
    data = rng.normal(size=(3, 124))
    assert np.array_equal(
        powder.average(data, SCAN, sigma=1, noise="gaussian"), powder.average(data, SCAN)
    )
    with pytest.warns(gfo.GFOWarning, match="no magnitude"):
        powder.average(data, SCAN, sigma=1)


@pytest.mark.parametrize("noise", ["rician", "gaussian"])
def test_the_noise_s_share_of_the_invariants(noise, rng):
    btens, fibre = SCAN[TOP] * 2 / 3, TISSUES[0]
    clean = 0.05 * signals(btens, fibre, 1) + 0.95 * truth(2, fibre)
    clean, sigma = np.tile(clean, (20_000, 1)), 1 / 30
    data = (
        magnitude(clean, sigma, rng)
        if noise == "rician"
        else clean + sigma * rng.normal(size=clean.shape)
    )
    true = 0.05 * gfo.evaluate.true_invariants((0, 0, 2), oracles.D, 4)[2::2]
    raw, ours = (
        powder.invariants(data, btens, 4, snr=30, sigma=s, noise=noise).mean(axis=0)[0, 2::2] / true
        - 1
        for s in (None, sigma)
    )
    assert raw[1] > 0.5 and np.abs(ours).max() < 0.1


def test_data_whose_floor_is_gone(rng):
    clean = np.concatenate([signals(SCAN, WHITE), signals(SCAN, isotropic(3), 20)])
    with pytest.warns(gfo.GFOWarning, match="below the floor"):
        powder.average(magnitude(clean, 0.003, rng), SCAN, sigma=0.03)
    noisy = magnitude(np.tile(clean, (50, 1, 1)), 0.03, rng)
    for kept_its_floor in (noisy, noisy.mean(axis=0)):
        powder.average(kept_its_floor, SCAN, sigma=0.03)


def test_voxels_with_no_sigma_are_not_corrected(rng):
    data = magnitude(signals(SCAN, WHITE, 3), 0.05, rng)
    with pytest.warns(gfo.GFOWarning, match="0 or NaN in 2 of 3 voxels"):
        found = powder.invariants(data, SCAN, 2, sigma=[0, np.nan, 0.05])
    assert_allclose(found[:2], powder.invariants(data[:2], SCAN, 2))
    assert_allclose(found[2], powder.invariants(data[2], SCAN, 2, sigma=0.05))
