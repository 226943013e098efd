import numpy as np
import pytest
from numpy.testing import assert_allclose

from gfo import harmonics as H
from tests import oracles
from tests.oracles import haar


def signal(R, tissue):
    return np.exp(-np.einsum("nii,i->n", oracles.tensors(R, (0, 0.3, 0.7)), tissue))


def test_grid_makes_the_harmonics_orthogonal():
    R, w = H.euler_grid(3)
    F = np.hstack([H.wigner_D(l, R).reshape(len(R), -1) * np.sqrt(2 * l + 1) for l in range(4)])
    assert_allclose(F.conj().T * w @ F, np.eye(F.shape[1]), atol=1e-13)
    assert [len(H.euler_grid(L)[1]) for L in (6, 8, 14)] == [1183, 2601, 12615]


def test_transform_is_the_integral_and_inverts(rng):
    R, w = H.euler_grid(4)
    wanted = [rng.normal(size=(2, 2 * l + 1, 2 * l + 1, 2)) @ (1, 1j) for l in range(5)]
    values = H.inverse_fourier(wanted, R)
    for l, found in enumerate(H.fourier(values, 4)):
        assert_allclose(found, wanted[l], atol=1e-12)
        assert_allclose(found, np.einsum("kp,p,pmn->kmn", values, w, H.wigner_D(l, R)), atol=1e-12)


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
