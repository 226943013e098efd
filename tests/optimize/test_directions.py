import numpy as np
import pytest

import gfo
from tests import oracles
from tests.oracles import D, haar


@pytest.mark.parametrize(
    "B", [(0, 0, 1), (1, 0, 0), (0.5, 0, 0.5), oracles.tensors(haar(1), (0, 0, 2))[0]]
)
@pytest.mark.parametrize("N", [30, 45])
def test_matched_directions_stay_as_well_spread_as_repulsion(B, N):
    R, usual = gfo.optimize(N, B=B, effort=0.3), gfo.load(N, "esr-s2")
    values, axes = np.linalg.eigh(np.diag(B) if np.ndim(B) == 1 else B)
    odd = 0 if np.isclose(values[1], values[2]) else 2
    ours, theirs = oracles.spread(R @ axes[:, odd]), oracles.spread(usual[:, :, 2])
    assert ours[0] >= 0.9 * theirs[0] and (ours[1] <= 1.15 * theirs[1]).all()
    assert oracles.cv(R, B, D) < oracles.cv(usual, values[[1, 1, odd]], D) / 1.8


def test_an_axis_leaves_two_unknowns_a_direction(monkeypatch):
    from gfo.optimize import _newton

    widths, step = set(), _newton._step
    monkeypatch.setattr(_newton, "_step", lambda *a: widths.add(a[3].shape[1]) or step(*a))
    for goal in ({"B": (0, 2, 0)}, {"prior": gfo.Prior.from_btensor((1, 0, 1))}):
        gfo.optimize(17, effort=0.1, **goal)
    assert widths == {2 * 17}
