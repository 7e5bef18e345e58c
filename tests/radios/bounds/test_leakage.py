import math
from dataclasses import replace

import numpy as np
import pytest

from backbeam import Network, Radio
from backbeam.radios.bounds.leakage import tables
from backbeam.radios.bounds.leakage.bound import LeakageBound
from backbeam.radios.model.rules import rules_of
from tests.radios.networks import STEPS, furnished_document, furnished_network, mixed_network, random_weights
from tests.radios.oracle import Oracle

RADIOS = [
    Radio("mu-mimo", interference=True),
    Radio("k-to-one", interference=True),
    Radio("sectorized", interference=True),
    Radio("sectorized", 2, interference=True),
    Radio("mu-mimo", 2, True, 3.0, interference=True),
]


def stepped_network(seed, **shape):
    return Network.from_dict(furnished_document(seed, **shape) | {"mcs": STEPS})


def usable_weights(rules, seed):
    return np.maximum(random_weights(rules.network, seed), 0) * rules.graph.is_usable


@pytest.mark.parametrize("radio", RADIOS, ids=str)
@pytest.mark.parametrize("draw", [furnished_network, mixed_network, stepped_network])
def test_no_pattern_outweighs_the_bound_however_coarse_its_tables(monkeypatch, radio, draw):
    for seed, (sets, levels) in enumerate([(2048, 48), (1, 48), (3, 2), (2048, 1)]):
        monkeypatch.setattr(tables, "TUNING", replace(tables.TUNING, most_sets=sets, most_levels=levels))
        network = draw(seed, nodes=4, density=0.9)
        rules = rules_of(network, radio)
        bound = LeakageBound.near(rules, usable_weights(rules, seed), math.inf)
        for weights in (usable_weights(rules, seed), usable_weights(rules, seed + 1)):
            assert bound.anneal(weights, math.inf) >= Oracle(network, radio).heaviest(weights)


@pytest.mark.parametrize("radio", RADIOS[:4], ids=str)
def test_it_is_tight_on_a_tree_whose_links_disturb_only_their_own_nodes(radio):
    rng = np.random.default_rng(0)
    document = furnished_document(0, nodes=6, density=0, couplings=0)
    ids = [node["id"] for node in document["nodes"]]
    pairs = [(ids[a], ids[b]) for a, b in [(0, 1), (0, 2), (0, 3), (3, 4), (3, 5)]]
    links = pairs + [pair[::-1] for pair in pairs]
    document["links"] = [{"from": a, "to": b, "snr_db": rng.uniform(15, 30)} for a, b in pairs]
    document["interference"] = [
        {"link": list(victim), "by": list(by), "inr_db": rng.uniform(0, 15)}
        for victim in links
        for by in links
        if (victim[0] == by[0]) != (victim[1] == by[1])
    ]
    network = Network.from_dict(document)
    weights = rng.uniform(0.5, 1, len(links))
    heaviest = Oracle(network, radio).heaviest(weights)
    assert heaviest < 0.95 * Oracle(network, replace(radio, interference=False)).heaviest(weights)
    assert LeakageBound.near(rules_of(network, radio), weights, math.inf).anneal(weights, math.inf) == pytest.approx(
        heaviest, rel=2e-3
    )


def test_with_no_time_there_are_no_tables():
    rules = rules_of(furnished_network(0), RADIOS[0])
    assert LeakageBound.near(rules, usable_weights(rules, 1), -math.inf) is None
