"""How the verdict on a table is reached, and the command that it gives."""

import numpy as np
import pytest

import gfo
from tests import oracles


def command(btens, **columns):
    return str(gfo.powder.advise(gfo.Protocol(btens, **columns))).partition("gfo protocol ")[2]


@pytest.mark.parametrize(
    ("B", "columns", "words"),
    [
        ((0, 0, 2), {}, "linear:2000:5 -o new.bval"),
        ((0, 1, 1), {}, "planar:2000:5 -o new_xps.mat"),
        ((0, 0, 2), {"timing": {"te": 0.08}}, "linear:2000:5:te=0.08 -o new_xps.mat"),
    ],
)
def test_a_replacement_is_written_in_a_format_that_can_hold_it(B, columns, words):
    assert command(oracles.tensors(oracles.haar(5), B), **columns) == words


def test_volumes_with_a_small_b_are_replaced_as_b0_volumes():
    assert command(oracles.linear([5, 5] + [2000] * 5)) == "linear:2000:5 --b0 2 -o new.bval"


def test_a_spherical_shell_is_said_not_to_depend_on_the_orientation():
    advice = gfo.powder.advise(np.tile(np.eye(3) / 3, (4, 1, 1)))
    assert advice.action == "keep" and "no average of it depends" in str(advice)


@pytest.mark.parametrize(("b", "start"), [(0.1, "Keep this table, which"), (2, "This table")])
def test_a_part_of_a_scan_is_never_to_be_replaced_by_itself(b, start):
    btens = oracles.tensors(oracles.haar(6), (0, 0, b))
    verdict = str(gfo.powder.advise(gfo.Protocol(btens, fields={"part": np.ones(6)}), snr=2))
    assert verdict.startswith(f"{start} is part 2") and "--join" in verdict


@pytest.mark.parametrize(("excess", "is_kept"), [(1.8, True), (2.2, False)])
def test_a_table_is_kept_until_a_region_shows_twice_the_error_of_a_new_one(excess, is_kept):
    btens = oracles.tensors(oracles.haar(20), (0, 0, 1))
    row = gfo.powder.advise(btens, snr=1).audit
    # Solve cv² + noise² = excess² (matched_cv² + noise²), for the noise in 100 voxels.
    noise = np.sqrt((row.cv**2 - (excess * row.matched_cv) ** 2) / (excess**2 - 1))
    advice = gfo.powder.advise(btens, snr=row.noise_cv / (10 * noise))
    assert (advice.action == "keep") == is_kept


def test_weights_that_would_add_much_noise_are_not_advised():
    even = gfo.load(60, "esr-s2")[:, :, 2]
    u = np.concatenate([even, np.tile(even[0], (48, 1))])
    advice = gfo.powder.advise(3 * u[:, :, None] * u[:, None], snr=100)
    assert advice.audit.weighted_cv < 0.17 * advice.audit.noise_cv
    assert advice.action == "replace"


def test_a_table_that_is_kept_quotes_no_negligible_shell():
    table = gfo.protocol.build(["planar:100:6", "linear:1000:10"], sets="shipped")
    advice = gfo.powder.advise(table)
    assert (advice.action, advice.shell) == ("keep", 1)
