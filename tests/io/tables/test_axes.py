import re
from pathlib import Path

import numpy as np
import pytest

import gfo
from tests.protocol.samples import minimum_angle


def shells_in(name):
    """Return the unit vectors of each weighted shell of a .dvs, in their order."""
    rows = re.findall(r"vector\[\d+\]=\((.*)\)", Path(name).read_text())
    vectors = np.array([row.split(",") for row in rows], float)
    lengths = np.linalg.norm(vectors, axis=1).round(4)
    shells = [vectors[lengths == length] for length in set(lengths) - {0}]
    return [u / np.linalg.norm(u, axis=1, keepdims=True) for u in shells]


def anisotropy(u):
    return np.ptp(np.linalg.eigvalsh(u.T @ u / len(u)))


@pytest.mark.parametrize(
    ("options", "names", "N"),
    [
        ("", ["v.dvs"], 16),
        ("linear:1000:6 --b0 4 --split", ["v_spherical.dvs"], 24),
        ("--b0 2 --parts 2", ["v_part1.dvs", "v_part2.dvs"], 32),
    ],
)
def test_each_spherical_shell_has_spread_vectors_of_its_own(run, options, names, N):
    run(f"protocol spherical:1000:{N} spherical:2000:{N} {options} --sets shipped -o v.dvs")
    for low, high in map(shells_in, names):
        assert minimum_angle(np.vstack([low, high])) > 5
        for u in (low, high):
            assert minimum_angle(u) > 0.9 * minimum_angle(gfo.load(len(u), "esr-s2")[:, :, 2])
            assert np.linalg.norm(u.mean(axis=0)) < 0.05
            # Half of a spiral from the pole has 0.37.
            assert max(map(anisotropy, [u, *np.array_split(u, 2)])) < 0.25


def test_a_spherical_shell_past_the_shipped_sizes_is_mixed_too():
    gfo.io.write_btensors("v.dvs", np.tile(np.eye(3) / 3, (300, 1, 1)))
    (u,) = shells_in("v.dvs")
    assert minimum_angle(u) > 4 and max(map(anisotropy, np.array_split(u, 4))) < 0.15
