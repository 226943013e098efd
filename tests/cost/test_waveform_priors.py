import numpy as np
import pytest

import gfo
from gfo import Prior, evaluate, waveforms
from gfo.cost import gfo_cost
from gfo.tissues import Cylinder, Mixture, Spheroid
from tests import oracles
from tests.oracles import haar
from tests.waveforms.samples import brute_cv, turned

FRAME = haar(1, 5)[0]


@pytest.mark.parametrize(
    ("B", "symmetry"), [((2 / 3,) * 3, "none"), ((0, 1, 1), "C2"), ((2, 0, 0), "axial")]
)
@pytest.mark.parametrize("frame", [np.eye(3), FRAME])
def test_the_cost_is_the_squared_cv_in_any_frame(sampled, B, symmetry, frame):
    dt, R = sampled[1], haar(7)
    g = waveforms.reshape(*sampled, B) @ frame.T
    prior, expected = Prior.from_waveform(g, dt, D=Cylinder(5)), brute_cv(turned(g, R), dt)
    # One radius is a stick under one tensor, which has D2. Two differ in their axes.
    assert prior.symmetry == ("axial" if symmetry == "axial" else "D2")
    assert Prior.from_waveform(g, dt, D=[Cylinder(3), Cylinder(9)]).symmetry == symmetry
    assert gfo_cost(R, prior=prior) == pytest.approx(expected**2, rel=1e-3)
    assert evaluate.cv(R, (g, dt), Cylinder(5)) == pytest.approx(expected, rel=1e-3)
    found = gfo.optimize(7, prior=prior, effort=0.1, full_output=True)
    assert found.cost == pytest.approx(gfo_cost(found, prior=prior), rel=1e-3)
    assert brute_cv(turned(g, found.rotations), dt) < expected / 4


def test_several_waveforms_and_any_tissue(sampled):
    (g, dt), R = sampled, haar(6)
    tissues = [
        Mixture([(1, Cylinder(4)), (1, Spheroid(3, 8, axis=(1, 1, 0))), (1, (0.2, 0.9, 1.5))]),
        lambda G: np.exp(-50 * G[:, 20, 2] ** 2 - G[:, 9, 0]),
    ]
    pairs = [(g, dt), (g[:, ::-1] * [1, 0.5, 0.2], 0.8 * dt)]
    squares = [evaluate.cv(R, pair, tissue) ** 2 for pair in pairs for tissue in tissues]
    prior = Prior.from_waveform(*zip(*pairs, strict=True), D=tissues)
    assert gfo_cost(R, prior=prior) == pytest.approx(np.mean(squares), rel=1e-4)
    assert evaluate.variance(R, pairs[0], tissues[1]) / evaluate.true_average(
        pairs[0], tissues[1]
    ) ** 2 == pytest.approx(squares[1], rel=1e-4)


@pytest.mark.parametrize(
    ("symmetry", "signal"),
    [
        ("none", lambda R: np.exp(R[:, 0, 1] + 0.5 * R[:, 2, 2] - 0.3 * R[:, 1, 0] ** 2)),
        ("C2", lambda R: np.exp(R[:, 0, 2] + R[:, 1, 0] ** 2 + R[:, 2, 0] * R[:, 2, 1])),
        ("D2", lambda R: np.exp(-(R[:, 2, 0] ** 2) - 2 * R[:, 2, 1] ** 2)),
        ("axial", lambda R: np.exp(R[:, 2, 1])),
        ("isotropic", lambda R: np.ones(len(R))),
    ],
)
@pytest.mark.parametrize("frame", [np.eye(3), FRAME])
def test_a_signal_may_have_any_symmetry(symmetry, signal, frame):
    prior, (turns, weights) = Prior.from_signal(lambda R: signal(R @ frame)), oracles.grid(10)

    def cv(R):
        estimates = (
            signal((turns[:, None] @ R @ frame).reshape(-1, 3, 3)).reshape(-1, len(R)).mean(axis=1)
        )
        return np.sqrt(np.cov(estimates, aweights=weights, ddof=0)) / (weights @ estimates)

    assert prior.symmetry == symmetry
    assert gfo_cost(haar(5), prior=prior) == pytest.approx(cv(haar(5)) ** 2, rel=1e-4, abs=1e-20)
    assert cv(gfo.optimize(12, prior=prior, effort=0.1)) <= cv(haar(12)) / 4 + 1e-12


def test_the_default_prior_keeps_the_accuracy_of_the_b_tensor(sampled):
    g, dt, B = waveforms.reshape(*sampled, (0, 1, 1)), sampled[1], (0, 1, 1)
    ours, theirs = (
        gfo.optimize(16, effort=0.3, **goal)
        for goal in ({"prior": Prior.from_waveform(g, dt)}, {"B": B})
    )
    assert oracles.cv(ours, B, oracles.D) < 1.3 * oracles.cv(theirs, B, oracles.D)
    assert brute_cv(turned(g, ours), dt, 9) < brute_cv(turned(g, theirs), dt, 9) / 4
