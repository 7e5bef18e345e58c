import json

import networkx as nx
import pytest

from backbeam import InputError, design, from_networkx, load
from tests.readers.samples import (
    feature,
    folder,
    geojson,
    kml,
    line,
    links_of,
    load_tables,
    placemark,
    point,
    refusal,
    said,
    workbook,
)

AT = {"A": (9, 45), "B": (9, 45.001), "C": (9.001, 45), "D": (9.001, 45.001)}
SITES = {"A": "active", "B": "active", "C": "active", "D": "Decommissioned"}
LINKS = {("A", "B"): "up", ("B", "C"): "up", ("A", "C"): "down", ("C", "D"): "up"}


def graph():
    town = nx.Graph()
    town.add_nodes_from(
        (name, {"lon": AT[name][0], "lat": AT[name][1], "status": word}) for name, word in SITES.items()
    )
    town.add_edges_from((*ends, {"status": word}) for ends, word in LINKS.items())
    return town


FILES = {
    "xlsx": lambda: workbook(
        sites=[("name", "lon", "lat", "Status"), *((name, *AT[name], word) for name, word in SITES.items())],
        links=[("from", "to", "Link state"), *((*ends, word) for ends, word in LINKS.items())],
    ),
    "kml": lambda: kml(
        *(placemark(name, point(*AT[name]), status=word) for name, word in SITES.items()),
        *(folder(f"{word} links", placemark("", line(AT[a], AT[b]))) for (a, b), word in LINKS.items()),
    ),
    "geojson": lambda: geojson(
        *(feature("Point", AT[name], name=name, status=word) for name, word in SITES.items()),
        *(feature("LineString", [AT[a], AT[b]], is_up=word == "up") for (a, b), word in LINKS.items()),
    ),
    "graphml": lambda: "\n".join(nx.generate_graphml(graph())),
    "json": lambda: json.dumps(nx.node_link_data(graph(), edges="edges")),
}


@pytest.mark.parametrize("name", FILES)
def test_status_in_every_format(write, name):
    path = write("town", FILES[name]())
    network = load(path, donor="A")
    assert (network.node_ids, list(links_of(network))) == (("A", "B", "C"), [("A", "B"), ("B", "C")])
    assert "1 link 'down', 1 site 'Decommissioned'" in said(network)
    assert "1 link to a site that is left out" in said(network)
    assert len(load(path, donor="A", keep_status="DOWN").spec.links) == 3
    assert len(load(path, donor="A", keep_status="all").spec.links) == 4


def test_an_unknown_status_is_named_and_can_be_dropped():
    town = graph()
    town.nodes["B"]["status"] = "flapping"
    assert "unknown status, and taken as in use: 1 site 'flapping'" in said(from_networkx(town, donor="A"))
    assert from_networkx(town, donor="A", drop_status="flapping", keep_status="down").node_ids == ("A", "C")
    with pytest.raises(InputError, match="Did you mean 'flapping'"):
        from_networkx(town, donor="A", drop_status="flaping")


def test_a_state_of_the_union_is_no_status(write):
    network = load_tables(write, "name,type,x_m,y_m,state\nA,POP,0,0,ON\nB,CN,90,0,NY")
    assert "status" not in said(network)


def test_a_part_of_a_node_has_its_own_status(write):
    nodes = [{"id": "A", "autoupdater": {"enabled": False}}, {"id": "B"}, {"id": "C", "flags": {}, "is_online": False}]
    path = write("a.json", json.dumps({"nodes": nodes, "links": [{"source": "A", "target": "B"}]}))
    assert load(path, donor="A", link_mbps=5).node_ids == ("A", "B")


def test_the_message_says_why_nothing_is_left(write):
    path = write("a.csv", "name,type,x_m,y_m,status\nA,POP,0,0,broken\nB,CN,90,0,live")
    assert "no donor is left: 'A' has the status 'broken', which --keep-status keeps" in refusal(path)
    assert "'A' is left out, as it has the status 'broken'" in refusal(path, donor="A")
    assert "1 site 'broken', 1 site 'live'. --keep-status" in refusal(path, drop_status=["live", "broken"])


@pytest.mark.parametrize(
    "statuses", ["planned planned rejected", "live planned down", "planned live down", "candidate live planned"]
)
def test_plans_are_kept_with_a_warning_where_nothing_else_makes_a_network(statuses, write, caplog):
    rows = "name,type,x_m,y_m,status\nA,POP,0,0,{}\nB,CN,90,0,{}\nC,CN,0,90,{}".format(*statuses.split())
    assert load(write("a.csv", rows)).node_ids == ("A", "B")
    assert "since no network is left without them" in caplog.text


def test_candidates_beside_a_running_network_are_kept_for_design_alone(write):
    sites = "name,type,x_m,y_m,status,cost\nA,POP,0,0,EXISTING,9\nB,DN,90,0,PROPOSED,$5\nC,DN,0,90,CANDIDATE,"
    network = load(write("a.csv", sites.replace("B,DN", "B,CN")))
    assert network.node_ids == ("A", "B")
    assert [node.cost for node in design(network, site_cost=2).candidates.spec.nodes] == [None, 5, 2]
