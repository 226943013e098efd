"""Gradient deviations, noise, lost data and grids, on tissues that are no nodes of any prior."""

import warnings
from functools import cache
from pathlib import Path

import nibabel as nib
import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import haar, save_image
from scipy.io import loadmat

import gfo
from gfo import Protocol, io, powder

WHITE = ((0.5, (0, 0, 2.3)), (0.4, (0.55, 0.65, 1.7)), (0.1, (3, 3, 3)))
GREY = ((0.3, (0, 0, 1.9)), (0.7, (0.9, 0.95, 1.0)))
TISSUES = [((1, oracles.D),), ((1, (0.3, 0.6, 1.7)),), ((1, (0.8, 0.8, 0.8)),), WHITE]
SCAN = gfo.protocol.build(["LTE:1000:30", "LTE:2000:30", "LTE:3000:60"], b0=4, sets="shipped")
SIX = oracles.tensors(gfo.load(6, "esr-s2"), (0, 0, 1))
TOP = powder.shells(SCAN) == 3


def signals(btens, tissue, count=200, L=0):
    F = np.eye(3) + L
    turned = [
        (share, F.swapaxes(-1, -2) @ oracles.tensors(haar(count), D) @ F) for share, D in tissue
    ]
    return sum(share * np.exp(-np.einsum("gij,vij->gv", D, btens)) for share, D in turned)


@cache
def truth(b, tissue):
    pairs = [(share, oracles.signals(np.diag([0, 0, b])[None], D, 16)) for share, D in tissue]
    return sum(share * weights @ S[:, 0] for share, (S, weights) in pairs)


def error(found, b, tissue):
    return np.sqrt(np.mean((found / truth(b, tissue) - 1) ** 2))


def magnitude(values, sigma, rng):
    return np.hypot(
        values + sigma * rng.normal(size=values.shape), sigma * rng.normal(size=values.shape)
    )


@pytest.mark.parametrize("tissue", TISSUES)
def test_a_deviation_for_each_voxel(tissue, rng):
    L = rng.uniform(-0.05, 0.05, (200, 3, 3))
    data = signals(SCAN, tissue, L=L)
    found = powder.estimate(data, SCAN, [(0, 0, 3)], snr=100, deviation=L, full_output=True)
    assert error(found.values, 3, tissue) < error(data[:, TOP].mean(axis=1), 3, tissue) / 10
    assert found.noise_gain < 1.5 and found.error < 0.005
    played = (np.eye(3) + L[:5, None]) @ SCAN @ (np.eye(3) + L[:5, None]).swapaxes(2, 3)
    exact = [
        powder.estimate(row, table, [(0, 0, 3)], snr=100)
        for row, table in zip(data, played, strict=False)
    ]
    assert_allclose(found.values[:5], exact, rtol=1e-3)


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=-2))


def deviations(rng, size=0.05):
    """Half are all too weak or too strong, and half have nine independent entries."""
    L = rng.uniform(-size, size, (200, 3, 3))
    L[:100] = L[:100, :1, :1] * np.eye(3)
    return L


def isotropic(D):
    return ((1, (D,) * 3),)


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
    with pytest.warns(gfo.GFOWarning, match=r"deviation \(--grad-dev\) is only partly.* shell 0"):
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


@pytest.mark.parametrize("tissue", TISSUES)
def test_a_cartesian_grid(tissue):
    q = np.mgrid[-5:6, -5:6, -5:6].reshape(3, -1).T
    q = q[((q * q).sum(axis=1) <= 25) & (q @ [121, 11, 1] >= 0)]
    grid = q[:, :, None] * q[:, None] * 4 / 25
    found = powder.estimate(signals(grid, tissue), grid, [(0, 0, b) for b in (1, 2, 3)], snr=100)
    assert len(grid) == 258 and max(error(found[:, b - 1], b, tissue) for b in (1, 2, 3)) < 0.005


def test_estimate_and_weights_are_one_estimator(monkeypatch):
    monkeypatch.setattr("gfo.tissues._families.any_tissue", list)
    btens, D = oracles.tensors(gfo.load(30, "esr"), (0, 1, 2)), [(0.2, 1, 2), (0, 0, 2)]
    with warnings.catch_warnings(action="ignore"):  # that prior alone serves no other tissue
        found = powder.estimate(np.ones(30), btens, (0, 1, 2), snr=80, D=D, full_output=True)
    assert_allclose(
        found.weights[:, 0] / found.weights.sum(), powder.weights(btens, snr=80, D=D), atol=1e-6
    )


@pytest.mark.parametrize("target", [1.5, 2.5, 3.5])
def test_the_reported_error_is_that_of_tissues_outside_the_prior(target):
    data = np.array([signals(SCAN, tissue) for tissue in (*TISSUES, GREY)])
    found = powder.estimate(data, SCAN, (0, 0, target), snr=100, full_output=True)
    true = np.array([truth(target, tissue) for tissue in (*TISSUES, GREY)])
    measured = np.sqrt(np.mean((found.values[..., 0].T - true) ** 2) / np.mean(true**2))
    assert 0.5 < found.error[0] / measured < 2


def test_a_narrow_D_neither_harms_an_estimate_nor_flatters_it():
    scan, D = 2.5 * SCAN, [(0.1, 0.1, 0.5)]
    fixed = ((0.6, (0.05, 0.05, 0.6)), (0.3, (0.3,) * 3), (0.1, (1,) * 3))
    usual, own = (
        powder.estimate(signals(scan, fixed), scan, "LTE:4000", snr=100, D=one, full_output=True)
        for one in (None, D)
    )
    assert error(own.values, 4, fixed) < max(error(usual.values, 4, fixed), own.error[0])
    assert own.error > 0.8 * usual.error
    # Where it does worse on the user's tissue than on ours, that is what is reported.
    data, fast = signals(SCAN, isotropic(9)), (9, 9, 9)
    with pytest.warns(gfo.GFOWarning, match="cannot support"):
        found = powder.estimate(data, SCAN, "LTE:500", snr=100, D=fast, full_output=True)
    assert found.error[0] == pytest.approx(error(found.values, 0.5, isotropic(9)), rel=1e-3)


def test_many_volumes_are_spanned_by_some(monkeypatch):
    btens = np.linspace(0, 3, 700)[:, None, None] * oracles.tensors(haar(700), (0, 0, 1))
    data = signals(btens, WHITE)
    spanned = powder.estimate(data, btens, "LTE:2000", snr=50)
    monkeypatch.setattr("gfo.powder._moments._BATCH", 700)
    assert_allclose(powder.estimate(data, btens, "LTE:2000", snr=50), spanned, rtol=1e-4)


def test_an_excluded_shell_is_reported_as_if_it_were_never_scanned():
    found, data = [], signals(SCAN, WHITE)
    for values, btens, lost in ((data, SCAN, TOP), (data[:, ~TOP], SCAN[~TOP], None)):
        with pytest.warns(gfo.GFOWarning, match=r"cannot support target 0 \(LTE:3000\)"):
            found.append(
                powder.estimate(values, btens, "LTE:3000", snr=100, exclude=lost, full_output=True)
            )
    for name in ("values", "error", "noise_gain"):
        assert_allclose(getattr(found[0], name), getattr(found[1], name))
    some = np.outer(np.arange(200) == 7, TOP & (np.arange(124) > 30))
    whole, partly = (
        powder.estimate(data, SCAN, "LTE:3000", snr=100, exclude=lost, full_output=True)
        for lost in (None, some)
    )
    assert partly.error > 2 * whole.error and partly.noise_gain > 1.5 * whole.noise_gain


@pytest.mark.parametrize("target", ["linear:7000", "spherical:2000", (0, 1, 1)])
def test_a_target_that_the_data_cannot_support(target):
    with pytest.warns(gfo.GFOWarning, match="cannot support target 1 "):
        powder.estimate(np.ones(124), SCAN, ["linear:2500", target], snr=50)


def test_echo_times_never_mix():
    scan = Protocol(SCAN, timing={"te": 0.06}) + Protocol(SCAN, timing={"te": 0.1})
    one, B = signals(SCAN, WHITE, 3), np.diag([0, 0, 1.5])
    targets = Protocol([B, B], timing={"te": [0.1, 0.06]})
    found = powder.estimate(np.hstack([one, one / 4]), scan, targets, snr=60)
    assert_allclose(found, powder.estimate(one, SCAN, B, snr=60) * [0.25, 1])
    for wrong, cause in (
        (B, "differ in te"),
        (Protocol([B], timing={"te": 0.08}), "no volume has the timing"),
    ):
        with pytest.raises(ValueError, match=cause):
            powder.estimate(np.ones(248), scan, wrong, snr=60)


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


@pytest.mark.parametrize("tissue", [TISSUES[0], TISSUES[1], WHITE])
def test_lost_volumes(tissue):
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
    kind, solved, solve = rng.integers(3, size=60), [], gfo.powder._loss.Filler.solve
    expected = [powder.invariants(data, SCAN, 2, exclude=pattern) for pattern in patterns]
    assert_allclose(expected[1], expected[0], rtol=0.03, atol=1e-12)
    monkeypatch.setattr("gfo.powder._loss.Filler.solve", lambda *a: solved.append(1) or solve(*a))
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
def test_a_lost_cone_is_nan(b):
    btens = SCAN[TOP] * b / 3
    with pytest.warns(gfo.GFOWarning, match="too bunched.*NaN"):
        assert np.isnan(powder.average(np.ones(60), btens, exclude=btens[:, 2, 2] > b / 2))


def test_a_lost_shell_does_not_spoil_the_correction_of_others():
    L, lost = -0.04 * np.eye(3), powder.shells(SCAN) == 2
    with pytest.warns(gfo.GFOWarning, match="too few volumes of shell 2"):
        found = powder.average(signals(SCAN, WHITE, L=L), SCAN, exclude=lost, deviation=L)
    assert np.isnan(found[:, 2]).all() and error(found[:, 3], 3, WHITE) < 0.005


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


def test_too_little_is_nan_with_a_warning():
    exclude = np.zeros((3, 124), bool)
    exclude[1, np.flatnonzero(TOP)[4:]] = exclude[2] = True
    with pytest.warns(gfo.GFOWarning, match="too few volumes of shell 0 .*shell 3"):
        found = powder.average(np.ones((3, 124)), SCAN, exclude=exclude)
    assert np.isnan(found).tolist() == [[False] * 4, [False] * 3 + [True], [True] * 4]
    with pytest.warns(gfo.GFOWarning, match="NaN there"):
        found = powder.estimate(np.ones((3, 124)), SCAN, "LTE:1000", snr=50, exclude=exclude)
    assert np.isnan(found[:, 0]).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": [1, -1, 0], "mask": [1, 1, 0]}, r"1 voxels inside the mask, first at \(1,\)"),
        ({"sigma": np.ones(4)}, "grid"),
        ({"deviation": np.eye(3) * 1.02}, r"I \+ L"),
        ({"deviation": np.zeros((3, 9))}, "column by column"),
        ({"deviation": np.full((3, 3), np.nan)}, "NaN"),
        ({"exclude": np.zeros(7, bool)}, "exclude has shape"),
        ({"exclude": np.zeros(7, int)}, "exclude has shape"),
        ({"exclude": [3, 124]}, "names volume 124"),
        ({"exclude": np.full((3, 124), 2)}, "boolean"),
        ({"noise": "poisson"}, "noise"),
        ({"snr": 0}, "snr"),
        ({"targets": "linear:2"}, "ms/µm²"),
        ({"targets": (0, 0, 2000)}, "s/mm²"),
    ],
)
def test_bad_input_names_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        powder.estimate(np.ones((3, 124)), SCAN, **{"targets": (0, 0, 2), "snr": 50, **options})


GRID = (6, 5, 4)


def test_grad_dev_in_RAS_and_LAS_and_in_scanner_axes(run, rng):
    """One head in one magnet, stored in two ways."""
    L = rng.uniform(-0.025, 0.025, (120, 3, 3))  # in scanner axes
    data = signals(SCAN, TISSUES[0], 120, L).reshape(*GRID, -1)
    flip = np.diag([-1, 1, 1])  # either way, the x of a .bvec points left
    nine = (flip @ L @ flip).swapaxes(1, 2).reshape(*GRID, 9)
    io.write_btensors(["scanner.b", "scanner.npy"], SCAN)
    for sign in (1, -1):
        affine = np.diag([2.0 * sign, 2, 2, 1])
        io.write_btensors("dwi.bval", SCAN, affine=affine, overwrite=True)
        save_image("dwi.nii.gz", data[::sign], affine)
        save_image("grad_dev.nii.gz", nine[::sign], affine)
        for table in ("dwi.bval", "scanner.b", "scanner.npy --axes scanner"):
            run(f"average dwi.nii.gz {table} --grad-dev grad_dev.nii.gz -o m.nii --overwrite")
            assert error(nib.load("m.nii").get_fdata()[..., 3], 3, TISSUES[0]) < 0.001
    run(
        "average dwi.nii.gz scanner.npy --axes bvec --grad-dev grad_dev.nii.gz --snr 100 -o "
        "wrong.nii"
    )
    assert error(nib.load("wrong.nii").get_fdata()[..., 3], 3, TISSUES[0]) > 0.006
    assert "--axes" in run(
        "average dwi.nii.gz scanner.npy --grad-dev grad_dev.nii.gz --snr 9 -o n.nii", 2
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_tortoise_s_deviation_is_in_plain_voxel_axes(run, rng, sign):
    L, affine = rng.uniform(-0.02, 0.02, (120, 3, 3)), np.diag([2.0 * sign, 2, 2, 1])
    scan, voxel = SCAN[~TOP], np.diag([sign, 1, 1])
    L[0] = 0
    nine = (np.eye(3) + voxel @ L @ voxel).swapaxes(1, 2).reshape(*GRID, 9)
    nine[0, 0, 0] = 0  # outside its mask
    io.write_btensors("dwi.bval", scan, affine=affine)
    save_image("dwi.nii", signals(scan, TISSUES[0], 120, L).reshape(*GRID, -1), affine)
    save_image("dev.nii", nine, affine)
    line = "average dwi.nii dwi.bval --grad-dev dev.nii -o m.nii --overwrite"
    assert "--grad-dev-format tortoise" in run(line, 2)
    assert "note" not in run(f"{line} --grad-dev-format tortoise")
    true = powder.average(signals(scan, TISSUES[0], 120), scan)
    assert_allclose(nib.load("m.nii").get_fdata().reshape(120, 3), true, rtol=0.002)
    save_image("dev.nii", L.reshape(*GRID, 9), affine)
    assert "L alone" in run(f"{line} --grad-dev-format tortoise", 2)


def test_the_command_gives_what_arrays_give(run, monkeypatch, rng):
    monkeypatch.setattr("gfo.io._images.slabs._SAMPLES", 1)
    grid = (9, 8, 5)
    data = magnitude(signals(SCAN, WHITE, 360), 0.03, rng).reshape(*grid, -1)
    sigma, mask, slices = (
        rng.uniform(0.02, 0.04, grid),
        rng.random(grid) > 0.2,
        rng.random((124, 5)) < 0.02,
    )
    exclude = np.broadcast_to(slices.T, data.shape)
    for name, values in {
        "dwi": data,
        "sigma": sigma * mask,
        "mask": mask * 1.0,
        "lost": exclude * 1.0,
    }.items():
        save_image(f"{name}.nii.gz", values)
    np.savetxt(
        "dwi.eddy_outlier_map",
        slices,
        "%d",
        header="One row per scan, one column per slice.",
        comments="",
    )
    io.write_btensors("dwi.bval", SCAN)
    line = "average dwi.nii.gz dwi.bval --sigma sigma.nii.gz --snr 30 --overwrite -o m.nii.gz"
    options = {"sigma": sigma, "mask": mask, "exclude": exclude, "snr": 30}
    assert "not corrected for noise" in run(line + " --invariants 2")
    for lost in ("lost.nii.gz", "dwi.eddy_outlier_map"):
        run(f"{line} --mask mask.nii.gz --exclude {lost} --invariants 4")
        assert_allclose(
            nib.load("m.nii.gz").get_fdata(), powder.average(data, SCAN, **options), atol=1e-6
        )
        maps = [nib.load(f"m_S{l}.nii.gz").get_fdata() for l in (2, 4)]
        assert_allclose(
            np.stack(maps, -1), powder.invariants(data, SCAN, 4, **options)[..., 2::2], atol=1e-6
        )
    run(
        "average dwi.nii.gz dwi.bval --sigma 0.03 --snr 30 --exclude 5,9-10 --drop 2 --target "
        "LTE:1500 --target LTE:0 -o t.nii"
    )
    kept = np.arange(124) != 2
    lost = np.isin(np.arange(124), [5, 9, 10])[kept]
    expected = powder.estimate(
        data[..., kept], SCAN[kept], ["LTE:1500", "LTE:0"], snr=30, sigma=0.03, exclude=lost
    )
    assert_allclose(nib.load("t.nii").get_fdata(), expected, atol=1e-6)
    assert Path("t.bval").read_text() == "1500 0\n"
    save_image("sigma.nii.gz", sigma[1:])
    assert "another grid" in run(line + " --invariants 2", 2)
    assert "exclude has 1 volumes" in run(
        "average dwi.nii.gz dwi.bval --exclude mask.nii.gz -o n.nii", 2
    )


def test_targets_are_repeated_for_each_echo_time(run):
    one = signals(SCAN, WHITE, 1)[0]
    oracles.save_xps("a_xps.mat", np.tile(SCAN, (2, 1, 1)), te=np.repeat([0.1, 0.06], 124))
    save_image("a.nii", np.concatenate([one / 4, one]))
    assert "error" in run("average a.nii a_xps.mat --target linear:2500 --snr 100 -o m.nii")
    assert_allclose(
        nib.load("m.nii").get_fdata().ravel(), np.array([1, 0.25]) * truth(2.5, WHITE), rtol=0.005
    )


def test_repeated_options_all_count_or_are_each_for_a_series(run, rng):
    scan, grid = SCAN[~TOP], (3, 2, 4)
    data = magnitude(signals(scan, WHITE, 24), 0.03, rng).reshape(*grid, 64)
    parts, lost = (slice(40), slice(40, None)), rng.random((64, 4)) < 0.03
    for name, part in zip("ab", parts, strict=True):
        save_image(f"{name}.nii", data[..., part])
        io.write_btensors(f"{name}.npy", scan[part])
    np.savetxt("a.eddy_outlier_map", lost[:40], "%d")
    save_image("b_lost.nii", np.broadcast_to(lost[40:].T, (*grid, 24)).astype("u1"))
    save_image("sigma.nii", np.full(grid, 0.02))
    Path("list.txt").write_text("3\n50\n")
    line = "average a.nii a.npy b.nii b.npy -o m.nii --overwrite"
    run(
        f"{line} --sigma 0.03 --sigma sigma.nii --exclude a.eddy_outlier_map --exclude '7 17' "
        "--exclude b_lost.nii --exclude list.txt --exclude 21"
    )
    lost[[3, 7, 17, 21, 50]] = True
    sigma = np.repeat([0.03, 0.02], [40, 24])
    expected = powder.average(data, scan, sigma=sigma, exclude=lost.T[None, None])
    assert_allclose(nib.load("m.nii").get_fdata(), expected, atol=1e-6)
    for flags, cause in (
        ("--sigma 1 --sigma 2 --sigma 3", "3 times for 2 series"),
        ("--sigma 1 --sigma 0", "positive"),
        ("--exclude b_lost.nii", "one for each series"),
        ("--exclude 64", "names volume 64"),
        ("--mask sigma.nii --mask b_lost.nii", "--mask is given twice"),
    ):
        assert cause in run(f"{line} {flags}", 2)


def test_followed_series_stay_apart_and_keep_their_index(run):
    btens, s_ind = np.tile([0 * SIX[0], *SIX], (2, 1, 1)), np.repeat([1, 2], 7)
    oracles.save_xps("a_xps.mat", btens, s_ind=s_ind)
    save_image("a.nii", np.exp(-btens.trace(0, 1, 2) * 1.02 * np.repeat([1, 0.6], 7)))
    save_image("dev.nii", (1.02**0.5 - 1) * np.eye(3).ravel())
    run("average a.nii a_xps.mat --follow s_ind --grad-dev dev.nii --axes bvec -o m.nii")
    assert_allclose(nib.load("m.nii").get_fdata().ravel(), np.exp([0, 0, -1, -0.6]), rtol=0.008)
    assert loadmat("m_xps.mat", simplify_cells=True)["xps"]["s_ind"].tolist() == [1, 2, 1, 2]


def test_b0_serves_every_diffusion_time_but_those_never_mix():
    scan = Protocol(
        [0 * SIX[0], *SIX, *SIX], timing={"Delta": np.repeat([0, 0.02, 0.04], [1, 6, 6])}
    )
    D, L = np.repeat([0, 1, 0.6], [1, 6, 6]), -0.03 * np.eye(3)
    found = powder.average(np.exp(-D * 0.97**2), scan, deviation=L)
    alone = powder.average(np.exp(-D * 0.97**2)[:7], scan[:7], deviation=L)
    assert_allclose(found[:2], alone)
    assert (np.abs(np.log(found[1:]) / [-1, -0.6] - 1) < (1 - 0.97**2) / 3).all()
    assert_allclose(powder.estimate(np.exp(-D), scan, scan[[7]], snr=100), np.exp(-0.6), rtol=0.002)


def test_old_maps_are_mentioned(run):
    io.write_btensors("a.npy", SCAN)
    save_image("a.nii", np.ones(124))
    line = "average a.nii a.npy -o m.nii.gz --overwrite --invariants"
    assert "note" not in run(f"{line} 4")
    assert "m_S4.nii.gz: left from an earlier run" in run(f"{line} 2")
