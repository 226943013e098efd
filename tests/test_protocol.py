import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import SHAPE, D, haar
from scipy.io import loadmat

import gfo
from gfo import protocol


@pytest.mark.parametrize("sets", ["matched", "shipped"])
@pytest.mark.parametrize("N", range(1, 6))
def test_small_shells_build_and_export(N, sets, tmp_path):
    btens = protocol.build([((0, 0, 1), N)], b0=1, sets=sets, effort=0.1)
    assert_allclose(np.linalg.eigvalsh(btens), [(0, 0, 0)] + [(0, 0, 1)] * N, atol=1e-12)
    for format in ("xps", "text", "fsl", "mrtrix", "siemens", "philips"):
        file = gfo.io.write_btensors(tmp_path / format, btens, format=format)[0]
        shape = None if format in ("xps", "text") else "linear"
        assert_allclose(gfo.io.read_btensors(file, format=format, shape=shape), btens, atol=1e-5)


def test_rotations_carry_each_B_onto_its_volumes():
    encodings = [np.diag([2, 0, 1]), oracles.tensors(haar(1), (0, 0.2, 0.8))[0], np.eye(3) / 2]
    scan = protocol.build([(B, 14) for B in encodings], b0=2, effort=0.1, full_output=True)
    assert np.bincount(scan.shell + 1).tolist() == [2, 14, 14, 14]
    for index, B in enumerate(encodings):
        R = scan.rotations[scan.shell == index]
        assert_allclose(scan.btens[scan.shell == index], oracles.tensors(R, B), atol=1e-12)
    assert oracles.cv(scan.rotations[scan.shell == 0], (2, 0, 1), D) < oracles.cv(
        gfo.load(14), (0, 1, 2), D
    )


def test_shipped_sets_keep_their_cv_in_any_axis_order():
    R = protocol.build([((2, 0, 1), 20)], sets="shipped", edition=1, full_output=True).rotations
    assert oracles.cv(R, (2, 0, 1), D) == pytest.approx(
        oracles.cv(gfo.load(20, edition=1), (0, 1, 2), D)
    )


def test_shells_do_not_repeat_orientations():
    scan = protocol.build([((0, 0, b), 12) for b in (1, 2, 3)], sets="shipped", full_output=True)
    u = scan.rotations[:, :, 2]
    apart = np.degrees(np.arccos(np.abs(u @ u.T)[scan.shell[:, None] != scan.shell]))
    assert apart.min() > 6


def test_b0_and_the_highest_b_are_spread_evenly():
    shells = [((0, 0, b), N) for b, N in [(0.1, 8), (0.7, 12), (1.4, 24), (2, 60)]]
    for shells_in, b0 in ((shells, 6), ([(B, 68 - N) for B, N in shells], 0)):
        b = np.trace(protocol.build(shells_in, b0=b0, sets="shipped"), axis1=1, axis2=2).round(6)
        for value, slack in ((2, 1.5), (0, 1), (1.4, 2.5), (0.1, 2.5)):
            so_far = np.cumsum(b == value)
            assert np.abs(so_far - so_far[-1] * np.arange(1, len(b) + 1) / len(b)).max() <= slack
        assert (b[0] == 0) == bool(b0)


@pytest.mark.parametrize("sets", ["matched", "shipped"])
@pytest.mark.parametrize(
    ("B", "N"), [(SHAPE, 24), (3 * SHAPE, 24), (3 * SHAPE, 33), ((0, 0, 2), 44)]
)
def test_an_interrupted_shell_is_still_useful(B, N, sets, rng):
    S, w = oracles.signals(protocol.build([(B, N)], sets=sets, effort=0.2), D, 14)
    S -= w @ S

    def spread(order):
        return np.sqrt(w @ S[:, order[: N // 2]].mean(axis=1) ** 2)

    assert spread(np.arange(N)) < np.median([spread(rng.permutation(N)) for _ in range(60)]) / 2


@pytest.mark.parametrize(
    ("shells", "options", "cause"),
    [
        ([], {}, "pairs"),
        (((0, 1, 2), 12), {}, "pairs"),
        ([((0, 0, 1000), 12)], {}, "s/mm²"),
        ([((0, 0, 1), 0)], {}, "at least 1"),
        ([(1.0, 12)], {}, "three eigenvalues"),
        ([((0, 0, 1), 6)], {"b0": -1}, "b0"),
        ([((0, 0, 1), 6)], {"edition": 1}, "shipped"),
    ],
)
def test_bad_arguments_name_the_cause(shells, options, cause):
    with pytest.raises(ValueError, match=cause):
        protocol.build(shells, **options)


@pytest.mark.parametrize(
    "B", [(0, 0, 2), (2, 0, 0), (1, 0, 1), oracles.tensors(haar(1), (1, 1, 0))[0]]
)
def test_shipped_directions_serve_any_axis(B):
    R = protocol.build([(B, 30)], sets="shipped", full_output=True).rotations
    about_z = (
        (1, 1, 0) if np.linalg.matrix_rank(np.diag(B) if np.ndim(B) == 1 else B) == 2 else (0, 0, 2)
    )
    assert oracles.cv(R, B, D) == pytest.approx(
        oracles.cv(gfo.load(30, "linear"), about_z, D), rel=1e-3
    )


def test_a_size_that_is_not_shipped_is_made_under_one_bar(capsys):
    scan = protocol.build(
        ["linear:1000:131", "linear:2000:6"],
        sets="shipped",
        effort=0.3,
        progress=True,
        full_output=True,
    )
    R = scan.rotations[scan.shell == 0]
    assert oracles.cv(R, (0, 0, 1), D) < oracles.cv(gfo.designs.esr_s2(131), (0, 0, 1), D) / 30
    assert {line.split(":")[0] for line in capsys.readouterr().err.split("\r") if line.strip()} == {
        "protocol"
    }


def test_edition_1_still_gives_its_own_sets_to_linear_shells():
    R = protocol.build([((0, 0, 1), 20)], sets="shipped", edition=1, full_output=True).rotations
    assert oracles.cv(R, (0, 0, 1), D) == pytest.approx(
        oracles.cv(gfo.load(20, edition=1), (0, 0, 1), D)
    )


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


def test_each_timing_gets_a_series_with_references_of_its_own(run):
    shells = "LTE:1000:6:te=0.06 LTE:2000:6:te=0.06 LTE:1000:6:te=0.1 STE:1000:3:te=0.1"
    run(f"protocol {shells} --b0 6 --sets shipped --split -o a_xps.mat -o a.dvs")
    for name, te, weighted, references in (
        ("linear_te60", 0.06, 12, 3),
        ("linear_te100", 0.1, 6, 1),
        ("spherical_te100", 0.1, 3, 2),
    ):
        scan = gfo.io.read_protocol(f"a_{name}_xps.mat")
        is_zero = ~scan.btens.any(axis=(1, 2))
        assert set(scan.te) == {te} and is_zero[0]
        assert (is_zero.sum(), (~is_zero).sum()) == (references, weighted)
        assert np.allclose(gfo.io.read_btensors(f"a_{name}.dvs"), scan.btens, atol=1e-6)
