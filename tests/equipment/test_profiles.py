import csv
import json
import math
import shutil
from importlib.resources import files

import numpy as np
import pytest

from backbeam import InputError, capacity, generate, load
from backbeam.equipment.profiles import FIRST_TERRAGRAPH, PROFILES, profile_keys
from tests.readers.samples import load_tables, refusal, snr_db
from tests.support import ROOT, shared_file

HERE = ROOT / "tests" / "equipment"
PAIR = "name,type,x_m,y_m\nA,POP,0,0\nB,CN,50,0\n"


def rates_mbps(network):
    return capacity(network, gap=1e-6).flow_rate_bps / 1e6


def test_one_radio_carries_one_radios_rate():
    assert 3400 <= rates_mbps(load(HERE / "one-radio.json")).sum() <= 4000


def test_a_public_topology_carries_what_its_two_donor_radios_can():
    assert rates_mbps(load(shared_file("data/terragraph/kpi_e2e_topology.conf"))).sum() == pytest.approx(2 * 3696)


@pytest.mark.parametrize("clients", [1, 2, 3, 4])
def test_a_terragraph_sector_at_mcs_9_shares_1000_mbps_each_way(write, clients):
    sites = "name,type\nDN,POP\n" + "".join(f"CN{n},CN\n" for n in range(clients))
    links = "from,to,snr_db,from_sector\n" + "".join(f"DN,CN{n},13,a\n" for n in range(clients))
    rates = rates_mbps(load_tables(write, sites, links, profile="terragraph"))
    assert rates == pytest.approx([1001 / clients] * 2 * clients, rel=2e-3)


def test_a_terragraph_client_has_one_sector(write):
    sites = "name,type,x_m,y_m\nWest,POP,-50,0\nEast,POP,50,0\nHome,CN,0,0\n"
    network = load_tables(write, sites, "from,to\nWest,Home\nEast,Home", profile="terragraph")
    assert rates_mbps(network).sum() == pytest.approx(3696)


def test_nr_rates_follow_the_formula_of_ts_38_306(write):
    network = load_tables(write, PAIR, profile="nr-fr2")
    symbols_per_s = 264 * 12 * 14 * 8000
    assert network.full_power_rate_bps == pytest.approx([6 * 948 / 1024 * symbols_per_s * (1 - 0.18)] * 2, rel=1e-4)


def test_the_terragraph_table_is_near_the_published_one():
    with shared_file("data/modems/terragraph.csv").open() as file:
        published = list(csv.DictReader(file))
    for scheme, row in zip(PROFILES["terragraph"]["mcs"], published, strict=True):
        assert (scheme["mcs"], scheme["snr_db"]) == (row["mcs"], float(row["ctf_snr_up"]))
        assert scheme["mbps"] == pytest.approx(2 * float(row["ctf_net_mbps"]), rel=0.05)


@pytest.mark.parametrize("name", PROFILES)
def test_a_copy_of_a_built_in_profile_is_that_profile(write, tmp_path, name):
    copy = shutil.copy(files("backbeam.equipment") / "built_in" / f"{name}.toml", tmp_path / "mine.toml")
    mine, theirs = (load_tables(write, PAIR, profile=profile).spec for profile in (copy, name))
    words = {"assumptions", "radio_reason"}
    assert mine.model_dump(exclude=words) == theirs.model_dump(exclude=words)


@pytest.mark.parametrize(
    ("links", "options", "radio"),
    [
        ("from,to\nA,B", {}, None),
        ("from,to\nA,B", {"link_mbps": 100}, "point-to-point"),
        (None, {"link_mbps": 100}, None),
        ("from,to,capacity_mbps\nA,B,100", {}, "point-to-point"),
        ("from,to,capacity_mbps,from_sector\nA,B,100,north", {}, "sectorized"),
        ("from,to\nA,B", {"profile": "terragraph"}, "sectorized"),
        ("from,to,capacity_mbps\nA,B,100", {"profile": {"radio": "One-To-One"}}, "one-to-one"),
    ],
)
def test_the_file_chooses_the_radio(write, links, options, radio):
    spec = load_tables(write, PAIR, links, **options).spec
    assert (spec.radio, spec.radio_reason is None) == (radio, radio is None)


def test_a_stated_rate_does_not_shrink_for_idle_links(write):
    spares = [f"Spare{n}" for n in range(7)]
    sites = "name,type\nTower,POP\nShop,CN\n" + "".join(f"{name},DN\n" for name in spares)
    links = "from,to,capacity_mbps\n" + "".join(f"Tower,{name},1000\n" for name in ["Shop", *spares])
    assert rates_mbps(load_tables(write, sites, links)) == pytest.approx([500, 500], rel=2e-3)


def test_links_with_neither_sector_nor_bearing_share_one_sector(write):
    network = load_tables(write, "name,type\nA,POP\nB,CN\nC,CN", "from,to,snr\nA,B,30\nA,C,30", profile="terragraph")
    assert "share one sector at 'A'" in " ".join(network.assumptions)
    assert rates_mbps(network).sum() == pytest.approx(3696)


def test_a_change_keeps_the_rest_of_the_radio_and_a_table_follows_the_bandwidth():
    usual = load(HERE / "one-radio.json")
    changed = load(HERE / "one-radio.json", profile={"bandwidth_hz": 1.08e9, "hardware": {"donor": {"power_dbm": 15}}})
    assert snr_db(changed, "Mill", "Barn") - snr_db(usual, "Mill", "Barn") == pytest.approx(3 + 10 * math.log10(2))
    assert (changed.spec.radio, changed.full_power_rate_bps.max()) == ("sectorized", 3696e6 / 2)


def test_the_ideal_figures_are_a_profile_away():
    ideal = load(HERE / "one-radio.json", profile={"based_on": "terragraph", "mcs": []})
    first = load(HERE / "one-radio.json", profile=FIRST_TERRAGRAPH)
    assert np.array_equal(ideal.full_power_rate_bps, first.full_power_rate_bps)
    assert capacity(ideal, "mu-mimo").flow_rate_bps.sum() == pytest.approx(50.6e9, rel=2e-3)


def test_another_radio_takes_the_old_ones_table_away(write, tmp_path):
    load_tables(write, PAIR, profile="terragraph").save(tmp_path / "net.json")
    spec = load(tmp_path / "net.json", profile="paper").spec
    assert (spec.mcs, spec.radio, spec.radio_reason) == ((), None, None)


@pytest.mark.parametrize(
    ("profile", "fair_mbps"), [({"bandwidth_hz": 100e6}, 102.4), ({"hardware": {"donor": {"power_dbm": 40}}}, 404.5)]
)
def test_a_profile_on_a_generated_file_is_as_if_generated_with_it(tmp_path, profile, fair_mbps):
    generate(seed=1).save(tmp_path / "net.json")
    network = load(tmp_path / "net.json", profile=profile)
    assert network.snr == pytest.approx(generate(seed=1, profile=profile).snr, rel=3e-4)
    assert capacity(network).fair_rate_bps / 1e6 == pytest.approx(fair_mbps, rel=2e-3)


def test_couplings_follow_a_profile_too_and_rain_stays(tmp_path):
    scenario = {"seed": 2, "users": 3, "interference": True, "rain_mm_per_h": 20}
    profile = {"hardware": {"relay": {"power_dbm": np.int64(31), "noise_figure_db": 3}}}
    generate(**scenario).save(tmp_path / "net.json")
    followed, drawn = load(tmp_path / "net.json", profile=profile), generate(profile=profile, **scenario)
    inr_db = {(row.link, row.by): row.inr_db for row in drawn.spec.interference}
    rows = followed.spec.interference
    assert [row.inr_db for row in rows] == pytest.approx([inr_db[row.link, row.by] for row in rows], abs=2e-3)
    assert followed.snr == pytest.approx(drawn.snr, rel=3e-4)


def test_an_snr_listed_once_follows_each_end_apart(write):
    nodes = [{"id": "A", "role": "donor"}, {"id": "B", "role": "user"}]
    link = {"from": "A", "to": "B", "snr_db": 10, "from_sector": "east"}
    path = write("net.json", json.dumps({"nodes": nodes, "links": [link]}))
    network = load(path, profile={"hardware": {"donor": {"power_dbm": 40}}})
    assert (snr_db(network, "A", "B"), snr_db(network, "B", "A")) == pytest.approx((20, 10))
    assert [link.sectors for link in network.links] == [("east", None), (None, "east")]


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ("terragraph", "the carrier"),
        ({"carrier_hz": 39e9}, "the carrier"),
        ({"absorption_db_per_km": 3}, "the absorption"),
        ({"hardware": {"user": {"array": [8, 8]}}}, "the array of 'U1'"),
    ],
)
def test_a_change_that_snrs_cannot_follow_is_refused(tmp_path, profile, words):
    generate(users=2).save(tmp_path / "net.json")
    assert f"--profile changes {words}" in refusal(tmp_path / "net.json", profile=profile)


def test_a_tables_snrs_are_taken_as_measured(write):
    network = load_tables(write, PAIR, "from,to,snr_db\nA,B,13", profile="nr-fr2")
    assert snr_db(network, "A", "B") == pytest.approx(13)
    assert "taken as measured" in " ".join(network.assumptions)


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ({}, "the profile is empty"),
        ({"bandwith_hz": 1e8}, "Did you mean 'bandwidth_hz'"),
        ({"based_on": "teragraph"}, "based_on: .* Did you mean 'terragraph'"),
        ({"based_on": ["paper"]}, "based_on: unknown"),
        ({"radio": "sectorised"}, "Did you mean 'sectorized'"),
        ({"hardware": {"donor": {"power_dbm": math.nan}}}, "finite"),
        ({"hardware": object()}, "only numbers, text"),
        (5, "a name, the path of a TOML file or a dict"),
    ],
)
def test_bad_profiles(profile, words):
    with pytest.raises(InputError, match=words):
        profile_keys(profile)
