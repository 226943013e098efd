import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo.optimize import _swarm, particle_swarm, refine
from tests import oracles
from tests.oracles import HALF_TURNS, haar


def test_swarm_beats_as_many_random_sets_and_refinement_finishes():
    swarmed = particle_swarm(10, particles=15, steps=60)
    assert swarmed.cost == pytest.approx(oracles.cost(swarmed.rotations))
    assert swarmed.cost < min(oracles.cost(haar(10, seed)) for seed in range(swarmed.trials)) / 2
    assert refine(swarmed).cost < swarmed.cost


@pytest.mark.parametrize("match", [False, True])
def test_swarm_feels_no_pull_between_equivalent_sets(match, rng):
    R = haar(12)
    same = gfo.as_quaternions(R @ HALF_TURNS[rng.integers(4, size=12)]) * rng.choice(
        [-1, 1], (12, 1)
    )
    same = rng.permutation(same) if match else same
    assert_allclose(_swarm.towards(gfo.as_quaternions(R), same, True, match), 0, atol=1e-12)
    assert np.abs(_swarm.towards(gfo.as_quaternions(R), same, False, match)).max() > 0.5
