"""The links that `design` may choose from, against a test of every pair of sites."""

import itertools
import json
import logging

import numpy as np
import pytest
from pyproj import CRS

import backbeam
from backbeam.builder import every_link
from backbeam.builder.every_link import with_every_link
from backbeam.network.variants import with_unbuilt

WALL = [(95, -50), (105, -50), (105, 120), (95, 120), (95, -50)]


def profile(**rules):
    return {"carrier_hz": 60e9, "rules": rules}


def town(folder, sites=70, status=lambda site: ""):
    """Write sites in a square of 200 m, of which none is near a tall wall that parts most of it."""
    points = np.random.default_rng(1).uniform(0, 180, (sites, 2)).round(1)
    points[:, 0] += 20 * (points[:, 0] > 90)
    roles = ["donor", *["user"] * 9, *["relay"] * (sites - 10)]
    rows = [f"S{site},{roles[site]},{x},{y},6,{status(site)}" for site, (x, y) in enumerate(points)]
    (folder / "sites.csv").write_text("\n".join(["id,role,x_m,y_m,height_m,status", *rows]))
    feature = {"type": "Feature", "properties": {"height": 40}, "geometry": {"type": "Polygon", "coordinates": [WALL]}}
    (folder / "wall.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return folder / "sites.csv", points


def pairs(network):
    return {frozenset((link.sender, link.receiver)) for link in with_unbuilt(network.spec).links}


def expected(points, longest_m, has_wall=False):
    def crosses(a, b):
        ys = (
            [a[1] + (x - a[0]) * (b[1] - a[1]) / (b[0] - a[0]) for x in (95, 105)] if (a[0] < 95) != (b[0] < 95) else []
        )
        return any(y <= 120 for y in ys)

    return {
        frozenset((f"S{a}", f"S{b}"))
        for a, b in itertools.combinations(range(len(points)), 2)
        if (a == 0 or b >= 10)
        and np.linalg.norm(points[a] - points[b]) <= longest_m
        and not (has_wall and crosses(points[a], points[b]))
    }


def codes(result):
    return {notice.code for notice in result.notices}


def saved(network, folder, **options):
    network.save(folder / "saved.json")
    return backbeam.load(folder / "saved.json", **options)


def warns(network):
    control = backbeam.Control()
    control.cancel()
    return "design.few-neighbours" in codes(backbeam.design(network, site_cost=1, control=control))


@pytest.mark.parametrize("is_saved", [False, True])
@pytest.mark.parametrize("has_wall", [False, True])
@pytest.mark.parametrize("status", [lambda site: "", lambda site: "candidate" * (site > 40)])
def test_every_link_in_sight_and_within_the_rules_is_added(tmp_path, is_saved, has_wall, status):
    path, points = town(tmp_path, status=status)
    sight = {"buildings": tmp_path / "wall.geojson", "fresnel_share": 0} if has_wall else {}
    network = backbeam.load(path, profile=profile(max_link_m=120), **sight)
    network = saved(network, tmp_path) if is_saved else network
    wider = with_every_link(network)
    assert pairs(wider) == pairs(network) | expected(points, 120, has_wall) != pairs(network)
    assert wider.link_ids == network.link_ids and wider.spec.nodes == network.spec.nodes
    assert not warns(wider) and pairs(with_every_link(saved(wider, tmp_path))) == pairs(wider)


@pytest.mark.parametrize("is_saved", [False, True])
@pytest.mark.parametrize("options", [{"neighbours": 8}, {"neighbours": 3}, {"profile": "paper"}])
def test_chosen_neighbours_and_a_network_without_rules_stay(tmp_path, is_saved, options):
    network = backbeam.load(town(tmp_path)[0], **{"profile": profile(max_link_m=120)} | options)
    network = saved(network, tmp_path) if is_saved else network
    assert with_every_link(network) is network


def test_a_chosen_range_and_removed_links_hold(tmp_path):
    path, points = town(tmp_path)
    model = backbeam.Model.read(path, profile=profile(max_link_m=120), range_m=70)
    gone = model.build().link_ids[0]
    model.remove_link(*gone)
    for network in (model.build(), saved(model.build(), tmp_path)):
        assert pairs(with_every_link(network)) == expected(points, 70) - {frozenset(gone)}


def test_rules_reach_beyond_the_default_range():
    model = backbeam.Model(profile=profile(max_link_m=2000))
    model.add_site("D", role="donor", x_m=0, y_m=0)
    model.add_site("U", role="user", x_m=1500, y_m=0)
    model.derive_links()
    assert pairs(with_every_link(model.build())) == {frozenset("DU")}


def test_new_links_get_the_same_figures_as_with_more_neighbours(tmp_path):
    options = {"profile": profile(max_link_m=500), "propagation": "umi", "rain_mm_per_h": 30, "availability": 99.9}
    path, _ = town(tmp_path, sites=30)
    network = backbeam.load(path, **options)
    whole = {
        (link.sender, link.receiver): link.pathloss_db
        for link in backbeam.load(path, neighbours=99, **options).spec.links
    }
    for each in (network, saved(network, tmp_path)):
        links = with_unbuilt(with_every_link(each).spec).links
        assert {(link.sender, link.receiver): link.pathloss_db for link in links} == pytest.approx(whole)


def test_without_a_longest_link_or_room_each_site_keeps_its_nearest(tmp_path, monkeypatch):
    path, points = town(tmp_path)
    unlimited = with_every_link(backbeam.load(path, profile=profile(max_hops=4)))
    assert warns(unlimited) and 70 * 32 / 2 <= len(pairs(unlimited)) <= 70 * 32
    monkeypatch.setattr(every_link, "MAX_LINKS", 700)
    network = backbeam.load(path, profile=profile(max_link_m=500))
    limited = with_every_link(network)
    assert warns(limited) and 600 < len(pairs(limited)) <= 700
    assert pairs(network) < pairs(limited) < expected(points, 500)


def test_a_saved_network_without_its_rasters_warns(tmp_path):
    ground = tmp_path / "ground.asc"
    ground.write_text("ncols 3\nnrows 3\nxllcorner -50\nyllcorner -50\ncellsize 100\n" + "20 20 20\n" * 3)
    ground.with_suffix(".prj").write_text(CRS.from_epsg(3857).to_wkt("WKT1_ESRI"))
    path, points = town(tmp_path, sites=30)
    network = backbeam.load(path, profile=profile(max_link_m=150), terrain=ground)
    assert pairs(with_every_link(network)) >= expected(points, 150)
    lacking = with_every_link(saved(network, tmp_path))
    assert pairs(lacking) == pairs(network) and warns(lacking)
    assert pairs(with_every_link(saved(network, tmp_path, terrain=ground))) >= expected(points, 150)


def test_sites_with_their_own_equipment_need_their_list(tmp_path):
    path, points = town(tmp_path, sites=30, status=lambda site: "60" * (site == 20))
    path.write_text(path.read_text().replace("status", "carrier_ghz"))
    network = backbeam.load(path, profile=profile(max_link_m=150))
    assert pairs(with_every_link(network)) >= expected(points, 150)
    assert warns(with_every_link(saved(network, tmp_path)))


def test_a_caution_is_logged_once(tmp_path, caplog):
    path, _ = town(tmp_path)
    path.write_text(path.read_text().replace(",6,", ",80,"))
    with caplog.at_level(logging.WARNING, "backbeam"):
        with_every_link(backbeam.load(path, profile=profile(max_link_m=120), buildings=tmp_path / "wall.geojson"))
    assert caplog.text.count("feet or altitudes") == 1


def test_a_user_on_a_roof_moves_to_a_spot_within_the_rules(tmp_path):
    """The east edge sees two far lamps, and only the west edge sees the near one."""
    town(tmp_path)
    path = tmp_path / "three.csv"
    path.write_text("id,role,x_m,y_m\nNear,donor,10,30\nFar,relay,400,30\nFarther,relay,410,40")
    options = {"buildings": tmp_path / "wall.geojson", "users_on_roofs": True, "mast_m": 0.5}
    free, ruled = (
        backbeam.load(path, profile=each, **options).spec.nodes[-1]
        for each in ("paper", profile(max_link_m=200, max_elevation_deg=20))
    )
    assert free.x_m > 100 > ruled.x_m
    assert np.degrees(np.arctan2(ruled.height_m - 6, np.hypot(ruled.x_m - 10, ruled.y_m - 30))) <= 20
