import numpy as np
import pytest
from scipy.io import loadmat

import gfo
from gfo import protocol
from tests import oracles


def test_shells_take_their_times_to_the_xps(run):
    shells = [f"linear:1000:6:te={te},Δ={Delta}" for te in (0.06, 0.1) for Delta in (0.02, 0.04)]
    run(f"protocol {' '.join(shells)} --timing delta=0.01,TR=3 --b0 4 --sets shipped -o a_xps.mat")
    xps = loadmat("a_xps.mat", simplify_cells=True)["xps"]
    rows = np.transpose([xps[name] for name in ("a_ind", "te", "Delta", "delta", "tr")])
    expected = [(0.06, 0), (0.1, 0), (0.06, 0.02), (0.06, 0.04), (0.1, 0.02), (0.1, 0.04)]
    kinds, counts = np.unique(rows, axis=0, return_counts=True)
    assert kinds.tolist() == [[i, *times, 0.01, 3] for i, times in enumerate(expected, 1)]
    assert counts.tolist() == [2, 2, 6, 6, 6, 6]


def test_a_shell_s_own_time_wins():
    shells = [((0, 0, 1), 2, {"tm": 0.2}), ("planar", 1000, 2), ("planar", 1000, 2, "tm=0.3")]
    scan = gfo.protocol.outline(shells, timing={"tm": 0.1})
    assert np.array_equal(scan.timing["tm"], np.array([0.2, 0.1, 0.3])[scan.shell])


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("LTE:1000:6:te=80", "in seconds"),
        ("LTE:1000:6:echo=0.08", "no name of a time"),
        ("LTE:1000:6:te=0.08,TE=0.09", "twice"),
        ("LTE:1000:6:te=", "such as te=0.08"),
        ("LTE:1000:6:delta=0.04 --timing Delta=0.01", "swap"),
        ("LTE:1000:6:te=0.06 LTE:1000:6:te=0.09 --b0 1", "at least 2"),
        ("LTE:1000:6 --b0 1 --b0 2", "--b0 is given twice"),
    ],
)
def test_bad_times_name_the_cause(run, rest, cause):
    assert cause in run(f"protocol {rest} -o a.mat", 2)


def test_an_encoding_must_end_before_the_echo(run):
    line = f"protocol {oracles.WAVE_FILE}:2000:3:{{}} --duration 0.1 --effort 0.05 -o a.mat"
    assert "longer than its echo time" in run(line.format("te=0.05"), 2)
    run(line.format("te=0.05,tm=0.06"))
    with pytest.raises(ValueError, match=r"lasts 0\.07 s"):
        protocol.outline(["linear:1000:6:te=0.06,Delta=0.05,delta=0.02"])
    run("protocol STE:1000:3:te=0.05 --sets shipped -o b.mat")
    export = f"waveforms {oracles.WAVE_FILE} b.mat --duration 0.1 --no-match -o b.txt"
    assert "longer than its echo time" in run(export)
