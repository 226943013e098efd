import numpy as np
import pytest

from gfo import protocol
from tests import oracles
from tests.oracles import SHAPE, D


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
