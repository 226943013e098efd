import hashlib
from importlib import resources
from itertools import permutations

import numpy as np
import pytest

import gfo
from gfo import designs, library
from tests import oracles

#: Protocols cite these. A digest here never changes; a new edition adds one.
RELEASED = {
    1: "2357cfd3cced9af1d3472493f50bc735c6dfa575496eb82c544fc3405952ca98",
    2: "f9807c8ce5876bf8c72b52f99612931ecee1dbd83038a9dbd3ee60dee85666e1",
    3: "5a007dec62be0a38c5ce7dca0dc0499b8756c3b6acf8006f8989e12e0bc5f0f9",
}


def test_released_editions_load_bit_for_bit():
    assert library.editions() == list(RELEASED)
    for edition, expected in RELEASED.items():
        digest = hashlib.sha256()
        for design, sizes in gfo.available(edition=edition).items():
            for N in sizes:
                digest.update(gfo.load(N, design, edition=edition).astype("<f8").tobytes())
        assert digest.hexdigest() == expected


def test_coverage_and_size():
    sizes = gfo.available()
    assert set(sizes["gfo"]) & set(sizes["linear"]) >= {*range(3, 129), 150, 200, 256}
    assert set(sizes["esr"]) & set(sizes["esr-s2"]) >= set(range(3, 129))
    assert set(sizes["t-design"]) >= {7, 12, 30, 44}
    files = (resources.files("gfo.library") / "data").iterdir()
    assert sum(len(file.read_bytes()) for file in files) < 3e6


@pytest.mark.parametrize("design", ["gfo", "esr", "esr-s2", "t-design", "linear"])
def test_every_recorded_cost_is_recomputed(design):
    for N in gfo.available()[design]:
        R, record = gfo.load(N, design), library.info(N, design)
        module, name = record["measure"].split(".")
        found = getattr(getattr(gfo, module), name)(R, *([record["t"]] if "t" in record else []))
        assert found == pytest.approx(record["cost"], rel=1e-7, abs=1e-26)
        assert hashlib.sha256(R.astype("<f8").tobytes()).hexdigest() == record["sha256"]
        assert R.shape == (N, 3, 3) and record["method"]
        if design == "gfo":
            assert oracles.cost(R) == pytest.approx(record["cost"], abs=1e-14)
            assert gfo.evaluate.scorecard(R).mean == pytest.approx(record["scorecard"], rel=1e-4)
            assert record["edition"] >= 2
            assert N < 59 or gfo.cost.gfo_cost(gfo.load(N, edition=1)) <= 1e-20


@pytest.mark.parametrize(
    ("t", "most"), list(zip(range(2, 9), (3, 6, 15, 21, 41, 56, 84), strict=True))
)
def test_smallest_designs(t, most):
    R = designs.t_design(t)
    assert len(R) <= most and np.array_equal(R, gfo.load(len(R), "t-design"))
    assert gfo.evaluate.band_powers(R, t)[1:].sum() <= 1e-24


def test_the_default_sets_beat_those_of_lowest_J_on_the_scorecard():
    gains = {
        N: gfo.evaluate.scorecard(gfo.load(N, edition=1)).mean / library.info(N)["scorecard"]
        for N in gfo.available()["gfo"]
    }
    assert np.exp(np.mean(np.log([gains[N] for N in range(6, 59)]))) > 1.3
    assert min(gain for N, gain in gains.items() if N > 58 and N != 90) > 1  # 90 must fit S_6


def test_default_sets_fit_harmonics_nearly_as_well_as_edition_1():
    for N in gfo.available()["gfo"][3:]:
        for B in ((0, 1, 2), *np.eye(3)):
            now, then = (
                gfo.powder.spread(gfo.btensors(gfo.load(N, edition=edition), B))[0].conditions
                for edition in (None, 1)
            )
            assert all(now[L] <= 3 * then[L] and now[L] < 1000 for L in now), (N, B)


@pytest.mark.filterwarnings("ignore:poor coverage")
@pytest.mark.parametrize(("N", "l"), [(11, 2), (12, 2), (18, 3), (19, 3), (38, 4), (68, 5)])
def test_default_sets_determine_what_their_size_allows(N, l):
    btens = gfo.btensors(gfo.load(N), (0, 1, 2))
    assert np.isfinite(gfo.powder.invariants(np.exp(-btens[:, 0, 0]), btens, l)).all()


def test_the_default_sets_favour_rising_eigenvalues():
    cvs = [
        [gfo.evaluate.cv(gfo.load(N), B, oracles.D) for B in permutations((0, middle, 3 - middle))]
        for N in range(6, 30)
        for middle in (0, 0.5, 1, 1.5)
    ]
    over_shapes = np.square(cvs).reshape(-1, 4, 6).mean(axis=1)
    assert np.log(over_shapes).mean(axis=0).argmin() == 0


def test_shipped_directions_beat_repulsion_and_are_as_well_spread():
    gains = []
    for N in range(18, 129, 5):
        R, usual = gfo.load(N, "linear"), gfo.load(N, "esr-s2")
        ours, theirs = oracles.spread(R[:, :, 2]), oracles.spread(usual[:, :, 2])
        assert ours[0] >= 0.9 * theirs[0] and (ours[1] <= 1.15 * theirs[1]).all()
        gains.append(
            [
                gfo.evaluate.cv(usual, (0, 0, b), oracles.D)
                / gfo.evaluate.cv(R, (0, 0, b), oracles.D)
                for b in (1, 4, 10)
            ]
        )
    assert np.exp(np.log(gains).mean(axis=0))[0] > 30 and np.min(gains) > 0.95


def test_a_load_is_a_copy():
    gfo.load(12)[:] = 0
    library.info(12).clear()
    assert gfo.cost.gfo_cost(gfo.load(12)) == pytest.approx(library.info(12)["cost"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"N": 129}, r"gfo\.optimize\(129\)"),
        ({"N": 300, "design": "esr-s2"}, r"gfo\.designs\.esr_s2\(300\)"),
        ({"N": 12, "design": "best"}, "one of"),
        ({"N": 12, "edition": 99}, "upgrade"),
    ],
)
def test_what_is_not_shipped(options, cause):
    with pytest.raises(ValueError, match=cause):
        gfo.load(**options)
