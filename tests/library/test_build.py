import json
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import gfo
from gfo import library
from gfo._editions import packing
from gfo.cost import _scorecard
from gfo.library import build as building
from tests import oracles

SMALL = {
    "designs": ["gfo", "esr", "esr-s2"],
    "sizes": [3, 4, 5],
    "effort": 0.05,
    "from_scratch": True,
}


def packed(folder):
    shelf = packing.unpack((folder / "edition-1.npz").read_bytes())
    return {key: (entry.record, entry.q.tobytes()) for key, entry in shelf.items()}


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    building.build(folder, rounds=2, **SMALL)
    return folder


def test_a_search_repairs_a_set_that_leaves_a_band_undetermined(tmp_path, monkeypatch):
    released = packing.all_editions()[:3]
    monkeypatch.setattr(packing, "all_editions", lambda: released)
    building.build(tmp_path, designs=["gfo"], sizes=[12], effort=0.02)
    R = packing.unpack((tmp_path / "edition-3.npz").read_bytes())["gfo", 12].q
    assert gfo.powder.spread(gfo.btensors(R, (0, 1, 2)))[0].conditions[2] < 3 * 5.85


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


def test_rounds_only_ever_improve(serial):
    assert len(packed(serial)) == 9
    for file in serial.glob("*.json"):
        scores = [find["score"] for find in json.loads(file.read_text())["finds"]]
        assert scores == sorted(set(scores), reverse=True)


def test_an_interrupted_build_resumes_to_the_same_result(serial, tmp_path, monkeypatch):
    search_round, calls = building.search_round, []

    def interrupted(*task):
        calls.append(task)
        if len(calls) == 11:
            raise KeyboardInterrupt
        return search_round(*task)

    monkeypatch.setattr(building, "search_round", interrupted)
    with pytest.raises(KeyboardInterrupt):
        building.build(tmp_path, rounds=2, **SMALL)
    building.build(tmp_path, rounds=2, **SMALL)
    assert len(calls) == 2 * 9 + 1
    assert packed(tmp_path) == packed(serial)


def test_what_searches_share_does_not_depend_on_who_computed_it_first():
    found = []
    for threads in (1, 2):
        _scorecard.scorecard.cache_clear()
        with threadpool_limits(threads):
            found.append(_scorecard.scorecard().moments)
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
        command += ["--designs", *SMALL["designs"], "--sizes", "3-5", "--effort", "0.05"]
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
    monkeypatch.setattr(packing, "all_editions", lambda: [{}, first])
    pinned = gfo.load(8)
    building.build(tmp_path, designs=["gfo"], sizes=[8], effort=0.05)
    second = first | packing.unpack((tmp_path / "edition-2.npz").read_bytes())
    monkeypatch.setattr(packing, "all_editions", lambda: [{}, first, second])
    assert np.array_equal(gfo.load(8, edition=1), pinned)
    assert library.info(8)["edition"] == 2 and oracles.cost(gfo.load(8)) < oracles.cost(pinned) / 5


def test_designs_are_rebuilt(tmp_path):
    records = building.build(tmp_path, designs=["t-design"], effort=0.005, from_scratch=True)
    assert {(r["t"], r["N"]) for r in records} >= {(2, 7), (4, 30), (5, 44)}
    assert max(r["t"] for r in records) == 8 and max(r["cost"] for r in records) < 1e-24
