import itertools
import json
import math

import numpy as np
import pytest

from backbeam import InputError, load
from backbeam.channel.atmosphere import oxygen_db_per_km, rain_db_per_km
from backbeam.equipment.mcs import read_mcs
from backbeam.equipment.profiles import PROFILES
from tests.readers.samples import MCS_CSV, PROFILE_TOML, csv_text, load_tables, refusal, snr_db
from tests.support import CASES

PAIR = "name,type,x_m,y_m,height_m\nA,POP,0,0,10\nB,CN,100,0,1.5\n"


def native(write, x_m=100, **link):
    nodes = [{"id": "A", "role": "donor", "x_m": 0, "y_m": 0}, {"id": "B", "role": "user", "x_m": x_m, "y_m": 0}]
    return write("net.json", json.dumps({"nodes": nodes, "links": [{"from": "A", "to": "B", **link}]}))


@pytest.mark.parametrize(
    ("links", "expected_db"),
    [
        ("from,to,los\nA,B,yes", 103.38),
        ("from,to,pathloss_db\nA,B,20", 103.38),
        ("from,to,los\nA,B,FALSE", 123.88),
        (None, 0.231 * 103.38 + 0.769 * 123.88),
    ],
)
def test_umi_path_loss(write, links, expected_db):
    network = load_tables(write, PAIR, links, propagation="umi")
    assert network.spec.links[0].pathloss_db == pytest.approx(expected_db, abs=0.01)


def test_a_listed_distance_stands_in_for_positions(write):
    network = load_tables(write, "name,type\nA,POP\nB,CN", "from,to,distance_km,los\nA,B,0.1,no")
    assert network.spec.links[0].pathloss_db == pytest.approx(72 + 29.2 * 2)


def test_a_site_list_links_nearest_neighbours(write):
    rng = np.random.default_rng(1)
    sites = [
        (f"s{n}", "POP" if n == 0 else "DN" if n < 25 else "CN", *rng.uniform(0, 900, 2).tolist()) for n in range(60)
    ]
    network = load_tables(write, csv_text([("name", "type", "x_m", "y_m"), *sites]), neighbours=3, range_m=200)
    expected = set()
    for site in sites:
        hubs = sorted((math.dist(site[2:], hub[2:]), hub[0]) for hub in sites[:25] if hub is not site)
        for length_m, hub in hubs[:3]:
            expected |= set(itertools.permutations((site[0], hub))) if length_m <= 200 else set()
    assert set(network.link_ids) == expected


@pytest.mark.parametrize("link", [{}, {"snr_db": 20}, {"pathloss_db": 120}])
def test_rain_costs_every_kind_of_link_the_same(write, link):
    path = native(write, 500, **link)
    lost_db = snr_db(load(path), "B", "A") - snr_db(load(path, rain_mm_per_h=25), "B", "A")
    assert lost_db == pytest.approx(rain_db_per_km(25, 28e9) / 2)


def test_options_on_format_1(write):
    options = {"donor": "R", "fibre_mbps": 500, "users_forward": True}
    network = load(CASES / "line.json", **options)
    assert (network.fibre_bps.tolist(), network.forwards.all()) == ([5e8, 5e8, math.inf], True)
    coupled = CASES / "interference-1.json"
    assert load(coupled, fibre_mbps=500).spec.interference == load(coupled).spec.interference != ()


def test_a_profile_from_toml_brings_its_oxygen(write):
    network = load(native(write), profile=write("radio.toml", PROFILE_TOML))
    budget_db = 17.5 + 10 * math.log10(64 * 16) + 174 - 10 * math.log10(2e9) - 7
    assert snr_db(network, "A", "B") == pytest.approx(budget_db - 108.02 - 1.5, abs=0.01)
    assert PROFILES["terragraph"]["absorption_db_per_km"] == oxygen_db_per_km(60e9)


def test_a_new_profile_replaces_what_a_conversion_assumed(write, tmp_path):
    load_tables(write, PAIR, profile="terragraph").save(tmp_path / "net.json")
    again = load(tmp_path / "net.json", profile="paper")
    assert again.snr == pytest.approx(load_tables(write, PAIR).snr)
    assert "terragraph" not in " ".join(again.assumptions)


@pytest.mark.parametrize(("snr", "mbps"), [(2, 0), (9, 1540.5), (23.9, 1540.5), (24, 4620)])
def test_an_mcs_table_sets_the_rate(write, snr, mbps):
    network = load(native(write, snr_db=snr), mcs=write("mcs.csv", MCS_CSV))
    assert network.full_power_rate_bps.tolist() == [mbps * 1e6] * 2


def test_mcs_columns_in_other_words(write):
    table = "Radio 1\nSNR (dB);MCS index;Rate (Gbps)\n2,5;1;0,5\n"
    assert read_mcs(write("mcs.csv", table)) == [{"mcs": "1", "snr_db": 2.5, "mbps": 500}]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("mcs,snr,mbps\n1,2,3\n2,high,4", "line 3: snr 'high'"),
        ("mcs,snr,mbps\n1,2,-3", "line 2: mbps"),
        ("mcs,mbps\n1,2", "one column each"),
        ("mcs_snr_mbps\n1", "one column each"),
        ("mcs,snr,mbps\n1,2,0", "no scheme carries anything"),
    ],
)
def test_bad_mcs_tables(write, table, words):
    with pytest.raises(InputError, match=words):
        read_mcs(write("mcs.csv", table))


def test_format_1_allows_for_shadowing_but_no_more(write, caplog):
    assert load(native(write, pathloss_db=90)).spec.links[0].pathloss_db == 90
    assert "11 dB below free space" in caplog.text
    assert "links[0]: the link from 'A' to 'B' has a path loss of 75.0 dB" in refusal(native(write, pathloss_db=75))
    assert "300 km" in refusal(native(write, 300_000, snr_db=10))


@pytest.mark.parametrize(
    "options",
    [
        {"links": "links.csv"},
        {"link_mbps": 5},
        {"attribute": {"id": "name"}},
        {"two_way": True},
        {"propagation": "umi"},
        {"range_m": 5},
        {"neighbours": 5},
        {"rain_mm_per_h": 0},
        {"mcs": "mcs.csv"},
    ],
    ids=str,
)
def test_an_option_with_nothing_to_act_on_is_refused(write, monkeypatch, options):
    monkeypatch.chdir(write("mcs.csv", MCS_CSV).parent)
    assert f"--{next(iter(options)).replace('_', '-')} does not apply" in refusal(CASES / "line.json", **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"link_mbps": -1}, "--link-mbps must be above 0"),
        ({"rain_mm_per_h": math.nan}, "finite"),
        ({"neighbours": 0}, "at least 1"),
        ({"donors": "A"}, "Did you mean 'donor'?"),
        ({"profile": "teragraph"}, "Did you mean 'terragraph'?"),
        ({"propagation": "uni"}, "Did you mean 'umi'?"),
        ({"attribute": "snr_db"}, "OURS=THEIRS"),
        ({"attribute": {"latitud": "y"}}, "not one of backbeam's attributes"),
        ({"links": 5}, "must be text or a Path"),
    ],
)
def test_bad_options(write, options, words):
    assert words in refusal(write("sites.csv", PAIR), **options)
