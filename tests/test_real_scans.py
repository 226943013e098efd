"""Gradient deviations, noise, lost data and grids, on tissues that are no nodes of any prior."""

from functools import cache
from pathlib import Path

import nibabel as nib
import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import haar, save_image

import gfo
from gfo import Protocol, io, powder

WHITE = ((0.5, (0, 0, 2.3)), (0.4, (0.55, 0.65, 1.7)), (0.1, (3, 3, 3)))
TISSUES = [((1, oracles.D),), ((1, (0.3, 0.6, 1.7)),), ((1, (0.8, 0.8, 0.8)),), WHITE]
SCAN = gfo.protocol.build(["LTE:1000:30", "LTE:2000:30", "LTE:3000:60"], b0=4, sets="shipped")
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
    assert_allclose(
        powder.estimate(data[:5], SCAN, [(0, 0, 3)], snr=100, deviation=L[:5]), exact, rtol=1e-6
    )


def test_deviations_too_wide_for_one_polynomial_are_split(monkeypatch):
    monkeypatch.setattr("gfo.powder._deviation._MAX_DEGREE", 2)
    L = np.linspace(-0.2, 0.2, 2000)[:, None, None] * np.diag([1, 0.8, 0.5])
    data, some = signals(SCAN, WHITE, 2000, L), slice(None, None, 111)
    found = powder.estimate(data, SCAN, "linear:2000", snr=100, deviation=L)
    assert_allclose(
        found[some],
        powder.estimate(data[some], SCAN, "linear:2000", snr=100, deviation=L[some]),
        rtol=1e-3,
    )


@pytest.mark.parametrize("tissue", TISSUES)
def test_a_cartesian_grid(tissue):
    q = np.mgrid[-5:6, -5:6, -5:6].reshape(3, -1).T
    q = q[((q * q).sum(axis=1) <= 25) & (q @ [121, 11, 1] >= 0)]
    grid = q[:, :, None] * q[:, None] * 4 / 25
    found = powder.estimate(signals(grid, tissue), grid, [(0, 0, b) for b in (1, 2, 3)], snr=100)
    assert len(grid) == 258 and max(error(found[:, b - 1], b, tissue) for b in (1, 2, 3)) < 0.005


def test_estimate_and_weights_are_one_estimator():
    btens, D = oracles.tensors(gfo.load(30, "esr"), (0, 1, 2)), [(0.2, 1, 2), (0, 0, 2)]
    found = powder.estimate(np.ones(30), btens, (0, 1, 2), snr=80, D=D, full_output=True)
    assert_allclose(
        found.weights[:, 0] / found.weights.sum(), powder.weights(btens, snr=80, D=D), atol=1e-6
    )
    squares = [
        w @ (S @ found.weights[:, 0] - w @ S[:, 0]) ** 2
        for S, w in (oracles.signals(btens, d) for d in D)
    ]
    power = sum(gfo.evaluate.true_average((0, 1, 2), d) ** 2 for d in D)
    assert found.error[0] == pytest.approx(np.sqrt(sum(squares) / power), rel=1e-3)


def test_many_volumes_are_spanned_by_some(monkeypatch):
    btens = np.linspace(0, 3, 700)[:, None, None] * oracles.tensors(haar(700), (0, 0, 1))
    whole = powder.estimate(signals(btens, WHITE), btens, "LTE:2000", snr=50)
    monkeypatch.setattr("gfo.powder._moments._RANK", 450)
    assert_allclose(
        powder.estimate(signals(btens, WHITE), btens, "LTE:2000", snr=50), whole, rtol=1e-3
    )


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
    assert error(found[:, 3], 3, tissue) < rest / 4 and np.array_equal(found[:, :3], whole[:, :3])
    estimated = powder.estimate(data, SCAN, "linear:3000", snr=200, exclude=lost)
    assert_allclose(
        estimated, powder.estimate(data[:, ~lost], SCAN[~lost], "linear:3000", snr=200), rtol=1e-6
    )


def test_each_pattern_of_loss_is_solved_once(monkeypatch, rng):
    data, patterns = signals(SCAN, WHITE, 60), rng.random((3, 124)) < [[0], [0.05], [0.05]]
    kind, solved, of_rest = rng.integers(3, size=60), [], gfo.evaluate._estimators.Weighted.of_rest
    expected = [powder.invariants(data, SCAN, 2, exclude=pattern) for pattern in patterns]
    assert_allclose(
        expected[1],
        powder.invariants(data[:, ~patterns[1]], SCAN[~patterns[1]], 2),
        rtol=0.02,
        atol=1e-12,
    )
    monkeypatch.setattr(
        "gfo.evaluate._estimators.Weighted.of_rest", lambda *a: solved.append(1) or of_rest(*a)
    )
    found = powder.invariants(data, SCAN, 2, exclude=patterns[kind])
    assert_allclose(found, np.array(expected)[kind, np.arange(60)])
    assert 2 <= len(solved) <= 2 * 4


def test_too_little_is_nan_with_a_warning():
    exclude = np.zeros((3, 124), bool)
    exclude[1, np.flatnonzero(TOP)[4:]] = exclude[2] = True
    with pytest.warns(gfo.GFOWarning, match="too few volumes of shell 0, 1, 2, 3"):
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
        ({"deviation": np.zeros((3, 9))}, "deviation has shape"),
        ({"deviation": np.full((3, 3), np.nan)}, "NaN"),
        ({"exclude": np.zeros(7, bool)}, "exclude has shape"),
        ({"exclude": [3, 17]}, "boolean"),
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
    L = rng.uniform(-0.04, 0.04, (120, 3, 3))  # in scanner axes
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
            run(
                f"average dwi.nii.gz {table} --grad-dev grad_dev.nii.gz --snr 100 -o m.nii "
                "--overwrite"
            )
            assert error(nib.load("m.nii").get_fdata()[..., 3], 3, TISSUES[0]) < 0.0015
    run(
        "average dwi.nii.gz scanner.npy --axes bvec --grad-dev grad_dev.nii.gz --snr 100 -o "
        "wrong.nii"
    )
    assert error(nib.load("wrong.nii").get_fdata()[..., 3], 3, TISSUES[0]) > 0.01
    assert "--axes" in run(
        "average dwi.nii.gz scanner.npy --grad-dev grad_dev.nii.gz --snr 9 -o n.nii", 2
    )
    assert "--snr" in run("average dwi.nii.gz dwi.bval --grad-dev grad_dev.nii.gz -o n.nii", 2)


def test_the_command_gives_what_arrays_give(run, monkeypatch, rng):
    monkeypatch.setattr("gfo.io._images.corrected._SAMPLES", 1)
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
    assert "inside the mask" in run(line + " --invariants 2", 2)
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


def test_a_few_dozen_deviations_are_solved_exactly_and_reported(rng):
    L = rng.uniform(-0.04, 0.04, (45, 3, 3))
    found = powder.estimate(
        signals(SCAN, WHITE, 45, L), SCAN, "LTE:3000", snr=100, deviation=L, full_output=True
    )
    assert (
        error(found.values, 3, WHITE) < 0.002 and 1 < found.noise_gain < 1.5 and found.error > 1e-4
    )
