"""The eigenvalue bound on a cut."""

import math

import numpy as np
import pytest

from backbeam import Radio
from backbeam.radios.bounds.spectral import spectral_bound
from backbeam.radios.solver import PatternSolver
from tests.radios.networks import (
    furnished_network,
    max_cut_problem,
    random_weights,
)


def test_the_eigenvalue_bound_is_true_and_known_for_a_five_cycle():
    for seed in range(6):
        network = furnished_network(seed, nodes=8, couplings=0)
        solver, weights = PatternSolver(network, Radio()), np.maximum(random_weights(network, seed), 0)
        assert 1 <= spectral_bound(solver.rules.graph, weights, math.inf) / solver.heaviest(weights).weight < 1.3
    cycle, _ = max_cut_problem([(node, (node + 1) % 5, 1) for node in range(5)])
    bound = spectral_bound(PatternSolver(cycle, Radio()).rules.graph, np.full(10, 0.5), math.inf)
    assert bound == pytest.approx(0.5 * 2.5 * (1 + math.cos(math.pi / 5)))
