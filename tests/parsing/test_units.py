import math

import pytest

from backbeam import InputError
from tests.readers.samples import load_tables, said, workbook

PAIR = "name,type\nA,POP\nB,CN\n"


def capacity_mbps(write, header, cell, **options):
    return load_tables(write, PAIR, f'from,to,"{header}"\nA,B,"{cell}"', **options).spec.links[0].capacity_mbps


def barn(write, header, cell, **options):
    sites = f'name,type,x_m,y_m,"{header}"\nA,POP,0,0,\nB,CN,100,0,"{cell}"'
    return load_tables(write, sites, **options).spec.nodes[1]


@pytest.mark.parametrize(
    ("header", "cell", "mbps"),
    [
        ("Capacity [Mbit/s]", "200", 200),
        ("CAPACITY (MB/S)", "200", 200),
        ("Capacity (MB/s)", "25", 200),
        ("Capacity in Gbps", "1.1", 1100),
        ("capacity, kb/s", "500", 0.5),
        ("capacityGbps", "2", 2000),
        ("capacity_bps", "3e8", 300),
        ("Capacity (max, Gbit/s)", "1", 1000),
        ("Link speed (megabits per second)", "40", 40),
        ("Bandwidth (Gb/s)", "2.5", 2500),
        ("Throughput", "750", 750),
        ("Gbps", "1.8", 1800),
        ("Mb/s", "90", 90),
        ("speed", "10G", 10_000),
        ("capacity_mbps", "1,5 Gbit/s", 1500),
        ("Capacity (Gbps)", "1,250 Mbps", 1250),
    ],
)
def test_rates(write, header, cell, mbps):
    assert capacity_mbps(write, header, cell) == mbps


@pytest.mark.parametrize(
    ("ours", "header", "mbps"),
    [
        ("capacity_mbps", "Planned (Gbps)", 2000),
        ("capacity_mbps", "phy_kbps", 0.002),
        ("capacity_gbps", "phy", 2000),
        ("capacity_gbps", "PHY (Mb/s)", 2),
        ("capacity", "phy", 2),
    ],
)
def test_units_through_attribute(write, ours, header, mbps):
    assert capacity_mbps(write, header, "2", attribute={ours: header}) == mbps


@pytest.mark.parametrize(
    ("header", "cell", "metres"),
    [
        ("Height (ft)", "100", 30.48),
        ("Height (feet AGL)", "100", 30.48),
        ("antenna_height_cm", "250", 2.5),
        ("height", "10 yd", 9.144),
        ("height_m", "50'", 15.24),
        ("Height (in)", "100", 2.54),
        ("Height (in m)", "100 in", 2.54),
        ("Height [km]", "0.01", 10),
    ],
)
def test_lengths(write, header, cell, metres):
    assert barn(write, header, cell).height_m == metres


@pytest.mark.parametrize(
    ("header", "cell", "dbm"),
    [
        ("Tx Power (W)", "2", 30 + 10 * math.log10(2)),
        ("power_mw", "100", 20),
        ("Power (dBW)", "-3", 27),
        ("power_dbm", "1,000 mW", 30),
        ("power", "23 dBm", 23),
    ],
)
def test_powers(write, header, cell, dbm):
    assert barn(write, header, cell).hardware.power_dbm == pytest.approx(dbm)


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("Distance (furlongs)", "3", {}),
        ("distance_furlongs", "3", {}),
        ("distance", "3 leagues", {}),
        ("Capacity (MHz)", "80", {}),
        ("Capacity (%)", "80", {}),
        ("capacity_mbps", "80 MHz", {}),
        ("SNR (dBm)", "-62", {}),
        ("Span (chains)", "3", {"attribute": {"distance_m": "Span (chains)"}}),
        ("span", "3", {"attribute": {"distance_furlongs": "span"}}),
        ("level_dbm", "-62", {"attribute": {"snr_db": "level_dbm"}}),
    ],
)
def test_an_unknown_unit_is_refused(write, header, cell, options):
    with pytest.raises(InputError, match="not a known unit of"):
        capacity_mbps(write, header, cell, **options)


@pytest.mark.parametrize("header", ["Bandwidth (MHz)", "bandwidth", "speed", "capacity_used", "Tx rate (Mbps)"])
def test_a_figure_that_may_be_a_rate_is_named_if_it_is_not_read(write, caplog, header):
    caplog.set_level("INFO", "backbeam")
    assert capacity_mbps(write, header, "80", link_mbps=7) == 7
    assert f"not read (see `attribute`): {header!r}" in caplog.text


@pytest.mark.parametrize("header", ["capacity,unit", "Speed,Speed units"])
def test_a_column_of_units(write, header):
    assert load_tables(write, PAIR, f"from,to,{header}\nA,B,1.5,Gbps").spec.links[0].capacity_mbps == 1500


@pytest.mark.parametrize("cell", ["NaN", "#N/A", "n/a", "NULL", "?", "-9999"])
def test_a_missing_height(write, cell):
    assert barn(write, "height", cell).height_m is None


def test_a_unit_that_is_not_stated_is_said(write):
    assert "'capacity' is in Mb/s" in said(load_tables(write, PAIR, "from,to,capacity\nA,B,5"))


def test_a_column_that_may_mean_something_else_is_said(write):
    network = load_tables(write, "name,type,x_m,y_m,Power (W)\nA,POP,0,0,1\nB,CN,100,0,1")
    assert "'Power (W)' as power_dbm" in said(network)


@pytest.mark.parametrize("save", [lambda rows: "\n".join(map(",".join, rows)), lambda rows: workbook(links=rows)])
def test_a_row_of_units_under_the_header(write, save):
    rows = [("from", "to", "capacity"), ("", "", "Gb/s"), ("A", "B", "2")]
    assert load_tables(write, PAIR, save(rows)).spec.links[0].capacity_mbps == 2000
