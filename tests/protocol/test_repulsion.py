"""No linear or planar shell averages worse than repulsion's directions."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gfo
from gfo import powder, protocol
from tests import oracles
from tests.protocol.samples import axes, cv, minimum_angle

SHAPES = {"linear": np.array([0, 0, 1]), "planar": np.array([0.5, 0.5, 0])}
#: The paper's ensemble, (d1, d2, 2) with d1 and d2 uniform from 0 to 2, by Gauss's rule.
ENSEMBLE = [(1 + x / 3**0.5, 1 + y / 3**0.5, 2) for x in (-1, 1) for y in (-1, 1)]
#: Repulsion is hardest to match at the sizes of its symmetric arrangements.
COUNTS = st.sampled_from([6, 10, 16, 21, 22]) | st.integers(1, 32)
SHELLS = st.tuples(st.sampled_from(list(SHAPES)), st.integers(1, 30).map(lambda n: 100 * n), COUNTS)


def cvs(btens):
    """Return the CV of the fibre, and the RMS for the default tissues: the ensemble, and sticks."""
    g, w = oracles.grid(12)
    tensors = np.array([oracles.tensors(g, D) for D in (oracles.D, (0, 0, 2), *ENSEMBLE)])
    means = np.exp(-tensors.reshape(-1, len(g), 9) @ btens.reshape(-1, 9).T).mean(axis=2)
    fibre, stick, *ensemble = (means / (means @ w)[:, None] - 1) ** 2 @ w
    return np.sqrt([fibre, (stick + np.mean(ensemble)) / 2])


def of_repulsion(shape, b, N):
    R = gfo.load(N, "esr-s2") if N in gfo.available()["esr-s2"] else gfo.designs.esr_s2(N)
    return oracles.tensors(R, b / 1000 * SHAPES[shape])


@settings(max_examples=8)
@given(st.lists(SHELLS, min_size=1, max_size=3), st.integers(1, 3), st.integers(0, 99))
@example([("linear", 100, 6), ("linear", 1000, 16), ("planar", 1000, 16)], 1, 0)
@example([("planar", 700, 16), ("linear", 2000, 22)], 2, 0)
@example([("linear", 200, 131), ("planar", 3000, 2)], 1, 0)
def test_no_shell_is_worse_than_repulsion(shells, parts, seed):
    parts = min(parts, *(N for _, _, N in shells))
    scan = protocol.build(shells, parts=parts, seed=seed, effort=0.1, full_output=True)
    for number, shell in enumerate(shells):
        assert (cvs(scan.btens[scan.shell == number]) <= 1.05 * cvs(of_repulsion(*shell))).all()


def test_a_search_that_ends_worse_than_repulsion_is_not_used(monkeypatch):
    monkeypatch.setattr("gfo.protocol._recipe.optimize", lambda N, **_: oracles.haar(N))
    btens = protocol.build([("planar", 1000, 16)])
    assert (cvs(btens) <= 1.05 * cvs(of_repulsion("planar", 1000, 16))).all()


def test_small_shells_are_still_spread_apart():
    shells = [("linear", b, 16) for b in (1000, 2000, 3000)]
    spread = protocol.build(shells)
    rotated = protocol.build(shells, sets="shipped")
    assert minimum_angle(axes(spread)) > max(14, 1.5 * minimum_angle(axes(rotated)))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_verdict_promises_what_a_new_table_keeps_to(shape):
    shells = [(shape, 200, 6), (shape, 1000, 16), (shape, 2000, 3)]
    scan = protocol.build(shells, effort=0.1, full_output=True)
    for number, (shell, row) in enumerate(zip(shells, powder.audit(scan.btens), strict=True)):
        assert cv(scan.btens[scan.shell == number]) <= row.matched_cv
        assert row.matched_cv <= 1.05 * cv(of_repulsion(*shell))
