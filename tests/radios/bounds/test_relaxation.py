import numpy as np
import pytest
from scipy.optimize import linprog

from backbeam import Radio
from backbeam.radios.bounds.relaxation import relaxation_of
from backbeam.radios.model.rules import rules_of
from tests.radios.networks import furnished_network, max_cut_problem, mixed_network, random_weights
from tests.radios.oracle import Oracle

FIXED_RATES = [*map(Radio, ("one-to-one", "k-to-one", "mu-mimo", "sectorized")), Radio("mu-mimo", 2, full_duplex=True)]


def relaxed_bound(network, radio, weights):
    relaxation = relaxation_of(rules_of(network, radio), weights)
    unit = weights.max()
    solved = linprog(-relaxation.supply.T @ weights / unit, A_ub=relaxation.rows, b_ub=relaxation.limits, bounds=(0, 1))
    bound = relaxation.heaviest_bound(weights, unit * np.maximum(-solved.ineqlin.marginals, 0))
    assert bound / unit == pytest.approx(-solved.fun, rel=1e-6)
    return bound


@pytest.mark.parametrize("radio", [*FIXED_RATES, Radio("water-filling"), Radio("mu-mimo", interference=True)], ids=str)
@pytest.mark.parametrize("draw", [furnished_network, mixed_network])
def test_no_pattern_outweighs_the_relaxation(radio, draw):
    for seed in range(3):
        network = draw(seed, nodes=4)
        weights = np.maximum(random_weights(network, seed), 0)
        assert relaxed_bound(network, radio, weights) >= Oracle(network, radio).heaviest(weights) * (1 - 1e-9)


@pytest.mark.parametrize("radio", FIXED_RATES, ids=str)
def test_it_is_exact_on_a_path(radio):
    network = furnished_network(1, density=0)
    weights = np.maximum(random_weights(network, 1), 0)
    assert relaxed_bound(network, radio, weights) / Oracle(network, radio).heaviest(weights) == pytest.approx(1)


def test_a_triangle_has_two_of_its_three_sides_cut():
    network, _ = max_cut_problem([(0, 1, 1), (1, 2, 1), (0, 2, 1)])
    assert relaxed_bound(network, Radio("mu-mimo"), np.ones(6)) == pytest.approx(2)
