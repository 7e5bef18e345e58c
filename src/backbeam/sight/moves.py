"""Other places on its own roof for an antenna that has no clear link."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.sight.buildings import Buildings
from backbeam.sight.clearance import Scene
from backbeam.sight.roofs import spots_on

_STEPS_M = (2, 5, 10, 15, 20, 30, 50)  # tried toward each point of the compass
_BEARINGS_DEG = range(0, 360, 45)


class RoofMoves(NamedTuple):
    """Level moves of antennas, in whole metres and degrees so that each can be told to an installer exactly."""

    antenna: Ints
    distance_m: Floats
    bearing_deg: Floats  # clockwise from the map's north
    point_m: Floats  # where the antenna would be


def moves_on_roofs(buildings: Buildings, antennas_m: Floats) -> RoofMoves:
    """Return moves that keep each antenna over the roof that it stands on, by antenna and the shortest first.

    They lead to the roof's corners and edges, and some steps in each direction. An antenna on no roof has none.
    """
    roof = buildings.roofs_under(antennas_m)
    on_roofs = np.flatnonzero(roof >= 0)
    if not len(on_roofs):
        return RoofMoves(on_roofs, np.zeros(0), np.zeros(0), np.zeros((0, 3)))
    is_meant = np.isin(np.arange(len(buildings.top_m)), roof)
    edges = spots_on(Scene([buildings]), buildings.footprints.only(is_meant), np.flatnonzero(is_meant), 0.0)
    steps = np.array([(step_m, bearing_deg) for step_m in _STEPS_M for bearing_deg in _BEARINGS_DEG], dtype=float)
    rows = []
    for antenna in on_roofs.tolist():
        first, end = np.searchsorted(edges.building, [roof[antenna], roof[antenna] + 1])
        east_m, north_m, _ = (edges.point_m[first:end] - antennas_m[antenna]).T
        to_edges = np.column_stack(
            [np.floor(np.hypot(east_m, north_m)), np.degrees(np.arctan2(east_m, north_m)).round() % 360]
        )
        moves = np.vstack([steps, to_edges])
        rows.append(np.column_stack([np.full(len(moves), antenna), moves[np.argsort(moves[:, 0], kind="stable")]]))
    place, distance_m, bearing_deg = np.vstack(rows).T
    mover, bearing = place.astype(np.int64), np.radians(bearing_deg)
    point_m = antennas_m[mover] + distance_m[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing), 0 * bearing])
    is_kept = (distance_m > 0) & buildings.footprints.contain(roof[mover], np.ascontiguousarray(point_m[:, :2]))
    return RoofMoves(mover[is_kept], distance_m[is_kept], bearing_deg[is_kept], point_m[is_kept])
