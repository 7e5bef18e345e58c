"""What one radio can do, a more able one can do too."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backbeam
from backbeam import Network, Radio
from tests.support import random_document, random_network

seeds = given(st.integers(0, 10_000))
names = pytest.mark.parametrize("name", ["one-to-one", "k-to-one", "mu-mimo"])
few = settings(max_examples=6)


def assert_no_better(network, radio, than):
    lower, higher = backbeam.capacity(network, radio), backbeam.capacity(network, than)
    assert lower.status == higher.status == "optimal"
    assert lower.fair_rate_bps <= higher.upper_bound_bps


@names
@few
@seeds
def test_one_rf_chain_is_one_to_one(name, seed):
    assert_no_better(random_network(seed), Radio(name, rf_chains=1), than="one-to-one")
    assert_no_better(random_network(seed), "one-to-one", than=Radio(name, rf_chains=1))


@names
@few
@seeds
def test_water_filling_is_at_least_as_good(name, seed):
    assert_no_better(random_network(seed), name, than="water-filling")


@names
@few
@seeds
def test_full_duplex_is_at_least_as_good(name, seed):
    assert_no_better(random_network(seed), name, than=Radio(name, full_duplex=True))


@names
@few
@seeds
def test_interference_never_helps(name, seed):
    assert_no_better(random_network(seed, couplings=0.4), Radio(name, interference=True), than=name)


@few
@seeds
def test_one_sector_a_node_is_one_to_one(seed):
    document = random_document(seed)
    document["links"] = [link | {"from_sector": "all", "to_sector": "all"} for link in document["links"]]
    assert_no_better(Network.from_dict(document), "sectorized", than="one-to-one")
    assert_no_better(Network.from_dict(document), "one-to-one", than="sectorized")
