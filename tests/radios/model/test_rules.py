"""How the radios relate to each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backbeam import Network, Radio
from backbeam.radios.solver import PatternSolver
from tests.radios.networks import (
    furnished_document,
    furnished_network,
)

seeds = st.integers(0, 10_000)
ROUNDING = 1 + 1e-7


def worth(network, radio, seed):
    """The most that one pattern earns at random prices per bit, which unlike weights are the same for every radio."""
    solver = PatternSolver(network, radio)
    best = solver.heaviest(np.random.default_rng(seed).random(len(network.links)) * solver.link_rate_bps)
    assert best.upper_bound == best.weight
    return best.weight


@given(seeds, st.sampled_from(["k-to-one", "mu-mimo"]))
def test_one_rf_chain_is_one_to_one_and_many_change_nothing(seed, name):
    network = furnished_network(seed, nodes=7, couplings=0)
    assert worth(network, Radio(name, 1), seed) == pytest.approx(worth(network, Radio("one-to-one"), seed))
    assert worth(network, Radio(name, 6), seed) == pytest.approx(worth(network, Radio(name), seed))


@given(seeds, st.sampled_from(["one-to-one", "k-to-one", "mu-mimo"]))
def test_water_filling_is_at_least_as_good(seed, name):
    network = furnished_network(seed, nodes=7, couplings=0)
    assert worth(network, Radio(name), seed) <= worth(network, Radio("water-filling"), seed) * ROUNDING


@given(seeds, st.sampled_from(["one-to-one", "k-to-one", "mu-mimo", "water-filling", "sectorized"]))
def test_full_duplex_is_at_least_as_good(seed, name):
    network = furnished_network(seed, couplings=0)
    assert worth(network, Radio(name), seed) <= worth(network, Radio(name, full_duplex=True), seed) * ROUNDING


@given(seeds, st.sampled_from(["one-to-one", "k-to-one", "mu-mimo", "sectorized"]))
def test_interference_never_helps(seed, name):
    network = furnished_network(seed)
    assert worth(network, Radio(name, interference=True), seed) <= worth(network, Radio(name), seed) * ROUNDING


@given(seeds)
def test_overwhelming_self_interference_is_half_duplex(seed):
    network, deafened = furnished_network(seed), Radio(full_duplex=True, self_interference_db=200.0)
    assert worth(network, deafened, seed) == pytest.approx(worth(network, Radio(), seed))


@given(seeds)
def test_one_sector_per_node_is_one_to_one(seed):
    document = furnished_document(seed, nodes=7, couplings=0)
    document["links"] = [link | {"from_sector": "all", "to_sector": "all"} for link in document["links"]]
    network = Network.from_dict(document)
    assert worth(network, Radio("sectorized"), seed) == pytest.approx(worth(network, Radio("one-to-one"), seed))
