"""Scores of spots on roofs that are carried through changes of the hubs equal those that are made afresh."""

import numpy as np
import pytest

from backbeam.sight import roofs
from backbeam.sight.clearance import LevelGround, Scene
from backbeam.sight.neighbours import Hubs
from tests.sight.towns import buildings_of, random_town

GIRTH = 0.04


@pytest.mark.parametrize(("seed", "range_m", "grid_m"), [(0, 1000, 1e-3), (1, 60, 1e-3), (2, 1000, 4), (3, 100, 4)])
def test_hubs_that_come_go_and_move(seed, range_m, grid_m):
    """On the coarse grid many hubs tie, and in the short range many spots have fewer than the most that count."""
    rng = np.random.default_rng(seed)
    buildings = buildings_of(*random_town(seed, blocks=3)[:2])
    scene, footprints = Scene([buildings, LevelGround()]), buildings.footprints
    spots = roofs.spots_on(scene, footprints, np.arange(len(footprints)), 2.0)
    every, unknown = np.arange(len(spots.building)), roofs.SpotScores.unknown(len(spots.building))

    def drawn_m(count):
        points_m = rng.uniform(footprints.corners_m.min(axis=0), footprints.corners_m.max(axis=0), (count, 2))
        return np.column_stack([(points_m / grid_m).round() * grid_m, rng.uniform(5, 40, count)])

    hubs_m, scores, carried = drawn_m(3 * roofs.MOST_HUBS), unknown, []
    for gone, come in [(0, 0), *[(1, 0), (0, 1)] * 4, (1, 1), (3, 2), (0, 2)]:
        changes_m = hubs_m[:gone], drawn_m(come)
        hubs_m = np.vstack([hubs_m[gone:], changes_m[1]])
        hubs = Hubs(hubs_m[:, :2], np.arange(len(hubs_m)), range_m)
        scores = roofs.after_hub_changes(scene, spots, scores, changes_m, hubs, hubs_m, GIRTH)
        carried.append(np.isfinite(scores.reach_m).mean())
        scores = roofs.scored_spots(scene, spots, every, hubs, hubs_m, GIRTH, scores)
        afresh = roofs.scored_spots(scene, spots, every, hubs, hubs_m, GIRTH, unknown)
        assert np.array_equal(scores[:3], afresh[:3])
    assert np.mean(carried[1:9]) > (0.9 if grid_m < 1 else 0.5)
