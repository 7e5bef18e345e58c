import json

import pytest

from backbeam import load
from tests.readers.samples import load_tables, refusal
from tests.support import CASES

SITES = "name,type\nMill,POP\nBarn,DN\nSilo,DN\nFarm,DN\nPond,CN\n"
LINKS = "from,to,capacity_mbps\nMill,Barn,1000\nBarn,Silo,1000\nSilo,Farm,1000\nMill,Pond,1000\n"


def test_relays_that_get_nothing_are_named_with_the_remedy(write):
    (line,) = (line for line in load_tables(write, SITES, LINKS).assumptions if "no demand" in line)
    assert "'Barn', 'Silo', 'Farm'" in line and "down_mbps" in line
    assert not any("no demand" in line for line in load_tables(write, SITES.replace("CN", "DN"), LINKS).assumptions)


def test_each_subscriber_without_a_demand_gets_that_of_the_options(write):
    nodes = [
        {"id": "D", "role": "donor"},
        {"id": "idle", "role": "relay"},
        {"id": "roof", "role": "relay", "subscribers": 2},
        {"id": "home", "role": "user"},
        {"id": "shop", "role": "user", "down_mbps": 7},
        {"id": "block", "role": "user", "subscribers": 40, "port_mbps": 500},
    ]
    network = load(write("net.json", json.dumps({"nodes": nodes, "links": []})), down_mbps=20, up_mbps=5)
    assert {flow.id: flow.min_bps / 1e6 for flow in network.flows} == {
        **{"roof-down": 40, "roof-up": 10, "home-down": 20, "home-up": 5},
        **{"shop-down": 7, "shop-up": 5, "block-down": 500, "block-up": 200},
    }
    assert "up to the port's rate at 'block'" in " ".join(network.assumptions)


@pytest.mark.parametrize(("mbps", "words"), [(5, "the file lists its flows"), (-1, "must be at least 0")])
def test_a_demand_that_cannot_act_is_refused(mbps, words):
    assert words in refusal(CASES / "odd-1.json", up_mbps=mbps)
