import re

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import SHAPE, D, haar, linear
from scipy.spatial.transform import Rotation

import gfo
from gfo import evaluate, powder


@pytest.mark.parametrize(
    ("b_values", "labels"),
    [
        ([0] + [100] * 6, [0] + [1] * 6),
        ([5, 1495, 1500, 2995, 3010], [0, 1, 1, 2, 2]),
        ([3010, 0, 990, 5, 2985, 1010], [2, 0, 1, 0, 2, 1]),
        ([1000], [0]),
    ],
)
def test_shells_by_rising_b(b_values, labels):
    assert powder.shells(linear(b_values)).tolist() == labels


def test_shapes_are_kept_apart_even_by_b_eta_alone():
    shapes = [(0.1, 0.3, 0.6), (0.2, 0.2, 0.6), (0, 0.5, 0.5), (1 / 3,) * 3, (0, 0, 1)]
    table = np.concatenate([oracles.tensors(haar(4, i), B) for i, B in enumerate(shapes)])
    for scale in (0.1, 1):
        labels = powder.shells(scale * table).reshape(5, 4)
        assert len(set(labels[:, 0])) == 5 and not np.ptp(labels, axis=1).any()
    rows = powder.describe(table[:8])
    assert_allclose(
        sorted((row.b_eta, row.b_delta) for row in rows), [(0, 0.4), (0.75, 0.4)], atol=1e-9
    )


def test_tolerance_can_be_set_and_a_ramp_is_flagged():
    assert powder.shells(linear([1000, 1080]), tolerance=0.1).tolist() == [0, 0]
    assert powder.shells(linear([1495, 1500]), tolerance=0, floor=0).tolist() == [0, 1]
    with pytest.warns(gfo.GFOWarning, match="small steps"):
        powder.shells(linear(np.arange(1000, 1400, 10)))


@pytest.mark.parametrize("order", ["C", "F"])
def test_average_with_mask_and_nan(triaxial_table, rng, order):
    b = np.trace(triaxial_table, axis1=1, axis2=2).round()
    data = np.asarray(rng.random((3, 4, 5, len(b))), order=order)
    data[1, 2, 3, np.flatnonzero(b == 3)[0]] = np.nan
    mask = rng.random((3, 4, 5)) > 0.3
    mask[1, 2, 3] = True
    expected = np.stack([data[..., b == value].mean(-1) for value in (0, 1, 3)], -1)
    found = powder.average(data, triaxial_table, mask=mask)
    assert_allclose(found, expected * mask[..., None])
    assert np.isnan(found).sum() == 1
    spoiled = np.isnan(powder.invariants(data, triaxial_table, 2)).any(axis=-1)
    assert np.argwhere(spoiled).tolist() == [[1, 2, 3, 2]]


def test_integers_do_not_overflow_and_weights_apply(linear_table, rng):
    assert_allclose(powder.average(np.full(25, 32000, np.int16), linear_table), 32000)
    w, data, labels = powder.weights(linear_table), rng.random(25), powder.shells(linear_table)
    assert_allclose(np.bincount(labels, w), 1)
    assert_allclose(powder.average(data, linear_table, weights=w), np.bincount(labels, w * data))


FLAT = oracles.tensors(
    Rotation.from_rotvec(np.outer(np.arange(30), (0, 0, np.pi / 30))).as_matrix(), (2, 0, 0)
)


@pytest.mark.parametrize("table", [linear([1000] * 3), np.tile(linear([1000]), (12, 1, 1)), FLAT])
def test_a_poor_shell_is_kept_with_a_word(table):
    with pytest.warns(gfo.GFOWarning, match="poor coverage"):
        assert_allclose(powder.average(np.arange(len(table)), table), [(len(table) - 1) / 2])


def test_coverage_is_judged_with_the_weights_and_against_brute_force():
    R = haar(30)
    btens = oracles.tensors(R, (0, 0, 2))
    with pytest.warns(gfo.GFOWarning, match="linear:2000, 30 volumes") as notes:
        powder.average(np.ones(30), btens)
    reported = float(re.search(r"error (\S+)%", str(notes[0].message))[1]) / 100
    assert oracles.cv(R, (0, 0, 2), D) / 3 < reported < oracles.cv(R, (0, 0, 2), D)
    powder.average(np.ones(30), btens, weights=powder.weights(btens))  # a warning would fail


def test_weights_mend_a_repulsion_set():
    R = gfo.load(44, "esr")
    btens = gfo.btensors(R, SHAPE)
    w = powder.weights(btens)
    assert oracles.cv(R, SHAPE, D, weights=w) < oracles.cv(R, SHAPE, D) / 5
    assert powder.noise_gain(w, btens) == pytest.approx([np.sqrt(44 * w @ w)])


def test_weights_without_an_snr_at_most_double_the_noise():
    close = gfo.as_matrices(
        np.tile(gfo.as_quaternions(haar(4)), (5, 1)) + 1e-3 * haar(20)[:, 0, [0, 1, 2, 0]]
    )
    btens = gfo.btensors(close, SHAPE)
    assert powder.noise_gain(powder.weights(btens), btens) <= 2


@pytest.mark.parametrize("snr", [3, 30, 300])
@pytest.mark.parametrize(("R", "B"), [(haar(15), 3 * SHAPE), (gfo.load(16, "esr"), (0, 0, 1))])
def test_weights_never_lose_to_the_plain_mean_in_expectation(R, B, snr):
    btens, (x, share) = gfo.btensors(R, B), np.polynomial.legendre.leggauss(5)

    def error(w, tissue):
        S, haar_weights = oracles.signals(btens, tissue, 11)
        return haar_weights @ (S @ w - haar_weights @ S @ w) ** 2 + w @ w / snr**2

    def expected(w):
        return share @ [[error(w, (a + 1, b + 1, 2)) for a in x] for b in x] @ share

    plain = np.full(len(R), 1 / len(R))
    assert expected(powder.weights(btens, snr=snr)) < expected(plain)
    own = powder.weights(btens, snr=snr, D=D)
    assert error(own, D) < min(error(plain, D), error(powder.weights(btens, snr=snr), D))


@pytest.mark.parametrize("B", [SHAPE, (2 / 3, 0, 1 / 3), (1, 0, 0), (0.5, 0, 0.5)])
@pytest.mark.filterwarnings("ignore:poor coverage")
def test_invariants_from_b_tensors_alone(B):
    R = oracles.haar(44)
    btens = gfo.btensors(R, B)
    S, w = oracles.signals(btens, D, 10)
    truth = evaluate.true_invariants(B, D, 2)[2]
    ours, paper = (
        powder.invariants(S, btens, 2, estimator=e)[:, 0, 2] for e in ("weighted", "paper")
    )
    assert abs(w @ ours / truth - 1) < 2e-3
    assert np.abs(ours - truth).max() < np.abs(paper - truth).max() / 10
    assert_allclose(evaluate.invariants(S, R, 2, estimator="weighted", B=B)[:, 2], ours)
    exact = gfo.btensors(gfo.designs.t_design(8), B)
    plain = powder.invariants(oracles.signals(exact, D, 4)[0], exact, 2, estimator="paper")
    assert_allclose(plain[:, 0, 2], truth, rtol=0.01)  # bands from 8 up still leak


@pytest.mark.parametrize("estimator", ["weighted", "paper"])
@pytest.mark.filterwarnings("ignore:poor coverage")
def test_undetermined_invariants_are_nan_and_excluded_ones_zero(estimator):
    R = gfo.load(12, edition=1)
    repeated = np.tile(gfo.btensors(R[:5], (0, 0, 2)), (6, 1, 1))
    table = np.concatenate([gfo.btensors(R, (0.1, 0.1, 0.1)), gfo.btensors(R, SHAPE), repeated])
    with pytest.warns(
        gfo.GFOWarning, match=r"S_3, S_4 in shell 1 \(.*12 volumes\); S_2, S_4 in shell 2"
    ):
        found = powder.invariants(np.ones(54), table, 4, estimator=estimator)
    assert np.argwhere(np.isnan(found)).tolist() == [[1, 3], [1, 4], [2, 2], [2, 4]]
    assert_allclose(found[0], [1, 0, 0, 0, 0])


def test_audit(linear_table):
    zero, _, high = powder.audit(linear_table, snr=30)
    members = linear_table[powder.shells(linear_table) == 2]
    assert high.cv == pytest.approx(oracles.cv(np.linalg.eigh(members)[1], (0, 0, 2), D), rel=1e-5)
    assert high.matched_cv < high.cv
    assert zero.cv == 0 and zero.noise_cv == pytest.approx(1 / 30 / np.sqrt(3))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"data": np.ones((4, 7))}, "7 volumes .* has 8"),
        ({"data": np.ones((4, 8)) + 0j}, "magnitude"),
        ({"mask": np.ones(3)}, "mask"),
        ({"weights": np.ones(3)}, "weights"),
        ({"labels": [0] * 7 + [2]}, "labels"),
        ({"btens": np.tile(np.eye(3), (8, 1, 1)) * 1000}, "s/mm²"),
        ({"btens": np.zeros((3, 3, 8))}, "MATLAB"),
    ],
)
def test_bad_arguments_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        powder.average(**{"data": np.ones((4, 8)), "btens": np.zeros((8, 3, 3)), **options})


def test_spread_against_the_harmonics_of_dipy():
    from dipy.reconst.shm import real_sh_descoteaux

    R = haar(30)
    u = R[:, :, 2]
    angle = np.degrees(np.arccos(np.abs(u @ u.T - np.eye(30)).max()))
    polar, azimuth = np.arccos(u[:, 2]), np.arctan2(u[:, 1], u[:, 0])
    fits = {
        L: np.linalg.cond(real_sh_descoteaux(L, polar, azimuth, legacy=False)[0]) for L in (2, 4, 6)
    }
    sphere, *others = powder.spread(
        np.concatenate([oracles.tensors(R, B) for B in [(0, 0, 2), (1, 1, 0), (0.1,) * 3]])
    )
    assert np.isnan(sphere.least_angle) and not sphere.conditions
    assert others == [(pytest.approx(angle), pytest.approx(fits))] * 2
    traces = np.einsum("jab,kac,gcb->gjk", R, R, oracles.HALF_TURNS).max(axis=0) - 3 * np.eye(30)
    (triaxial,) = powder.spread(oracles.tensors(R, SHAPE))
    assert triaxial.least_angle == pytest.approx(np.degrees(np.arccos((traces.max() - 1) / 2)))


@pytest.mark.parametrize(
    ("shapes", "ranks"),
    [
        (["LTE"], (7, 22, 28)),
        (["LTE", "STE"], (7, 23, 29)),
        (["LTE", "PTE"], (7, 28, 43)),
        (["LTE", "PTE", "0,1,2"], (7, 28, 55)),
        (["LTE", "PTE", "0,1,2", "STE"], (7, 28, 56)),
    ],
)
def test_ranks_follow_from_the_shapes_whatever_the_rounding(shapes, ranks):
    outline = gfo.protocol.outline([(shape, b, 60) for shape in shapes for b in (700, 2000)], b0=1)
    R = haar(len(outline))
    table = R @ outline.btens @ R.transpose(0, 2, 1)
    assert powder.ranks(table.round(4)) == ranks
    assert [np.linalg.matrix_rank(m, 1e-9) for m in oracles.monomials(table)] == list(ranks)


def test_a_shell_past_the_rank_of_its_kernel():
    R, B = haar(2500), (0, 0, 3)
    (row,) = powder.audit(oracles.tensors(R, B), effort=0.1)
    assert (
        row.weighted_cv < row.cv / 1000 and row.matched_cv < row.cv / 1000 and row.noise_gain < 1.2
    )
    S, _ = oracles.signals(oracles.tensors(R, B), D, 3)
    found = powder.invariants(S, oracles.tensors(R, B), 4)[:, 0]
    assert_allclose(
        found / evaluate.true_invariants(B, D, 4).clip(1e-9), [[1, 0, 1, 0, 1]] * len(S), atol=1e-4
    )
