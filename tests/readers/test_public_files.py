"""Other people's files, which are not part of the project."""

import pytest

from backbeam import load
from backbeam.equipment.mcs import read_mcs
from tests.readers.samples import refusal
from tests.support import shared_file

FLORENCE = "data/iab-florence/firenze_45_28.graphml"
NINUX = "data/netjson/netjson.json"


def planner_file(name):
    return shared_file(f"data/terragraph-planner/test_{name}")


def counts(network):
    return len(network.node_ids), sum(node.role == "donor" for node in network.spec.nodes), len(network.spec.links)


@pytest.mark.parametrize("name", ["kpi_e2e_topology", "topology_lab_f8_b"])
def test_terragraph(name):
    network = load(shared_file(f"data/terragraph/{name}.conf"))
    assert (counts(network), network.spec.carrier_hz) == ((6, 1, 7), 60e9)
    assert all(all(link.sectors) for link in network.links)


@pytest.mark.parametrize("suffix", ["kml", "kmz"])
def test_the_square_is_the_same_in_each_format(suffix):
    tables = load(planner_file("raw_square_topology_sites.csv"), links=planner_file("raw_square_topology_links.csv"))
    drawn = load(planner_file(f"raw_square_topology.{suffix}"))
    assert counts(tables) == counts(drawn) == (6, 2, 8)
    assert drawn.link_ids == tables.link_ids
    assert drawn.snr == pytest.approx(tables.snr, rel=1e-4)


def test_coordinates_as_text():
    nodes = load(planner_file("csv_with_latlon_strings.csv"), donor="site-1").spec.nodes
    expected = [5.4169167, 160.3339, 37.7749, -122.4194, -33.8688, 171.2093]
    assert [angle for node in nodes for angle in (node.lat, node.lon)] == pytest.approx(expected)


def test_florence():
    assert "below free space" in refusal(shared_file(FLORENCE))
    assert "--propagation umi" in refusal(shared_file(FLORENCE))
    network = load(shared_file(FLORENCE), propagation="umi")
    assert counts(network) == (22, 3, 231)
    assert "231 links, 25 in line of sight" in " ".join(network.assumptions)


def test_ninux():
    assert all(option in refusal(shared_file(NINUX)) for option in ("--donor", "--link-mbps"))
    assert counts(load(shared_file(NINUX), donor="172.16.146.6", link_mbps=100)) == (147, 1, 191)


def test_mcs_tables():
    table = read_mcs(planner_file("mcs_good_input.csv"))
    assert table == read_mcs(planner_file("mcs_good_complex_header.csv"))
    assert (len(table), table[-1]) == (10, {"mcs": "12", "snr_db": 18, "mbps": 1800, "tx_backoff_db": 6})
    assert "line 4" in refusal(planner_file("raw_square_topology.kmz"), mcs=planner_file("mcs_bad_entry.csv"))
