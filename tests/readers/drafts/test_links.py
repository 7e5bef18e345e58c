import json

import pytest

from backbeam import InputError, load
from tests.readers import samples
from tests.readers.samples import links_of, load_tables, said

TOWN = "name,type,x_m,y_m\nA,POP,0,0\nB,DN,100,0\nC,CN,100,100\n"


def serving(network):
    return [row for row in network.to_dict()["links"] if not row.get("backup")]


@pytest.mark.parametrize(
    ("column", "cell", "keys"),
    [
        ("medium", "Ethernet", {"wired": True}),
        ("status", "vpn", {"wired": True}),
        ("band", "fibre", {"wired": True}),
        ("wired", "yes", {"wired": True}),
        ("name", "A to B (fiber)", {"wired": True}),
        ("role", "Standby", {"backup": True}),
        ("is_backup", "TRUE", {"backup": True}),
        ("technology", "LTE", {"own_radios": True}),
        ("frequency", "5745", {"own_radios": True, "carrier_hz": 5.745e9}),
        ("Frequency (GHz)", "11", {"own_radios": True, "carrier_hz": 11e9}),
        ("band", "E-band", {"own_radios": True, "carrier_hz": 80e9}),
        ("name", "Fibre Street", {}),
        ("type", "airFiber", {}),
    ],
)
def test_what_carries_a_link(write, column, cell, keys):
    network = load_tables(write, TOWN, f"from,to,capacity_mbps,{column}\nA,B,300,{cell}\nB,C,500,")
    assert links_of(network) == {("A", "B"): {"capacity_mbps": 300, **keys}, ("B", "C"): {"capacity_mbps": 500}}


def test_an_unknown_type_is_named(write):
    assert "'pigeon' (1)" in said(load_tables(write, TOWN, "from,to,type\nA,B,pigeon\nB,C,wireless"))


def test_the_links_that_fall_back_on_a_model_are_named(write):
    network = load_tables(write, TOWN, "from,to,capacity_mbps\nA,B,300\nB,C,#N/A")
    assert "fall back on a model (1): B ↔ C" in said(network)


@pytest.mark.parametrize(
    ("rows", "best"),
    [
        # 1 GHz at 13 dB, less the 3 dB of α2, carries 3,459 Mb/s.
        (["A,B,,3400,", "A,B,,,13"], {"snr_db": 13}),
        (["A,B,,3500,", "A,B,,,13"], {"capacity_mbps": 3500}),
        (["A,B,,,3", "A,B,,,9", "A,B,,,4"], {"snr_db": 9}),
        (["A,B,,1500,", "B,A,fibre,1000,"], {"capacity_mbps": 1000, "wired": True}),
        (["A,B,fibre,100,", "A,B,fibre,1000,"], {"capacity_mbps": 1000, "wired": True}),
    ],
)
def test_parallel_links_are_compared_by_what_they_carry(write, rows, best):
    for order in (rows, rows[::-1]):
        network = load_tables(write, TOWN, "\n".join(["from,to,type,capacity_mbps,snr_db", *order]))
        (link,) = serving(network)
        assert {key: value for key, value in link.items() if key not in ("from", "to")} == best
        assert len(network.spec.links) == len(rows)


def test_two_directions_stay_together_beside_a_parallel_link(write):
    rows = "from,to,band,capacity_mbps\nA,B,60 GHz,900\nA,B,5 GHz,200\nB,A,5 GHz,950\nB,A,60 GHz,800"
    network = load_tables(write, TOWN, rows)
    assert [link["capacity_mbps"] for link in serving(network)] == [900, 800]
    assert "those of the two directions: A ↔ B" in said(network)


def test_the_planners_tables_give_sectors_and_polarity(write):
    sites = "Site Geohash,Status,Lat,Lon,Site Type,Polarity,Name\nu0,EXISTING,45,9,POP,ODD,A\n"
    sites += "u1,PROPOSED,45.001,9,DN,EVEN,B\nu2,PROPOSED,45,9.001,DN,UNASSIGNED,C\n"
    links = "Link Type,Status,Tx Site Name,Rx Site Name,Throughput (Gbps),Sectors\n"
    links += "WIRELESS_BACKHAUL,PROPOSED,A,B,1.8,a-0 --> b-1\nWIRELESS_BACKHAUL,PROPOSED,B,A,1.8,b-1 --> a-0\n"
    network = load_tables(write, sites, links + "ETHERNET,PROPOSED,A,C,10,WIRED CONNECTION")
    assert [node.polarity for node in network.spec.nodes] == [1, 0, None]
    assert links_of(network) == {
        ("A", "B"): {"capacity_mbps": 3600, "from_sector": "a-0", "to_sector": "b-1"},
        ("A", "C"): {"capacity_mbps": 10_000, "wired": True},
    }
    assert network.spec.radio == "sectorized"


def test_a_controllers_cables_polarities_and_second_links(write):
    topology = samples.terragraph()
    for node, polarity in zip(topology["nodes"], (1, 1, 2, 2), strict=True):
        node["polarity"] = polarity
    topology["links"][3]["link_type"] = 2
    topology["links"].append({"a_node_name": "b2", "z_node_name": "pop", "z_node_mac": "a2"})
    network = load(write("town.conf", json.dumps(topology)))
    assert [node.polarity for node in network.spec.nodes] == [1, None, 0]
    assert [(link.wired, link.backup) for link in network.spec.links] == [
        (False, False),
        (False, False),
        (True, False),
        (False, True),
    ]


@pytest.mark.parametrize(
    "header",
    [
        "Site A,Site B,Site A Lat,Site A Lon,Site B Lat,Site B Lon,Height A (ft),Height B (ft)",
        "tx_site,rx_site,tx_latitude,tx_longitude,rx_latitude,rx_longitude,tx_height_ft,rx_height_ft",
        "site1,site2,lat1,lon1,lat2,lon2,heightFt1,heightFt2",
    ],
)
def test_a_link_list_that_places_its_ends(write, header):
    rows = f"{header}\nA,B,45,9,45.001,9,100,10\nB,C,45.001,9,45.001,9.001,10,\n"
    nodes = load(write("links.csv", rows), donor="A").spec.nodes
    assert [(node.id, node.lat, node.lon, node.height_m) for node in nodes] == [
        ("A", 45, 9, 30.48),
        ("B", 45.001, 9, 3.048),
        ("C", 45.001, 9.001, None),
    ]
    with pytest.raises(InputError, match=r"line 4: 'A' has .* in an earlier row"):
        load(write("links.csv", rows + "A,C,46,9,45.001,9.001,,"), donor="A")


def test_the_ends_of_a_link_that_is_left_out_go_with_it(write):
    path = write("links.csv", "from,to,mbps,status\nA,B,5,up\nB,C,5,planned")
    assert load(path, donor="A").node_ids == ("A", "B")
