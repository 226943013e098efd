import numpy as np
import pytest

import gfo
from gfo import powder
from tests import oracles
from tests.oracles import SHAPE, haar


def test_spread_against_the_harmonics_of_dipy():
    from dipy.reconst.shm import real_sh_descoteaux

    R = haar(30)
    u = R[:, :, 2]
    angle = np.degrees(np.arccos(np.abs(u @ u.T - np.eye(30)).max()))
    polar, azimuth = np.arccos(u[:, 2]), np.arctan2(u[:, 1], u[:, 0])
    fits = {
        L: np.linalg.cond(real_sh_descoteaux(L, polar, azimuth, legacy=False)[0]) for L in (2, 4, 6)
    }
    sphere, *others = powder.spread(
        np.concatenate([oracles.tensors(R, B) for B in [(0, 0, 2), (1, 1, 0), (0.1,) * 3]])
    )
    assert np.isnan(sphere.least_angle) and not sphere.conditions
    assert others == [(pytest.approx(angle), pytest.approx(fits))] * 2
    traces = np.einsum("jab,kac,gcb->gjk", R, R, oracles.HALF_TURNS).max(axis=0) - 3 * np.eye(30)
    (triaxial,) = powder.spread(oracles.tensors(R, SHAPE))
    assert triaxial.least_angle == pytest.approx(np.degrees(np.arccos((traces.max() - 1) / 2)))


@pytest.mark.parametrize(
    ("shapes", "ranks"),
    [
        (["LTE"], (7, 22, 28)),
        (["LTE", "STE"], (7, 23, 29)),
        (["LTE", "PTE"], (7, 28, 43)),
        (["LTE", "PTE", "0,1,2"], (7, 28, 55)),
        (["LTE", "PTE", "0,1,2", "STE"], (7, 28, 56)),
    ],
)
def test_ranks_follow_from_the_shapes_whatever_the_rounding(shapes, ranks):
    outline = gfo.protocol.outline([(shape, b, 60) for shape in shapes for b in (700, 2000)], b0=1)
    R = haar(len(outline))
    table = R @ outline.btens @ R.transpose(0, 2, 1)
    assert powder.ranks(table.round(4)) == ranks
    assert [np.linalg.matrix_rank(m, 1e-9) for m in oracles.monomials(table)] == list(ranks)
