import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import powder
from tests import oracles
from tests.powder.simulation import GREY, SCAN, SIX, TISSUES, TOP, WHITE, error, isotropic, signals


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=-2))


def deviations(rng, size=0.05):
    """Half are all too weak or too strong, and half have nine independent entries."""
    L = rng.uniform(-size, size, (200, 3, 3))
    L[:100] = L[:100, :1, :1] * np.eye(3)
    return L


@pytest.mark.parametrize("tissue", TISSUES)
def test_a_deviation_for_each_voxel(tissue, rng):
    L = rng.uniform(-0.05, 0.05, (200, 3, 3))
    data = signals(SCAN, tissue, L=L)
    found = powder.estimate(data, SCAN, [(0, 0, 3)], snr=150, deviation=L, full_output=True)
    assert error(found.values, 3, tissue) < error(data[:, TOP].mean(axis=1), 3, tissue) / 10
    assert found.noise_gain < 1.5 and found.error < 0.005
    played = (np.eye(3) + L[:5, None]) @ SCAN @ (np.eye(3) + L[:5, None]).swapaxes(2, 3)
    exact = [
        powder.estimate(row, table, [(0, 0, 3)], snr=150)
        for row, table in zip(data, played, strict=False)
    ]
    assert_allclose(found.values[:5], exact, rtol=1e-3)


def test_a_deviation_is_undone_in_tissue_and_water_and_does_no_harm_elsewhere(rng):
    L, perfused = deviations(rng), ((0.1, (20,) * 3), (0.9, (0.8,) * 3))
    tissues = (WHITE, GREY, isotropic(2), isotropic(3), perfused)
    data, perfect = (np.array([signals(SCAN, t, L=one) for t in tissues]) for one in (L, 0))
    true = powder.invariants(perfect, SCAN, 2)[..., 1:, :]
    plain, ours = (
        powder.invariants(data, SCAN, 2, deviation=one)[..., 1:, :] - true
        for one in (None, L[None])
    )
    gain = rms(plain[..., 0]) / rms(ours[..., 0])
    assert gain[:2].min() > 10 and gain[2, :2].min() > 5
    assert (rms(plain[:2, ..., 2]) / rms(ours[:2, ..., 2])).min() > 5
    assert (np.abs(ours) - np.abs(plain))[..., 0].max() < 1e-3


def test_shapes_that_fit_no_one_gaussian_model(rng):
    shells = [(shape, b, 12) for shape in ("LTE", "PTE", "STE") for b in (200, 700, 1400)]
    scan, L = gfo.protocol.build(shells, b0=2, sets="shipped"), deviations(rng)
    D = np.where(np.ptp(np.linalg.eigvalsh(scan), axis=1) < 1e-6, 0.9, 0.3)
    b = np.einsum("nij,vjk,nik->nv", np.eye(3) + L, scan, np.eye(3) + L)
    true = powder.average(np.exp(-D * scan.trace(0, 1, 2)), scan)
    plain, ours = (powder.average(np.exp(-D * b), scan, deviation=x) - true for x in (None, L))
    assert (np.abs(ours) - np.abs(plain)).max() < 1e-3 and (rms(ours) < rms(plain) / 3)[1:].all()


@pytest.mark.filterwarnings("ignore:poor coverage")
def test_an_uneven_shell_gets_what_true_gradients_would_give(rng):
    scan, L = oracles.linear(np.repeat([0, 1000, 2000], [2, 20, 20])), deviations(rng, 0.02)
    w = rng.uniform(0.5, 2, 42)
    true = powder.average(signals(scan, WHITE), scan, weights=w)
    plain, ours = (
        powder.average(signals(scan, WHITE, L=L), scan, weights=w, deviation=x) - true
        for x in (None, L)
    )
    assert (rms(ours[100:]) < rms(plain[100:]) / 10)[1:].all()


def test_large_deviations_and_the_warning_beyond_them():
    scan, L = SCAN[~TOP], np.linspace(-0.15, 0.15, 200)[:, None, None] * np.diag([1, 0.8, 0.5])
    data = signals(scan, WHITE, L=L)
    with pytest.warns(gfo.GFOWarning, match="only partly corrected in shell 2"):
        assert error(powder.average(data, scan, deviation=L)[:, 2], 2, WHITE) < 0.005
    with pytest.warns(gfo.GFOWarning, match=r"gradient nonlinearity is only partly.* shell 0"):
        powder.average(np.ones(6), SIX, deviation=-0.4 * np.eye(3))


def test_a_deviation_keeps_the_noise_s_share_of_the_invariants_right(rng):
    scan, L = SCAN[~TOP], -0.05 * np.eye(3)
    clean = signals(scan, isotropic(0.8), 1, L)
    data = clean + 0.01 * rng.normal(size=(20_000, 64))
    raw, ours = (
        powder.invariants(data, scan, 2, deviation=L, sigma=sigma, noise="gaussian")[:, 1:, 2] ** 2
        for sigma in (None, 0.01)
    )
    share = np.where(ours > 0, raw - ours, np.nan)
    assert_allclose(np.nanmean(share, axis=0), 4 / 5 * raw.mean(axis=0), rtol=0.02)
