"""Every exact method against brute force, on random networks."""

import math

import numpy as np
import pytest

from backbeam import Network, Radio
from backbeam.radios.bounds.milp import heaviest_by_milp
from backbeam.radios.kernels.search import run_search
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.solver import PatternSolver
from tests.radios.networks import (
    STEPS,
    furnished_document,
    furnished_network,
    mixed_network,
    random_weights,
)
from tests.radios.oracle import Oracle

FIXED = [
    Radio(name, chains, full_duplex)
    for name, chains in [
        *((name, None) for name in ("one-to-one", "k-to-one", "mu-mimo", "sectorized")),
        ("k-to-one", 2),
        ("mu-mimo", 2),
        ("sectorized", 2),
    ]
    for full_duplex in (False, True)
]
VARIABLE = [
    Radio("water-filling"),
    Radio("water-filling", full_duplex=True),
    *(Radio(name, interference=True) for name in ("one-to-one", "k-to-one", "mu-mimo", "sectorized")),
    Radio("mu-mimo", 2, interference=True),
    Radio("sectorized", 2, interference=True),
    Radio("mu-mimo", zero_forcing=True),
    Radio("mu-mimo", interference=True, zero_forcing=True),
    Radio("k-to-one", full_duplex=True, self_interference_db=10.0),
    Radio("mu-mimo", 2, True, 3.0, interference=True, zero_forcing=True),
]


def assert_exact(network, radio, seed):
    solver, oracle = PatternSolver(network, radio), Oracle(network, radio)
    buffer = PatternBuffer.empty(len(network.links))
    for weights in (random_weights(network, seed), random_weights(network, seed + 1)):
        optimum = pytest.approx(oracle.heaviest(weights), rel=1e-7, abs=0)
        weight = run_search(solver.search, weights, buffer)
        oracle.check(buffer.pattern(), weights, weight)
        best = solver.heaviest(weights)
        oracle.check(best.pattern, weights, best.weight)
        assert weight == optimum
        assert best.weight == best.upper_bound == optimum
        assert solver.pattern_of(best.pattern.links, best.pattern.power).rate_bps == pytest.approx(
            best.pattern.rate_bps
        )
    assert solver.proved_every_search


@pytest.mark.parametrize("radio", FIXED + VARIABLE, ids=str)
def test_the_search_equals_brute_force(radio):
    for seed in range(8):
        assert_exact(furnished_network(seed, nodes=4 if radio.full_duplex else 5 + seed % 2), radio, seed)


@pytest.mark.parametrize("name", ["one-to-one", "k-to-one", "mu-mimo", "water-filling"])
def test_a_nodes_own_settings_come_before_the_flags(name):
    for seed in range(6):
        document = furnished_document(seed)
        document["nodes"][1] |= {"full_duplex": seed % 2 == 0}
        if name != "water-filling":
            document["nodes"][1] |= {"self_interference_db": 5.0} if seed > 3 else {}
            document["nodes"][2] |= {"rf_chains": 1 + seed % 3}
        radio = Radio(name, None if name == "water-filling" else 2, full_duplex=seed % 2 == 1)
        assert_exact(Network.from_dict(document), radio, seed)


@pytest.mark.parametrize(
    "radio",
    [Radio(), Radio(interference=True), Radio("sectorized", interference=True), Radio("k-to-one", zero_forcing=True)],
    ids=str,
)
def test_rate_tables(radio):
    for seed in range(6):
        assert_exact(Network.from_dict(furnished_document(seed) | {"mcs": STEPS}), radio, seed)


@pytest.mark.parametrize("radio", FIXED[::2] + VARIABLE[::4], ids=str)
@pytest.mark.parametrize("blocked", [0.4, 1.0])
def test_blocked_links_stay_off_and_keep_their_share_of_power(radio, blocked):
    network = furnished_network(3)
    assert_exact(
        network.with_snr(network.snr * (np.random.default_rng(0).random(len(network.snr)) > blocked)), radio, 1
    )


@pytest.mark.parametrize("radio", FIXED[:-2], ids=str)
def test_the_search_equals_the_milps_on_larger_networks(radio):
    for seed in range(4):
        network = furnished_network(seed, nodes=11, density=0.4, couplings=0)
        solver, weights = PatternSolver(network, radio), random_weights(network, seed)
        weight = pytest.approx(run_search(solver.search, weights, PatternBuffer.empty(len(weights))), rel=1e-7, abs=0)
        assert solver.proved_every_search
        links, bound = heaviest_by_milp(solver.rules.graph, weights, np.zeros(0, int), math.inf, 0)
        assert Oracle(network, radio).is_legal(links)
        assert weights[links].sum() == weight
        assert bound == weight
        if radio.name != "sectorized" and not radio.rf_chains:
            reference = solver.heaviest_by_paper_milp(weights)
            Oracle(network, radio).check(reference.pattern, weights, reference.weight)
            assert reference.weight == weight


@pytest.mark.parametrize(
    "radio",
    [
        Radio("mu-mimo"),
        Radio("sectorized"),
        Radio("point-to-point"),
        Radio("point-to-point", full_duplex=True),
        Radio("point-to-point", interference=True),
        Radio("mu-mimo", 2, True, 3.0, interference=True, zero_forcing=True),
    ],
    ids=str,
)
def test_wires_and_links_with_their_own_radios(radio):
    for seed in range(6):
        assert_exact(mixed_network(seed, nodes=4 if radio.full_duplex else 5, couplings=0.2), radio, seed)


def test_lone_links_leave_a_large_network_exact():
    """Thirty wires and thirty private pairs would be far too many hubs."""
    nodes = [{"id": str(node), "role": "relay"} for node in range(62)]
    kinds = [{"snr_db": 10}, *[{"wired": True}, {"own_radios": True, "snr_db": 10}] * 30]
    links = [{"from": str(node), "to": str(node + 1), **kind} for node, kind in enumerate(kinds)]
    solver = PatternSolver(Network.from_dict({"nodes": nodes, "links": links}), Radio())
    assert solver.search_is_exact
    assert run_search(solver.search, np.ones(122), PatternBuffer.empty(122)) == 1 + 2 * 30 + 30
