import math

import pytest

from backbeam import InputError, load
from tests.readers.samples import load_tables, snr_db

LINKS = "from,to\nA,B\nC,D\n"


def two_pairs(column, *values):
    places = ("A,POP,0,0", "B,CN,200,0", "C,POP,0,50", "D,CN,200,50", "E,CN,0,-50")
    rows = (f"{place},{value}\n" for place, value in zip(places, values, strict=False))
    return f"name,type,x_m,y_m,{column}\n{''.join(rows)}"


def rate_mbps(network, *ends):
    return network.full_power_rate_bps[network.link_index[ends]] / 1e6


def test_a_devices_gain_and_frequency_set_its_budget(write):
    sites = "name,type,x_m,y_m,antenna_gain_dbi,frequency_ghz\nMill,POP,0,0,44.5,60\nBarn,CN,0,1000,44.5,60\n"
    network = load_tables(write, sites, "from,to\nMill,Barn")
    assert [hardware.gain_dbi for hardware in network.hardware] == pytest.approx([44.5, 44.5])
    loss_db = 20 * math.log10(4 * math.pi * 1000 * 60e9 / 299_792_458) + 15
    assert snr_db(network, "Mill", "Barn") == pytest.approx(30 + 2 * 44.5 - loss_db + 174 - 90 - 7, abs=0.02)


def test_a_sites_own_power_overrules_the_profile(write):
    network = load_tables(write, two_pairs("power_dbm", 18, "", "", ""), LINKS, profile="terragraph")
    assert snr_db(network, "A", "B") - snr_db(network, "C", "D") == pytest.approx(6)


def test_a_sites_profile_may_be_a_change(write):
    write("loud.toml", "[hardware.donor]\npower_dbm = 18\n")
    network = load_tables(write, two_pairs("profile", "loud.toml", "terragraph", "terragraph", ""), LINKS)
    assert network.spec.radio == "sectorized"
    assert snr_db(network, "A", "B") - snr_db(network, "C", "D") == pytest.approx(6)


def test_each_modem_gives_its_own_rates(write):
    sites = two_pairs("profile", "terragraph", "terragraph", "nr-fr2", "nr-fr2", "terragraph")
    network = load_tables(write, sites, LINKS)
    assert (rate_mbps(network, "A", "B"), rate_mbps(network, "D", "C")) == pytest.approx((3696, 1616.1))
    assert [link.carrier_hz for link in network.spec.links] == [None, 28e9]


def test_rain_falls_on_each_band_at_its_own_rate(write):
    write("ideal.toml", 'based_on = "terragraph"\nmcs = []\n')
    sites = two_pairs("profile", "paper", "paper", "ideal.toml", "ideal.toml", "paper")
    mixed = load_tables(write, sites, LINKS, rain_mm_per_h=50)
    for ends, profile in (("BA", "paper"), ("DC", "ideal.toml")):
        alone = load_tables(write, two_pairs("profile", *[profile] * 5), LINKS, rain_mm_per_h=50)
        assert rate_mbps(mixed, *ends) == pytest.approx(rate_mbps(alone, *ends), abs=1e-3)
    assert rate_mbps(mixed, "D", "C") < 0.9 * rate_mbps(load_tables(write, sites, LINKS), "D", "C")


def test_sites_on_different_bands_do_not_link(write):
    sites = two_pairs("profile", "terragraph", "terragraph", "nr-fr2", "nr-fr2")
    assert {frozenset(ends) for ends in load_tables(write, sites).link_ids} == {frozenset("AB"), frozenset("CD")}
    with pytest.raises(InputError, match=r"line 2: .* has no common band"):
        load_tables(write, sites, "from,to\nA,D")


def test_an_unknown_profile_is_named_at_its_site(write, caplog):
    load_tables(write, two_pairs("profile", "", "teragraph", "", ""), LINKS)
    assert "line 3: unknown profile 'teragraph'. Did you mean 'terragraph'" in caplog.text


def test_a_link_far_from_the_carrier_of_its_band_is_named(write):
    sites = write("sites.csv", "id,role,x_m,y_m\nD,donor,0,0\nA,user,90,0\nB,user,0,90\nC,user,90,90\n")
    links = write("links.csv", "from,to,frequency_ghz\nD,A,60.48\nD,B,60.48\nD,C,69.12\n")
    notices = {notice.code: notice.subjects for notice in load(sites, links=links).notices}
    assert notices["links.off-carrier"] == (("D", "C"),)
