import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gfo
from gfo import cost, harmonics
from gfo._geometry import quaternions as quat
from gfo.cost._modes import Modes
from tests import oracles
from tests.oracles import HALF_TURNS, haar


@given(st.integers(1, 12), st.integers(2, 12), st.floats(3, 20), st.floats(0.5, 9), st.booleans())
def test_the_forms_of_the_cost_agree(N, L, kappa, s, symmetric):
    R, symmetry = haar(N, L), "D2" if symmetric else None
    expected = pytest.approx(oracles.cost(R, L, kappa, s, symmetric), rel=1e-9)
    assert cost.gfo_cost(R, L, kappa, s, symmetry=symmetry) == expected
    assert cost.chebyshev_cost(R, L, kappa, s, symmetry=symmetry) == expected
    harmonic = harmonics.quotient_basis if symmetric else harmonics.wigner_D
    powers = [np.linalg.norm(harmonic(l, R).mean(axis=0)) ** 2 for l in range(L + 1)]
    assert cost.sobolev_weights(L, kappa, s) @ powers == expected


@given(st.integers(0, 999))
def test_invariance_under_left_rotation_D2_sign_order_and_axis_order(seed):
    rng, R = np.random.default_rng(seed), haar(9, seed)
    same = [
        haar(1, seed + 1) @ R,
        R @ HALF_TURNS[rng.integers(4, size=9)],
        gfo.as_quaternions(R) * rng.choice([-1, 1], size=(9, 1)),
        rng.permutation(R),
        R[:, :, [1, 2, 0]],
    ]
    for function in (cost.gfo_cost, cost.chebyshev_cost):
        assert_allclose([function(other) for other in same], function(R), rtol=1e-11)
    assert cost.gfo_cost(same[1], symmetry=None) != pytest.approx(cost.gfo_cost(R, symmetry=None))


@pytest.mark.parametrize("symmetry", ["D2", None])
def test_gradient_against_differences(symmetry, rng):
    q, step = gfo.as_quaternions(haar(7)), 1e-6 * rng.normal(size=(7, 4))
    up, down = (
        oracles.cost(gfo.as_matrices(q + x), symmetric=bool(symmetry)) for x in (step, -step)
    )
    slope = (cost.chebyshev_gradient(q, symmetry=symmetry) * step).sum()
    assert slope == pytest.approx((up - down) / 2, rel=1e-6)


@pytest.mark.parametrize("B", [None, (0, 0.4, 0.6), oracles.tensors(haar(1), (0, 0.4, 0.6))[0]])
def test_first_and_second_derivatives_of_the_residual(B, rng):
    objective = Modes.of(
        gfo.Prior.sobolev() if B is None else gfo.Prior.from_btensor(B)
    ).objective()
    q, step, h = gfo.as_quaternions(haar(5)), rng.normal(size=(3, 5)), 1e-4
    F = objective.features(q)
    down, here, up = (5 * objective.residual(quat.rotate_by(q, x * step.T)) for x in (-h, 0, h))
    second = (up - 2 * here + down) / h**2
    assert_allclose(objective.jacobian(F) @ step.ravel(), (up - down) / (2 * h), atol=1e-6)
    assert_allclose(objective.acceleration(F, step), second, atol=1e-5)
    bend = np.einsum("an,abn,bn", step, objective.curvature(F, here), step)
    assert bend == pytest.approx(here @ second, rel=1e-5)
