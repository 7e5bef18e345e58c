"""Small files with faults that are seen in planners' real ones, read as a user would, end to end."""

import pytest

from backbeam import capacity, load
from tests.readers.samples import links_of, refusal, roles_of, said
from tests.support import INPUTS


def read(name, links=None, **options):
    path = INPUTS / name
    return load(path, links=links and path.with_name(links), **options)


def refused(name, links=None, **options):
    path = INPUTS / name
    return refusal(path, links=links and path.with_name(links), **options)


def rates_mbps(network):
    return {flow: pytest.approx(rate_bps / 1e6, rel=2e-3) for flow, rate_bps in capacity(network).rates_bps.items()}


def test_a_fibre_hop_carries_traffic():
    assert rates_mbps(read("wired-link/sites.csv", "links.csv")) == {"Silo-down": 500, "Silo-up": 500}


def test_vpn_and_fibre_are_wired_and_another_band_needs_a_rate():
    assert "'Pond' is on 5 GHz, so it has its own radios, and needs a rate" in refused(
        "vpn-as-radio/sites.csv", "links.csv"
    )
    network = read("vpn-as-radio/sites.csv", "links.csv", link_mbps=100)
    assert links_of(network) == {
        ("Mill", "Barn"): {"capacity_mbps": 100},
        ("Mill", "Silo"): {"wired": True},
        ("Mill", "Farm"): {"wired": True},
        ("Mill", "Pond"): {"capacity_mbps": 100, "own_radios": True, "carrier_hz": 5e9},
    }
    assert network.spec.carrier_hz == 60e9


@pytest.mark.parametrize(("links", "mbps"), [("links.csv", 950), ("reversed.csv", 950), ("twin.csv", 500)])
def test_the_better_of_parallel_links_serves(links, mbps):
    network = read("parallel-links/sites.csv", links)
    assert rates_mbps(network) == {"Barn-down": mbps, "Barn-up": mbps}
    assert [link.backup for link in network.spec.links] == [False, True]
    assert "the better one serves" in said(network)


def test_a_standby_link_carries_nothing():
    assert 3.4e9 <= capacity(read("backup-link/backup-link.json")).sum_rate_bps <= 4e9


def test_subscribers_weigh_and_demand_is_guaranteed():
    network = read("subscribers/sites.csv")
    assert [(flow.id, flow.weight, flow.min_bps) for flow in network.flows] == [
        ("Barn-down", 40, 800e6),
        ("Barn-up", 40, 0),
        ("Silo-down", 1, 20e6),
        ("Silo-up", 1, 0),
    ]
    rates_bps = capacity(network).rates_bps
    assert rates_bps["Barn-down"] >= 800e6
    assert rates_bps["Silo-down"] >= 20e6


def test_a_fibre_rate_on_a_user_caps_its_port():
    assert rates_mbps(read("port-cap/sites.csv", "links.csv")) == {"Barn-down": 100, "Barn-up": 100}


def test_what_is_down_carries_nothing():
    network = read("status-down/sites.csv", "links.csv")
    assert list(links_of(network)) == [("Mill", "Barn"), ("Barn", "Silo")]
    assert "1 link 'down', 1 link 'planned', 1 link 'inactive', 1 site 'Powered Off'" in said(network)
    assert capacity(network).sum_rate_bps == pytest.approx(300e6, rel=2e-3)


def test_candidates_are_left_out_beside_proposals():
    network = read("candidates-counted/plan.kml")
    assert network.node_ids == ("Mill", "Barn", "Silo")
    assert "Left out by status: 2 links and 1 site 'CANDIDATE'" in said(network)


def test_the_planners_throughput_is_each_way():
    assert rates_mbps(read("throughput-unread/sites.csv", "links.csv")) == {"Barn-down": 1800, "Barn-up": 1800}


def test_units(caplog):
    # Free space at 28 GHz loses 61.39 dB over a metre, and the NYU model's line of sight loses 61.4.
    assert read("units/unplaced.csv", "miles.csv").spec.links[0].pathloss_db == pytest.approx(61.4 + 65.717, abs=0.01)
    assert "listed as 1931 m long" in refused("units/sites.csv", "miles.csv")
    assert read("units/sites.csv", "mbs.csv").spec.links[0].capacity_mbps == 200
    assert read("units/sites.csv", "cell.csv").spec.links[0].capacity_mbps == 1500
    assert read("units/sites.csv", "signal.csv").spec.links[0].snr_db == 18
    assert not caplog.text
    read("units/sites.csv", "signal.csv", attribute={"snr_db": "signal"})
    assert "-62 dB looks like a signal level in dBm" in caplog.text


@pytest.mark.parametrize(
    ("name", "links", "words"),
    [
        ("workbook/formula-no-cache.xlsx", None, "sheet 'links', row 3: cell C3 (capacity_mbps) is a formula"),
        ("workbook/formula-no-cache-fibre.xlsx", None, "cell E2 (fibre_mbps) is a formula with no stored value"),
        ("degrees-as-metres/sites.csv", None, "say what X and Y are: degrees with --attribute lon=X"),
        ("kml-chain/map.kml", None, "a bend of this line is 33 m from the nearest site, 'Barn'"),
        ("kml-lines-miss/map.kml", None, "3 lines drawn off the sites"),
        ("kml-lines-miss/one.kml", None, "33 m from the nearest site, 'Barn', and the limit is 25 m; --snap-m 34"),
        ("dangling/sites.csv", "links.csv", "2 links to a site that is not in the file"),
        ("null-island/sites.csv", "links.csv", "line 4: 'Silo' is at 0, 0"),
        ("kml-networklink/live.kml", None, "only a NetworkLink to 'mesh.kml'"),
        ("radio-mobile/units.csv", None, "'Mill' is in the unread column 'Unit name'"),
    ],
)
def test_the_message_names_the_cause(name, links, words):
    assert words in refused(name, links, donor="Mill")


CHAIN = [("Mill", "Barn"), ("Barn", "Silo"), ("Silo", "Farm")]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("kml-chain/map.kml", {"snap_m": 34}, CHAIN),
        ("kml-lines-miss/map.kml", {"snap_m": 34}, CHAIN),
        ("kml-arrow-name/map.kml", {}, CHAIN[:1]),
        ("dangling/sites.csv", {"links": "links.csv", "skip_bad_rows": True}, CHAIN[:2]),
        ("self-loop/sites.csv", {"links": "links.csv"}, CHAIN[:2]),
        ("degrees-as-metres/sites.csv", {"attribute": {"lon": "X", "lat": "Y"}}, [CHAIN[0], ("Mill2", "Barn2")]),
        ("radio-mobile/units.csv", {"attribute": {"id": "Unit name"}}, CHAIN[:1]),
        ("qgis-exports/wkt.csv", {}, CHAIN[:1]),
        ("qgis-exports/sites.geojson", {"links": "links.geojson"}, CHAIN[:1]),
        ("qgis-exports/links.geojson", {}, CHAIN[:1]),
        ("links-only/links.csv", {}, CHAIN[:1]),
        ("links-only/l2.csv", {}, CHAIN[:2]),
        ("gzip/net.graphml.gz", {}, CHAIN[:1]),
        ("long-rate-link/sites.csv", {"links": "links.csv"}, [("Mill", "Peak"), ("Peak", "Barn")]),
        ("foreign-json/d3.json", {"link_mbps": 100}, CHAIN[:1]),
        ("foreign-json/meshviewer.json", {}, CHAIN[:1]),
    ],
)
def test_the_links_are_those_of_the_file(name, options, expected):
    assert list(links_of(read(name, donor="Mill", **options))) == expected


def test_a_link_within_one_site_is_said():
    assert "Left out: 1 link within one site." in read("self-loop/sites.csv", "links.csv").assumptions


def test_an_esri_code():
    first = read("six-digit-crs/crs-102100.geojson").spec.nodes[0]
    assert (first.lat, first.lon) == pytest.approx((45, 9))


def test_a_link_cut_at_the_antimeridian():
    assert links_of(read("antimeridian/antimeridian-cut.geojson")) == {("A", "B"): {"capacity_mbps": 300}}


def test_a_folder_that_mentions_a_pop_makes_no_donor():
    network = read("folder-donor/map.kml", donor="Mill")
    assert roles_of(network) == {"Mill": "donor", "Barn": "relay", "Silo": "relay", "Farm": "user"}
    assert "1 user in 'Customers'" in said(network)
    assert "these say nothing: 'Fed from Mill POP'" in said(network)


def test_what_a_placemark_holds():
    assert links_of(read("kml-attributes/description.kml")) == {("A", "B"): {"capacity_mbps": 300}}
    assert sorted(read("kml-attributes/site-with-pointer.kml", donor="A").node_ids) == ["A", "B", "C"]
    assert read("kml-attributes/no-altitude.kml").node_ids == ("P",)


def test_folders_of_fibre_and_of_plans():
    network = read("kml-fibre-folder/map.kml", donor="Mill")
    assert links_of(network) == {("Barn", "Silo"): {}, ("Mill", "Barn"): {"wired": True}}


def test_repeated_names_are_numbered():
    first, second = "Untitled Placemark (1)", "Untitled Placemark (2)"
    assert list(links_of(read("kml-dup-names/map.kml", donor="Mill"))) == [("Mill", first), (first, second)]


@pytest.mark.parametrize("name", ["sites.csv", "net.graphml"])
def test_a_missing_height(name):
    assert [node.height_m for node in read(f"nan-height/{name}", donor="Mill").spec.nodes] == [12, None]


def test_role_words():
    assert list(roles_of(read("role-words/sites.csv", donor="Mill")).values()) == ["donor", "relay", "user"]
    assert roles_of(read("role-words/sites.csv", role={"tower": "POP", "AP": "none"})) == {
        "Mill": "donor",
        "Silo": "user",
    }
