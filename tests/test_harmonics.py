import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import HALF_TURNS, haar
from scipy.spatial.transform import Rotation

import gfo
from gfo import harmonics as H
from gfo.harmonics import _real


@pytest.mark.parametrize("l", [0, 1, 2, 5])
def test_wigner_matrices_follow_the_stated_convention(l):
    angles = (0.4, 1.1, -2.3)
    found = H.wigner_D(l, Rotation.from_euler("ZYZ", angles))[0]
    assert_allclose(found, oracles.wigner(l, *angles), atol=1e-13)


@pytest.mark.parametrize("l", [1, 4, 7])
def test_homomorphism_and_characters(l):
    a, b = haar(4, 1), haar(4, 2)
    assert_allclose(H.wigner_D(l, a @ b), H.wigner_D(l, a) @ H.wigner_D(l, b), atol=1e-13)
    real = [_real.basis(l, gfo.as_quaternions(R), False) for R in (a, b, a @ b)]
    assert_allclose(real[0] @ real[1], real[2], atol=1e-13)
    assert_allclose(H.character(l, a), np.trace(H.wigner_D(l, a), axis1=1, axis2=2), atol=1e-12)


@pytest.mark.parametrize("l", [2, 3, 8, 32])
def test_real_basis_agrees_with_spherical_at_the_poles_too(l):
    tilts = [0, 1e-14, 1e-8, 0.7, np.pi / 2, np.pi - 1e-8, np.pi]
    R = Rotation.from_euler("ZYZ", [(0.3, beta, 1.9) for beta in tilts]).as_matrix()
    q = np.concatenate([gfo.as_quaternions(R), np.eye(4), -np.eye(4)])
    C = _real.to_complex(l)
    assert_allclose(C @ _real.basis(l, q, False) @ C.conj().T, H.wigner_D(l, q), atol=1e-12)
    phase = -1j if l % 2 else 1
    assert_allclose(C @ _real.basis(l, q), phase * H.quotient_basis(l, q), atol=1e-12)


def test_grid_makes_the_harmonics_orthogonal():
    R, w = H.euler_grid(3)
    F = np.hstack([H.wigner_D(l, R).reshape(len(R), -1) * np.sqrt(2 * l + 1) for l in range(4)])
    assert_allclose(F.conj().T * w @ F, np.eye(F.shape[1]), atol=1e-13)
    assert [len(H.euler_grid(L)[1]) for L in (6, 8, 14)] == [1183, 2601, 12615]


@pytest.mark.parametrize("l", range(9))
def test_projector_is_the_mean_over_D2(l):
    P, U = H.projector(l), H.quotient_vectors(l)
    assert_allclose(P, H.wigner_D(l, HALF_TURNS).mean(axis=0), atol=1e-14)
    assert_allclose(U @ U.T, P, atol=1e-15)
    assert H.quotient_dim(l) == U.shape[1] == np.linalg.matrix_rank(P)
    R = haar(4)
    assert_allclose(H.quotient_basis(l, R @ HALF_TURNS), H.quotient_basis(l, R), atol=1e-13)


def test_transform_is_the_integral_and_inverts(rng):
    R, w = H.euler_grid(4)
    wanted = [rng.normal(size=(2, 2 * l + 1, 2 * l + 1, 2)) @ (1, 1j) for l in range(5)]
    values = H.inverse_fourier(wanted, R)
    for l, found in enumerate(H.fourier(values, 4)):
        assert_allclose(found, wanted[l], atol=1e-12)
        assert_allclose(found, np.einsum("kp,p,pmn->kmn", values, w, H.wigner_D(l, R)), atol=1e-12)


def signal(R, tissue):
    return np.exp(-np.einsum("nii,i->n", oracles.tensors(R, (0, 0.3, 0.7)), tissue))


def test_selection_rules():
    R, _ = H.euler_grid(14)
    triaxial, axial = (H.fourier(signal(R, D), 5) for D in [(0.2, 1, 2.5), (0.1, 0.1, 2.8)])
    for l, S in enumerate(triaxial):
        assert_allclose(S @ H.projector(l), S, atol=1e-13)
        assert_allclose(S[:, np.arange(-l, l + 1) % 2 == 1], 0, atol=1e-13)
    assert np.abs(triaxial[3]).max() > 1e-5
    assert np.abs(axial[3]).max() < 1e-13


def test_quotient_transform_rebuilds_a_signal():
    R, tissue, elsewhere = H.euler_grid(16)[0], (0.2, 1, 2.5), haar(6)
    bands = H.fourier(signal(R, tissue), 16, quotient=True)
    assert bands[4].shape == (9, 3)
    assert_allclose(H.inverse_fourier(bands, elsewhere), signal(elsewhere, tissue), atol=1e-8)


@pytest.mark.parametrize("quotient", [False, True])
def test_convolution_is_the_standard_model(quotient):
    def odf(R):
        return 1 + R[..., 0, 1] + 2 * R[..., 2, 2] ** 2 + R[..., 0, 2] * R[..., 1, 1]

    R, tissue, g = H.euler_grid(10)[0], (0.2, 1, 2.5), haar(3)
    product = H.convolve(H.fourier(odf(R), 3), H.fourier(signal(R, tissue), 3, quotient=quotient))
    h, w = oracles.grid(12)
    direct = odf(g[:, None] @ h.transpose(0, 2, 1)) * signal(h, tissue) @ w
    assert_allclose(H.inverse_fourier(product, g), direct, atol=1e-10)


def test_bad_input():
    with pytest.raises(ValueError, match="Euler grid"):
        H.fourier(np.ones(100), 2)
    with pytest.raises(ValueError, match="band 1"):
        H.inverse_fourier([np.ones((1, 1)), np.ones((5, 5))], np.eye(3))
    with pytest.raises(ValueError, match="at least 0"):
        H.projector(-1)
