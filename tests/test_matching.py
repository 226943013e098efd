"""Sets matched to a waveform, and the way from there to the scanner's files."""

import re
from pathlib import Path

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import haar

import gfo
from gfo import Prior, evaluate, io, waveforms
from gfo.cost import gfo_cost
from gfo.tissues import Cylinder, Mixture, Spheroid

SOURCE = Path(__file__).parents[1] / "examples/spherical_AB.txt"
FRAME = haar(1, 5)[0]


def brute_cv(G, dt, radius=5):
    """Turn the cylinder's axis over the sphere."""
    turns, weights = oracles.grid(9)
    signals = [Cylinder(radius, axis=axis).signal(G, dt).mean() for axis in turns[::18, :, 2]]
    return np.sqrt(np.cov(signals, aweights=weights[::18], ddof=0)) / np.average(
        signals, weights=weights[::18]
    )


def turned(g, R):
    return g @ R.transpose(0, 2, 1)


@pytest.mark.parametrize(
    ("B", "symmetry"), [((2 / 3,) * 3, "none"), ((0, 1, 1), "C2"), ((2, 0, 0), "axial")]
)
@pytest.mark.parametrize("frame", [np.eye(3), FRAME])
def test_the_cost_is_the_squared_cv_in_any_frame(sampled, B, symmetry, frame):
    dt, R = sampled[1], haar(7)
    g = waveforms.reshape(*sampled, B) @ frame.T
    prior, expected = Prior.from_waveform(g, dt, D=Cylinder(5)), brute_cv(turned(g, R), dt)
    # One radius is a stick under one tensor, which has D2. Two differ in their axes.
    assert prior.symmetry == ("axial" if symmetry == "axial" else "D2")
    assert Prior.from_waveform(g, dt, D=[Cylinder(3), Cylinder(9)]).symmetry == symmetry
    assert gfo_cost(R, prior=prior) == pytest.approx(expected**2, rel=1e-3)
    assert evaluate.cv(R, (g, dt), Cylinder(5)) == pytest.approx(expected, rel=1e-3)
    found = gfo.optimize(7, prior=prior, effort=0.1, full_output=True)
    assert found.cost == pytest.approx(gfo_cost(found, prior=prior), rel=1e-3)
    assert brute_cv(turned(g, found.rotations), dt) < expected / 4


def test_several_waveforms_and_any_tissue(sampled):
    (g, dt), R = sampled, haar(6)
    tissues = [
        Mixture([(1, Cylinder(4)), (1, Spheroid(3, 8, axis=(1, 1, 0))), (1, (0.2, 0.9, 1.5))]),
        lambda G: np.exp(-50 * G[:, 20, 2] ** 2 - G[:, 9, 0]),
    ]
    pairs = [(g, dt), (g[:, ::-1] * [1, 0.5, 0.2], 0.8 * dt)]
    squares = [evaluate.cv(R, pair, tissue) ** 2 for pair in pairs for tissue in tissues]
    prior = Prior.from_waveform(*zip(*pairs, strict=True), D=tissues)
    assert gfo_cost(R, prior=prior) == pytest.approx(np.mean(squares), rel=1e-4)
    assert evaluate.variance(R, pairs[0], tissues[1]) / evaluate.true_average(
        pairs[0], tissues[1]
    ) ** 2 == pytest.approx(squares[1], rel=1e-4)


@pytest.mark.parametrize(
    ("symmetry", "signal"),
    [
        ("none", lambda R: np.exp(R[:, 0, 1] + 0.5 * R[:, 2, 2] - 0.3 * R[:, 1, 0] ** 2)),
        ("C2", lambda R: np.exp(R[:, 0, 2] + R[:, 1, 0] ** 2 + R[:, 2, 0] * R[:, 2, 1])),
        ("D2", lambda R: np.exp(-(R[:, 2, 0] ** 2) - 2 * R[:, 2, 1] ** 2)),
        ("axial", lambda R: np.exp(R[:, 2, 1])),
        ("isotropic", lambda R: np.ones(len(R))),
    ],
)
@pytest.mark.parametrize("frame", [np.eye(3), FRAME])
def test_a_signal_may_have_any_symmetry(symmetry, signal, frame):
    prior, (turns, weights) = Prior.from_signal(lambda R: signal(R @ frame)), oracles.grid(10)

    def cv(R):
        estimates = (
            signal((turns[:, None] @ R @ frame).reshape(-1, 3, 3)).reshape(-1, len(R)).mean(axis=1)
        )
        return np.sqrt(np.cov(estimates, aweights=weights, ddof=0)) / (weights @ estimates)

    assert prior.symmetry == symmetry
    assert gfo_cost(haar(5), prior=prior) == pytest.approx(cv(haar(5)) ** 2, rel=1e-4, abs=1e-20)
    assert cv(gfo.optimize(12, prior=prior, effort=0.1)) <= cv(haar(12)) / 4 + 1e-12


def test_the_default_prior_keeps_the_accuracy_of_the_b_tensor(sampled):
    g, dt, B = waveforms.reshape(*sampled, (0, 1, 1)), sampled[1], (0, 1, 1)
    ours, theirs = (
        gfo.optimize(16, effort=0.3, **goal)
        for goal in ({"prior": Prior.from_waveform(g, dt)}, {"B": B})
    )
    assert oracles.cv(ours, B, oracles.D) < 1.3 * oracles.cv(theirs, B, oracles.D)
    assert brute_cv(turned(g, ours), dt, 9) < brute_cv(turned(g, theirs), dt, 9) / 4


def test_invariants_of_exported_waveforms(sampled):
    (g, dt), R = sampled, haar(60)
    plain, weighted = (
        evaluate.invariant_errors(None, (turned(g, R), dt), Cylinder(7), 2, estimator=e)
        for e in ("paper", "weighted")
    )
    A = np.log(
        [
            [Cylinder(7, axis=np.eye(3)[i] + np.eye(3)[j]).signal(g, dt) for i in range(3)]
            for j in range(3)
        ]
    )
    turns, weights = oracles.grid(9)
    n = turns[:, :, 2]
    S = np.exp(
        np.einsum(
            "gi,ij,gj->g",
            n,
            A - (A.diagonal() + A.diagonal()[:, None]) / 2 + np.diag(A.diagonal()),
            n,
        )
    )
    band_2 = (weights * S) @ (1.5 * (n @ n[::18].T) ** 2 - 0.5) @ (18 * (weights * S)[::18])
    assert plain.truth[2] == pytest.approx(np.sqrt(band_2 / 5), rel=1e-5)
    assert weighted.rms[2] < min(0.01, plain.rms[2] / 100)


@pytest.mark.parametrize(
    ("B", "gain"), [((2 / 3,) * 3, 30), ((1, 1, 0), 3), ((0.3, 0.3, 1.4), 2), ((0.3, 0.7, 1), 1.2)]
)
def test_matching_a_table_changes_no_b_tensor(sampled, B, gain, rng):
    g, dt = sampled
    table = oracles.tensors(gfo.optimize(14, B=B, effort=0.1), B)
    table = table * rng.uniform(1, 1.0001, (14, 1, 1)) + 2e-5 * oracles.tensors(
        haar(14), (0, 1, 2)
    ) * min(B)
    G = waveforms.encode(g, dt, table, match=True, effort=0.2)
    assert_allclose(waveforms.btensor(G, dt), table, atol=1e-10)
    assert brute_cv(G, dt, 9) < brute_cv(waveforms.encode(g, dt, table, match=False), dt, 9) / gain


def test_a_planar_waveform_keeps_its_twists_and_warns_without_them(sampled):
    g, dt = waveforms.reshape(*sampled, (0, 1, 1.004)), sampled[1]
    table = gfo.protocol.build(["planar:2000:14"])
    with pytest.warns(gfo.GFOWarning, match="shell 0 is left unmatched"):
        loose = waveforms.encode(g, dt, table)
    G = waveforms.encode(g, dt, table, match=True, effort=0.2)
    assert_allclose(waveforms.btensor(G, dt), table, atol=1e-10)
    assert brute_cv(G, dt, 9) < brute_cv(loose, dt, 9) / 3
    assert_allclose(
        waveforms.encode(
            g, dt, oracles.tensors(haar(5), waveforms.btensor(g, dt)), rotations=haar(5)
        ),
        turned(g, haar(5)),
        atol=1e-9,
    )


def test_matching_keeps_within_the_limits(sampled):
    # Of these frames, the one that asks least of any axis.
    g, dt = min(turned(sampled[0], haar(50)), key=lambda g: np.abs(g).max()), sampled[1]
    table, limit = np.tile(np.eye(3) * 2 / 3, (12, 1, 1)), 1.02 * np.abs(g).max()
    assert np.abs(waveforms.encode(g, dt, table, match=True, effort=0.1)).max() > limit
    with pytest.warns(gfo.GFOWarning, match="limits rule out"):
        G = waveforms.encode(g, dt, table, match=True, effort=0.1, max_gradient=limit)
    assert np.abs(G).max() <= limit and brute_cv(G, dt, 9) < brute_cv(g, dt, 9) / 5
    with pytest.raises(ValueError, match="max_slew"):
        waveforms.encode(g, dt, table, match=False, max_slew=1)


def test_two_waveforms_of_one_b_tensor_stay_two_shells(sampled):
    (g, dt), other = sampled, sampled[0][:, [1, 2, 0]]
    scan = gfo.protocol.build(
        [(sampled, 6), ((other, dt), 2000, 5)], b0=1, effort=0.1, full_output=True
    )
    assert sorted(row.volumes for row in gfo.powder.describe(scan)) == [1, 5, 6]
    G = waveforms.encode([other, g], dt, scan)
    for index, source in enumerate((g, other)):
        assert_allclose(
            G[scan.shell == index], turned(source, scan.rotations[scan.shell == index]), atol=1e-9
        )


@pytest.mark.parametrize("output", ["w.txt", "w.bin"])
def test_the_rotations_reach_the_files(run, output):
    run(f"protocol '{SOURCE}:1500:10' --duration 0.0995 --b0 1 --effort 0.2 -o a_xps.mat")
    printed = run(f"waveforms '{SOURCE}' a_xps.mat --duration 0.0995 -o {output}")
    gmax, times = re.search(r"stands for (\S+) mT/m, and the timing is (.*) ms", printed).groups()
    timing = (
        {"duration": 0.0995} if output == "w.txt" else {"pause": float(times.split()[2]) / 1000}
    )
    G, dt = io.read_waveforms(output, gmax=float(gmax) / 1000, **timing)
    scan = io.read_protocol("a_xps.mat")
    assert_allclose(waveforms.btensor(G, dt), scan.btens, atol=1e-4)
    assert np.ptp((G @ scan.rotations)[1:], axis=0).max() < 1e-6
    shown = float(printed.splitlines()[3].split()[-2])
    assert (
        shown == pytest.approx(brute_cv(waveforms.resample(G[1:], dt, 1e-4), 1e-4), rel=0.1)
        and shown < 1e-3
    )
    flags = " ".join(f"--{name} {value}" for name, value in timing.items())
    again = run(f"evaluate {output} --gmax {float(gmax) / 1000} {flags} --pore cylinder:5")
    assert float(again.partition("Read")[0].split()[-2]) == pytest.approx(shown, rel=0.05)


def test_the_commands_match_a_bare_table_and_judge_a_set(run, sampled):
    run("protocol STE:2000:10 --sets shipped -o a_xps.mat")
    line = f"waveforms '{SOURCE}' a_xps.mat --duration 0.1 --effort 0.2 --overwrite -o w.txt"
    matched, loose = (
        float(run(line + flag).splitlines()[2].split()[-1]) for flag in ("", " --no-match")
    )
    assert matched < loose / 10
    report = run(
        f"evaluate gfo:10 --waveform '{SOURCE}' --duration 0.1 --b-value 2000 --pore cylinder:9"
    )
    assert float(report.partition("Read")[0].split()[-2]) == pytest.approx(
        brute_cv(turned(sampled[0], gfo.load(10)), sampled[1], 9), rel=0.01
    )
    assert loose == pytest.approx(float(report.partition("Read")[0].split()[-2]), rel=0.01)


def test_pores_are_for_the_shells_that_have_a_waveform(sampled):
    scan = gfo.protocol.build(
        [(sampled, 6), "linear:1000:7"], D=Cylinder(9), effort=0.2, full_output=True
    )
    assert brute_cv(turned(sampled[0], scan.rotations[scan.shell == 0]), sampled[1], 9) < 1e-3
    alone = gfo.protocol.build(["linear:1000:7"], effort=0.2, full_output=True)
    assert oracles.cv(scan.rotations[scan.shell == 1], (0, 0, 1), oracles.D) == pytest.approx(
        oracles.cv(alone.rotations, (0, 0, 1), oracles.D), rel=1e-4
    )
