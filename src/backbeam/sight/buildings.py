"""Buildings as obstacles: each is a prism on its footprint, with a flat roof and open courtyards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.jit import kernel
from backbeam.sight.lattice import (
    CellLists,
    Lattice,
    cells_in,
    lines_by_cell,
    row_and_column,
    shares_in,
    walk_on,
)
from backbeam.sight.zone import Sightlines, Zone, floor_m, shares_beside, underside_m, zone_of

_CELL_M = 16.0  # about one house: smaller cells mean more steps, and larger ones more walls at each
_MOST_CELLS = 4_000_000
_ON_A_ROOF_M = 0.01  # the rounding of a stored roof


@dataclass(frozen=True, eq=False)
class Footprints:
    """Building outlines: polygons with holes, stored in flat arrays for the kernels.

    A ring does not repeat its first corner, and may run either way round.
    """

    corners_m: Floats  # shape (corners, 2)
    first_corner: Ints  # of each ring, and one past the last
    first_ring: Ints  # of each polygon, and one past the last

    @classmethod
    def of(cls, polygons: Sequence[Sequence[ArrayLike]]) -> "Footprints":
        """Pack polygons into flat arrays. Each polygon is a list of rings: its outline, and then its courtyards."""
        rings = [np.asarray(ring, dtype=float).reshape(-1, 2) for polygon in polygons for ring in polygon]
        return cls(
            corners_m=np.concatenate([np.empty((0, 2)), *rings]),
            first_corner=np.cumsum([0, *map(len, rings)]),
            first_ring=np.cumsum([0, *map(len, polygons)]),
        )

    def __len__(self) -> int:
        return len(self.first_ring) - 1

    def rings(self, polygon: int) -> list[Floats]:
        """Return the corners of each ring of one polygon, the outline first."""
        bounds = self.first_corner[self.first_ring[polygon] : self.first_ring[polygon + 1] + 1]
        return [self.corners_m[first:end] for first, end in pairwise(bounds)]

    def only(self, is_kept: Flags) -> "Footprints":
        """Return the footprints of the polygons for which `is_kept` is true."""
        rings = np.diff(self.first_ring)
        corners = np.diff(self.first_corner)
        return Footprints(
            corners_m=self.corners_m[is_kept[self.owner]],
            first_corner=np.concatenate([[0], np.cumsum(corners[np.repeat(is_kept, rings)])]),
            first_ring=np.concatenate([[0], np.cumsum(rings[is_kept])]),
        )

    @cached_property
    def first_wall(self) -> Ints:
        """The index of each polygon's first wall, followed by the number of walls. Wall k starts at corner k."""
        return self.first_corner[self.first_ring]

    @cached_property
    def owner(self) -> Ints:
        """The index of the polygon that each corner, or each wall, belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.first_wall))

    @cached_property
    def walls_m(self) -> Floats:
        """The walls as an array of shape (walls, 4): x and y of one end, then of the other."""
        following = np.arange(1, len(self.corners_m) + 1)
        following[self.first_corner[1:] - 1] = self.first_corner[:-1]
        return np.hstack([self.corners_m, self.corners_m[following]])

    @cached_property
    def boxes_m(self) -> tuple[Floats, Floats]:
        """The south-west and north-east corners of each polygon's bounding box."""
        return self.lowest(self.corners_m), self.highest(self.corners_m)

    def lowest(self, per_corner: Floats) -> Floats:
        """Return, for each polygon, the least of the values given at its corners, ignoring NaN."""
        return np.fmin.reduceat(per_corner, self.first_wall[:-1])

    def highest(self, per_corner: Floats) -> Floats:
        """Return, for each polygon, the greatest of the values given at its corners, ignoring NaN."""
        return np.fmax.reduceat(per_corner, self.first_wall[:-1])

    def contain(self, polygons: Ints, points_m: Floats) -> Flags:
        """Return, for each k, whether `points_m[k]` lies inside the polygon with index `polygons[k]`."""
        is_inside = np.empty(len(polygons), dtype=bool)
        _contain(self.walls_m, self.first_wall, polygons, points_m, is_inside)
        return is_inside


class _BuildingIndex(NamedTuple):
    """The buildings' walls and polygons, binned by the cells of a uniform grid for the kernels."""

    lattice: Lattice
    walls_m: Floats
    first_wall: Ints
    top_m: Floats  # per polygon
    polygons: CellLists  # the polygons whose bounding squares touch each cell
    first_entry: Ints  # per cell: its first row of `entries_m`
    entries_m: Floats  # shape (entries, 5): a wall and its top; a cell's are side by side in memory, tallest first


class Buildings:
    """Buildings as an `Obstacle`: footprints with the elevations of their roofs, in a spatial index."""

    def __init__(self, footprints: Footprints, top_m: Floats) -> None:
        self.footprints = footprints
        self.top_m = np.array(top_m, dtype=float)
        self._index = _indexed(footprints, self.top_m)

    def lower(self, lines: Sightlines, clearance_m: Floats, enough_m: float, is_unsure: Flags) -> None:
        """Reduce each line's clearance to that over the buildings, as `Obstacle.lower` describes."""
        _lower_to_buildings(self._index, lines, clearance_m, enough_m)

    def holding(self, points_m: Floats) -> Ints:
        """Return the index of each footprint that contains one of the points, once for each point that it contains."""
        return self._containing(points_m)[1]

    def roofs_under(self, antennas_m: Floats) -> Ints:
        """Return the highest footprint at each antenna, or -1 if it has none or is below that roof."""
        antenna, polygon = self._containing(antennas_m[:, :2])
        order = np.argsort(-self.top_m[polygon], kind="stable")
        antenna, first = np.unique(antenna[order], return_index=True)
        highest = polygon[order[first]]
        roof = np.full(len(antennas_m), -1)
        roof[antenna] = np.where(antennas_m[antenna, 2] >= self.top_m[highest] - _ON_A_ROOF_M, highest, -1)
        return roof

    def in_the_way(self, lines: Sightlines) -> tuple[Ints, Ints, Floats]:
        """Return, for each line, the footprint that reaches furthest into its zone or -1, and how many others enter.

        The last array holds the two shares of the line's length between which that footprint lies under the zone.
        """
        count = len(lines.girth)
        polygon, blocking, shares = np.full(count, -1), np.zeros(count, np.int64), np.zeros((count, 2))
        _find_in_the_way(self._index, lines, np.full(len(self.top_m), -1), polygon, blocking, shares)
        return polygon, np.maximum(blocking - 1, 0), shares

    def _containing(self, points_m: Floats) -> tuple[Ints, Ints]:
        """Return (point, polygon) index arrays of each point with each footprint that contains it."""
        lattice, (start, members) = self._index.lattice, self._index.polygons
        at = lines_by_cell(lattice, points_m, points_m, np.zeros(len(points_m)))
        cells = np.repeat(np.arange(len(at.start) - 1), np.diff(at.start))
        candidates = [members[start[cell] : start[cell + 1]] for cell in cells.tolist()]
        polygons = np.concatenate([members[:0], *candidates])
        points = at.members.repeat(list(map(len, candidates)))
        is_inside = self.footprints.contain(polygons, points_m[points])
        return points[is_inside], polygons[is_inside]


def _indexed(footprints: Footprints, top_m: Floats) -> _BuildingIndex:
    low_m, high_m = footprints.boxes_m
    area_m2 = np.prod(high_m.max(axis=0) - low_m.min(axis=0))
    lattice = Lattice.over(low_m.min(axis=0), high_m.max(axis=0), max(_CELL_M, math.sqrt(area_m2 / _MOST_CELLS)))
    middle_m = (low_m + high_m) / 2
    walls_m = np.column_stack([footprints.walls_m, top_m[footprints.owner]])
    walls_m = walls_m[np.argsort(-walls_m[:, 4], kind="stable")]
    walls = lines_by_cell(lattice, walls_m[:, :2], walls_m[:, 2:4], np.zeros(len(walls_m)))
    return _BuildingIndex(
        lattice=lattice,
        walls_m=footprints.walls_m,
        first_wall=footprints.first_wall,
        top_m=top_m,
        polygons=lines_by_cell(lattice, middle_m, middle_m, (high_m - low_m).max(axis=1) / 2),
        first_entry=walls.start,
        entries_m=walls_m[walls.members],
    )


@kernel
def _lower_to_buildings(index: _BuildingIndex, lines: Sightlines, clearance_m: Floats, enough_m: float) -> None:
    for line in range(len(clearance_m)):
        if clearance_m[line] < enough_m:
            continue
        zone = zone_of(lines, line)
        least_m = _over_walls(index, zone, lines, line, clearance_m[line], enough_m)
        if least_m >= enough_m:
            least_m = min(least_m, zone.lowest_m - _roof_m(index, zone.lowest_x_m, zone.lowest_y_m))
        clearance_m[line] = least_m


@kernel(inline=True)
def _over_walls(
    index: _BuildingIndex, zone: Zone, lines: Sightlines, line: int, least_m: float, enough_m: float
) -> float:
    """Return the smaller of `least_m` and one line's Fresnel-zone clearance over the building walls near it.

    The search stops early once the clearance falls below `enough_m`.
    """
    walk = walk_on(index.lattice, lines.start_m, lines.end_m, line, zone.radius_m)
    for strip in range(walk.first_strip, walk.end_strip, walk.step):
        near, far = shares_in(walk, strip)
        lowest_m = floor_m(zone, lines, line, near, far)
        first, end = cells_in(walk, near, far)
        for across in range(first, end):
            row, column = row_and_column(walk, strip, across)
            least_m = _over_cell(index, zone, row * index.lattice.columns + column, lowest_m, least_m)
            if least_m < enough_m:
                return least_m
    return least_m


@kernel(inline=True)
def _over_cell(index: _BuildingIndex, zone: Zone, cell: int, lowest_m: float, least_m: float) -> float:
    """Return the smaller of `least_m` and a Fresnel zone's clearance over the building walls in one grid cell.

    `lowest_m` is a lower bound on the elevation of the zone's underside in that cell. It is used to skip walls that are
    too low to affect the result.
    """
    walls_m = index.entries_m
    for wall in range(index.first_entry[cell], index.first_entry[cell + 1]):
        top_m = walls_m[wall, 4]
        if lowest_m - top_m >= least_m:
            break
        over_m = underside_m(zone, walls_m[wall, 0], walls_m[wall, 1], walls_m[wall, 2], walls_m[wall, 3])
        least_m = min(least_m, over_m - top_m)
    return least_m


@kernel
def _find_in_the_way(
    index: _BuildingIndex, lines: Sightlines, last_line: Ints, worst: Ints, blocking: Ints, shares: Floats
) -> None:
    """Fill in each line's worst footprint, its shares and how many block. `last_line` is scratch, per footprint."""
    for line in range(len(worst)):
        zone = zone_of(lines, line)
        least_m = 0.0
        walk = walk_on(index.lattice, lines.start_m, lines.end_m, line, zone.radius_m)
        for strip in range(walk.first_strip, walk.end_strip, walk.step):
            near, far = shares_in(walk, strip)
            first, end = cells_in(walk, near, far)
            for across in range(first, end):
                row, column = row_and_column(walk, strip, across)
                cell = row * index.lattice.columns + column
                for entry in range(index.polygons.start[cell], index.polygons.start[cell + 1]):
                    polygon = index.polygons.members[entry]
                    if last_line[polygon] == line:
                        continue
                    last_line[polygon] = line
                    clearance_m, begins, ends = _over_footprint(index, zone, lines, line, polygon)
                    blocking[line] += clearance_m < 0
                    if clearance_m < least_m:
                        least_m, worst[line], shares[line, 0], shares[line, 1] = clearance_m, polygon, begins, ends


@kernel
def _over_footprint(
    index: _BuildingIndex, zone: Zone, lines: Sightlines, line: int, polygon: int
) -> tuple[float, float, float]:
    """Return a zone's clearance over one building, and the shares of its length between which that lies under it."""
    walls_m, first_wall = index.walls_m, index.first_wall
    lowest_m, begins, ends = math.inf, 1.0, 0.0
    for wall in range(first_wall[polygon], first_wall[polygon + 1]):
        x0_m, y0_m, x1_m, y1_m = walls_m[wall, 0], walls_m[wall, 1], walls_m[wall, 2], walls_m[wall, 3]
        over_m = underside_m(zone, x0_m, y0_m, x1_m, y1_m)
        if over_m < math.inf:
            first, last = shares_beside(zone, x0_m, y0_m, x1_m, y1_m)
            lowest_m, begins, ends = min(lowest_m, over_m), min(begins, first), max(ends, last)
    if _is_inside(walls_m, first_wall, polygon, zone.lowest_x_m, zone.lowest_y_m):
        lowest_m = zone.lowest_m
    if _is_inside(walls_m, first_wall, polygon, lines.start_m[line, 0], lines.start_m[line, 1]):
        begins = 0.0
    if _is_inside(walls_m, first_wall, polygon, lines.end_m[line, 0], lines.end_m[line, 1]):
        ends = 1.0
    return lowest_m - index.top_m[polygon], begins, ends


@kernel(inline=True)
def _roof_m(index: _BuildingIndex, x_m: float, y_m: float) -> float:
    """Return the elevation of the highest roof over a point, or minus infinity if no building stands there."""
    lattice = index.lattice
    column = math.floor((x_m - lattice.west_m) / lattice.cell_m)
    row = math.floor((y_m - lattice.south_m) / lattice.cell_m)
    roof_m = -math.inf
    if 0 <= column < lattice.columns and 0 <= row < lattice.rows:
        cell = row * lattice.columns + column
        for entry in range(index.polygons.start[cell], index.polygons.start[cell + 1]):
            polygon = index.polygons.members[entry]
            if index.top_m[polygon] > roof_m and _is_inside(index.walls_m, index.first_wall, polygon, x_m, y_m):
                roof_m = index.top_m[polygon]
    return roof_m


@kernel(inline=True)
def _is_inside(walls_m: Floats, first_wall: Ints, polygon: int, x_m: float, y_m: float) -> bool:
    """Return whether a point is inside a polygon, by the even-odd rule on a ray to the east."""
    is_inside = False
    for wall in range(first_wall[polygon], first_wall[polygon + 1]):
        if (walls_m[wall, 1] > y_m) != (walls_m[wall, 3] > y_m):
            share = (y_m - walls_m[wall, 1]) / (walls_m[wall, 3] - walls_m[wall, 1])
            is_inside ^= x_m < walls_m[wall, 0] + share * (walls_m[wall, 2] - walls_m[wall, 0])
    return is_inside


@kernel
def _contain(walls_m: Floats, first_wall: Ints, polygons: Ints, points_m: Floats, is_inside: Flags) -> None:
    for point in range(len(polygons)):
        is_inside[point] = _is_inside(walls_m, first_wall, polygons[point], points_m[point, 0], points_m[point, 1])
