import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gfo
from gfo import powder, protocol
from tests import oracles
from tests.protocol.samples import axes, cv, minimum_angle, repelling


def test_each_part_is_a_good_protocol_if_the_parts_come_first():
    shells = ["linear:2000:60", ((0, 1, 2), 25), "spherical:1000:5"]
    scan = protocol.build(
        shells, b0=5, parts=2, favour="parts", leading_b0=2, effort=0.3, full_output=True
    )
    part = scan.fields["part"]
    assert (np.diff(part) >= 0).all() and np.bincount(part.astype(int)).tolist() == [48, 47]
    assert minimum_angle(axes(scan.btens[scan.shell == 0])) > 13
    for run in (scan[part == 0], scan[part == 1]):
        assert run.shell[:2].tolist() == [-1, -1] and run.shell[2] >= 0
        assert cv(run.btens[run.shell == 0]) < cv(repelling(30, 2)) / 2
        triaxial = run.btens[run.shell == 1]
        assert cv(triaxial) < cv(oracles.tensors(gfo.load(len(triaxial)), (0, 1, 2)))


def test_small_parts_that_come_first_still_lie_far_apart():
    btens = protocol.build(["linear:2000:30"], parts=2, favour="parts", effort=0.3)
    assert minimum_angle(axes(btens)) > 0.7 * minimum_angle(axes(repelling(30, 2)))
    assert max(cv(btens[:15]), cv(btens[15:])) <= 1.05 * cv(repelling(15, 2))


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


@pytest.mark.parametrize(("N", "b", "parts", "gain"), [(60, 2, 2, 4), (25, 3, 2, 1), (36, 1, 3, 1)])
def test_the_whole_shell_comes_first(N, b, parts, gain):
    scan = protocol.build([((0, 0, b), N)], parts=parts, effort=0.5, full_output=True)
    usual = repelling(N, b)
    (angle, conditions), of_usual = (oracles.spread(axes(table)) for table in (scan.btens, usual))
    assert cv(scan.btens) <= cv(usual)
    assert angle >= 0.85 * of_usual[0] and (conditions <= 1.4 * of_usual[1]).all()
    one_run = protocol.build([((0, 0, b), N)], effort=0.5)
    divided = protocol.divide(one_run, parts)
    ours = max(cv(scan.btens[scan.fields["part"] == part]) for part in range(parts))
    assert gain * ours <= max(cv(one_run[divided == part]) for part in range(parts))


@pytest.mark.parametrize("sets", ["matched", "shipped"])
def test_a_triaxial_shell_loses_nothing_to_its_parts(sets):
    shells, options = [((0, 1, 2), 20)], {"sets": sets, "effort": 0.2}
    in_parts = protocol.build(shells, parts=2, **options)
    assert cv(in_parts) == pytest.approx(cv(protocol.build(shells, **options)), rel=1e-3)


def test_two_runs_are_judged_together_and_a_part_is_called_one(run):
    line = "protocol linear:1000:30 linear:2000:30 --parts 2 --b0 2 --effort 0.2"
    printed = run(f"{line} -o r.b -o r.dvs -o r.mat").splitlines()
    first, second = (gfo.io.read_protocol(f"r_part{part}.mat") for part in (1, 2))
    high = [run.btens[run.shell == 1] for run in (first, second)]
    whole, noise, worst_part = map(float, printed[3].split()[-3:])
    assert whole == pytest.approx(cv(np.concatenate(high)), rel=0.01)
    assert whole <= cv(repelling(30, 2)) and worst_part == pytest.approx(
        max(map(cv, high)), rel=0.01
    )
    S, haar = oracles.signals(high[0][:1], oracles.D)
    assert noise == pytest.approx(1 / (30 * np.sqrt(30) * haar @ S[:, 0]), rel=0.01)
    for suffix in ("b", "dvs", "mat"):
        verdict = run(f"evaluate --join r_part1.{suffix} r_part2.{suffix}").splitlines()[-1]
        assert verdict.startswith("Keep this table") and "part" not in verdict
        verdict = run(f"evaluate r_part2.{suffix}").splitlines()[-1]
        assert "part 2 of a scan" in verdict and "Replace" not in verdict


@pytest.mark.parametrize("name", ["r.bval", "tensor4.dat", "r[1]_xps.mat"])
def test_parts_that_are_left_over_get_a_note(run, name):
    line = f"protocol LTE:1000:18 --sets shipped -o {name} --overwrite --parts"
    assert "note" not in run(f"{line} 3") + run(f"{line} 3")
    assert re.search(r"note: \S*part3\S*: left from an earlier run", run(f"{line} 2"))
