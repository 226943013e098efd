"""Shells that are designed together, parts, and the load on the scanner."""

import os
import time
import warnings
from itertools import combinations
from pathlib import Path

import joblib
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import D

import gfo
from gfo import powder, protocol
from gfo._support.sharing import share
from gfo.optimize import _directions, _joint

WAVE = Path(__file__).parents[1] / "examples/spherical_AB.txt"
#: A pair of pulses along x, with a trace of another encoding on y, as real linear waveforms have.
LOBES = np.repeat([0, 1, 0, -1, 0], [1, 20, 10, 20, 1])[:, None] * [0.05, 0, 0]
LOBES[1:21, 1] = np.repeat([2e-3, -2e-3], 10)


def axes(btens):
    return np.linalg.eigh(btens)[1][..., 2]


def least_angle(u):
    return np.degrees(np.arccos(np.abs(u @ u.T - np.eye(len(u))).max()))


def cv(btens, tissue=D):
    S, w = oracles.signals(btens, tissue)
    mean = S.mean(axis=1)
    return np.sqrt(w @ (mean - w @ mean) ** 2) / (w @ mean)


def repelling(N, b):
    return oracles.tensors(gfo.load(N, "esr-s2"), (0, 0, b))


@pytest.mark.parametrize("counts", [(30, 30, 30), (6, 15, 45)])
def test_shells_lie_far_apart_and_each_stays_good(counts):
    shells = [((0, 0, b), N) for b, N in enumerate(counts, 1)]
    scan = protocol.build(shells, effort=0.3, full_output=True)
    together = gfo.load(sum(counts), "esr-s2")[:, :, 2]
    assert least_angle(axes(scan.btens)) > 0.72 * least_angle(together)
    for shell, N in enumerate(counts):
        own, usual = scan.btens[scan.shell == shell], repelling(N, shell + 1)
        ours, theirs = oracles.spread(axes(own)), oracles.spread(axes(usual))
        assert ours[0] > 0.85 * theirs[0] and (ours[1] < 1.25 * theirs[1]).all()
        assert cv(own) < (0.75 if N >= 24 else 1.15) * cv(usual)


def test_linear_waveforms_and_planar_shells_join_the_design():
    shells = [((LOBES, 1e-3), 1000, 24), ((LOBES, 1e-3), 2000, 24), "planar:1000:24"]
    scan = protocol.build(shells, effort=0.3, full_output=True)
    u = np.where(
        (scan.shell == 2)[:, None], np.linalg.eigh(scan.btens)[1][..., 0], axes(scan.btens)
    )
    assert least_angle(u) > 12
    assert cv(scan.btens[scan.shell == 0]) < cv(repelling(24, 1))
    G = gfo.waveforms.encode(LOBES, 1e-3, scan[scan.shell == 0])
    assert_allclose(
        [gfo.waveforms.btensor(g, 1e-3) for g in G], scan.btens[scan.shell == 0], atol=2e-4
    )


def test_the_joint_cost_has_the_slope_that_it_states(rng):
    sets = [gfo.load(N, "linear")[:, :, 2] for N in (15, 28)]
    goals = [_directions.stick_weights(np.array([4.0]), _directions.bands(N))[0] for N in (15, 28)]
    spans = [slice(0, 15), slice(15, 43)]
    holds = [_joint._Hold.of(*one) for one in zip(spans, sets, goals, strict=True)]
    cost = _joint._Cost(holds, [np.arange(5, 30)])
    u, step = np.concatenate(sets) + 0.1 * rng.normal(size=(43, 3)), rng.normal(size=(43, 3))
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    step = 1e-7 * np.cross(u, step)
    change = cost(u + step, 1, 3)[0] - cost(u - step, 1, 3)[0]
    assert change == pytest.approx(2 * (cost(u, 1, 3)[1] * step).sum(), rel=1e-5)


@pytest.mark.parametrize("parts", [None, 2])
def test_shipped_sets_are_never_bent(parts):
    scan = protocol.build(
        ["LTE:1000:30", "LTE:2000:30"], sets="shipped", parts=parts, full_output=True
    )
    first = scan[: 60 // (parts or 1)]
    u, cited = axes(first.btens[first.shell == 1]), gfo.load(30 // (parts or 1), "linear")[:, :, 2]
    assert_allclose(*(np.sort(np.abs(x @ x.T).ravel()) for x in (u, cited)), atol=1e-12)


def test_helpers_change_no_result():
    shells = [((0, 1, 2), N) for N in range(20, 28)]
    assert np.array_equal(*(protocol.build(shells, effort=0.7, n_jobs=n) for n in (1, 2)))


@pytest.mark.skipif(joblib.cpu_count() < 2, reason="a helper needs a core")
def test_a_helper_takes_tasks_and_its_warnings_arrive(tmp_path):
    def task(main):
        if os.getpid() != main:
            warnings.warn("from a helper", gfo.GFOWarning, stacklevel=1)
            (tmp_path / "seen").touch()
        for _ in range(600):  # this process waits until the helper has had its turn
            time.sleep(0 if (tmp_path / "seen").exists() else 0.1)
        return os.getpid()

    task.__module__ = "os"
    with pytest.warns(gfo.GFOWarning, match="from a helper"):
        assert len(set(share(task, [(os.getpid(),)] * 2, 2, list))) == 2


def test_each_part_is_a_good_protocol():
    shells = ["linear:2000:60", ((0, 1, 2), 25), "spherical:1000:5"]
    scan = protocol.build(shells, b0=5, parts=2, leading_b0=2, effort=0.3, full_output=True)
    part = scan.fields["part"]
    assert (np.diff(part) >= 0).all() and np.bincount(part.astype(int)).tolist() == [48, 47]
    assert least_angle(axes(scan.btens[scan.shell == 0])) > 13
    for run in (scan[part == 0], scan[part == 1]):
        assert run.shell[:2].tolist() == [-1, -1] and run.shell[2] >= 0
        assert cv(run.btens[run.shell == 0]) < cv(repelling(30, 2)) / 2
        triaxial = run.btens[run.shell == 1]
        assert cv(triaxial) < cv(oracles.tensors(gfo.load(len(triaxial)), (0, 1, 2)))


@given(
    st.lists(st.integers(4, 40), min_size=1, max_size=4),
    st.integers(1, 4),
    st.integers(0, 3),
    st.integers(0, 9),
)
def test_parts_share_every_shell_evenly(counts, parts, leading, more):
    b0 = parts * max(leading, 1) + more
    shells = [((0, 0, b), N) for b, N in enumerate(counts, 1)]
    scan = protocol.outline(shells, b0=b0, leading_b0=leading, parts=parts)
    runs = [scan.shell[scan.fields["part"] == part] for part in range(parts)]
    sizes = np.array([np.bincount(run + 1) for run in runs])
    assert sizes.sum(axis=0).tolist() == [b0, *counts]
    assert np.ptp(sizes, axis=0).max() <= 1 and np.ptp(sizes.sum(axis=1)) <= 1
    assert {int(np.argmax(run >= 0)) for run in runs} == {leading}


def test_the_command_writes_a_table_for_each_part(run):
    shells = "LTE:1000:12:te=0.06 STE:1000:6:te=0.09 --b0 4 --parts 2 --sets shipped"
    run(f"protocol {shells} -o a_xps.mat")
    first, second = (gfo.io.read_protocol(f"a_part{part}_xps.mat") for part in (1, 2))
    assert [row.volumes for row in powder.describe(first + second)] == [2, 2, 6, 12]
    assert set(second.fields["part"]) == {1} and len(second) == 11
    run(f"protocol {shells} --split -o b.dvs")
    assert len(gfo.io.read_btensors("b_part2_linear_te60.dvs")) == 7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--parts 7", "fewer parts"),
        ("--parts 0", "at least 1"),
        ("--parts 3 --b0 2", "at least 3"),
        ("--parts 2 --b0 3 --leading-b0 2", "at least 4"),
        ("--leading-b0 1", "raise b0"),
        ("--b0 2 --leading-b0 0 --split", "starts with b = 0"),
        ("--max-gradient 0.08", "gradients are not known"),
        ("--max-gradient 80", "in T/m"),
    ],
)
def test_an_impossible_layout_names_the_cause(run, options, cause):
    assert cause in run(f"protocol LTE:1000:6 {options} -o a.mat", 2)


@pytest.mark.parametrize("sets", ["matched", "shipped"])
def test_the_highest_shell_is_kept_off_the_axes(sets):
    btens = protocol.build(["LTE:1000:30", "LTE:3000:12"], sets=sets, effort=0.2)
    peak = btens.diagonal(0, 1, 2).max()
    turned = [(R @ btens @ R.T).diagonal(0, 1, 2).max() for R in oracles.haar(500)]
    assert peak <= min(turned) and 3 / peak > 1.2


def test_a_b_out_of_reach_is_refused_before_the_search(run, monkeypatch):
    line = f"protocol {WAVE}:{{}}:8 --duration 0.1 --max-gradient 0.02 --effort 0.1 -o a_xps.mat"
    with monkeypatch.context() as patch:
        patch.setattr("gfo.protocol._sets.make", None)
        message = run(line.format(2000), 2)
    factor = float(message.split("Scale b by ")[1].split()[0])
    assert "note" not in run(line.format(2000 * factor))
    run(f"waveforms {WAVE} a_xps.mat --duration 0.1 --max-gradient 0.02 -o a.txt")


def test_pulses_are_held_to_the_limit():
    # By Stejskal and Tanner, 80 mT/m on one axis gives b = 1222 s/mm² with these times.
    options = {"timing": "delta=0.01,Delta=0.03", "max_gradient": 0.08, "effort": 0.2}
    btens = protocol.build(["linear:1450:12"], **options)
    assert btens.diagonal(0, 1, 2).max() <= 1.222
    for b in (1800, 3000):
        with pytest.raises(ValueError, match=f"shell linear:{b}:12 .* Scale b by") as error:
            protocol.build([f"linear:{b}:12"], **options)
        factor = float(str(error.value).split("Scale b by ")[1].split()[0])
        assert factor * b == pytest.approx(1222, abs=4)


@pytest.mark.parametrize("parts", [2, 3])
def test_divided_shells_average_far_better_than_chance(parts, rng):
    table = np.concatenate([np.zeros((7, 3, 3)), repelling(60, 1), repelling(90, 3)])
    part = protocol.divide(table, parts)
    assert part[:7].tolist() == [volume % parts for volume in range(7)]
    for shell in (slice(7, 67), slice(67, None)):
        own, N = table[shell], len(table[shell]) // parts
        chance = np.median([cv(own[rng.permutation(len(own))[:N]]) for _ in range(9)])
        for number in range(parts):
            assert (part[shell] == number).sum() == N
            assert cv(own[part[shell] == number]) < chance / 3


def test_the_best_of_all_subsets_is_found():
    table = oracles.tensors(oracles.haar(12), (0, 1, 2))
    S, w = oracles.signals(table, D)
    S -= w @ S
    variances = {rows: w @ S[:, rows].mean(axis=1) ** 2 for rows in combinations(range(12), 5)}
    chosen = np.flatnonzero(protocol.divide(table, [5 / 12], D=D) == 0)
    assert tuple(chosen) == min(variances, key=variances.get)


def test_a_subset_keeps_a_reference_and_counts_dropped_volumes(run):
    table = np.concatenate([np.zeros((3, 3, 3)), repelling(30, 1)])
    gfo.io.write_btensors("all.bval", table)
    run("divide all.bval --shares 0.2 --drop 1 -o short.bval")
    subset, rest = (np.loadtxt(f"short_part{n}_volumes.txt", int, delimiter=",") for n in (1, 2))
    assert sorted([1, *subset, *rest]) == list(range(33)) and len(subset) == 7
    assert_allclose(gfo.io.read_btensors("short_part1.bval"), table[subset], atol=1e-8)
    assert not table[subset[0]].any()


@pytest.mark.parametrize(
    ("parts", "cause"),
    [(0, "at least 1"), (0.5, "pass a list"), ([1, -1], "above zero"), (9, "empty")],
)
def test_bad_parts_name_the_cause(parts, cause):
    with pytest.raises(ValueError, match=cause):
        protocol.divide(repelling(6, 1), parts)


def test_a_part_that_lacks_a_shell_gets_a_warning():
    with pytest.warns(gfo.GFOWarning, match="no volume of shell 0"):
        protocol.divide(np.concatenate([np.zeros((1, 3, 3)), repelling(12, 1)]), 2)
