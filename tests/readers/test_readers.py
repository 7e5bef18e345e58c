import json
import math

import networkx as nx
import pytest
from pyproj import Geod

from backbeam import InputError, from_networkx, load
from tests.readers import samples
from tests.readers.samples import essence, feature, folder, kml, line, placemark, point, refusal, snr_db, town_files


@pytest.mark.parametrize("name", town_files())
def test_every_format_gives_the_same_network_whatever_its_suffix(write, name):
    tables = samples.load_tables(write, samples.csv_text(samples.SITE_ROWS), samples.csv_text(samples.LINK_ROWS))
    for path in (write(name, town_files()[name]), write("download", town_files()[name])):
        assert essence(load(path)) == essence(tables) == essence(from_networkx(samples.graph()))


@pytest.mark.parametrize("name", town_files())
def test_convert_keeps_the_network(cli, write, tmp_path, name):
    path, converted = write(name, town_files()[name]), tmp_path / "net.json"
    outcome = cli("convert", path, "-o", converted, "--rain-mm-per-h", 20, "--profile", "terragraph")
    original = load(path, rain_mm_per_h=20, profile="terragraph")
    assert (load(converted).to_dict(), essence(load(converted))) == (original.to_dict(), essence(original))
    assert all(outcome.out.count(sentence) == 1 for sentence in original.spec.assumptions)


def test_convert_spares_its_input_and_writes_nothing_for_a_bad_one(cli, write, tmp_path):
    path = write("town.kml", town_files()["town.kml"])
    assert "overwrite an input" in cli("convert", path, "-o", path).refusal
    assert "unknown node 'X'" in cli("convert", path, "-o", tmp_path / "net.json", "--donor", "X").refusal
    assert [file.name for file in tmp_path.iterdir()] == ["town.kml"]


@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (69.6, 18.9), (-16.8, 179.999)])
def test_projected_lengths_are_geodesic(lat, lon):
    far_lon, far_lat, _ = Geod(ellps="WGS84").fwd(lon, lat, 70, 900)
    graph = nx.Graph([("A", "B")])
    nx.set_node_attributes(graph, {"A": {"lat": lat, "lon": lon}, "B": {"lat": far_lat, "lon": far_lon}})
    a, b = from_networkx(graph, donor="A").spec.nodes
    assert math.dist((a.x_m, a.y_m), (b.x_m, b.y_m)) == pytest.approx(900, abs=0.01)


def test_terragraph_sites_roles_and_sectors(write):
    network = load(write("town.conf", json.dumps(samples.terragraph())))
    assert [(node.id, node.role) for node in network.spec.nodes] == [("Mühle", "donor"), ("B", "relay"), ("C", "user")]
    assert [(link.from_sector, link.to_sector) for link in network.spec.links] == [
        ("pop/a1", "b1"),
        ("pop/a2", "c"),
        ("b2", "c"),
    ]
    # 40 dBm EIRP, 28 dBi, free space at 60 GHz, 15 dB/km, and the noise of 2.16 GHz with a 7 dB figure.
    length_m = 111.28
    loss_db = 20 * math.log10(4 * math.pi * length_m * 60e9 / 299_792_458) + 15 * length_m / 1000
    assert snr_db(network, "Mühle", "B") == pytest.approx(68 - loss_db + 174 - 10 * math.log10(2.16e9) - 7, abs=0.03)


@pytest.mark.parametrize(
    ("key", "change", "words"),
    [
        ("links", {"z_node_name": "b3"}, "links[0].z_node_name: unknown node 'b3'"),
        ("links", {"link_type": 7}, "links[0].link_type: must be 1 or 2"),
        ("nodes", {"site_name": "Muhle"}, "Did you mean 'Mühle'?"),
        ("nodes", {"name": "c"}, "nodes[3]: duplicate name 'c'"),
        ("nodes", {"pop_node": False}, "--donor ID"),
        ("sites", {"location": {"latitude": 0, "longitude": 0}}, "--link-mbps N"),
    ],
)
def test_bad_terragraph(write, key, change, words):
    topology = samples.terragraph()
    topology[key][0] |= change
    assert words in refusal(write("town.conf", json.dumps(topology)))


def test_kml_folders_give_roles_and_drawn_lines_snap_to_sites(write):
    text = kml(
        folder("POP Sites", placemark("&lt;script&gt;", point(9, 45))),
        folder("DNs", placemark("=1+1", point(9, 45.001)), placemark("[red]x", point(9, 45.002))),
        folder("Demand Sites", placemark("house", point(9, 45.003))),
        placemark("trunk", line((9.0001, 45), (9, 45.001), (9, 45.002))),
        placemark("road", line((8, 45), (8, 46))),
    )
    network = load(write("a.kml", text))
    assert [node.role for node in network.spec.nodes] == ["donor", "relay", "relay"]
    assert [(link.sender, link.receiver) for link in network.spec.links] == [("<script>", "=1+1"), ("=1+1", "[red]x")]
    assert "Left out: 1 placemark in a folder of demand, 1 stray line." in network.assumptions
    assert "line 5: one end of this line" in refusal(write("b.kml", kml(
        placemark("A", point(9, 45)), placemark("B", point(9, 45.001)), placemark("", line((9, 45), (9, 45.0005)))
    )))  # fmt: skip


def test_geojson_in_another_coordinate_system_with_a_link_list(write):
    document = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}},
        "features": [
            feature("Point", [500_000, 0], name="A"),
            feature("MultiPoint", [[500_000, 100]], name="B"),
            feature("Polygon", []),
        ],
    }
    network = load(write("a.geojson", json.dumps(document)), donor="A", links=write("links.csv", "from,to\nA,B"))
    # Zone 32 is centred on 9° east, where its scale is 0.9996.
    assert (network.spec.nodes[0].lon, network.spec.nodes[1].y_m) == pytest.approx((9, 100.04), abs=1e-3)


GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="r" for="node" attr.name="role"><default>relay</default></key>
<key id="q" for="edge" attr.name="quality"><default>7.5</default></key>
<graph edgedefault="directed">
<edge source="a" target="b"><data key="q">20</data></edge><edge source="b" target="c" directed="false"/>
<node id="a"><data key="r">donor</data></node><node id="frame"><graph><node id="b"/><node id="c"/></graph></node>
</graph></graphml>"""


def test_graphml_defaults_directions_and_nested_graphs(write):
    path = write("a.graphml", GRAPHML)
    network = load(path, attribute={"snr_db": "quality"})
    assert (network.node_ids, network.link_ids) == (("a", "b", "c"), (("a", "b"), ("b", "c"), ("c", "b")))
    assert [snr_db(network, *ends) for ends in network.link_ids] == pytest.approx([20, 7.5, 7.5])
    assert len(load(path, link_mbps=10, two_way=True).links) == 4
    assert "Did you mean 'quality'?" in refusal(path, attribute={"snr_db": "qualty"})


def test_the_two_halves_of_an_iab_node_are_one_site():
    graph = nx.Graph()
    for site, x_m in (("0", 0), ("1", 100)):
        graph.add_nodes_from([f"{site}_mt", f"{site}_du"], x_m=x_m, y_m=0)
        graph.add_edge(f"{site}_mt", f"{site}_du", distance=0, pathloss=0)
    graph.add_edges_from([("0_mt", "1_du"), ("0_du", "1_mt")], pathloss=-110)
    network = from_networkx(graph, donor="0_du")
    assert network.to_dict()["links"] == [{"from": "0", "to": "1", "pathloss_db": 110}]
    assert network.flow_ids == ("1-down", "1-up")


def test_netjson_links_may_name_any_address_of_a_node(write):
    document = {
        "type": "NetworkGraph",
        "nodes": [
            {"id": "a", "local_addresses": ["a2"], "properties": {"gateway": True}},
            {"id": "b", "label": "Mill"},
        ],
        "links": [{"source": "a2", "target": "b", "cost": 1}, {"source": "a2", "target": "a", "cost": 1}],
    }
    path = write("a.json", json.dumps({"type": "NetworkCollection", "collection": [document]}))
    assert load(path, link_mbps=50).to_dict()["links"] == [{"from": "a", "to": "b", "capacity_mbps": 50}]
    assert load(path, link_mbps=50, donor="Mill").spec.nodes[1].role == "donor"


def test_networkx_graphs_of_any_kind():
    grid = from_networkx(nx.grid_2d_graph(2, 3), donor=[(0, 0)], link_mbps=100)
    assert (grid.node_ids[0], len(grid.links), len(grid.flows)) == ("(0, 0)", 14, 10)
    assert grid.full_power_rate_bps == pytest.approx(100e6)
    assert len(from_networkx(nx.MultiGraph([(0, 1), (0, 1)]), donor=0, link_mbps=1).links) == 2
    with pytest.raises(InputError, match=r"link_mbps=N.*attribute={'x_m': 'x'"):
        from_networkx(nx.random_geometric_graph(5, 1.0, seed=1), donor=0)
    with pytest.raises(InputError, match="needs a networkx graph"):
        from_networkx({"a": ["b"]})


def test_capacity_is_the_same_before_and_after_convert(cli, write, tmp_path):
    path, options = write("town.kmz", town_files()["town.kmz"]), ("--mcs", write("mcs.csv", samples.MCS_CSV))
    assert cli("convert", path, *options, "-o", tmp_path / "net.json", "--json").json["links"] == 4
    plan = cli("capacity", path, *options, "--json").json
    converted = cli("capacity", tmp_path / "net.json", "--json").json
    for result in (converted, converted["bottlenecks"], plan, plan["bottlenecks"]):
        # A file in format 1 or 2 keeps the notices' sentences, and not their codes.
        result["notices"] = [notice["message"] for notice in result["notices"]]
    assert converted == plan
    assert plan["fair_rate_bps"] > 0
