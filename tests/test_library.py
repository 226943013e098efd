import hashlib
import json
import subprocess
import sys
from importlib import resources
from itertools import permutations

import numpy as np
import oracles
import pytest
from threadpoolctl import threadpool_limits

import gfo
from gfo import designs, library
from gfo._editions import packing
from gfo.cost import _cells
from gfo.library import build as building

#: Protocols cite these. A digest here never changes; a new edition adds one.
RELEASED = {
    1: "2357cfd3cced9af1d3472493f50bc735c6dfa575496eb82c544fc3405952ca98",
    2: "f9807c8ce5876bf8c72b52f99612931ecee1dbd83038a9dbd3ee60dee85666e1",
    3: "5a007dec62be0a38c5ce7dca0dc0499b8756c3b6acf8006f8989e12e0bc5f0f9",
}
SMALL = {
    "designs": ["gfo", "esr", "esr-s2"],
    "sizes": [4, 5, 6],
    "effort": 0.05,
    "from_scratch": True,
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


def test_a_search_mends_a_set_that_leaves_a_band_undetermined(tmp_path, monkeypatch):
    released = packing.shelves()[:3]
    monkeypatch.setattr(packing, "shelves", lambda: released)
    building.build(tmp_path, designs=["gfo"], sizes=[12], effort=0.02)
    R = packing.unpack((tmp_path / "edition-3.npz").read_bytes())["gfo", 12].q
    assert gfo.powder.spread(gfo.btensors(R, (0, 1, 2)))[0].conditions[2] < 3 * 5.85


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


def test_directions_are_rebuilt(tmp_path):
    (record,) = building.build(
        tmp_path, designs=["linear"], sizes=[30], effort=0.3, from_scratch=True
    )
    R = gfo.as_matrices(packing.unpack((tmp_path / "edition-1.npz").read_bytes())["linear", 30].q)
    assert (
        oracles.cv(R, (0, 0, 1), oracles.D)
        < oracles.cv(gfo.load(30, "esr-s2"), (0, 0, 1), oracles.D) / 10
    )
    assert record["design"] == "linear"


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


def packed(folder):
    shelf = packing.unpack((folder / "edition-1.npz").read_bytes())
    return {key: (entry.record, entry.q.tobytes()) for key, entry in shelf.items()}


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    building.build(folder, rounds=2, **SMALL)
    return folder


def test_rounds_only_ever_improve(serial):
    assert len(packed(serial)) == 9
    for file in serial.glob("*.json"):
        scores = [find["score"] for find in json.loads(file.read_text())["finds"]]
        assert scores == sorted(set(scores), reverse=True)


def test_an_interrupted_build_resumes_to_the_same_result(serial, tmp_path, monkeypatch):
    hunt, calls = building.hunt, []

    def interrupted(*task):
        calls.append(task)
        if len(calls) == 11:
            raise KeyboardInterrupt
        return hunt(*task)

    monkeypatch.setattr(building, "hunt", interrupted)
    with pytest.raises(KeyboardInterrupt):
        building.build(tmp_path, rounds=2, **SMALL)
    building.build(tmp_path, rounds=2, **SMALL)
    assert len(calls) == 2 * 9 + 1
    assert packed(tmp_path) == packed(serial)


def test_what_searches_share_does_not_depend_on_who_computed_it_first():
    found = []
    for threads in (1, 2):
        _cells.scorecard.cache_clear()
        with threadpool_limits(threads):
            found.append(_cells.scorecard().moments)
    assert all(np.array_equal(found[0][l], found[1][l]) for l in found[0])


def test_a_dask_cluster_gives_the_serial_result(serial, tmp_path):
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        command = [sys.executable, "-m", "gfo", "build-library", tmp_path, "--rounds", "2"]
        command += ["--designs", *SMALL["designs"], "--sizes", "4-6", "--effort", "0.05"]
        subprocess.run(
            [*command, "--from-scratch", "--scheduler", cluster.scheduler_address], check=True
        )
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(executed.values()) > 0
    assert packed(tmp_path) == packed(serial)


def test_a_weak_search_replaces_nothing(tmp_path):
    assert building.build(tmp_path, designs=["gfo"], sizes=[10, 15], effort=0.02) == []
    assert not list(tmp_path.glob("*.npz"))


def test_a_better_set_joins_the_old_one(tmp_path, monkeypatch):
    poor = gfo.as_quaternions(oracles.haar(8))
    record = {"design": "gfo", "N": 8, "method": "random", "seed": 0}
    first = packing.unpack(packing.pack([packing.Entry(record, poor)], 1))
    monkeypatch.setattr(packing, "shelves", lambda: [{}, first])
    pinned = gfo.load(8)
    building.build(tmp_path, designs=["gfo"], sizes=[8], effort=0.05)
    second = first | packing.unpack((tmp_path / "edition-2.npz").read_bytes())
    monkeypatch.setattr(packing, "shelves", lambda: [{}, first, second])
    assert np.array_equal(gfo.load(8, edition=1), pinned)
    assert library.info(8)["edition"] == 2 and oracles.cost(gfo.load(8)) < oracles.cost(pinned) / 5


def test_designs_are_rebuilt(tmp_path):
    records = building.build(tmp_path, designs=["t-design"], effort=0.005, from_scratch=True)
    assert {(r["t"], r["N"]) for r in records} >= {(2, 7), (4, 30), (5, 44)}
    assert max(r["t"] for r in records) == 8 and max(r["cost"] for r in records) < 1e-24
