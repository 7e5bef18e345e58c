import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from backbeam.planning.problem.rate_objective import RateObjective


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from([0.25, 1, 4, math.inf]))
def test_the_best_rates_spend_the_budget_at_one_level_and_never_less(seed, alpha):
    rng = np.random.default_rng(seed)
    costs, weights = 10 ** rng.uniform(-11, -8, 6), rng.uniform(0.1, 5, 6)
    min_bps = rng.uniform(0, 0.16, 6) / costs * (rng.random(6) < 0.5)
    max_bps = np.where(rng.random(6) < 0.7, min_bps + rng.choice([0, 0.1, 0.5], 6) / costs + 1, np.inf)
    rates_bps = RateObjective(alpha=alpha, weights=weights, min_bps=min_bps, max_bps=max_bps).best_rates_bps(costs, 1.0)
    if costs @ max_bps <= 1:
        assert rates_bps == pytest.approx(max_bps)
        return

    def rates_at(level):
        shape = weights if math.isinf(alpha) else (weights / costs) ** (1 / alpha)
        return np.clip(shape * math.exp(level), min_bps, max_bps)

    assert rates_bps == pytest.approx(rates_at(brentq(lambda level: costs @ rates_at(level) - 1, -200, 200)), rel=1e-8)
    assert 1 <= costs @ rates_bps <= 1 + 1e-11
