"""A solver follows a channel that changes."""

import numpy as np
import pytest

from backbeam import Radio
from backbeam.radios.kernels.search import run_search
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.solver import PatternSolver
from tests.radios.networks import (
    furnished_network,
    mixed_network,
    random_weights,
)
from tests.radios.oracle import Oracle


@pytest.mark.parametrize("radio", [Radio(), Radio("water-filling"), Radio(interference=True)], ids=str)
def test_after_a_change_every_answer_is_that_of_the_new_channel(radio):
    network = furnished_network(2) if radio.name == "water-filling" else mixed_network(2)
    rng = np.random.default_rng(0)
    solver = PatternSolver(network, radio)
    solver.set_snr(0 * network.snr)  # what is built during an outage must still know every link
    search, buffer = solver.search, PatternBuffer.empty(len(network.links))
    for seed in range(3):
        now = network.with_snr(network.snr * rng.choice([0, 0.01, 0.3, 1], len(network.links)))
        solver.set_snr(now.snr)
        oracle = Oracle(now, radio)
        weights = random_weights(network, seed) * (now.snr > 0)
        best = solver.heaviest(weights)
        oracle.check(best.pattern, weights, best.weight)
        weight = run_search(search, weights, buffer)
        oracle.check(buffer.pattern(), weights, weight)
        assert [weight, best.weight] == pytest.approx([oracle.heaviest(weights)] * 2, rel=1e-7, abs=0)
        assert solver.link_rate_bps == pytest.approx(PatternSolver(now, radio).link_rate_bps)
