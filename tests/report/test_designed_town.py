"""What an installer and an operator get from a town that `design` has built, against the built file itself."""

import csv
import json
import math
from collections import Counter

import numpy as np
import pytest

import backbeam
from tests.report.controller import check_as_the_controller, contents
from tests.report.installations import GEOD, rows
from tests.sight import maps


def street(folder):
    """A list of two donors and 18 lamps along two streets of 560 m, and 30 houses of two homes beside them."""
    rng = np.random.default_rng(0)
    sites = [(f"L{n}", "donor" if n in (0, 19) else "relay", 62 * (n // 2), 90 * (n % 2), 6, "") for n in range(20)]
    sites += [(f"H{n}", "user", rng.uniform(0, 560), rng.choice([-40, 45, 130]), 9, 2) for n in range(30)]
    with (folder / "street.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "role", "lat", "lon", "height_m", "subscribers"])
        for name, role, x_m, y_m, *rest in sites:
            lon, lat, _ = GEOD.fwd(25, 60, math.degrees(math.atan2(x_m, y_m)), math.hypot(x_m, y_m))
            writer.writerow([name, role, lat, lon, *rest])
    return backbeam.load(folder / "street.csv", profile="terragraph", down_mbps=20, up_mbps=5)


@pytest.fixture(scope="module", params=[None, "link"])
def design(request, tmp_path_factory):
    network = street(tmp_path_factory.mktemp("street"))
    return backbeam.design(network, site_cost=1500, sector_cost=200, survive=request.param, gap=1.0, time_limit_s=3)


def test_its_topology_passes_the_controllers_checks_and_reads_back(design, tmp_path):
    design.network.save(tmp_path / "t.conf")
    topology, overrides = (
        json.loads((tmp_path / name).read_text("utf-8")) for name in ("t.conf", "t.node_config_overrides.json")
    )
    check_as_the_controller(topology, overrides)
    standbys = sum(bool(link.get("is_backup_cn_link")) for link in topology["links"])
    assert standbys == (30 - len(design.unprotected) if design.options.survive else 0)
    again = backbeam.load(tmp_path / "t.conf")
    assert all(contents(again)[key] == contents(design.network)[key] for key in ("nodes", "links", "rules", "hardware"))
    assert design.subscribers == 60 and backbeam.capacity(again).to_dict()["served_guarantee_fraction"] > 1 - 1e-6


def test_its_sheets_aim_each_link_within_its_sectors_and_its_bill_adds_up(design):
    nodes = {node.id: node for node in design.network.spec.nodes}
    sectors = {(row["site"], row["sector"]): row for row in rows(design, "sectors")}
    links = rows(design, "link_sheet")
    assert len(links) == len(design.network.spec.links)
    for link in links:
        a, b = nodes[link["from"]], nodes[link["to"]]
        there, back, flat_m = GEOD.inv(a.lon, a.lat, b.lon, b.lat)
        assert link["length_m"] == pytest.approx(math.hypot(flat_m, a.height_m - b.height_m), abs=0.5)
        ends = sectors[a.id, link["from_sector"]], sectors[b.id, link["to_sector"]]
        assert all(
            abs((bearing - end["azimuth_deg"] + 180) % 360 - 180) <= 45.2
            for end, bearing in zip(ends, (there, back), strict=True)
        )
        assert {end["polarity"] for end in ends} == {0, 1} and {end["channel"] for end in ends} == {2}
        assert link["fault"] is None and link["availability_percent"] >= 99.99
    assert design.cost == 1500 * len(design.built) + 200 * len(sectors) == sum(design.tables["bill"]["cost"])


def test_a_lost_link_cuts_off_the_homes_behind_it_that_have_no_standby(design):
    survival = backbeam.survive(design.network, gap=0.01)
    cut_off = {
        frozenset((row["from"], row["to"])): row["subscribers_cut_off"]
        for row in rows(survival, "failures")
        if row["kind"] == "link"
    }
    links = [frozenset((link.sender, link.receiver)) for link in design.network.spec.links]
    for lost, subscribers in cut_off.items():
        reached = {"L0", "L19"}
        for _ in links:
            reached |= {
                end for link in links if link != lost and any(end[0] == "L" for end in link & reached) for end in link
            }
        assert subscribers == 60 - 2 * Counter(site[0] for site in reached)["H"]
    assert len(cut_off) >= 30


def test_a_user_that_is_left_out_is_told_what_hides_it(tmp_path):
    sites = maps.site_list(tmp_path, [("A", "donor", 0, 0, 6), ("B", "user", 100, 0, 6)])
    buildings = maps.geojson(tmp_path, [(maps.HOUSE, {"name": "Silo", "height": 20})])
    (row,) = rows(backbeam.design(backbeam.load(sites, buildings=buildings, profile="terragraph")), "left_out")
    assert row["user"] == "B" and row["cause"].count("hidden from 'A' by 'Silo'") == 1
