"""What obstacles do to a network: its links, its sites, its couplings and its file."""

import json

import numpy as np
import pytest
import shapely

import backbeam
from backbeam import InputError
from backbeam.channel.couplings import couplings_for
from backbeam.sight.shielding import shielded_couplings
from tests.sight import maps, towns
from tests.sight.maps import AROUND, CLEAR, HOUSE, geojson, geotiff, pairs, said, site_list


def test_derived_links_are_the_nearest_that_shapely_finds_clear(tmp_path):
    polygons, heights_m = towns.random_town(11, blocks=4)
    points_m, _ = towns.random_links(11, 50, 4 * towns.BLOCK_M)
    sites = [(site, "donor" if site % 2 else "user", *point_m) for site, point_m in enumerate(points_m)]
    buildings = geojson(tmp_path, [(shape, {"height": h}) for shape, h in zip(polygons, heights_m, strict=True)])
    network = backbeam.load(site_list(tmp_path, sites), buildings=buildings, fresnel_share=0, neighbours=3)
    tree, expected = shapely.STRtree(polygons), set()
    for site, point_m in enumerate(points_m):
        hubs = [hub for hub in np.argsort(np.hypot(*(points_m - point_m).T[:2])) if hub % 2 and hub != site]
        clear = [hub for hub in hubs if towns.ray_clearance_by_shapely(tree, heights_m, point_m, points_m[hub]) > 0]
        expected |= {frozenset((str(site), str(hub))) for hub in clear[:3]}
    assert {frozenset((link.sender, link.receiver)) for link in network.spec.links} == expected


def test_a_blocked_listed_link_is_named_and_kept_only_if_the_file_vouches_for_it(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,snr_db,link_type\nA,B,,\nA,U,12,\nA,C,,\nC,U,,fibre")
    network = backbeam.load(site_list(tmp_path), links=tmp_path / "links.csv", buildings=geojson(tmp_path))
    assert pairs(network) == {"AU", "AC", "CU"}
    assert "'A' – 'B' by 14.32 m" in said(network, "Blocked, and so left out")  # 14 m, and the zone's 0.31
    assert "'A' – 'U' by 14.3" in said(network, "Blocked, but kept")
    assert [link.clearance_m for link in network.spec.links] == [pytest.approx(-14.32, abs=0.01), 5.72, None]


def test_options_for_links_that_are_all_blocked_hide_nothing(tmp_path):
    (tmp_path / "links.csv").write_text("from,to\nA,B")
    files = {"links": tmp_path / "links.csv", "buildings": geojson(tmp_path)}
    for options in ({"link_mbps": 100}, {"rain_mm_per_h": 10, "propagation": "umi"}):
        assert "'A' – 'B'" in said(backbeam.load(site_list(tmp_path), **files, **options), "left out")


def test_the_height_that_a_site_is_told_is_the_least_that_works(tmp_path):
    def network_at(height_m):
        sites = site_list(tmp_path, [maps.SITES[0], ("B", "user", 100, 0, height_m)])
        return backbeam.load(sites, buildings=geojson(tmp_path))

    network = network_at(6)
    needed_m = network.spec.nodes[1].clear_height_m
    assert needed_m == pytest.approx(6 + 14.33 / 0.4, abs=0.15)
    assert f"'B' would see 'A' from a height of {needed_m:g} m" in said(network, "no clear link")
    assert (pairs(network), pairs(network_at(needed_m - 0.1)), pairs(network_at(needed_m))) == (set(), set(), {"AB"})


def test_sites_inside_a_footprint_and_without_a_height(tmp_path):
    sites = [("A", "donor", 0, 0, None), ("Roof", "relay", 41, 0, None), ("Room", "user", 50, -20, 5)]
    network = backbeam.load(site_list(tmp_path, sites), buildings=geojson(tmp_path), pole_m=8)
    assert [node.height_m for node in network.spec.nodes] == [8, 22, 5]
    assert pairs(network) == {"ARoof"}
    assert "'Roof'" in said(network, "above its top")
    assert "'Room'" in said(network, "below its top")


def test_a_stray_lamp_inside_a_footprint_is_not_put_on_the_roof(tmp_path):
    lamps = [(f"L{x_m}", "relay", x_m, 20, None) for x_m in range(0, 120, 10)]
    sites = site_list(tmp_path, [maps.SITES[0], *lamps, ("Stray", "relay", 41, 0, None)])
    network = backbeam.load(sites, buildings=geojson(tmp_path))
    assert network.spec.nodes[-1].height_m == 6
    assert "'Stray'" in said(network, "below its top")
    assert backbeam.load(sites, buildings=geojson(tmp_path), mast_m=3).spec.nodes[-1].height_m == 23


def test_relays_that_only_link_to_each_other_are_named(tmp_path):
    poles = [("B", "relay", 5, 30, 6), ("C", "relay", 100, 30, 6), ("D", "relay", 105, 30, 6)]
    sites, buildings = site_list(tmp_path, [maps.SITES[0], *poles]), geojson(tmp_path)
    assert "2 relays ('C', 'D')" in said(backbeam.load(sites, buildings=buildings, neighbours=1), "no way to a donor")
    assert "no way" not in str(backbeam.load(sites, buildings=buildings, neighbours=2).assumptions)


def test_every_building_becomes_a_user_once(tmp_path):
    twins = shapely.MultiPolygon([shapely.box(0, 70, 9, 79), shapely.box(20, 70, 29, 79)])
    shapes = [(HOUSE, {"name": "A"}), (twins, {}), (AROUND[0], {"osm_id": 77}), (shapely.box(99, -31, 105, -25), {})]
    buildings = geojson(tmp_path, [(shape, properties | {"height": 4}) for shape, properties in shapes])
    network = backbeam.load(site_list(tmp_path), buildings=buildings, users_on_roofs=True, down_mbps=5)
    assert network.node_ids == ("A", "B", "C", "U", "A (2)", "building-2", "building-77")
    for node, (shape, _) in zip(network.spec.nodes[4:], shapes, strict=False):
        assert maps.moved(shape).contains(shapely.Point(node.lon, node.lat))
        assert (node.role, node.height_m, node.down_mbps) == ("user", 6, 5)
        assert sum(node.id == link.receiver for link in network.spec.links) == 3


@pytest.mark.parametrize("kind", ["buildings", "surface"])
def test_a_saved_network_still_shields_its_couplings(kind, tmp_path):
    sites = [("A", "donor", 0, 0, 6), ("a", "user", 30, 0, 6), ("B", "donor", 70, 0, 6), ("b", "user", 100, 0, 6)]
    obstacles = geojson(tmp_path) if kind == "buildings" else geotiff(tmp_path / "s.tif", maps.house_m)
    backbeam.load(site_list(tmp_path, sites), **{kind: obstacles}).save(tmp_path / "net.json")
    obstacles.unlink()
    network = backbeam.load(tmp_path / "net.json")

    def across(couplings):
        return np.count_nonzero(network.sender[couplings.victim] // 2 != network.sender[couplings.by] // 2)

    assert (across(couplings_for(network)), across(shielded_couplings(network))) == (8, 0)
    document = network.to_dict()
    for node in document["nodes"]:
        node["height_m"] = 30
    assert across(shielded_couplings(backbeam.Network.from_dict(document))) == 8


def test_a_network_file_is_checked_in_its_own_metres_and_anew_each_time(tmp_path, cli):
    document = backbeam.load(site_list(tmp_path)).to_dict()
    for node in document["nodes"]:
        node["x_m"], node["y_m"] = 5000 - node["y_m"], node["x_m"]
    (tmp_path / "net.json").write_text(json.dumps(document))
    cli("convert", tmp_path / "net.json", "--buildings", geojson(tmp_path), "-o", tmp_path / "once.json")
    network = backbeam.load(tmp_path / "once.json", buildings=geojson(tmp_path), fresnel_share=0)
    assert pairs(network) == CLEAR
    assert "bare ray" in said(network, "a link is clear if")
    a = network.spec.nodes[0]
    corners_m = np.subtract(network.spec.scene.buildings[0].rings[0], (a.x_m, a.y_m))
    assert shapely.Polygon(corners_m).bounds == pytest.approx((-10, 40, 40, 60), abs=0.02)


def test_a_path_loss_model_takes_clear_links_as_clear(tmp_path):
    sites, buildings = site_list(tmp_path), geojson(tmp_path)
    modelled = backbeam.load(sites, buildings=buildings, propagation="nyu")
    assert modelled.snr == pytest.approx(backbeam.load(sites, buildings=buildings).snr, rel=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fresnel_share": 0}, "`fresnel_share` does nothing without"),
        ({"terrain": "t.tif", "users_on_roofs": True}, "without `buildings`"),
        ({"buildings": "b", "fresnel_share": 60}, "at most 1"),
        ({"buildings": "b", "height_unit": "yd"}, "unknown height unit"),
        ({"buildings": ["a", "b"]}, "one file"),
        ({"surface": 3}, "path of a file"),
    ],
)
def test_options_that_cannot_work(options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        backbeam.load(site_list(tmp_path), **options)
