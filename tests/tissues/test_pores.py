"""Pores against closed forms, their limits, and a random walk."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import jnp_zeros, spherical_jn

import gfo
from gfo import evaluate, waveforms
from gfo.tissues import Cylinder, Mixture, Planes, Sphere, Spheroid
from tests.oracles import haar

GAMMA = 267.52218744e-3  # in rad/ms/µm for 1 T/m
X, Z = (1, 0, 0), (0, 0, 1)


def pulses(axis, delta=10, Delta=30, G=0.08, dt=0.002):
    """Return rectangular pulses, with the times in ms."""
    lobe = np.ones(round(delta / dt))
    return G * np.outer(
        np.concatenate([lobe, np.zeros(round((Delta - delta) / dt)), -lobe]), axis
    ), dt / 1000


def closed_form(dimensions, radius, delta=10, Delta=30, G=0.08, D0=2):
    """The sums of Neuman, Murday and Cotts, and van Gelderen."""
    k = np.arange(1, 200)
    roots = {
        1: lambda: (k - 0.5) * np.pi,
        2: lambda: jnp_zeros(1, len(k)),
        3: lambda: np.array(
            [brentq(lambda x: spherical_jn(1, x, True), n * np.pi - 1.5, n * np.pi) for n in k]
        ),
    }[dimensions]()
    a = D0 * (roots / radius) ** 2
    decays = (
        2 * np.exp(-a * delta)
        + 2 * np.exp(-a * Delta)
        - np.exp(-a * (Delta - delta))
        - np.exp(-a * (Delta + delta))
    )
    terms = (2 * a * delta - 2 + decays) / (
        a**2 * (roots / radius) ** 2 * (roots**2 + 1 - dimensions)
    )
    return np.exp(-2 * (GAMMA * G) ** 2 * terms.sum())


def test_the_check_value():
    assert Cylinder(4).signal(*pulses(X)) == pytest.approx(0.936472, abs=1e-6)


@pytest.mark.parametrize("radius", [0.5, 3, 12, 60])
def test_closed_forms_for_pulsed_gradients(radius):
    for pore, axis, dimensions in (
        (Planes(2 * radius), Z, 1),
        (Cylinder(radius), X, 2),
        (Sphere(radius), X, 3),
        (Spheroid(radius, radius), X, 3),
        (Spheroid(radius, radius), Z, 3),
    ):
        assert np.log(pore.signal(*pulses(axis))) == pytest.approx(
            np.log(closed_form(dimensions, radius)), rel=1e-4
        )


def test_a_coarse_raster_is_exact_for_a_gradient_that_is_linear_between_samples(sampled):
    g, dt = sampled
    for pore in (Cylinder(0.5), Cylinder(9, D0=1), Spheroid(2, 7)):
        assert np.log(pore.signal(g, dt)) == pytest.approx(
            np.log(pore.signal(waveforms.resample(g, dt, dt / 50), dt / 50)), rel=1e-8
        )


@pytest.mark.parametrize("pore", [Cylinder(3e4), Planes(3e4), Sphere(3e4), Spheroid(2e4, 5e4)])
def test_a_huge_pore_is_free_diffusion(pore, sampled):
    assert np.log(pore.signal(*sampled)) == pytest.approx(
        -2 * waveforms.btensor(*sampled).trace(), rel=2e-3
    )


@pytest.mark.parametrize(
    ("pore", "axis", "factor"),
    [(Cylinder(0.1), X, 7 / 96), (Sphere(0.1), X, 8 / 175), (Planes(0.2), Z, 2 / 15)],
)
def test_motional_narrowing(pore, axis, factor):
    expected = factor * 0.1**4 / 2 * (GAMMA * 0.08) ** 2 * 20
    assert -np.log(pore.signal(*pulses(axis))) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("pore", "semi_axes"),
    [
        (Cylinder(4), (4, 4, np.inf)),
        (Spheroid(3, 7), (3, 3, 7)),
        (Spheroid(6, 2.5), (6, 6, 2.5)),
        (Planes(8), (np.inf, np.inf, 4)),
    ],
)
def test_a_random_walk_has_the_same_variance_of_phase(pore, semi_axes, rng):
    t = np.linspace(0, 1, 1001)[:, None]  # 10 ms
    g = 0.1 * np.sin(2 * np.pi * t * [1, 2, 1]) * [1, -0.7, 0.5 * np.isfinite(semi_axes[2])]
    g[:, :2] *= np.isfinite(semi_axes[0]) + 0.3

    def inside(x):
        return ((x / semi_axes) ** 2).sum(axis=1) < 1

    x = rng.uniform(-7, 7, (60_000, 3))
    x, phase = x[inside(x)][:4000], 0
    for gradient in g:
        moved = x + rng.normal(size=x.shape) * np.sqrt(2 * 2 * 0.01)
        x = np.where(inside(moved)[:, None], moved, x)
        phase += GAMMA * 0.01 * (x @ gradient)
    assert -np.log(pore.signal(g, 1e-5)) == pytest.approx(np.var(phase) / 2, rel=0.08)


def test_mixtures_axes_and_functions_of_gradients(sampled):
    (g, dt), R = sampled, haar(5)
    G, tilted = g @ R.transpose(0, 2, 1), Cylinder(6, axis=X)
    gaussian = np.exp(-waveforms.btensor(G, dt).diagonal(0, 1, 2) @ [0.3, 0.5, 1.5])
    mixture = Mixture([(2, tilted), (1, (0.3, 0.5, 1.5)), (1, lambda G: Sphere(5).signal(G, dt))])
    expected = (
        Cylinder(6).signal(G[..., [1, 2, 0]], dt) / 2 + gaussian / 4 + Sphere(5).signal(g, dt) / 4
    )
    assert_allclose(evaluate.signal(R, sampled, mixture), expected)
    assert_allclose(evaluate.signal(None, (G, dt), mixture), expected)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Cylinder(5e-6), "µm"),
        (lambda: Sphere(-1), "positive"),
        (lambda: Cylinder(5, D0=2e-3), "µm²/ms"),
        (lambda: Planes(5, axis=(0, 0, 0)), "direction"),
        (lambda: Mixture([Cylinder(3)]), "pairs"),
        (lambda: evaluate.cv(haar(3), (0, 1, 2), Cylinder(3)), "waveform"),
        (lambda: gfo.Prior.from_btensor((0, 1, 2), D=[Cylinder(3)]), "from_waveform"),
        (lambda: evaluate.cv(haar(3), pulses(X, dt=1), lambda G: G[:, 0]), r"\(K, T, 3\)"),
    ],
)
def test_bad_tissues_name_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
