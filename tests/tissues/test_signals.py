import pytest

import gfo
from tests import oracles


def test_many_signals_are_transformed_some_at_a_time(monkeypatch):
    R = oracles.haar(5)
    whole = gfo.cost.gfo_cost(R, prior=gfo.Prior.from_btensor((0, 1, 1.7)))
    monkeypatch.setattr("gfo.tissues._signals._TRANSFORMED", 30_000)
    prior = gfo.Prior.from_btensor((0, 1, 1.7 + 1e-9))  # so that no cache serves it
    assert gfo.cost.gfo_cost(R, prior=prior) == pytest.approx(whole, rel=1e-7)
