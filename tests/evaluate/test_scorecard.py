from itertools import permutations

import numpy as np
import pytest

import gfo
from tests import oracles


def test_the_scorecard_is_sixteen_brute_force_cvs(run):
    R, (nodes, shares) = gfo.load(14), np.polynomial.legendre.leggauss(5)
    card = gfo.evaluate.scorecard(R)

    def square(B, tissue):
        return np.mean([oracles.cv(R, order, tissue, 10) ** 2 for order in set(permutations(B))])

    for i, m in enumerate((0, 1 / 6, 1 / 3, 1 / 2)):
        assert card.cells[i, 0, 0] ** 2 == pytest.approx(square((0, m, 1 - m), oracles.D), rel=1e-4)
    assert card.cells[2, 1, 0] ** 2 == pytest.approx(square((0, 1, 2), oracles.D), rel=1e-2)
    ensemble = (
        shares
        @ [[square((0, 0.5, 0.5), (x + 1, y + 1, 2)) for x in nodes] for y in nodes]
        @ shares
        / 4
    )
    assert card.cells[3, 0, 1] ** 2 == pytest.approx(ensemble, rel=0.01)
    assert (
        card.mean == pytest.approx(np.prod(card.cells ** (1 / 16)))
        and card.worst == card.cells.max()
    )
    assert str(card) in run("evaluate gfo:14")
