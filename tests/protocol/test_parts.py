import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import gfo
from gfo import powder, protocol
from tests import oracles
from tests.protocol.samples import axes, cv, minimum_angle, repelling


def test_each_part_is_a_good_protocol():
    shells = ["linear:2000:60", ((0, 1, 2), 25), "spherical:1000:5"]
    scan = protocol.build(shells, b0=5, parts=2, leading_b0=2, effort=0.3, full_output=True)
    part = scan.fields["part"]
    assert (np.diff(part) >= 0).all() and np.bincount(part.astype(int)).tolist() == [48, 47]
    assert minimum_angle(axes(scan.btens[scan.shell == 0])) > 13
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
