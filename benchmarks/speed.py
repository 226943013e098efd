"""The optimiser against two baselines in plain NumPy, its growth with N, and the import time."""

import subprocess
import sys

import numpy as np
from _report import parser, peak_memory, published, report, timed
from numpy.polynomial import Polynomial
from scipy.optimize import minimize
from scipy.special import chebyu
from threadpoolctl import threadpool_limits

import gfo
from gfo.optimize import refine

# sum of V_l² U_2l(x), as a polynomial in x² for Horner's rule
_SERIES = sum(
    w * Polynomial(chebyu(2 * l).c[::-1]) for l, w in enumerate(gfo.cost.sobolev_weights())
)
_EVEN = Polynomial(_SERIES.coef[::2])
# q -> q K for the four K in D2
_ORDER = [0, 1, 2, 3, 1, 0, 3, 2, 2, 3, 0, 1, 3, 2, 1, 0]
_SIGNS = np.array([1, 1, 1, 1, -1, 1, 1, -1, -1, -1, 1, 1, -1, 1, -1, 1])
_VALUE, _SLOPE = _EVEN.coef[::-1], _EVEN.deriv().coef[::-1]


def _horner(coefficients, x):
    total = coefficients[0] * x
    for c in coefficients[1:-1]:
        total += c
        total *= x
    return total + coefficients[-1]


def pairwise(flat, gradient=False):
    """Return the paper's J of unnormalised quaternions, summed over pairs."""
    length = np.linalg.norm(flat.reshape(-1, 4), axis=1, keepdims=True)
    q = flat.reshape(-1, 4) / length
    images = (q[:, _ORDER] * _SIGNS).reshape(-1, 4)
    x = q @ images.T
    J = _horner(_VALUE, x * x).mean()
    if not gradient:
        return J
    slope = (x * _horner(_SLOPE, x * x)) @ images * (4 / x.size)
    return J, ((slope - q * (q * slope).sum(axis=1, keepdims=True)) / length).ravel()


def start(N, seed):
    return gfo.as_quaternions(gfo.designs.random(N, seed=seed))


def whole_call():
    q = start(44, 0)
    assert np.isclose(pairwise(q.ravel()), gfo.cost.gfo_cost(q))
    options = {"maxiter": 2000, "gtol": 0}
    theirs, end = timed(
        minimize, pairwise, q.ravel(), method="BFGS", jac="3-point", options=options
    )
    runs = [timed(gfo.optimize, 44, seed=seed, full_output=True) for seed in range(5)]
    ours = np.median([seconds for seconds, _ in runs])
    print(f"BFGS: {end.nit} steps, {theirs:.1f} s, J = {end.fun:.2e}")
    print(f"gfo.optimize(44): {ours:.2f} s, J = {np.median([r.cost for _, r in runs]):.2e}")
    report("BFGS with central differences over optimize(44)", theirs / ours, at_least=30)


def _lbfgs(q, target):
    def stop(intermediate_result):
        if intermediate_result.fun <= target:
            raise StopIteration

    options = {"maxiter": 30_000, "maxfun": 10**6, "ftol": 0, "gtol": 0}
    return minimize(
        pairwise, q.ravel(), (True,), "L-BFGS-B", jac=True, callback=stop, options=options
    ).fun


def time_to_target(folder):
    """Both restart from the same random sets; time spent on starts that fail counts."""
    for N in (44, 64):
        target, cost = gfo.cost.gfo_cost(published(folder, N)), {}
        for name, run in (("L-BFGS", _lbfgs), ("refine", lambda q, J: refine(q, target=J).cost)):
            ends = [timed(run, start(N, seed), target) for seed in range(12)]
            reached = sum(target >= J for _, J in ends)
            cost[name] = sum(seconds for seconds, _ in ends) / max(reached, 1)
            print(f"N = {N}, {name}: {reached} of 12 starts reach it, {cost[name]:.3f} s for each")
        report(
            f"N = {N}: time to the authors' J, L-BFGS over ours",
            cost["L-BFGS"] / cost["refine"],
            at_least=8,
        )


def growth():
    each = {}
    for N in (100, 1000):
        runs = [gfo.optimize(N, seed=seed, full_output=True) for seed in range(3)]
        each[N] = sum(run.seconds for run in runs) / sum(run.trials for run in runs)
        print(f"N = {N}: {each[N]:.2f} s a start, J <= {max(run.cost for run in runs):.1e}")
    report("time a start, N = 1000 over N = 100", each[1000] / each[100], at_most=10)
    megabytes = peak_memory("import gfo; gfo.optimize(1000)")[0] / 1e6
    report("optimize(1000): peak memory of the process in MB", megabytes, at_most=1000)


def imports():
    statements = ["import gfo", "import scipy.spatial.transform, scipy.optimize"]
    seconds = [
        [timed(subprocess.run, [sys.executable, "-c", code], check=True)[0] for code in statements]
        for _ in range(11)
    ]
    ours, scipy = np.median(seconds, axis=0)
    report("import gfo over importing those parts of SciPy", ours / scipy, at_most=1.5)
    report("the first gfo.load in ms", 1e3 * timed(gfo.load, 44)[0])


if __name__ == "__main__":
    folder = parser(__doc__).parse_args().folder
    with threadpool_limits(1):
        imports()
        whole_call()
        time_to_target(folder)
        growth()
