"""Columns that mean something else, or hold what cannot be read: none stops a list, or changes a result unsaid."""

import csv
import json

import pytest

import backbeam
from backbeam.report.page.media import standby_links
from tests.readers.samples import links_of, load_tables, refusal, roles_of, said
from tests.support import INPUTS, ROOT, shared_file

# The fair rates that release 1.0 (2a3f1cb) found. They are a promise to users: never make them again.
FIRST_RELEASE_BPS = json.loads((ROOT / "tests/readers/first_release.json").read_text())
PLAIN = INPUTS / "link-named-backup"

SITE_COLUMNS = {
    "customers": [3, 2, 0, 0, 0],
    "subscribers": ["", "10+", "n/a", -1, "many"],
    "Power (W)": [60, 25, 12, 12, 12],
    "Power (mW)": [900, 500, 200, 200, 200],
    "tx_power": ["auto"] * 5,
    "Tx Power": [55] * 5,
    "transmit_power": [0] * 5,
    "antenna_gain": [0] * 5,
    "antenna_gain_dbi": [0, 0, 20, 20, 500],
    "noise_figure": [0] * 5,
    "frequency": [1, 2, 3, 2, 4],
    "freq": [36, 149, 36, 60, 64],
    "cost": ["1000-2000", "500/month", "TBD", -3, "free"],
    "profile": ["", "", "Gold", "Silver", "Home 100/20"],
    "status": ["planned"] * 5,
    "state": ["active", "active", "active", "down", "active"],
    "Download (Mbps)": ["", "", 100, 300, "unlimited"],
    "port_speed": ["auto", "", 100, 100, 100],
    "mast_height": ["tall", 1e6, "", "", ""],
    "down_mbps": ["", "", "best effort", -5, ""],
}
LINK_COLUMNS = {
    "name": ["Fibre", "Barn - Silo 5 GHz", "Backup", "LTE"],
    "throughput": [0, 0, 0, 0],
    "Throughput (Mbps)": [12, 3, 0.5, "idle"],
    "speed": ["1 Gbps", "auto", "", ""],
    "priority": ["primary", "primary", "backup", "primary"],
    "frequency": [1, 2, 3, 2],
    "link_length": [0.1, -1, "?", "far"],
    "rssi": [45, 60, 70, 80],
    "status": ["planned"] * 4,
}


def read(folder, **options):
    links = INPUTS / folder / "links.csv"
    return backbeam.load(INPUTS / folder / "sites.csv", links=links if links.exists() else None, **options)


def with_column(path, folder, name=None, cells=()):
    rows = [row[:3] if path.name == "links.csv" else row for row in csv.reader(path.read_text().split("\n")) if row]
    rows = [[*row, cell] for row, cell in zip(rows, [name, *cells], strict=True)] if name else rows
    with (folder / path.name).open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return folder / path.name


@pytest.mark.parametrize("example", ["village.json", "harbour.json", "sites.csv", "sites.csv --links links.csv"])
def test_the_first_releases_examples_give_what_they_gave(example, cli, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    plan = cli("capacity", *example.split(), "--top-links", 0, "--json").json
    assert plan["fair_rate_bps"] == pytest.approx(FIRST_RELEASE_BPS[example], rel=3e-4)


@pytest.mark.parametrize(
    ("table", "name"),
    [*(("sites.csv", name) for name in SITE_COLUMNS), *(("links.csv", name) for name in LINK_COLUMNS)],
)
def test_an_extra_column_leaves_the_first_releases_result_or_is_warned_of(table, name, cli, tmp_path):
    sites, links = (with_column(PLAIN / each, tmp_path) for each in ("sites.csv", "links.csv"))
    if table == "sites.csv":  # with no figure on the links, so that the sites' equipment counts
        links.write_text("".join(f"{','.join(row.split(',')[:2])}\n" for row in links.read_text().split()))
    with_column(PLAIN / table, tmp_path, name, (SITE_COLUMNS if table == "sites.csv" else LINK_COLUMNS)[name])
    outcome = cli("capacity", sites, "--links", links, "--top-links", 0, "--json")
    is_unchanged = outcome.json["fair_rate_bps"] == pytest.approx(FIRST_RELEASE_BPS[f"plain {table}"], rel=3e-4)
    warnings = [line for line in outcome.err.splitlines() if line.startswith("warning: ")]
    assert is_unchanged or any(name in line or "status" in line or "tandby" in line for line in warnings)


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("power-watts", "no such radio sends 60 W"),
        ("zero-placeholder", 'may stand for "unknown"'),
        ("cost-words", "matter only to `design`"),
        ("profile-plan", "unknown profile 'Gold'"),
        ("all-planned", "5 sites 'planned'"),
    ],
)
def test_a_list_is_read_as_without_its_odd_column(folder, words, caplog):
    network = read(folder)
    assert words in caplog.text
    assert words in said(network)
    plain = backbeam.load(PLAIN / "sites.csv")
    assert (network.flow_ids, network.snr.tolist()) == (plain.flow_ids, plain.snr.tolist())


def test_zero_subscribers_everywhere_is_no_count(caplog):
    assert read("zero-subscribers").flow_ids == ("Oak-down", "Oak-up", "Elm-down", "Elm-up")
    assert "the relays get flows" in caplog.text


@pytest.mark.parametrize("suffix", ["kml", "kmz"])
def test_the_planners_square_has_flows(suffix):
    assert len(backbeam.load(shared_file(f"data/terragraph-planner/test_raw_square_topology.{suffix}")).flows) == 8


def test_users_that_lose_their_flows_are_named(caplog):
    read("customers-served")
    assert "0 subscribers: 'Silo', 'Shop', 'Farm'" in caplog.text
    assert len(read("customers-served", attribute={"subscribers": None}).flows) == 6


def test_a_name_never_idles_a_sites_only_link(caplog):
    assert not backbeam.capacity(read("link-named-backup")).unserved
    assert "Named like a standby, but in use" in caplog.text
    assert "not read" not in caplog.text


def test_a_standby_that_is_a_sites_only_link_is_warned_of(write, caplog):
    load_tables(write, "name,type\nA,POP\nB,CN\nC,CN", "from,to,mbps,backup\nA,B,5,no\nA,C,5,yes")
    assert "no other link leads to a donor from an end of A ↔ C" in caplog.text


def test_a_refusal_offers_to_leave_out_the_column(write):
    path = write("a.csv", "name,type,x_m,y_m,height\nA,POP,0,0,tall\nB,CN,90,0,")
    assert "--attribute height_m= leaves the column out" in refusal(path)


def test_parallel_links_that_are_no_standbys_add_up(tmp_path):
    read("parallel-live").save(tmp_path / "net.json")
    rows = [{"from": "A", "to": "B", "capacity_mbps": mbps, "own_radios": True, "backup": False} for mbps in (750, 700)]
    by_hand = {"nodes": [{"id": "A", "role": "donor"}, {"id": "B", "role": "relay"}], "links": rows}
    for network in (backbeam.load(tmp_path / "net.json"), backbeam.Network.from_dict(by_hand)):
        assert backbeam.capacity(network).sum_rate_bps == pytest.approx(1450e6, rel=1e-3)


@pytest.mark.parametrize("rates_mbps", [(1000, 100), (100, 1000)])
def test_a_bond_fails_by_its_fastest_member(rates_mbps):
    rows = [{"from": "A", "to": "B", "capacity_mbps": mbps, "own_radios": True, "bonded": True} for mbps in rates_mbps]
    nodes = [{"id": "A", "role": "donor"}, {"id": "B", "role": "user"}]
    failures = backbeam.survive(backbeam.Network.from_dict({"nodes": nodes, "links": rows})).to_dict()["failures"]
    (of_link,) = (failure for failure in failures if failure["kind"] == "link")
    assert of_link["fair_rate_bps"] == pytest.approx(50e6, rel=1e-3)


def test_no_member_of_a_bond_is_drawn_as_a_standby():
    assert standby_links(read("parallel-live")) == []


def test_parallel_links_that_cannot_be_added_up_are_warned_of(write, caplog):
    links = "from,to,snr_db,mbps,band,backup\nA,B,20,,60 GHz,no\nA,B,,100,5 GHz,no"
    load_tables(write, "name,type\nA,POP\nB,CN", links)
    assert "rates are too low: A ↔ B" in caplog.text


def test_rates_down_and_up(write):
    network = read("down-up-columns")
    rates_mbps = {("Edge", "S1"): 1500, ("S1", "Edge"): 500, ("S1", "S2"): 750, ("S2", "S1"): 250}
    assert {ends: row["capacity_mbps"] for ends, row in links_of(network).items()} == rates_mbps
    assert "the two ways share its time" in said(network)
    listed_upward = load_tables(write, "name,type\nA,POP\nB,CN", "from,to,Downlink (Gb/s),ul_rate\nB,A,1,200")
    assert links_of(listed_upward) == {("B", "A"): {"capacity_mbps": 200}, ("A", "B"): {"capacity_mbps": 1000}}


@pytest.mark.parametrize(
    ("name", "donor", "words"),
    [
        ("lamp-columns/lamps.csv", "Mill", "degrees with --attribute lon=XCOORD --attribute lat=YCOORD"),
        ("row-as-header/lamps.csv", "L1", "It starts with 'LAMP_REF', 'XCOORD', 'YCOORD'"),
        ("row-as-header/flags.csv", "L1", "It starts with 'LAMP_REF', 'XCOORD', 'YCOORD'"),
        ("topojson/lamps.topojson", "Mill", "this is TopoJSON. Convert it"),
    ],
)
def test_a_list_of_lamps_is_told_what_it_lacks(name, donor, words):
    assert words in refusal(INPUTS / name, donor=donor)


@pytest.mark.parametrize(("name", "column"), [("lamps.csv", "OBJECTID"), ("lamps.geojson", "PoleID")])
def test_a_donor_in_a_column_of_ids_names_the_sites_by_it(name, column):
    network = backbeam.load(INPUTS / "asset-id" / name, donor="101")
    assert roles_of(network) == {"101": "donor", "102": "relay", "103": "relay"}
    assert f"named by '{column}'" in said(network)
    assert backbeam.load(INPUTS / "asset-id" / name, donor="site-1").node_ids == ("site-1", "site-2", "site-3")


def test_a_column_of_ids_that_repeat_names_no_site(write):
    sites = write("lamps.csv", "street_id,x_m,y_m\n7,0,0\n8,50,0\n8,90,0")
    assert "add --attribute id='street_id'" in refusal(sites, donor="7")


def test_the_options_that_the_message_names_read_the_lamps():
    columns = {"lon": "XCOORD", "lat": "YCOORD", "height_m": "POLEHEIGHT_DESC"}
    nodes = backbeam.load(INPUTS / "lamp-columns/lamps.csv", donor="Mill", attribute=columns).spec.nodes
    assert [(round(node.lat), round(node.lon), round(node.height_m, 2)) for node in nodes] == [(46, 7, 4.88)] * 3


def test_kinds_of_pole_are_relays(write):
    network = backbeam.load(INPUTS / "pole-type/poles.csv", donor="Mill")
    assert list(roles_of(network).values()) == ["donor", "relay", "relay"]
    sites = "name,type,x_m,y_m\nA,POP,0,0\nB,Steel Light Pole,90,0\nC,{},0,90"
    assert roles_of(load_tables(write, sites.format("Lighting column")))["C"] == "relay"
    assert "unknown role 'Customer pole'" in refusal(write("b.csv", sites.format("Customer pole")))
