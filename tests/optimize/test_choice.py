import numpy as np

import gfo
from gfo.cost import chebyshev_gradient, gfo_cost
from gfo.optimize import _choice


def test_a_low_minimum_with_a_bad_test_case_is_passed_over():
    # The set of edition 1 has by far the lowest J, and is poor where J does not look.
    sets = np.array([gfo.as_quaternions(gfo.load(45, edition=edition)) for edition in (1, 3)])
    costs = np.array([gfo_cost(q) for q in sets])
    assert _choice.by_scorecard(costs, sets, 0.99 * costs[1] / costs[0], None) == 0
    assert _choice.by_scorecard(costs, sets, 1.01 * costs[1] / costs[0], None) == 1
    assert _choice.by_scorecard(costs, sets, 1.5, sets[1]) == 1


def test_slack_trades_a_little_J_for_the_scorecard():
    gains = []
    for N in (21, 28, 30, 36, 41):
        lowest, default = (gfo.optimize(N, slack=slack) for slack in (1, 1.5))
        assert gfo_cost(lowest) <= gfo_cost(default) * (1 + 1e-6)
        assert np.abs(chebyshev_gradient(default)).max() < 1e-2 * gfo_cost(default)
        gains.append(gfo.evaluate.scorecard(lowest).mean / gfo.evaluate.scorecard(default).mean)
    assert min(gains) > 0.98 and max(gains) > 1.05
