"""Nearest clear hubs, the height for a clear link, the best spot of a roof, and profiles."""

import numpy as np
import pytest
import shapely

from backbeam.sight import roofs
from backbeam.sight.clearance import LevelGround, Scene
from backbeam.sight.heights import least_rises
from backbeam.sight.neighbours import Hubs
from backbeam.sight.profiles import STEPS, tops_along
from backbeam.sight.zone import Sightlines, girth_of
from tests.sight import towns


def scene_of(polygons, heights_m):
    return Scene([towns.buildings_of(polygons, heights_m), LevelGround()])


@pytest.mark.parametrize("clear_share", [0.02, 0.3, 1.0])
def test_the_nearest_clear_hubs_are_those_of_brute_force(clear_share):
    rng = np.random.default_rng(0)
    points_m, hubs = rng.uniform(0, 1000, (300, 2)), np.arange(0, 300, 2)
    is_clear = rng.random((300, 300)) < clear_share
    batches = Hubs(points_m, hubs, 500).nearest_clear(np.arange(300), 3, lambda site, hub: is_clear[site, hub])
    found = sorted(pair for batch in batches for pair in zip(*batch, strict=True))
    expected = []
    for site, point_m in enumerate(points_m):
        gaps_m = np.linalg.norm(points_m - point_m, axis=1)
        usable = [hub for hub in hubs if hub != site and gaps_m[hub] <= 500 and is_clear[site, hub]]
        expected += [(site, hub) for hub in sorted(usable, key=gaps_m.__getitem__)[:3]]
    assert found == sorted(expected)


def test_the_least_rise_is_that_of_similar_triangles():
    scene = scene_of([shapely.box(40, -50, 50, 50), shapely.box(-11, -50, -10, 50)], [20.03, 900])
    start_m = [(0, 0, 5), (0, 0, 5), (0, 0, 5), (0, 9, 5)]
    end_m = [(60, 0, 5), (100, 0, 10), (-30, 0, 5), (-30, 9, 5)]
    rises = least_rises(scene, Sightlines.between(start_m, end_m), np.array([0, 0, 0, 2]), 3)
    assert rises.rise_m == pytest.approx([25.1, np.inf, np.inf])  # 10 + 2 × 10.03 − 5, rounded up
    assert rises.line.tolist() == [1, -1, -1]


def test_a_roofs_spot_sees_as_many_poles_as_any_of_a_fine_grid():
    polygons = [shapely.box(0, 0, 40, 40) - shapely.box(10, 10, 30, 30), shapely.box(900, 0, 910, 10)]
    buildings = towns.buildings_of(polygons, [20, 20])
    scene = Scene([buildings, LevelGround()])
    poles_m = np.array([(55, 5, 6), (55, 35, 6), (10, 55, 6), (35, 55, 6), (-15, 20, 6)], dtype=float)
    spots = roofs.spots_on(scene, buildings.footprints, np.arange(2), mast_m=2)
    hubs, every = Hubs(poles_m[:, :2], np.arange(5), 300), np.arange(len(spots.building))
    scores = roofs.scored_spots(scene, spots, every, hubs, poles_m, 0.0, roofs.SpotScores.unknown(len(every)))
    best = spots.only(roofs.best_spots(spots, every, scores))
    tree = shapely.STRtree(polygons)

    def seen(point_m):
        return sum(towns.ray_clearance_by_shapely(tree, np.array([20, 20]), point_m, pole_m) > 0 for pole_m in poles_m)

    grid_m = [np.array([x + 0.5, y + 0.5, 22]) for x in range(0, 40, 3) for y in range(0, 40, 3)]
    assert best.building.tolist() == [0]
    assert shapely.contains_xy(polygons[0], *spots.point_m[spots.building == 0, :2].T).all()
    assert best.point_m[0, 2] == pytest.approx(22)
    assert seen(best.point_m[0]) == max(map(seen, grid_m)) == 4


def test_a_profile_shows_what_is_under_the_ray_and_beside_it():
    scene = scene_of([shapely.box(10.2, -5, 19.8, 5), shapely.box(59.2, 0.1, 60.8, 5)], [8, 30])
    (top_m,) = tops_along(scene, Sightlines.between((0, 0, 10), (STEPS, 0, 10), girth_of(0.6, 60e9)))
    expected_m = np.zeros(STEPS)
    expected_m[10:20] = 8
    expected_m[59:61] = 30
    assert top_m == pytest.approx(expected_m, abs=1e-3)
