"""GeoTIFFs in any coordinate system, and the ways in which they go wrong."""

import sys

import numpy as np
import pyproj
import pytest
import rasterio

import backbeam
from backbeam import InputError
from tests.sight import maps
from tests.sight.maps import CLEAR, geojson, geotiff, house_m, pairs, said, site_list, slope_m
from tests.support import shared_file


def elevation_m(x_m, y_m):
    return slope_m(x_m, y_m) + house_m(x_m, y_m)


def load(folder, height_at=elevation_m, **profile):
    return backbeam.load(site_list(folder), surface=geotiff(folder / "s.tif", height_at, **profile))


@pytest.mark.parametrize("system", ["EPSG:32618", "EPSG:4326", "EPSG:3857", "EPSG:3413", "EPSG:2263"])
def test_any_coordinate_system_gives_the_same_links(system, tmp_path):
    network = load(tmp_path, system=system, unit="metre")
    assert pairs(network) == CLEAR
    assert [node.ground_m for node in network.spec.nodes] == pytest.approx([100, 105, 102.5, 105], abs=0.15)
    assert [link.clearance_m for link in network.spec.links] == pytest.approx([5.7] * 4, abs=0.25)


@pytest.mark.parametrize(("height_at", "words"), [(house_m, "is laid on the terrain"), (elevation_m, "elevations")])
def test_heights_or_elevations_on_a_terrain(height_at, words, tmp_path):
    sites = site_list(tmp_path, [("A", "donor", 0, 0, 23), ("B", "relay", 100, 0, 23)])
    terrain = geotiff(tmp_path / "t.tif", slope_m, "EPSG:4326", cells=70)
    network = backbeam.load(sites, surface=geotiff(tmp_path / "s.tif", height_at), terrain=terrain)
    assert said(network, words)
    assert network.spec.links[0].clearance_m == pytest.approx(2.5, abs=0.4)  # 3 m, less the zone's 0.31


def test_footprints_stand_on_the_terrain_and_altitudes_over_it(tmp_path):
    sites = site_list(tmp_path, [("A", "donor", 0, 0, 130), ("B", "relay", 100, 0, 130)], height="altitude_m")
    network = backbeam.load(sites, buildings=geojson(tmp_path), terrain=geotiff(tmp_path / "t.tif", slope_m))
    assert [node.height_m for node in network.spec.nodes] == pytest.approx([30, 25], abs=0.1)
    assert network.spec.links[0].clearance_m == pytest.approx(130 - 123 - 0.31, abs=0.1)
    with pytest.raises(InputError, match="the sites have altitudes"):
        backbeam.load(sites, buildings=geojson(tmp_path))


def test_a_surface_given_as_the_terrain_is_noticed(tmp_path):
    terrain = geotiff(tmp_path / "t.tif", lambda x_m, y_m: 20.0 * (np.sin(x_m / 9) * np.sin(y_m / 7) > 0.2))
    assert said(backbeam.load(site_list(tmp_path), terrain=terrain), "as a file for `surface` does")


def test_a_hill_blocks(tmp_path):
    terrain = geotiff(tmp_path / "t.tif", elevation_m)
    assert pairs(backbeam.load(site_list(tmp_path, system="EPSG:32618"), terrain=terrain)) == CLEAR


@pytest.mark.parametrize(("value", "profile"), [(-9999, {}), (np.nan, {}), (255, {"nodata": 255, "dtype": "uint8"})])
def test_no_data_is_never_silent(value, profile, tmp_path):
    network = load(tmp_path, lambda x_m, y_m: np.where(house_m(x_m, y_m), value, 0), **profile)
    assert "2 links ('A' – 'B', 'A' – 'U')" in said(network, "no data")
    with pytest.raises(InputError, match="no data under 1 site: 'A'"):
        load(tmp_path, lambda x_m, y_m: np.where(np.hypot(x_m, y_m) < 9, value, 0), **profile)


def test_feet(tmp_path):
    def in_feet(x_m, y_m):
        return elevation_m(x_m, y_m) / 0.3048

    for profile in ({"unit": "US survey foot"}, {"system": "EPSG:2263+6360"}):
        assert load(tmp_path, in_feet, **profile).spec.nodes[0].ground_m == pytest.approx(100, abs=0.15)
    assert "map's unit" in said(load(tmp_path, in_feet, system="EPSG:2263"), "may be feet")
    assert "one wall in ten" in said(load(tmp_path, lambda x, y: 66.0 * (np.sin(x / 9) * np.sin(y / 7) > 0.2)), "feet")
    with pytest.raises(InputError, match=r"f\.tif: its heights look like feet"):
        terrain = geotiff(tmp_path / "t.tif", slope_m)
        backbeam.load(site_list(tmp_path), surface=geotiff(tmp_path / "f.tif", in_feet), terrain=terrain)


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ({"crs": None}, "no coordinate system"),
        ({"transform": None}, "where its cells lie"),
        ({"crs": "EPSG:32619"}, "outside this raster: 4 sites"),
        ({"count": 3}, "3 bands"),
        ({"unit": "K"}, "not a length"),
        ({"height_at": lambda x_m, y_m: 11_000 + x_m}, "height_unit='ft'"),
    ],
)
def test_a_raster_that_cannot_be_used(profile, words, tmp_path):
    with pytest.raises(InputError, match=words):
        load(tmp_path, **profile)


def test_files_that_do_not_fit_together(tmp_path, monkeypatch):
    sites, surface = site_list(tmp_path), geotiff(tmp_path / "s.tif", elevation_m)
    (tmp_path / "cut.tif").write_bytes(surface.read_bytes()[:3000])
    for options, words in (
        ({"surface": surface, "buildings": geojson(tmp_path)}, "Add `terrain`"),
        ({"surface": surface, "terrain": geotiff(tmp_path / "t.tif", lambda x, y: slope_m(x, y) - 47)}, "datum"),
        ({"surface": tmp_path / "cut.tif"}, "damaged"),
        ({"terrain": sites}, "not a GeoTIFF"),
        ({"terrain": tmp_path / "none.tif"}, "cannot be read"),
    ):
        with pytest.raises(InputError, match=words):
            backbeam.load(sites, **options)
    with pytest.raises(InputError, match="outside this raster: 1 site, 'Far'"):
        backbeam.load(site_list(tmp_path, [*maps.SITES, ("Far", "relay", 600, 0, 6)]), surface=surface)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r'pip install "\.\[geo\]"'):
        backbeam.load(sites, surface=surface)


def test_bilbao_passes_no_link_that_dense_sampling_blocks(tmp_path):
    paths = [shared_file(f"data/bilbao/{name}.tif") for name in ("DEM", "BDSM", "CDSM")]
    rasters = []
    for path in paths:
        with rasterio.open(path) as file:
            rasters.append((file.read(1), file.transform))
    rng = np.random.default_rng(0)
    points_m = np.column_stack(
        [rng.uniform((500_700, 4_795_100), (501_500, 4_795_900), (40, 2)), rng.uniform(5, 45, 40)]
    )
    lon, lat = pyproj.Transformer.from_crs(25830, 4326, always_xy=True).transform(*points_m.T[:2].copy())
    rows = [f"{site},donor,{lon[site]},{lat[site]},{points_m[site, 2]}" for site in range(40)]
    (tmp_path / "s.csv").write_text("\n".join(["id,role,lon,lat,height_m", *rows]))
    options = {"fresnel_share": 0, "neighbours": 40, "range_m": 2000}
    network = backbeam.load(tmp_path / "s.csv", terrain=paths[0], surface=paths[1:], **options)

    def heights_m(at_m):
        return [
            cells[((at_m[:, 1] - t.f) / t.e).astype(int), ((at_m[:, 0] - t.c) / t.a).astype(int)]
            for cells, t in rasters
        ]

    def is_clear(a, b):
        ray_m = np.linspace(points_m[a], points_m[b], 8000)
        ground_m, buildings_m, trees_m = heights_m(ray_m)
        return (ray_m[:, 2] >= ground_m + np.maximum(buildings_m, trees_m)).all()

    points_m[:, 2] += heights_m(points_m)[0]
    sampled = {(a, b) for b in range(40) for a in range(b) if is_clear(a, b)}
    passed = {(int(link.sender), int(link.receiver)) for link in network.spec.links}
    assert passed <= sampled
    assert len(passed) > 0.95 * len(sampled) > 100
