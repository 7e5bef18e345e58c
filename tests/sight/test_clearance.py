"""Clearance among footprints and over rasters, against closed forms, shapely and dense sampling."""

import numpy as np
import pytest
import shapely

from backbeam import InputError
from backbeam.sight import surfaces
from backbeam.sight.clearance import LevelGround, Scene
from backbeam.sight.surfaces import Surface
from backbeam.sight.zone import Sightlines, girth_of
from tests.sight import towns

SIDE_M = 6 * towns.BLOCK_M
ORIGIN = np.zeros(2)


def lines_of(start_m, end_m, share=0.6, carrier_hz=60e9):
    return Sightlines.between(start_m, end_m, girth_of(share, carrier_hz))


def clearance_m(obstacle, *line, **zone):
    return Scene([obstacle]).clearances(lines_of(*line, **zone)).clearance_m


def box(west_m, south_m, east_m, north_m, height_m):
    return towns.buildings_of([shapely.box(west_m, south_m, east_m, north_m)], [height_m])


@pytest.mark.parametrize("seed", range(3))
def test_the_bare_ray_equals_shapely(seed):
    polygons, heights_m = towns.random_town(seed)
    start_m, end_m = towns.random_links(seed, 600, SIDE_M)
    tree = shapely.STRtree(polygons)
    expected_m = np.array(
        [towns.ray_clearance_by_shapely(tree, heights_m, *e) for e in zip(start_m, end_m, strict=True)]
    )
    scene, lines = Scene([towns.buildings_of(polygons, heights_m)]), lines_of(start_m, end_m, share=0)
    assert 0.2 < np.mean(expected_m > 0) < 0.8
    assert scene.is_clear(lines).tolist() == (expected_m > 0).tolist()
    # The zone starts 2 cm from an antenna, which on a steep line is 2 cm higher.
    assert scene.clearances(lines).clearance_m == pytest.approx(expected_m, abs=0.021)


@pytest.mark.parametrize(("share", "carrier_hz"), [(0.6, 60e9), (1.0, 2e9)])
def test_the_zone_equals_its_dense_samples_in_shapely(share, carrier_hz):
    polygons, heights_m = towns.random_town(7)
    start_m, end_m = towns.random_links(7, 100, SIDE_M, longest_m=120)
    tree, sampled_m = shapely.STRtree(polygons), []
    for ends_m in zip(start_m, end_m, strict=True):
        points_m = towns.zone_samples(*ends_m, share, 299_792_458 / carrier_hz, step_m=0.1, around=32)
        over_m = [
            points_m[shapely.contains_xy(polygons[near], *points_m[:, :2].T), 2] - heights_m[near]
            for near in tree.query(shapely.LineString(np.array(ends_m)[:, :2]), predicate="dwithin", distance=3)
        ]
        sampled_m.append(np.concatenate([[np.inf], *over_m]).min())
    scene = Scene([towns.buildings_of(polygons, heights_m)])
    lines = lines_of(start_m, end_m, share, carrier_hz)
    found_m = scene.clearances(lines).clearance_m
    assert (found_m <= np.add(sampled_m, 0.021)).all()  # the zone starts 2 cm from an antenna
    assert np.isclose(found_m, sampled_m, atol=0.2).mean() > 0.95
    assert scene.is_clear(lines).tolist() == (np.array(sampled_m) > 0).tolist()


@pytest.mark.parametrize("at_m", [20.0, 100.0, 170.0])
def test_a_knife_edge_meets_the_textbook_radius(at_m):
    radius_m = 0.6 * np.sqrt(towns.WAVELENGTH_M * at_m * (200 - at_m) / 200)
    found_m = clearance_m(box(at_m, -5, at_m + 0.001, 5, 9.0), (0, 0, 10), (200, 0, 10))
    assert found_m == pytest.approx(1 - radius_m, abs=1e-3)


def test_a_wall_beside_the_ray_blocks_only_within_the_zone():
    radius_m = 0.6 * np.sqrt(towns.WAVELENGTH_M * 50)
    assert clearance_m(box(90, 0.99 * radius_m, 110, 9, 30), (0, 0, 10), (200, 0, 10)) < -19
    assert clearance_m(box(90, 1.01 * radius_m, 110, 9, 30), (0, 0, 10), (200, 0, 10)) == np.inf


def test_a_courtyard_is_open_and_a_room_is_not():
    house = towns.buildings_of([shapely.box(0, 0, 60, 60) - shapely.box(10, 10, 50, 50)], [20])
    start_m = [(15, 15, 5), (2, 2, 5), (15, 15, 5), (30, 30, 5), (5, 5, 5), (60, 30, 5)]
    end_m = [(45, 45, 5), (8, 58, 5), (70, 15, 5), (30, 30, 40), (5, 5, 40), (90, 50, 5)]
    assert Scene([house]).is_clear(lines_of(start_m, end_m)).tolist() == [True, False, False, True, False, True]


@pytest.mark.parametrize("share", [0, 0.6])
@pytest.mark.parametrize("heights_m", [(20, 20), (5, 60), (300, 2), (40, 39)])
def test_a_long_link_allows_for_the_earths_curve(share, heights_m):
    start_m, end_m = np.array([0, 0, heights_m[0]], float), np.array([24_000, 18_000, heights_m[1]], float)
    points_m = towns.zone_samples(start_m, end_m, share, step_m=1, around=4)
    assert clearance_m(LevelGround(), start_m, end_m, share=share) == pytest.approx(points_m[:, 2].min(), abs=0.02)
    on_hill_m = points_m[np.abs(points_m[:, 0] - 8000) < 400, 2].min() - 7
    assert clearance_m(box(7600, 0, 8400, 9000, 7), start_m, end_m, share=share) == pytest.approx(on_hill_m, abs=0.02)


@pytest.mark.parametrize(("share", "bend", "tile_cells"), [(0, 0, 1024), (0.6, 0, 16), (0.6, -1e-5, 1024)])
def test_a_raster_passes_no_link_that_dense_sampling_blocks(share, bend, tile_cells, monkeypatch):
    monkeypatch.setattr(surfaces, "_TILE_CELLS", tile_cells)
    raster = towns.ArrayRaster(towns.rasterised(*towns.random_town(3), SIDE_M, 2.5), 2.5, bend)
    start_m, end_m = (ends_m + np.array([2, 2, 0]) for ends_m in towns.random_links(4, 400, SIDE_M - 4, longest_m=120))
    samples_m = (towns.zone_samples(*ends_m, share, around=8) for ends_m in zip(start_m, end_m, strict=True))
    sampled_m = np.array([(points_m[:, 2] - raster.at(points_m)).min() for points_m in samples_m])
    scene, lines = Scene([Surface(raster, np.full(2, SIDE_M / 2))]), lines_of(start_m, end_m, share)
    is_clear, found_m = scene.is_clear(lines), scene.clearances(lines).clearance_m
    assert 0.2 < is_clear.mean() < 0.8
    assert (found_m <= sampled_m + 0.005).all()
    assert is_clear.tolist() == (found_m >= 0).tolist()
    assert is_clear.sum() >= 0.99 * (sampled_m > 0).sum()
    assert raster.largest_read <= (tile_cells + 4) ** 2


def test_a_rasters_columns_are_as_buildings():
    top_m = np.random.default_rng(0).uniform(0, 12, (20, 20)).astype(np.float32)
    cells = [shapely.box(3 * east, 3 * north, 3 * east + 3, 3 * north + 3) for north, east in np.ndindex(20, 20)]
    line = towns.random_links(1, 2000, 60, longest_m=60)
    over_raster_m = clearance_m(Surface(towns.ArrayRaster(top_m, 3.0), ORIGIN), *line, carrier_hz=1e9)
    over_buildings_m = clearance_m(towns.buildings_of(cells, top_m.ravel()), *line, carrier_hz=1e9)
    assert over_raster_m == pytest.approx(over_buildings_m, abs=1e-3)


def test_the_corner_of_one_cell_blocks():
    top_m = np.zeros((40, 40), dtype=np.float32)
    top_m[20, 19] = 30
    scene = Scene([Surface(towns.ArrayRaster(top_m, 2.5), ORIGIN)])
    lines = lines_of([(1, 1.01, 5), (1, 0.99, 5)], [(99, 99.01, 5), (99, 98.99, 5)], share=0)
    assert scene.is_clear(lines).tolist() == [False, True]


def test_heights_laid_on_a_terrain_are_never_too_low():
    rng = np.random.default_rng(5)
    terrain = towns.ArrayRaster((100 + 0.3 * np.indices((62, 62)).sum(axis=0)).astype(np.float32), 5.01)
    heights = towns.ArrayRaster(towns.rasterised(*towns.random_town(3), SIDE_M, 2.5), 2.5)
    ground = Surface(terrain, ORIGIN)
    points_m = rng.uniform(1, SIDE_M - 1, (3000, 2))
    excess_m = Scene([ground, Surface(heights, ORIGIN, ground)]).top_m(points_m) - terrain.at(points_m)
    excess_m -= heights.at(points_m)
    assert excess_m.min() > -1e-4
    assert excess_m.max() < 0.601
    assert excess_m[heights.at(points_m) == 0].max() < 1e-4


def test_a_gap_in_the_data_is_open_and_marked():
    top_m = np.zeros((40, 40), dtype=np.float32)
    top_m[:10, 20] = np.nan
    scene = Scene([Surface(towns.ArrayRaster(top_m, 2.5), ORIGIN)])
    found = scene.clearances(lines_of([(1, 10, 5), (1, 60, 5)], [(99, 10, 5), (99, 60, 5)]))
    assert found.is_unsure.tolist() == [True, False]
    assert (found.clearance_m > 4).all()
    assert np.isnan(scene.top_m(np.array([(51.0, 5), (-50, 5), (5, 5)]))).tolist() == [True, True, False]


def test_links_over_too_many_cells_are_refused_unread():
    raster = towns.ArrayRaster(np.zeros((4, 4), dtype=np.float32), 0.01)
    with pytest.raises(InputError, match="cells, which is the limit"):
        clearance_m(Surface(raster, ORIGIN), (0, 0, 5), (30_000, 9_000, 5))
    assert raster.largest_read == 0
