import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import io
from tests import oracles


def test_dipy_tables():
    from dipy.core.gradients import gradient_table

    u = np.array([[0, 0, 0], [0.6, 0, 0.8]])
    planar = io.from_dipy(gradient_table([0, 1000], bvecs=u, btens="PTE"))
    assert_allclose(planar[1], (np.eye(3) - np.outer(u[1], u[1])) / 2, atol=1e-12)
    assert_allclose(
        io.from_dipy(gradient_table([0, 1000], bvecs=u), shape="planar"), planar, atol=1e-12
    )
    with pytest.raises(ValueError, match="not its bvals"):
        io.from_dipy(gradient_table([0, 1000], bvecs=u, btens=planar * 500))


def test_dipy_qti_recovers_the_tissue_from_our_table():
    from dipy.reconst.qti import QtiModel

    shapes = [(0, 0, 1), (0, 0.5, 0.5), (0, 1 / 3, 2 / 3)]
    shells = [(b * np.array(shape), 16) for shape in shapes for b in (0.05, 0.1)]
    gtab = io.to_dipy(gfo.protocol.build(shells, b0=1, sets="shipped"))
    eigenvalues = np.array([0.3, 0.3, 1.8]) * 1e-3
    compartments = oracles.tensors(oracles.haar(40), eigenvalues)
    data = np.exp(-np.einsum("vij,cij->vc", gtab.btens, compartments)).mean(axis=1)
    fit = QtiModel(gtab).fit(data[None])
    assert fit.md[0] == pytest.approx(eigenvalues.mean(), rel=2e-3)
    assert fit.ufa[0] == pytest.approx(
        np.sqrt(1.5 * eigenvalues.var() / np.mean(eigenvalues**2)), rel=0.01
    )
