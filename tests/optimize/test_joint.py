"""Shells that are designed together, parts, and the load on the scanner."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import protocol
from gfo.optimize import _directions, _joint, _penalties
from tests import oracles
from tests.protocol.samples import axes, cv, minimum_angle, repelling

#: A pair of pulses along x, with a trace of another encoding on y, as real linear waveforms have.
LOBES = np.repeat([0, 1, 0, -1, 0], [1, 20, 10, 20, 1])[:, None] * [0.05, 0, 0]
LOBES[1:21, 1] = np.repeat([2e-3, -2e-3], 10)


@pytest.mark.parametrize("counts", [(30, 30, 30), (6, 15, 45)])
def test_shells_lie_far_apart_and_each_stays_good(counts):
    shells = [((0, 0, b), N) for b, N in enumerate(counts, 1)]
    scan = protocol.build(shells, effort=0.3, full_output=True)
    together = gfo.load(sum(counts), "esr-s2")[:, :, 2]
    assert minimum_angle(axes(scan.btens)) > 0.72 * minimum_angle(together)
    for shell, N in enumerate(counts):
        own, usual = scan.btens[scan.shell == shell], repelling(N, shell + 1)
        ours, theirs = oracles.spread(axes(own)), oracles.spread(axes(usual))
        assert ours[0] > 0.85 * theirs[0] and (ours[1] < 1.25 * theirs[1]).all()
        assert cv(own) < (0.75 if N >= 24 else 1.05) * cv(usual)


def test_linear_waveforms_and_planar_shells_join_the_design():
    shells = [((LOBES, 1e-3), 1000, 24), ((LOBES, 1e-3), 2000, 24), "planar:1000:24"]
    scan = protocol.build(shells, effort=0.3, full_output=True)
    u = np.where(
        (scan.shell == 2)[:, None], np.linalg.eigh(scan.btens)[1][..., 0], axes(scan.btens)
    )
    assert minimum_angle(u) > 12
    assert cv(scan.btens[scan.shell == 0]) < cv(repelling(24, 1))
    G = gfo.waveforms.encode(LOBES, 1e-3, scan[scan.shell == 0])
    assert_allclose(
        [gfo.waveforms.btensor(g, 1e-3) for g in G], scan.btens[scan.shell == 0], atol=2e-4
    )


def test_the_joint_cost_has_the_slope_that_it_states(rng):
    sets = [gfo.load(N, "linear")[:, :, 2] for N in (15, 28)]
    goals = [_directions.stick_weights(np.array([4.0]), _directions.bands(N)) for N in (15, 28)]
    spans = [slice(0, 15), slice(15, 43)]
    holds = [_joint.constraints_of(*one) for one in zip(spans, sets, goals, strict=True)]
    worst_part = _penalties.WorstPart(spans, holds[0].cv_weights[0], 0.3)
    cost = _penalties.Cost(holds, [np.arange(5, 30)], worst_part)
    u, step = np.concatenate(sets) + 0.1 * rng.normal(size=(43, 3)), rng.normal(size=(43, 3))
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    step = 1e-7 * np.cross(u, step)
    change = cost(u + step, 1, 3)[0] - cost(u - step, 1, 3)[0]
    assert change == pytest.approx(2 * (cost(u, 1, 3)[1] * step).sum(), rel=1e-5)


@pytest.mark.parametrize("parts", [None, 2])
def test_shipped_sets_are_never_reoptimised(parts):
    scan = protocol.build(
        ["LTE:1000:30", "LTE:2000:30"],
        sets="shipped",
        parts=parts,
        favour="parts",
        full_output=True,
    )
    first = scan[: 60 // (parts or 1)]
    u, cited = axes(first.btens[first.shell == 1]), gfo.load(30 // (parts or 1), "linear")[:, :, 2]
    assert_allclose(*(np.sort(np.abs(x @ x.T).ravel()) for x in (u, cited)), atol=1e-12)
