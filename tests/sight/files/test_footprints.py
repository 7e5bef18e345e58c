"""Footprints in every format give the same links, and what they lack is said."""

import gzip
import json
import sys
import zipfile

import numpy as np
import pytest
import shapely
from pyogrio import raw

import backbeam
from backbeam import InputError
from backbeam.sight.files import footprints
from tests.sight import maps
from tests.sight.maps import AROUND, CLEAR, HOUSE, geojson, moved, pairs, said, site_list
from tests.support import shared_file

SHAPES = (HOUSE, *AROUND)


def kml(folder, extruded=False):
    def placemark(shape):
        corners = " ".join(f"{lon},{lat},{20 * extruded}" for lon, lat in moved(shape).exterior.coords)
        data = "" if extruded else '<ExtendedData><Data name="Height (m)"><value>20</value></Data></ExtendedData>'
        return (
            f"<Placemark>{data}<Polygon><altitudeMode>relativeToGround</altitudeMode><outerBoundaryIs><LinearRing>"
            f"<coordinates>{corners}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
        )

    (folder / "b.kml").write_text(f"<kml><Document>{''.join(map(placemark, SHAPES))}</Document></kml>")
    return folder / "b.kml"


def layer(folder, name):
    shapes = shapely.to_wkb([moved(shape, "EPSG:32618") for shape in SHAPES])
    raw.write(folder / name, shapes, [np.full(3, 20.0)], ["HEIGHT"], geometry_type="Polygon", crs="EPSG:32618")
    return folder / name


def osm(folder):
    tags = [("building", "yes")] * 3 + [("leisure", "park")]
    nodes, ways = [], []
    for way, (shape, (key, value)) in enumerate(zip((*SHAPES, shapely.box(0, 0, 99, 50)), tags, strict=True), 1):
        corners = moved(shape).exterior.coords[:4]
        nodes += [f'<node id="{10 * way + n}" lon="{lon}" lat="{lat}"/>' for n, (lon, lat) in enumerate(corners)]
        refs = "".join(f'<nd ref="{10 * way + n % 4}"/>' for n in range(5))
        ways.append(f'<way id="{way}">{refs}<tag k="{key}" v="{value}"/><tag k="height" v="20 m"/></way>')
    (folder / "b.osm").write_text(f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(nodes + ways)}</osm>')
    return folder / "b.osm"


def zipped(*paths):
    with zipfile.ZipFile(paths[0].with_name("b.zip"), "w") as archive:
        for path in paths:
            archive.write(path, path.name)
    return paths[0].with_name("b.zip")


def gzipped(path):
    path.write_bytes(gzip.compress(path.read_bytes()))
    return path


PLAIN_FORMATS = {
    "geojson": geojson,
    "gzip": lambda folder: gzipped(geojson(folder)),
    "projected": lambda folder: geojson(folder, system="EPSG:3857", crs={"properties": {"name": "EPSG:3857"}}),
    "kml": kml,
    "kmz": lambda folder: zipped(kml(folder, extruded=True)),
}
GEO_FORMATS = {
    "shapefile": lambda folder: layer(folder, "b.shp"),
    "zip": lambda folder: layer(folder, "b.shp") and zipped(*folder.glob("b.*")),
    "geopackage": lambda folder: layer(folder, "b.gpkg"),
    "osm": osm,
}


def load(folder, buildings, **options):
    return backbeam.load(site_list(folder), buildings=buildings, **options)


def without_the_extra(monkeypatch):
    for module in ("rasterio", "pyogrio", "pyogrio.raw", "shapely"):
        monkeypatch.setitem(sys.modules, module, None)


@pytest.mark.parametrize("name", PLAIN_FORMATS | GEO_FORMATS)
def test_every_format_gives_the_same_buildings(name, tmp_path):
    network = load(tmp_path, (PLAIN_FORMATS | GEO_FORMATS)[name](tmp_path))
    assert pairs(network) == CLEAR
    house, *others = network.spec.scene.buildings
    origin = network.spec.nodes[0]
    assert (house.top_m, len(others)) == (20, 2)
    assert shapely.Polygon(np.subtract(house.rings[0], (origin.x_m, origin.y_m))).hausdorff_distance(HOUSE) < 0.03


@pytest.mark.parametrize("name", ["geojson", "kmz", "geopackage", "osm"])
def test_without_the_extra_a_file_is_read_or_names_the_command(name, tmp_path, monkeypatch):
    sites, buildings = site_list(tmp_path), (PLAIN_FORMATS | GEO_FORMATS)[name](tmp_path)
    without_the_extra(monkeypatch)
    if name in PLAIN_FORMATS:
        assert pairs(backbeam.load(sites, buildings=buildings)) == CLEAR
    else:
        with pytest.raises(InputError, match=r'pip install "\.\[geo\]"'):
            backbeam.load(sites, buildings=buildings)


@pytest.mark.parametrize(
    ("properties", "options", "top_m", "words"),
    [
        ({"Height (ft)": "50"}, {}, 15.24, "1 with a height"),
        ({"height": "12,5 m"}, {"height_unit": "ft"}, 12.5, "1 with a height"),
        ({"height": "10'6\""}, {}, 3.2, "1 with a height"),
        ({"HEIGHT": 100}, {"height_unit": "ft"}, 30.48, "1 with a height"),
        ({"tags": {"building:levels": "4", "roof:levels": 1}}, {}, 17.5, "1 by their levels"),
        ({"height": -1}, {}, 15, "1 with no `height` or `levels`, taken as 15 m"),
        ({"height": "tall"}, {"building_height_m": 9}, 9, "such as height 'tall'"),
    ],
)
def test_heights_as_people_write_them(properties, options, top_m, words, tmp_path):
    network = load(tmp_path, geojson(tmp_path, [(HOUSE, properties)]), **options)
    assert network.spec.scene.buildings[0].top_m == top_m
    assert said(network, words)


def test_heights_that_look_like_feet(tmp_path, caplog):
    with pytest.raises(InputError, match="look like feet"):
        load(tmp_path, geojson(tmp_path, [(shape, {"height": 33, "levels": 3}) for shape in SHAPES]))
    tall = geojson(tmp_path, [(shape, {"height": 65}) for shape in SHAPES])
    assert said(load(tmp_path, tall), "may be feet") in caplog.text
    assert "feet" not in str(load(tmp_path, tall, height_unit="m").assumptions)
    in_feet = geojson(tmp_path, system="EPSG:2263", crs={"properties": {"name": "EPSG:2263"}})
    assert "its map is in feet" in said(load(tmp_path, in_feet), "may be feet")


def test_sites_outside_the_data(tmp_path):
    sites = site_list(tmp_path, [*maps.SITES, ("Far", "relay", 600, 0, 6)])
    assert "1 site ('Far')" in said(backbeam.load(sites, buildings=geojson(tmp_path)), "outside the area")
    with pytest.raises(InputError, match="nearest building is 9 km away"):
        load(tmp_path, geojson(tmp_path, [(shapely.box(9000, 0, 9100, 9), {})]))


def test_sites_in_metres_take_footprints_in_the_same_metres(tmp_path):
    sites = site_list(tmp_path, system=maps.PLANE)
    assert pairs(backbeam.load(sites, buildings=geojson(tmp_path, system=maps.PLANE))) == CLEAR
    with pytest.raises(InputError, match="the buildings are in degrees"):
        backbeam.load(sites, buildings=geojson(tmp_path))
    with pytest.raises(InputError, match="not degrees, and it names no coordinate system"):
        load(tmp_path, geojson(tmp_path, system="EPSG:32618"))


def polygon(coordinates):
    return f'{{"type": "Feature", "geometry": {{"type": "Polygon", "coordinates": {coordinates}}}}}'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not a file of footprints"),
        ("II*\0", "goes to `surface`"),
        ('{"nodes": []}', "not a GeoJSON FeatureCollection"),
        ('{"features": [3]}', r"features\[0\]: must be an object"),
        ('{"features": []}', "no building's outline"),
        (polygon("7"), "lists of rings"),
        (polygon("[[1, 2, 3]]"), "list of positions"),
        (polygon('[[["a", 1], [1, 2], [2, 2]]]'), "list of positions"),
        (polygon("[[[null, 1], [1, 2], [2, 2]]]"), "list of positions"),
        (polygon("[[[-74, 140], [-74.001, 140], [-74, 140.001]]]"), "not on Earth"),
        ("\0\0\0\r\n\tOSMHeader and no more", "OpenStreetMap"),
        ('<!DOCTYPE osm [<!ENTITY a "b">]><osm/>', "entities"),
    ],
)
def test_a_bad_file_gets_one_clear_error(text, words, tmp_path):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(InputError, match=words):
        load(tmp_path, tmp_path / "bad")


@pytest.mark.parametrize("limit", ["MAX_BUILDINGS", "MAX_CORNERS"])
def test_the_limits_hold(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(footprints, limit, 2)
    with pytest.raises(InputError, match=r"more than 2 .* around the sites"):
        load(tmp_path, geojson(tmp_path))


def test_no_link_between_helsinkis_lamps_crosses_a_taller_building():
    lamps = shared_file("data/helsinki/lamps.csv")
    options = {"attribute": {"id": "osm_id"}, "donor": "314737872", "fresnel_share": 0}
    network = backbeam.load(lamps, buildings=shared_file("data/helsinki/Helsinki.osm.pbf"), **options)
    features = json.loads(shared_file("data/helsinki/buildings.geojson").read_text())["features"]
    tall = [shapely.geometry.shape(each["geometry"]) for each in features if each["properties"]["height"] > 6]
    low = {node.id: (node.lon, node.lat) for node in network.spec.nodes if node.height_m == 6}
    lines = [(link.sender, link.receiver) for link in network.spec.links if {link.sender, link.receiver} <= low.keys()]
    crossing = shapely.STRtree(tall).query(shapely.linestrings([[low[a], low[b]] for a, b in lines]), "crosses")
    assert len(lines) > 2500
    assert crossing.size == 0
