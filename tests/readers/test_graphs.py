import json
import math

import pytest

from backbeam import load
from tests.readers.samples import links_of, refusal

NODES = [{"id": "A"}, {"id": "B"}]
HOP = {"source": "A", "target": "B", "mbps": 5}


@pytest.mark.parametrize(
    "document",
    [
        {"nodes": [{"name": "A"}, {"name": "B"}], "links": [{"source": 0, "target": 1, "mbps": 5}]},
        {"nodes": NODES, "edges": [{"from": "A", "to": "B", "mbps": 5}]},
        {"nodes": [{"id": "A", "role": "POP", "height": math.nan}, {"id": "B", "role": "CN"}], "links": [HOP]},
        {"sites": ["A", "B"], "links": [HOP]},
        {"graph": {"nodes": {"A": {}, "B": {}}, "edges": [HOP]}},
        {"elements": {"nodes": [{"data": node} for node in NODES], "edges": [{"data": HOP}]}},
        {"links": [HOP]},
        [HOP],
    ],
    ids=str,
)
def test_plain_nodes_and_links(write, document):
    assert links_of(load(write("a.json", json.dumps(document)), donor="A")) == {("A", "B"): {"capacity_mbps": 5}}


def test_a_list_of_sites_and_a_list_of_links(write):
    sites = [{"id": 1, "coordinates": [9, 45, 30]}, {"id": 2, "coordinates": [9, 45.001, 20]}]
    network = load(write("a.json", json.dumps(sites)), links=write("b.json", '[{"from": 1, "to": 2}]'), donor=1)
    assert [(node.id, node.lat) for node in network.spec.nodes] == [("1", 45), ("2", 45.001)]


def test_meshviewer(write):
    nodes = [
        {"node_id": f"0{n}", "hostname": name, "is_online": name != "D", "is_gateway": name == "A", "gateway": "00"}
        for n, name in enumerate("ABCD")
    ]
    links = [{"source": "00", "target": f"0{n}", "type": kind} for n, kind in ((1, "vpn"), (2, "wifi"), (3, "other"))]
    network = load(write("a.json", json.dumps({"nodes": nodes, "links": links})), link_mbps=50)
    assert links_of(network) == {("A", "B"): {"wired": True}, ("A", "C"): {"capacity_mbps": 50}}


@pytest.mark.parametrize(
    "document",
    [{"name": "app", "version": "1.0"}, [1, 2], [{"colour": "red"}], {"nodes": [{"mesh": 0}], "asset": 0}],
    ids=str,
)
def test_other_json(write, document):
    assert "is in no known format" in refusal(write("a.json", json.dumps(document)))


def test_a_slip_in_our_own_format_is_not_another_format(write):
    document = {"nodes": [{"id": "A", "role": "donor", "hieght_m": 3}], "links": []}
    assert "Did you mean 'height_m'?" in refusal(write("a.json", json.dumps(document)))
