"""Sets matched to a waveform, and the way from there to the scanner's files."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import evaluate, io, waveforms
from gfo.tissues import Cylinder
from tests import oracles
from tests.oracles import WAVE_FILE, haar
from tests.waveforms.samples import brute_cv, turned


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
    run(f"protocol '{WAVE_FILE}:1500:10' --duration 0.0995 --b0 1 --effort 0.2 -o a_xps.mat")
    printed = run(f"waveforms '{WAVE_FILE}' a_xps.mat --duration 0.0995 -o {output}")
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
    assert float(again.partition("CVs for")[0].split()[-2]) == pytest.approx(shown, rel=0.05)


def test_the_commands_match_a_bare_table_and_judge_a_set(run, sampled):
    run("protocol STE:2000:10 --sets shipped -o a_xps.mat")
    line = f"waveforms '{WAVE_FILE}' a_xps.mat --duration 0.1 --effort 0.2 --overwrite -o w.txt"
    matched, loose = (
        float(run(line + flag).splitlines()[2].split()[-1]) for flag in ("", " --no-match")
    )
    assert matched < loose / 10
    report = run(
        f"evaluate gfo:10 --waveform '{WAVE_FILE}' --duration 0.1 --b-value 2000 --pore cylinder:9"
    )
    assert float(report.partition("CVs for")[0].split()[-2]) == pytest.approx(
        brute_cv(turned(sampled[0], gfo.load(10)), sampled[1], 9), rel=0.01
    )
    assert loose == pytest.approx(float(report.partition("CVs for")[0].split()[-2]), rel=0.01)


def test_pores_are_for_the_shells_that_have_a_waveform(sampled):
    scan = gfo.protocol.build(
        [(sampled, 6), "linear:1000:7"], D=Cylinder(9), effort=0.2, full_output=True
    )
    assert brute_cv(turned(sampled[0], scan.rotations[scan.shell == 0]), sampled[1], 9) < 1e-3
    alone = gfo.protocol.build(["linear:1000:7"], effort=0.2, full_output=True)
    assert oracles.cv(scan.rotations[scan.shell == 1], (0, 0, 1), oracles.D) == pytest.approx(
        oracles.cv(alone.rotations, (0, 0, 1), oracles.D), rel=1e-4
    )
