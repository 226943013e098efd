from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import protocol
from tests import oracles
from tests.oracles import D
from tests.protocol.samples import cv, repelling


@pytest.mark.parametrize("parts", [2, 3])
def test_divided_shells_average_far_better_than_chance(parts, rng):
    table = np.concatenate([np.zeros((7, 3, 3)), repelling(60, 1), repelling(90, 3)])
    part = protocol.divide(table, parts)
    assert part[:7].tolist() == [volume % parts for volume in range(7)]
    for shell in (slice(7, 67), slice(67, None)):
        own, N = table[shell], len(table[shell]) // parts
        chance = np.median([cv(own[rng.permutation(len(own))[:N]]) for _ in range(9)])
        for number in range(parts):
            assert (part[shell] == number).sum() == N
            assert cv(own[part[shell] == number]) < chance / 3


def test_the_best_of_all_subsets_is_found():
    table = oracles.tensors(oracles.haar(12), (0, 1, 2))
    S, w = oracles.signals(table, D)
    S -= w @ S
    variances = {rows: w @ S[:, rows].mean(axis=1) ** 2 for rows in combinations(range(12), 5)}
    chosen = np.flatnonzero(protocol.divide(table, [5 / 12], D=D) == 0)
    assert tuple(chosen) == min(variances, key=variances.get)


def test_a_subset_keeps_a_reference_and_counts_dropped_volumes(run):
    table = np.concatenate([np.zeros((3, 3, 3)), repelling(30, 1)])
    gfo.io.write_btensors("all.bval", table)
    run("divide all.bval --shares 0.2 --drop 1 -o short.bval")
    subset, rest = (np.loadtxt(f"short_part{n}_volumes.txt", int, delimiter=",") for n in (1, 2))
    assert sorted([1, *subset, *rest]) == list(range(33)) and len(subset) == 7
    assert_allclose(gfo.io.read_btensors("short_part1.bval"), table[subset], atol=1e-8)
    assert not table[subset[0]].any()


@pytest.mark.parametrize(
    ("parts", "cause"),
    [(0, "at least 1"), (0.5, "pass a list"), ([1, -1], "above zero"), (9, "empty")],
)
def test_bad_parts_name_the_cause(parts, cause):
    with pytest.raises(ValueError, match=cause):
        protocol.divide(repelling(6, 1), parts)


def test_a_part_that_lacks_a_shell_gets_a_warning():
    with pytest.warns(gfo.GFOWarning, match="no volume of shell 0"):
        protocol.divide(np.concatenate([np.zeros((1, 3, 3)), repelling(12, 1)]), 2)
