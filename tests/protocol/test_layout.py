import numpy as np
import pytest

import gfo
from gfo import protocol


def test_b0_and_the_highest_b_are_spread_evenly():
    shells = [((0, 0, b), N) for b, N in [(0.1, 8), (0.7, 12), (1.4, 24), (2, 60)]]
    for shells_in, b0 in ((shells, 6), ([(B, 68 - N) for B, N in shells], 0)):
        b = np.trace(protocol.build(shells_in, b0=b0, sets="shipped"), axis1=1, axis2=2).round(6)
        for value, slack in ((2, 1.5), (0, 1), (1.4, 2.5), (0.1, 2.5)):
            so_far = np.cumsum(b == value)
            assert np.abs(so_far - so_far[-1] * np.arange(1, len(b) + 1) / len(b)).max() <= slack
        assert (b[0] == 0) == bool(b0)


def test_each_timing_gets_a_series_with_references_of_its_own(run):
    shells = "LTE:1000:6:te=0.06 LTE:2000:6:te=0.06 LTE:1000:6:te=0.1 STE:1000:3:te=0.1"
    run(f"protocol {shells} --b0 6 --sets shipped --split -o a_xps.mat -o a.dvs")
    for name, te, weighted, references in (
        ("linear_te60", 0.06, 12, 3),
        ("linear_te100", 0.1, 6, 1),
        ("spherical_te100", 0.1, 3, 2),
    ):
        scan = gfo.io.read_protocol(f"a_{name}_xps.mat")
        is_zero = ~scan.btens.any(axis=(1, 2))
        assert set(scan.te) == {te} and is_zero[0]
        assert (is_zero.sum(), (~is_zero).sum()) == (references, weighted)
        assert np.allclose(gfo.io.read_btensors(f"a_{name}.dvs"), scan.btens, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--parts 7", "fewer parts"),
        ("--parts 0", "at least 1"),
        ("--parts 3 --b0 2", "at least 3"),
        ("--parts 2 --b0 3 --leading-b0 2", "at least 4"),
        ("--leading-b0 1", "raise b0"),
        ("--b0 2 --leading-b0 0 --split", "starts with b = 0"),
        ("--max-gradient 0.08", "gradients are not known"),
        ("--max-gradient 80", "in T/m"),
    ],
)
def test_an_impossible_layout_names_the_cause(run, options, cause):
    assert cause in run(f"protocol LTE:1000:6 {options} -o a.mat", 2)
