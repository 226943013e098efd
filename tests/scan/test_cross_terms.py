"""Shells whose b-value varies with the direction, as on preclinical scanners."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gfo
from gfo import powder
from tests import oracles


def table(b, u):
    return np.asarray(b)[:, None, None] / 1000 * u[:, :, None] * u[:, None]


def with_cross_term(b, u, spread, seed=0):
    along = u @ oracles.haar(1, seed)[0, 0]
    return b * (1 + spread * along / np.abs(along).max())


def directions(N, seed=0):
    return gfo.load(N, "esr-s2")[:, :, 2] @ oracles.haar(1, seed + 1)[0]


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from([12, 16, 30, 60]), min_size=1, max_size=3),
    st.floats(0.01, 0.12),
    st.sampled_from(["once", "twice", "both senses"]),
    st.sampled_from([0, 3]),
    st.integers(0, 999),
)
def test_such_a_shell_is_one_shell_without_an_option_or_a_note(sizes, spread, runs, decimals, seed):
    tables, expected = [table([19, 19], np.eye(3)[:2])], [0, 0]
    for shell, (b, N) in enumerate(zip((700, 1300, 2400), sizes, strict=False), 1):
        u = directions(N, seed + shell) * np.random.default_rng(seed).choice((-1, 1), (N, 1))
        u = {"once": u, "twice": np.vstack([u, u]), "both senses": np.vstack([u, -u])}[runs]
        tables.append(table(with_cross_term(b, u, spread, seed).round(decimals), u))
        expected += [shell] * len(u)
    assert powder.shells(np.concatenate(tables)).tolist() == expected


@pytest.mark.filterwarnings("ignore::gfo.GFOWarning")
@pytest.mark.parametrize("same_directions", [False, True])
@pytest.mark.parametrize(("second", "spread"), [(1100, 0.005), (1200, 0.01), (1180, 0.03)])
def test_two_near_shells_stay_two(second, spread, same_directions):
    u, v = directions(30), directions(30, 0 if same_directions else 5)
    shells = [table(with_cross_term(b, w, spread), w) for b, w in ((1000, u), (second, v))]
    assert powder.shells(np.concatenate(shells)).tolist() == [0] * 30 + [1] * 30


@pytest.mark.filterwarnings("ignore::gfo.GFOWarning")
def test_a_ladder_that_repeats_its_directions_is_not_one_shell():
    u = np.eye(3)
    ladder = [table(with_cross_term(b, u, 0.004), u) for b in (800, 850, 900, 950, 1000)]
    assert powder.shells(np.concatenate(ladder)).tolist() == np.repeat(np.arange(5), 3).tolist()


@pytest.mark.filterwarnings("ignore::gfo.GFOWarning")
def test_a_finer_tolerance_still_divides_such_a_shell():
    u = directions(30)
    assert powder.shells(table(with_cross_term(1000, u, 0.1), u), tolerance=0.001).max() > 5


def test_its_cv_is_that_of_each_volume_s_own_b():
    u = directions(30)
    btens = table(with_cross_term(1000, u, 0.1), u)
    S, haar = oracles.signals(btens, oracles.D)
    mean = haar @ S.mean(axis=1)
    (row,) = powder.audit(btens)
    assert row.cv == pytest.approx(np.sqrt(haar @ (S.mean(axis=1) - mean) ** 2) / mean, rel=1e-3)


def test_every_doubtful_place_is_named_and_one_option_settles_them_all():
    btens = oracles.linear([310] * 3 + [330] * 3 + [2000] * 3 + [2090] * 3)
    with pytest.warns(gfo.GFOWarning) as notes:
        powder.shells(btens)
    (note,) = (str(note.message) for note in notes)
    assert "310 to 330" in note and "2000 to 2090" in note and "more" not in note
    tolerance = float(note.split("tolerance=")[1].split()[0])
    assert powder.shells(btens, tolerance=tolerance).tolist() == [0] * 6 + [1] * 6


def count(btens):
    return powder.shells(btens).max() + 1


@pytest.mark.parametrize(("b", "N", "step"), [(1000, 60, 5), (3000, 6, 0.1), (700, 30, 5)])
def test_such_a_shell_may_be_rounded_or_have_few_directions(b, N, step):
    u = directions(N)
    rounded = step * np.round(with_cross_term(b, u, 0.06) / step)
    assert count(table(rounded, u)) == 1


def test_a_spherical_shell_may_have_a_b_for_each_rotation_of_its_waveform():
    b = with_cross_term(1, directions(30), 0.08)
    assert count(b[:, None, None] * np.eye(3) / 3) == 1


def test_a_cross_term_that_follows_the_sign_of_the_gradient_leaves_one_shell():
    u = directions(120) * np.resize([1, -1], (120, 1))
    b = with_cross_term(1000, u, 0.025)
    assert count(table(b + 10 * np.sign(b - 1000), u)) == 1


def test_a_few_repeated_directions_leave_one_shell(rng):
    u = directions(30)[np.arange(35) % 30]
    assert count(table(with_cross_term(1000, u, 0.08) + rng.normal(0, 1, 35), u)) == 1


@pytest.mark.filterwarnings("ignore::gfo.GFOWarning")
@pytest.mark.parametrize("each", [1, 6])
def test_a_ladder_with_new_directions_at_each_step_is_not_one_shell(each):
    typed, computed = np.arange(900, 1101, 40), np.geomspace(900, 1100, 6)
    b = np.repeat(typed if each == 1 else computed, each)
    assert count(table(b, directions(len(b)))) == 6


@pytest.mark.filterwarnings("ignore::gfo.GFOWarning")
def test_a_ladder_is_known_by_its_directions_after_motion_correction(rng):
    u = np.tile(directions(6), (4, 1)) + rng.normal(0, 0.012, (24, 3))
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    b = with_cross_term(np.repeat([850, 900, 950, 1000], 6), u, 0.004)
    assert count(table(b, u)) == 4


@pytest.mark.filterwarnings("ignore::gfo.GFOWarning")
def test_no_stretch_of_a_ramp_with_a_b_for_each_direction_is_taken_for_such_a_shell():
    b = np.geomspace(700, 3000, 45) * (1 + 0.002 * np.sin(np.arange(45)))
    assert count(table(b, directions(45))) == 45
    b = np.geomspace(700, 1100, 14)
    assert count(table(b, directions(14))) == 14


def test_such_a_shell_is_found_below_one_that_has_a_single_b():
    u = directions(30)
    assert count([*table(with_cross_term(700, u, 0.1), u), *table([2000] * 30, u)]) == 2
