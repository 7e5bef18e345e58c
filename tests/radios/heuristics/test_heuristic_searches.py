"""The searches that prove nothing: their patterns are legal and truly weighed, and each does what its name says."""

import numpy as np
import pytest

from backbeam import InputError, Network, Radio
from backbeam.radios.kernels.search import run_search
from backbeam.radios.methods import local_search
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.solver import PatternSolver
from tests.radios.networks import (
    furnished_network,
    random_weights,
)
from tests.radios.oracle import Oracle
from tests.support import case

RADIOS = [
    *map(Radio, ("one-to-one", "k-to-one", "mu-mimo", "water-filling", "sectorized")),
    Radio("mu-mimo", 2),
    Radio("sectorized", 2),
    Radio("mu-mimo", 2, full_duplex=True),
    Radio("mu-mimo", interference=True, zero_forcing=True),
    Radio("one-to-one", full_duplex=True, self_interference_db=5.0, interference=True),
]


def path(nodes):
    links = [{"from": str(node), "to": str(node + 1), "snr_db": 10} for node in range(nodes - 1)]
    return Network.from_dict({"nodes": [{"id": str(node), "role": "relay"} for node in range(nodes)], "links": links})


def weights_over(search, weights, calls, oracle):
    buffer = PatternBuffer.empty(len(weights))
    found = [run_search(search, weights, buffer) for _ in range(calls)]
    oracle.check(buffer.pattern(), weights, found[-1])
    return np.array(found)


@pytest.mark.parametrize("radio", RADIOS, ids=str)
@pytest.mark.parametrize("method", ["local", "pick-and-compare"])
def test_a_search_from_the_last_pattern_never_falls_back_and_reaches_the_heaviest(radio, method):
    for seed in (2, 4, 5):
        network = furnished_network(seed, nodes=4 if radio.full_duplex else 5)
        solver, weights = PatternSolver(network, radio, seed=seed), random_weights(network, seed)
        search = local_search(solver.rules, seed) if method == "local" else solver.pick_and_compare_search()
        found = weights_over(search, weights, 200 if method == "local" else 1500, oracle := Oracle(network, radio))
        assert (found[1:] >= found[:-1] * (1 - 1e-9)).all()
        assert found[-1] == pytest.approx(oracle.heaviest(weights), rel=1e-3, abs=0)


@pytest.mark.parametrize("radio", RADIOS, ids=str)
def test_every_search_finds_a_legal_and_heavy_pattern_as_weights_change_and_links_are_blocked(radio):
    network = furnished_network(7, nodes=9, couplings=0.2)
    network = network.with_snr(network.snr * (np.arange(len(network.snr)) % 7 > 0))
    solver, oracle = PatternSolver(network, radio), Oracle(network, radio)
    # Each with the calls that it gets, and the share of the heaviest single link that it must then reach.
    for search, calls, least_share in (
        (local_search(solver.rules, 0), 3, 0.9),
        (solver.greedy_search(), 1, 0.9),
        (solver.pick_and_compare_search(), 50, 0.5),
        (solver.message_passing_search(3), 5, 0.0),
    ):
        buffer = PatternBuffer.empty(len(network.links))
        for weights in [*(random_weights(network, seed) for seed in range(6)), np.zeros(len(network.links))]:
            for _ in range(calls):
                weight = run_search(search, weights, buffer)
            oracle.check(buffer.pattern(), weights, weight)
            one_link = weights[solver.link_rate_bps > 0].max()
            assert weight >= least_share * one_link
            assert (weight > 0) == (one_link > 0)


@pytest.mark.parametrize("name", ["one-to-one", "k-to-one", "mu-mimo"])
def test_local_search_comes_close_on_a_large_network(name):
    network, radio = case("street-100"), Radio(name)
    solver, weights = PatternSolver(network, radio), random_weights(network, 2)
    found = weights_over(solver.search, weights, 300, Oracle(network, radio))
    assert not solver.search_is_exact
    assert not solver.proved_every_search
    assert found[-1] >= 0.99 * solver.heaviest(weights).upper_bound


def test_greedy_takes_the_heaviest_link_first():
    network = path(4)
    weights = np.array(
        [{("0", "1"): 2.0, ("1", "2"): 3.0, ("2", "3"): 2.0}.get(ends, 0.0) for ends in network.link_ids]
    )
    solver = PatternSolver(network, Radio("one-to-one"))
    assert run_search(solver.greedy_search(), weights, PatternBuffer.empty(len(weights))) == 3
    assert solver.heaviest(weights).weight == 4


@pytest.mark.parametrize("radio", [*map(Radio, ("one-to-one", "k-to-one", "mu-mimo")), Radio("mu-mimo", 2)], ids=str)
def test_message_passing_is_exact_on_a_tree(radio):
    network = furnished_network(0, nodes=8, density=0, couplings=0)
    solver, weights = PatternSolver(network, radio), random_weights(network, 2)
    found = weights_over(solver.message_passing_search(8), weights, 10, oracle := Oracle(network, radio))
    assert found[-1] == pytest.approx(oracle.heaviest(weights), rel=1e-9, abs=0)


def test_messages_travel_one_hop_a_round():
    network = path(40)
    solver, weights = PatternSolver(network, Radio("one-to-one")), np.random.default_rng(0).uniform(1, 1.01, 78)
    costs = []
    for first_weight in (0.0, 5.0):
        weights[:2], search = first_weight, solver.message_passing_search(4)
        run_search(search, weights, PatternBuffer.empty(len(weights)))
        costs.append(search.cost)
    changed = np.flatnonzero((costs[0] != costs[1]).any(axis=1))
    assert network.sender[changed].max() == 5
    with pytest.raises(InputError, match="rounds must be at least 1"):
        solver.message_passing_search(0)
