"""Buildings and rasters that are easily misread. Mill to Barn is 80 m over one building, with 0.28 m to keep free."""

import shutil
import sqlite3
import warnings
import zipfile
from contextlib import closing

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyogrio import raw

import backbeam
from backbeam import InputError
from tests.sight.maps import (
    AROUND,
    CLEAR,
    HOUSE,
    SITES,
    geojson,
    geotiff,
    house_m,
    moved,
    pairs,
    said,
    site_list,
    slope_m,
)
from tests.support import INPUTS

BLOCKED = None


def read(folder, sites="sites.csv", **options):
    files = {key: INPUTS / folder / value if isinstance(value, str) else value for key, value in options.items()}
    return backbeam.load(INPUTS / folder / sites, **files)


def clearance_m(network):
    links = (link for link in network.spec.links if {link.sender, link.receiver} == {"Mill", "Barn"})
    return next((link.clearance_m for link in links), BLOCKED)


@pytest.mark.parametrize(
    ("folder", "files", "top_m", "expected_m"),
    [
        ("datum-shift", {"surface": "wide.tif"}, None, BLOCKED),
        ("datum-shift", {"surface": "tight.tif"}, None, BLOCKED),
        ("datum-shift", {"terrain": "tight.tif"}, None, BLOCKED),
        ("cut-height-name", {"buildings": "buildings.shp"}, 30, BLOCKED),
        ("maxheight", {"buildings": "buildings.geojson"}, 21, BLOCKED),
        ("height-unit-column", {"buildings": "buildings.geojson"}, 9.14, 5.58),
        ("heightroof", {"buildings": "buildings.geojson"}, 9.14, 5.58),
        ("other-tags", {"buildings": "buildings.geojson"}, 31.5, BLOCKED),
        ("osm-tower", {"buildings": "map.osm"}, 60, BLOCKED),
        ("osm-feet", {"buildings": "map.osm"}, 12.34, 1.38),
        ("osm-order", {"buildings": "ways-first.osm"}, 30, BLOCKED),
        ("osm-order", {"buildings": "unsorted.osm"}, 30, BLOCKED),
        ("osm-order", {"buildings": "new-ids.osm"}, 30, BLOCKED),
        ("osm-deleted", {"buildings": "map.osm"}, 30, 9.72),
        ("podium", {"buildings": "buildings.geojson"}, 36, 16.72),
        ("slope", {"buildings": "map.osm", "terrain": "ground.tif"}, 411.8, 1.28),
        (
            "unmeasured-footprint",
            {"buildings": "buildings.geojson", "surface": "surface.tif", "terrain": "ground.tif"},
            405,
            4.72,
        ),
        ("zipped-buildings", {"buildings": "geojson.zip"}, 30, BLOCKED),
        ("zipped-buildings", {"buildings": "gpkg.zip"}, 30, BLOCKED),
        ("ascii-grid", {"surface": "surface.asc"}, None, BLOCKED),
        ("pointer-as-mask", {"surface": "surface.tif"}, None, BLOCKED),
        ("kml-sea-floor", {"sites": "sites.kml", "buildings": "buildings.geojson"}, 15, 9.72),
    ],
)
def test_the_roof_and_the_link_over_it(folder, files, top_m, expected_m):
    network = read(folder, **files)
    assert max((building.top_m for building in network.spec.scene.buildings), default=None) == top_m
    assert clearance_m(network) == pytest.approx(expected_m, abs=0.011)


def test_altitudes_above_the_ellipsoid(caplog):
    files = {"sites": "topology.json", "terrain": "ground.tif", "buildings": "buildings.geojson"}
    assert said(read("ellipsoid-altitude", **files), "WGS 84 ellipsoid") in caplog.text
    network = read("ellipsoid-altitude", geoid_m=50, **files)
    assert ([node.height_m for node in network.spec.nodes], clearance_m(network)) == ([6, 6, 6], BLOCKED)


@pytest.mark.parametrize(
    ("folder", "name", "words"),
    [
        ("cityjson", "buildings.city.json", "this is CityJSON. Export"),
        ("pointer-as-pbf", "map.osm.pbf", "virtual file"),
    ],
)
def test_another_format_is_named(folder, name, words):
    with pytest.raises(InputError, match=words):
        read(folder, buildings=name)


# Each system with a place in its area. Their datums lie 75 to 420 m from WGS 84, but for the last two.
SYSTEMS = {
    "EPSG:27700": (-1.5, 52.5),
    "EPSG:28992": (5.3, 52.2),
    "EPSG:2056": (7.5, 46.9),
    "EPSG:3003": (11.2, 43.8),
    "EPSG:2100": (23.7, 38.0),
    "EPSG:31370": (4.4, 50.8),
    "EPSG:23030": (-3.7, 40.4),
    "EPSG:30169": (139.7, 35.7),
    "EPSG:4277": (-2.5, 53.5),
    "EPSG:31467": (9.2, 48.8),
    "EPSG:25832": (9.2, 48.8),
    "EPSG:4326": (151.2, -33.9),
}


@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
@pytest.mark.parametrize("system", SYSTEMS)
def test_line_of_sight_is_the_same_in_every_coordinate_system(system, seed, tmp_path_factory):
    """Rasters and footprints in a national grid, against plain geometry among sites in degrees."""
    folder, rng = tmp_path_factory.mktemp("town"), np.random.default_rng(seed)
    plane = pyproj.Proj(proj="aeqd", lon_0=SYSTEMS[system][0], lat_0=SYSTEMS[system][1], datum="WGS84")
    to_grid = pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True).transform

    def in_grid(shape):
        return shapely.transform(shape, lambda xy: np.array(to_grid(*plane(*xy.T.tolist(), inverse=True))).T)

    houses = shapely.union_all([shapely.box(x, y, x + 18, y + 18) for x, y in rng.uniform(-90, 70, (8, 2))])
    spots = [xy for xy in rng.uniform(-90, 90, (14, 2)) if houses.distance(shapely.Point(xy)) > 3]
    rows = [f"{n},relay,{','.join(map(str, plane(*xy, inverse=True)))},6" for n, xy in enumerate(spots)]
    (folder / "sites.csv").write_text("\n".join(["id,role,lon,lat,height_m", *rows]))
    west, south, east, north = in_grid(shapely.box(-100, -100, 100, 100)).bounds
    transform = rasterio.Affine((east - west) / 300, 0, west, 0, (south - north) / 300, north)
    row, column = np.indices((300, 300)) + 0.5
    heights = 20.0 * shapely.contains_xy(in_grid(houses), west + column * transform.a, north + row * transform.e)
    with rasterio.open(folder / "s.tif", "w", "GTiff", 300, 300, 1, system, transform, "float32") as file:
        file.write(heights.astype("float32"), 1)
    outline = shapely.to_wkb([in_grid(houses)])
    raw.write(folder / "b.shp", outline, [np.array([20.0])], ["height"], geometry_type="MultiPolygon", crs=system)

    lines = {(a, b): shapely.LineString([spots[a], spots[b]]) for b in range(len(spots)) for a in range(b)}
    surely_clear = {ends for ends, line in lines.items() if line.distance(houses) > 2}
    surely_blocked = {ends for ends, line in lines.items() if line.intersects(houses.buffer(-2))}
    assert surely_clear and surely_blocked
    for obstacles in ({"surface": folder / "s.tif"}, {"terrain": folder / "s.tif"}, {"buildings": folder / "b.shp"}):
        network = backbeam.load(folder / "sites.csv", donor="0", neighbours=20, **obstacles)
        found = {(int(link.sender), int(link.receiver)) for link in network.spec.links}
        assert surely_clear <= found
        assert found.isdisjoint(surely_blocked)


def test_a_datum_with_no_known_shift_is_warned_of(tmp_path):
    surface = geotiff(tmp_path / "s.tif", house_m, "+proj=tmerc +lat_0=40 +lon_0=-74 +ellps=bessel")
    assert said(backbeam.load(site_list(tmp_path), surface=surface), "may lie hundreds of metres off")


def test_plain_side_files_still_place_a_raster(tmp_path):
    """GDAL writes a baseline TIFF's place and its value for no data beside it."""
    sites = site_list(tmp_path)
    surface = geotiff(tmp_path / "s.tif", house_m, profile="BASELINE", tfw="YES")
    assert pairs(backbeam.load(sites, surface=surface)) == CLEAR
    (tmp_path / "s.tif.aux.xml").unlink()
    (tmp_path / "s.prj").write_text(pyproj.CRS("EPSG:32618").to_wkt("WKT1_ESRI"))
    assert pairs(backbeam.load(sites, surface=surface)) == CLEAR
    holed = geotiff(tmp_path / "h.tif", house_m, profile="BASELINE", nodata=20)
    assert said(backbeam.load(sites, surface=holed), "no data")


def test_a_raster_that_names_another_file_is_refused(tmp_path):
    surface = geotiff(tmp_path / "s.tif", house_m)
    with rasterio.open(surface, "r+") as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE="other.tif")
    with pytest.raises(InputError, match="names another file"):
        backbeam.load(site_list(tmp_path), surface=surface)


def test_a_table_that_stands_for_another_file_is_refused(tmp_path):
    with zipfile.ZipFile(INPUTS / "zipped-buildings/gpkg.zip") as archive:
        path = archive.extract("buildings.gpkg", tmp_path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        sql = "CREATE VIRTUAL TABLE more USING VirtualShape('other', UTF-8, 4326)"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'more', 'more', 0, ?)", [sql])
    with pytest.raises(InputError, match="its table 'more' stands for another file"):
        read("zipped-buildings", buildings=tmp_path / "buildings.gpkg")


def test_a_pointer_in_the_place_of_a_shapefile_is_refused(tmp_path):
    folder = shutil.copytree(INPUTS / "cut-height-name", tmp_path / "parts")
    shutil.copy(INPUTS / "pointer-as-pbf/map.osm.pbf", folder / "buildings.shp")
    with pytest.raises(InputError, match="is not a shapefile"):
        backbeam.load(folder / "sites.csv", buildings=shutil.make_archive(tmp_path / "b", "zip", folder))


@pytest.mark.parametrize(
    ("properties", "top_m"),
    [
        ({"render_hei": 9}, 9),
        ({"building:l": 2}, 7),
        ({"num_storie": 2}, 7),
        ({"height_fee": 100}, 30.48),
        ({"HEIGHT": 100, "HEIGHT_UNI": "Feet"}, 30.48),
        ({"height": 9, "units": "12"}, 9),
        ({"MaxHeight": 9}, 9),
        ({"tags": '{"building": "yes", "height": "9"}'}, 9),
    ],
)
def test_names_cut_short_and_units_beside(properties, top_m, tmp_path):
    network = backbeam.load(site_list(tmp_path), buildings=geojson(tmp_path, [(HOUSE, properties)]))
    assert network.spec.scene.buildings[0].top_m == top_m


def test_an_unread_column_that_may_be_the_height_is_warned_of(tmp_path, caplog):
    backbeam.load(site_list(tmp_path), buildings=geojson(tmp_path, [(HOUSE, {"AVG_HEIGHT": 40})]))
    assert "these columns are not read: 'AVG_HEIGHT'" in caplog.text


def test_a_shapefile_of_sites_has_its_cut_names_read(tmp_path):
    points = shapely.to_wkb([moved(shapely.Point(x_m, 0)) for x_m in (0, 100)])
    columns = {
        "name": np.array(["A", "B"], object),
        "antenna_height": np.array([9.0, 4.0]),
        "number_of_lamps": np.ones(2),
    }
    with warnings.catch_warnings(action="ignore"):
        raw.write(tmp_path / "s.shp", points, [*columns.values()], [*columns], geometry_type="Point", crs="EPSG:4326")
    nodes = backbeam.load(tmp_path / "s.shp", donor="A").spec.nodes
    assert [(node.height_m, node.subscribers) for node in nodes] == [(9, None), (4, None)]


@pytest.mark.parametrize(
    "parts", [[(shapely.box(40, -40, 60, -20), 3)], [(HOUSE, 3), (shapely.box(45, -5, 55, 5), None)]]
)
def test_an_outline_stands_where_its_parts_do_not_say_otherwise(parts, tmp_path):
    features = [(shape, {"building:part": "yes", "height": height_m}) for shape, height_m in parts]
    buildings = geojson(tmp_path, [(HOUSE, {"building": "yes", "height": 20}), *features])
    assert "AB" not in pairs(backbeam.load(site_list(tmp_path), buildings=buildings))


def test_a_layer_of_trees_gives_no_building_its_height(tmp_path):
    trees = geotiff(tmp_path / "trees.tif", lambda x_m, y_m: 9.0 * (y_m > 150))
    files = {"buildings": geojson(tmp_path, [(HOUSE, {})]), "terrain": geotiff(tmp_path / "t.tif", slope_m)}
    assert pairs(backbeam.load(site_list(tmp_path), surface=trees, **files)) == CLEAR


def test_overpass_writes_positions_inside_the_ways(tmp_path):
    corners = "".join(f'<nd lon="{lon}" lat="{lat}"/>' for lon, lat in moved(HOUSE).exterior.coords)
    tags = '<tag k="type" v="multipolygon"/><tag k="building" v="yes"/><tag k="height" v="20"/>'
    member = f'<member type="way" ref="-7" role="outer">{corners}</member>'
    (tmp_path / "b.osm").write_text(f'<osm><relation id="-3">{member}{tags}</relation></osm>')
    assert pairs(backbeam.load(site_list(tmp_path), buildings=tmp_path / "b.osm")) == CLEAR


@pytest.mark.parametrize(("east_m", "buildings"), [(110, 3), (900, 4), (95, 3)])
def test_a_move_that_widens_the_sites_box_finds_the_buildings_that_come_near(tmp_path, east_m, buildings):
    shapes = (HOUSE, *AROUND, shapely.box(700, -40, 720, 10))
    footprints = geojson(tmp_path, [(shape, {"height": 20}) for shape in shapes])
    sites = [*SITES, ("F", "relay", 105, 5, 6)]
    model = backbeam.Model.read(site_list(tmp_path, sites), buildings=footprints)
    assert len(model.build().spec.scene.buildings) == 3
    point = moved(shapely.Point(east_m, 5))
    model.update_site("F", lon=round(point.x, 9), lat=round(point.y, 9))
    afresh = backbeam.load(site_list(tmp_path, [*SITES, ("F", "relay", east_m, 5, 6)]), buildings=footprints)
    assert len(afresh.spec.scene.buildings) == buildings
    assert model.build().to_dict() == afresh.to_dict()
