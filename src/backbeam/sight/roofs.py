"""Where on its roof a building's antenna should stand: at the point that sees the most hubs."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.sight.buildings import Footprints
from backbeam.sight.clearance import Scene
from backbeam.sight.neighbours import Hubs
from backbeam.sight.zone import Sightlines

MOST_SPOTS = 32  # tried on one roof
MOST_HUBS = 200  # counted from one spot, the nearest first
_FROM_THE_EDGE_M = 0.5
_SPACING_M = 10.0  # along a wall
_SPOTS_AT_ONCE = 1000


class Spots(NamedTuple):
    building: Ints
    point_m: Floats  # shape (spots, 3): east, north, and the antenna's elevation

    def only(self, spots: Ints) -> "Spots":
        return Spots(building=self.building[spots], point_m=self.point_m[spots])


def spots_on(scene: Scene, footprints: Footprints, building: Ints, mast_m: float) -> Spots:
    """Places for a mast near the edge of each roof, since from further in the roof itself hides the street.

    `building` numbers the footprints; those of one number are one building.
    """
    polygon, points_m = _near_the_edges(footprints)
    order = np.argsort(building[polygon], kind="stable")
    chosen = order[_thinned(building[polygon[order]])]
    points_m = points_m[chosen]
    return Spots(
        building=building[polygon[chosen]], point_m=np.column_stack([points_m, scene.top_m(points_m) + mast_m])
    )


def best_spots(scene: Scene, spots: Spots, hubs: Hubs, antennas_m: Floats, girth: float) -> Spots:
    """One for each building with a hub in range. Of spots that see as many, the nearest to a hub in sight wins."""
    count = len(spots.building)
    seen = np.zeros(count, dtype=np.int64)
    nearest_m = np.full(count, np.inf)
    nearest_seen_m = np.full(count, np.inf)
    for first in range(0, count, _SPOTS_AT_ONCE):
        spot, hub = hubs.near(spots.point_m[first : first + _SPOTS_AT_ONCE, :2], MOST_HUBS)
        spot += first
        lines = Sightlines.between(spots.point_m[spot], antennas_m[hub], girth)
        length_m = np.linalg.norm(lines.end_m - lines.start_m, axis=1)
        is_clear = scene.is_clear(lines)
        np.add.at(seen, spot[is_clear], 1)
        np.minimum.at(nearest_m, spot, length_m)
        np.minimum.at(nearest_seen_m, spot[is_clear], length_m[is_clear])
    order = np.lexsort((nearest_m, nearest_seen_m, -seen, spots.building))
    best = order[np.unique(spots.building[order], return_index=True)[1]]
    return spots.only(best[np.isfinite(nearest_m[best])])


def _near_the_edges(footprints: Footprints) -> tuple[Ints, Floats]:
    """Points on each polygon by its corners and along its walls. One too small for that gets its first corner."""
    start_m = footprints.walls_m[:, :2]
    along_m = footprints.walls_m[:, 2:] - start_m
    length_m = np.maximum(np.linalg.norm(along_m, axis=1), 1e-9)
    counts = np.minimum(np.ceil(length_m / _SPACING_M), MOST_SPOTS).astype(np.int64)
    wall = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(wall)) - np.searchsorted(wall, wall)) / counts[wall]
    share = np.maximum(share, np.minimum(_FROM_THE_EDGE_M / length_m[wall], 0.5))
    on_wall_m = start_m[wall] + share[:, None] * along_m[wall]
    aside_m = along_m[wall, ::-1] * [-1, 1] * (_FROM_THE_EDGE_M / length_m[wall, None])
    # A ring may run either way round, so both sides of a wall are tried.
    points_m = np.stack([on_wall_m + aside_m, on_wall_m - aside_m], axis=1).reshape(-1, 2)
    polygon = footprints.owner[wall].repeat(2)
    is_on_roof = footprints.contain(polygon, points_m)
    tiny = np.setdiff1d(np.arange(len(footprints)), polygon[is_on_roof])
    first_corners_m = footprints.corners_m[footprints.first_wall[tiny]]
    return np.concatenate([polygon[is_on_roof], tiny]), np.vstack([points_m[is_on_roof], first_corners_m])


def _thinned(building: Ints) -> Ints:
    """Of spots sorted by building, at most MOST_SPOTS of each, evenly spread."""
    rank = np.arange(len(building)) - np.searchsorted(building, building)
    return np.flatnonzero(rank * MOST_SPOTS % np.bincount(building)[building] < MOST_SPOTS)
