"""What `gfo evaluate` says of a table as a whole."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gfo
from tests import oracles

RANDOM = oracles.haar(90)[:, :, 2]
CONE = RANDOM[RANDOM[:, 2] ** 2 > 0.5]


def write(u):
    gfo.io.write_btensors("a.bval", u[:, :, None] * u[:, None])


@pytest.mark.parametrize(
    ("u", "word"),
    [
        (gfo.load(30, "linear")[:, :, 2], "Keep"),
        (np.concatenate([gfo.load(60, "esr-s2")[:, :, 2], CONE[:5]]), "Weight"),
        (CONE, "Replace"),
    ],
)
def test_the_last_line_says_what_to_do(run, u, word):
    write(u)
    assert run("evaluate a.bval").splitlines()[-1].startswith(f"{word} this table")


def test_the_minimum_angle_and_the_peaks_are_those_of_the_vectors(run):
    write(CONE)
    printed = run("evaluate a.bval")
    angle = np.degrees(np.arccos(np.abs(CONE @ CONE.T - np.eye(len(CONE))).max()))
    assert f"over all shells: {angle:.2f} degrees" in printed
    assert ", ".join(f"{peak:.1%}" for peak in np.abs(CONE).max(axis=0)) in printed


def test_a_gain_that_one_voxel_shows_is_never_called_little():
    def advice(u):
        return gfo.powder.advise(2 * u[:, :, None] * u[:, None])

    assert advice(np.eye(3)[[0, 1, 1]]).action != "keep"
    assert "add volumes" in str(advice(np.eye(3)))


def test_a_table_with_no_orientations_is_kept():
    table = np.array([0, 1, 1, 1])[:, None, None] * np.eye(3) / 3
    assert str(gfo.powder.advise(table)).startswith("Keep this table")
    assert np.isnan(gfo.powder.overall(table).least_angle)


SHELLS = st.tuples(
    st.sampled_from(["linear", "linear", "planar", "spherical", "0,1,2"]),
    st.sampled_from([500, 1000, 2000, 3000, 6000]),
    st.integers(4, 32),
)


@settings(max_examples=8)
@given(
    st.lists(SHELLS, min_size=1, max_size=2, unique_by=lambda shell: shell[1]),
    st.sampled_from([None, 2, 3]),
    st.integers(0, 99),
)
def test_what_gfo_designs_is_kept_and_no_more_was_promised(shells, parts, seed):
    advice = gfo.powder.advise(gfo.protocol.build(shells, parts=parts, seed=seed))
    assert advice.action == "keep"
    # The promise is for seed 0, and another seed may do a little worse.
    assert parts or advice.audit.cv <= 1.25 * advice.audit.matched_cv


def test_following_the_verdict_delivers_what_its_table_says(run):
    cone = CONE[:20, :, None] * CONE[:20, None]
    gfo.io.write_btensors("a.bval", np.concatenate([cone, 3 * cone]))
    *_, low, high, _, verdict = run("evaluate a.bval").splitlines()
    figures = np.array([line.split()[5:] for line in (low, high)], float)
    cv, _, _, promised, noise = figures[int(re.search(r"shell (\d)", verdict)[1])]
    assert_allclose(
        np.array(re.findall(r"([\d.]+)%", verdict), float) / 100, [cv, promised, noise], rtol=0.05
    )
    assert verdict.startswith("Replace") and verdict.count(". ") <= 2
    run(verdict.partition("To make it: gfo ")[2])
    rows = gfo.powder.audit(gfo.io.read_btensors("new.bval"))
    assert all(row.cv <= limit for row, limit in zip(rows, figures[:, 3], strict=True))


def test_following_the_advice_to_weight_gives_its_cv():
    u = np.concatenate([gfo.load(60, "esr-s2")[:, :, 2], CONE[:5]])
    table = u[:, :, None] * u[:, None]
    advice = gfo.powder.advise(table)
    S, haar = oracles.signals(table, oracles.D)
    averages = gfo.powder.average(S, table, weights=gfo.powder.weights(table, snr=advice.snr))[:, 0]
    cv = np.sqrt(haar @ (averages - haar @ averages) ** 2) / (haar @ averages)
    assert advice.action == "weight" and cv == pytest.approx(advice.audit.weighted_cv, rel=1e-3)


def test_a_replacement_has_the_shells_and_times_of_the_table(run):
    shells = [np.zeros((3, 3, 3))]
    shells += [oracles.tensors(oracles.haar(5), B) for B in ((0, 0, 1.9951), (0.5, 0.5, 0))]
    scan = gfo.Protocol(np.concatenate(shells), timing={"te": 0.08})
    command = str(gfo.powder.advise(scan)).partition("To make it: gfo ")[2]
    assert command == "protocol planar:1000:5:te=0.08 linear:2000:5:te=0.08 --b0 3 -o new_xps.mat"
    run(command)
    assert gfo.powder.advise(gfo.io.read_protocol("new_xps.mat")).action == "keep"


def test_the_verdict_quotes_the_shell_for_which_weights_are_not_enough():
    even = gfo.load(40, "esr-s2")[:, :, 2]
    uneven, with_a_gap = np.concatenate([even, np.tile(CONE[0], (30, 1))]), RANDOM[:8]
    table = np.concatenate(
        [u[:, :, None] * u[:, None] * b for u, b in ((uneven, 1), (with_a_gap, 0.5))]
    )
    rows, advice = gfo.powder.audit(table), gfo.powder.advise(table)
    assert rows[1].cv > rows[0].cv
    assert (advice.action, advice.shell) == ("replace", 0)
