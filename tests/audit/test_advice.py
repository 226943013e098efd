"""What `gfo evaluate` says of a table as a whole."""

import numpy as np
import pytest

import gfo
from tests import oracles

RANDOM = oracles.haar(90)[:, :, 2]
CONE = RANDOM[RANDOM[:, 2] ** 2 > 0.5]


def write(u):
    gfo.io.write_btensors("a.bval", u[:, :, None] * u[:, None])


@pytest.mark.parametrize(
    ("u", "word"),
    [
        (gfo.load(30, "linear")[:, :, 2], "Keep"),
        (np.concatenate([gfo.load(60, "esr-s2")[:, :, 2], CONE[:5]]), "Weight"),
        (CONE, "Replace"),
    ],
)
def test_the_last_line_says_what_to_do(run, u, word):
    write(u)
    assert run("evaluate a.bval").splitlines()[-1].startswith(f"{word} this table")


def test_the_minimum_angle_and_the_peaks_are_those_of_the_vectors(run):
    write(CONE)
    printed = run("evaluate a.bval")
    angle = np.degrees(np.arccos(np.abs(CONE @ CONE.T - np.eye(len(CONE))).max()))
    assert f"over all shells: {angle:.2f} degrees" in printed
    assert ", ".join(f"{peak:.1%}" for peak in np.abs(CONE).max(axis=0)) in printed


def test_a_gain_that_one_voxel_shows_is_never_called_little():
    def advice(u):
        return gfo.powder.advise(2 * u[:, :, None] * u[:, None])

    assert advice(np.eye(3)[[0, 1, 1]]).action != "keep"
    assert "add volumes" in str(advice(np.eye(3)))


def test_a_table_with_no_orientations_is_kept():
    table = np.array([0, 1, 1, 1])[:, None, None] * np.eye(3) / 3
    assert str(gfo.powder.advise(table)).startswith("Keep this table")
    assert np.isnan(gfo.powder.overall(table).least_angle)
