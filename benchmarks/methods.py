"""The three methods at equal time and from random starts; and what parts of the default gain."""

from contextlib import nullcontext
from unittest import mock

import numpy as np
from _report import geometric_mean, parser

import gfo
from gfo.optimize import _problem

SIZES = (12, 18, 21, 24, 30, 36, 44, 50)
STAGES = _problem._capped_stages


def unaided():
    return mock.patch("gfo.optimize._search.shipped_start", lambda N: None)


def in_one_stage():
    return mock.patch.object(_problem, "_capped_stages", lambda *given: STAGES(*given)[-1:])


def without_dropping():
    return mock.patch.multiple("gfo.optimize._search", _PROMISING=1, _ITERATIONS_A_START=40)


#: The first is what the others are compared with. None but the last starts from a shipped set.
VARIANTS = {
    "both": ("both", unaided, nullcontext),
    "refine": ("refine", unaided, nullcontext),
    "swarm": ("swarm", unaided, nullcontext),
    "both, in one stage": ("both", unaided, in_one_stage),
    "both, dropping no start": ("both", unaided, without_dropping),
    "both, with the shipped start": ("both", nullcontext, nullcontext),
}


def runs(variant, N, seeds, effort=1):
    method, start, change = VARIANTS[variant]
    options = {"method": method, "effort": effort, "slack": 1, "full_output": True}
    with start(), change():
        return [gfo.optimize(N, seed=seed, **options) for seed in seeds]


if __name__ == "__main__":
    options = parser(__doc__, authors=False)
    options.add_argument("--seeds", type=int, default=6)
    seeds = range(1, options.parse_args().seeds + 1)
    figures = {variant: [] for variant in VARIANTS}
    for N in SIZES:
        # Seed 0 only finds the effort at which each variant takes as long as the default.
        pace = {name: runs(name, N, [0, 0])[1].seconds for name in VARIANTS}
        for variant, rows in figures.items():
            for run in runs(variant, N, seeds, pace["both"] / pace[variant]):
                rows.append((run.cost, gfo.evaluate.scorecard(run).mean, run.seconds))
    print(f"{'over the first row':30} {'J':>8} {'CV':>8} {'time':>8}")
    for variant, rows in figures.items():
        ratios = np.array(rows) / figures["both"]
        print(f"{variant:30}", *(f"{geometric_mean(column):8.3g}" for column in ratios.T))
