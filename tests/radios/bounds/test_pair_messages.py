import itertools
import math

import numpy as np
import pytest

from backbeam import Radio
from backbeam.radios.bounds.elimination import Factor
from backbeam.radios.bounds.pair_messages import pairwise_dual_bound
from backbeam.radios.bounds.water_factors import water_factors
from backbeam.radios.model.rules import rules_of
from backbeam.radios.rates.water_filling import water_of
from tests.radios.networks import furnished_network, random_weights
from tests.radios.oracle import Oracle


def maximum_of(factors, variables):
    return max(
        sum(factor.values[tuple(setting[variable] for variable in factor.variables)] for factor in factors)
        for setting in itertools.product((0, 1), repeat=variables)
    )


@pytest.mark.parametrize("deadline_s", [math.inf, -math.inf])
def test_no_setting_beats_the_bound(deadline_s):
    rng = np.random.default_rng(0)
    for _ in range(20):
        scopes = [tuple(rng.permutation(7)[: rng.integers(1, 5)].tolist()) for _ in range(rng.integers(1, 9))]
        factors = [Factor(scope, rng.normal(size=(2,) * len(scope)) * 10.0 ** rng.integers(-3, 4)) for scope in scopes]
        assert maximum_of(factors, 7) <= pairwise_dual_bound(factors, -math.inf, deadline_s) < math.inf


def test_it_is_tight_on_a_chain_of_factors():
    rng = np.random.default_rng(1)
    factors = [Factor(scope, rng.random((2, 2, 2))) for scope in [(0, 1, 2), (2, 1, 3), (4, 3, 2), (4, 5, 6)]]
    assert pairwise_dual_bound(factors, -math.inf, math.inf) == pytest.approx(maximum_of(factors, 7), rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_factors_are_water_filling_and_fewer_listeners_only_add_weight(seed):
    network = furnished_network(seed, density=0.9)
    radio = Radio("water-filling")
    rules = rules_of(network, radio)
    weights = np.maximum(random_weights(network, seed), 0)
    heaviest = Oracle(network, radio).heaviest(weights)
    whole, coarse = (water_factors(rules.graph, water_of(rules), weights, most) for most in (9, 1))
    assert maximum_of(whole, rules.graph.vertices) / heaviest == pytest.approx(1, abs=1e-6)
    for factors in (whole, coarse):
        assert pairwise_dual_bound(factors, -math.inf, math.inf) >= heaviest
