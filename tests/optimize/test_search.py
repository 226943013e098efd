import inspect
import pickle
import tracemalloc

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo.cost import chebyshev_gradient, gfo_cost
from gfo.optimize import _search, particle_swarm, refine
from tests import oracles
from tests.oracles import SHAPE, D, haar


@pytest.mark.parametrize(("N", "published"), [(12, 2.757e-04), (24, 4.524e-06), (44, 6.859e-08)])
def test_default_call_beats_the_published_cost_at_a_minimum(N, published):
    R = gfo.optimize(N)
    assert R.shape == (N, 3, 3) and type(R) is np.ndarray
    assert oracles.cost(R) < published
    assert np.abs(chebyshev_gradient(R)).max() < 1e-3 * gfo_cost(R)


@pytest.mark.parametrize("method", ["both", "refine", "swarm"])
@pytest.mark.parametrize("N", [1, 2, 3])
def test_tiny_sets(N, method):
    R = gfo.optimize(N, effort=0.2, method=method)
    assert_allclose(np.linalg.det(R), 1)
    assert gfo_cost(R) <= min(gfo_cost(haar(N, seed)) for seed in range(20)) * (1 + 1e-12)


@pytest.mark.parametrize(("N", "L"), [(59, 8), (60, 8), (5, 2), (15, 4), (40, 7)])
def test_cost_reaches_zero_when_it_can(N, L):
    assert gfo_cost(gfo.optimize(N, L, effort=0.05), L) < 1e-20


def test_spare_freedom_lowers_the_cv():
    spent, unspent = gfo.optimize(80, effort=0.3), refine(haar(80)).rotations
    assert max(gfo_cost(spent), gfo_cost(unspent)) < 1e-20
    for tissue in (D, (0.2, 1, 2.2)):
        assert oracles.cv(spent, SHAPE, tissue) < oracles.cv(unspent, SHAPE, tissue) / 1.5


def test_a_large_set_solves_the_small_system():
    tracemalloc.start()
    result = refine(haar(2000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.cost < 1e-20
    assert peak < 6000**2 * 8  # the size of the 3N x 3N matrix alone


def test_other_weights_and_plain_SO3_are_what_is_minimised():
    default = gfo.optimize(16, effort=0.2)
    for options in ({"symmetry": None}, {"L": 12, "kappa": 20, "s": 1}, {"L": 32, "kappa": 30}):
        R = gfo.optimize(16, effort=0.2, **options)
        assert gfo_cost(R, **options) < gfo_cost(default, **options)
    assert gfo_cost(gfo.optimize(12, 2, symmetry=None, effort=0.1), 2, symmetry=None) < 1e-20


def test_seed_decides_and_workers_do_not(monkeypatch):
    monkeypatch.setattr("gfo.optimize._search._WORTH_WORKERS", 0)
    R = gfo.optimize(14, effort=0.3)
    assert np.array_equal(R, gfo.optimize(14, effort=0.3, n_jobs=2))
    assert not np.allclose(R, gfo.optimize(14, effort=0.3, seed=1))
    prior = gfo.Prior.from_btensor((0, 1, 2))
    assert np.array_equal(*(gfo.optimize(30, prior=prior, effort=0.1, n_jobs=n) for n in (1, 2)))


def test_the_module_is_the_call_in_workers_too():
    assert pickle.loads(pickle.dumps(gfo.optimize)) is gfo.optimize
    assert inspect.signature(gfo.optimize).parameters["L"].default == 8
    calls = [joblib.delayed(f)(5, seed=2) for f in (gfo.optimize, particle_swarm)]
    called, swarmed = joblib.Parallel(n_jobs=2)(calls)
    assert np.array_equal(called, gfo.optimize(5, seed=2))
    assert np.array_equal(swarmed, particle_swarm(5, seed=2))


def test_a_start_is_never_made_worse_nor_changed():
    best = gfo.load(27)
    kept = best.copy()
    for R in (refine(best), gfo.optimize(27, start=best, effort=0.05)):
        assert gfo_cost(R) <= gfo_cost(best) * (1 + 1e-9)
    assert np.array_equal(best, kept)


def test_record_and_target():
    result = refine(haar(44), target=1e-5)
    assert result.cost <= 1e-5 and result.reason == "reached the target"
    assert result.iterations < refine(haar(44)).iterations
    record = gfo.optimize(8, effort=0.25, full_output=True)
    assert record.cost == pytest.approx(oracles.cost(record.rotations))
    assert 1 < record.trials < record.iterations


def test_a_search_stops_when_it_gains_no_more():
    # Every start finds the one minimum of three rotations, so the swarm has nothing to add.
    swarmed = gfo.optimize(3, full_output=True)
    assert swarmed.trials < 30 and swarmed.iterations < 0.7 * _search._ITERATIONS


def test_more_effort_buys_a_lower_cost():
    brief, long = (
        np.prod([gfo_cost(gfo.optimize(N, slack=1, effort=effort)) for N in (21, 30, 36)])
        for effort in (0.2, 3)
    )
    assert long < 0.8 * brief


def test_progress_shows_only_when_asked_or_on_a_terminal(capsys):
    gfo.optimize(6, effort=0.1)
    assert capsys.readouterr() == ("", "")
    gfo.optimize(6, effort=0.1, progress=True)
    assert "gfo N=6" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"N": 4.5}, "integer"),
        ({"N": True}, "integer"),
        ({"N": 0}, "at least 1"),
        ({"N": -3}, "at least 1"),
        ({"N": 2001}, "limit of 2000"),
        ({"L": 33}, "limit of 32"),
        ({"L": 1}, "at least 2"),
        ({"kappa": 0}, "kappa"),
        ({"kappa": 1e-30}, "no weight"),
        ({"s": -1}, "s must"),
        ({"s": np.nan}, "finite"),
        ({"symmetry": "D3"}, "symmetry"),
        ({"method": "bfgs"}, "method"),
        ({"slack": 0.5}, "at least 1"),
        ({"D": (0, 0, 2)}, "B too"),
        ({"B": (0, 0, 1), "kappa": 7}, "not both"),
        ({"B": (0, 0, 1), "prior": gfo.Prior.sobolev()}, "not both"),
        ({"effort": 0}, "effort"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"seed": -1}, "seed"),
        ({"start": haar(3)}, "3 rotations"),
        ({"prior": gfo.Prior.sobolev(), "L": 8}, "not both"),
    ],
)
def test_bad_arguments_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        gfo.optimize(**{"N": 6, **options})


def test_every_call_matches_to_the_same_mix(run):
    R = gfo.optimize(15, B=(0, 1, 2))
    cv = oracles.cv(R, (0, 1, 2), D)
    assert (
        cv
        < 0.01
        < oracles.cv(gfo.optimize(15, prior=gfo.Prior.from_btensor((0, 1, 2))), (0, 1, 2), D)
    )
    scan = gfo.protocol.build([((0, 1, 2), 15)], full_output=True)
    assert oracles.cv(scan.rotations, (0, 1, 2), D) == pytest.approx(cv)
    assert gfo.powder.audit(scan, effort=1)[0].matched_cv == pytest.approx(cv, rel=1e-3)
    assert f"{cv:.2e}" in run("optimize 15 --B 0,1,2")
