import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import gfo
from gfo import powder
from tests import oracles
from tests.oracles import D, haar, linear

FLAT = oracles.tensors(
    Rotation.from_rotvec(np.outer(np.arange(30), (0, 0, np.pi / 30))).as_matrix(), (2, 0, 0)
)


@pytest.mark.parametrize("table", [linear([1000] * 3), np.tile(linear([1000]), (12, 1, 1)), FLAT])
def test_a_poor_shell_is_kept_with_a_word(table):
    with pytest.warns(gfo.GFOWarning, match="poor coverage"):
        assert_allclose(powder.average(np.arange(len(table)), table), [(len(table) - 1) / 2])


def test_coverage_is_judged_with_the_weights_and_against_brute_force():
    R = haar(30)
    btens = oracles.tensors(R, (0, 0, 2))
    with pytest.warns(gfo.GFOWarning, match="linear:2000, 30 volumes") as notes:
        powder.average(np.ones(30), btens)
    reported = float(re.search(r"error (\S+)%", str(notes[0].message))[1]) / 100
    assert oracles.cv(R, (0, 0, 2), D) / 3 < reported < oracles.cv(R, (0, 0, 2), D)
    powder.average(np.ones(30), btens, weights=powder.weights(btens))  # a warning would fail


@pytest.mark.parametrize("seed", range(3))
def test_the_advised_weights_bring_an_uneven_shell_nearer_to_the_truth(seed):
    R = Rotation.random(30, seed).as_matrix()
    btens = oracles.tensors(R, (0, 0, 2))
    signals = np.exp(-np.einsum("vij,tij->tv", btens, oracles.tensors(haar(300), np.diag(D))))
    with pytest.warns(gfo.GFOWarning, match="--weighted"):
        plain = powder.average(signals, btens)
    with warnings.catch_warnings(record=True, action="always") as notes:
        weighted = powder.average(signals, btens, weights=powder.weights(btens))
    assert not any("--weighted" in str(note.message) for note in notes)
    assert weighted.std() < plain.std() / 2
