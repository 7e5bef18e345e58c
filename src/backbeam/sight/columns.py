"""The clearance of lines of sight over a block of raster cells, each taken as a flat-topped column.

Every column that a Fresnel zone touches counts, however slightly.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.jit import kernel
from backbeam.sight.lattice import Lattice, cells_in, row_and_column, shares_in, walk_of
from backbeam.sight.zone import Sightlines, Zone, floor_m, underside_m, zone_of

Elevations = NDArray[np.float32]

_PROBES = 16
_SLIVER_CELLS = 0.01  # when one grid is laid on another, an overlap thinner than this is rounding


class Window(NamedTuple):
    """A rectangular block of a raster's elevations, placed on the map by an affine transform. It is an `Obstacle`."""

    top_m: Elevations  # shape (rows, columns); NaN where there is no data
    to_cells: Floats  # the affine map from (x, y, 1) to (column, row, 1), as a 3 × 3 matrix
    to_metres: Floats  # its inverse
    margin_cells: float  # how far that map may be off; each column is widened by as much

    @classmethod
    def of(cls, top_m: Elevations, to_cells: Floats, margin_cells: float = 0.0) -> "Window":
        """Build a window from its elevations and the affine transform from map metres to its cells."""
        return cls(
            top_m=np.ascontiguousarray(top_m, dtype=np.float32),
            to_cells=np.ascontiguousarray(to_cells),
            to_metres=np.ascontiguousarray(np.linalg.inv(to_cells)),
            margin_cells=float(margin_cells),
        )

    @classmethod
    def on(cls, lattice: Lattice, top_m: Elevations) -> "Window":
        """Build a window whose cells are those of a `Lattice`."""
        to_metres = np.array([[lattice.cell_m, 0, lattice.west_m], [0, lattice.cell_m, lattice.south_m], [0, 0, 1]])
        return cls.of(top_m, np.linalg.inv(to_metres))

    def lower(self, lines: Sightlines, clearance_m: Floats, enough_m: float, is_unsure: Flags) -> None:
        """Reduce each line's clearance to that over this window, as `Obstacle.lower` describes."""
        lower_to_columns(self, lines, np.arange(len(clearance_m)), clearance_m, enough_m, is_unsure)

    def highest_under(self, other: "Window") -> Elevations:
        """Resample this window onto the cells of another, taking the highest elevation that each overlaps, or NaN."""
        highest_m = np.full(other.top_m.shape, np.nan, dtype=np.float32)
        _highest_under(self.top_m, self.to_cells @ other.to_metres, highest_m)
        return highest_m


@kernel
def lower_to_columns(
    window: Window, lines: Sightlines, chosen: Ints, clearance_m: Floats, enough_m: float, is_unsure: Flags
) -> None:
    """Reduce the `chosen` lines' clearances, in place, to those over the window, as `Obstacle.lower` describes."""
    for line in chosen:
        if clearance_m[line] < enough_m:
            continue
        probed_m = _probed_m(window, lines, line, enough_m) if enough_m > -math.inf else math.inf
        if probed_m < enough_m:
            clearance_m[line] = probed_m
            continue
        zone = zone_of(lines, line)
        least_m = clearance_m[line]
        column, row = _mapped(window.to_cells, zone.lowest_x_m, zone.lowest_y_m)
        over_m = zone.lowest_m - _top_at_m(window, column, row)
        if over_m < least_m:
            least_m = over_m
        clearance_m[line] = _over_columns(window, zone, lines, line, least_m, enough_m, is_unsure)


@kernel(inline=True)
def _mapped(affine: Floats, first: float, second: float) -> tuple[float, float]:
    return (
        affine[0, 0] * first + affine[0, 1] * second + affine[0, 2],
        affine[1, 0] * first + affine[1, 1] * second + affine[1, 2],
    )


@kernel(inline=True)
def _top_at_m(window: Window, column: float, row: float) -> float:
    rows, columns = window.top_m.shape
    return window.top_m[int(row), int(column)] if 0 <= row < rows and 0 <= column < columns else math.nan


@kernel(inline=True)
def _probed_m(window: Window, lines: Sightlines, line: int, enough_m: float) -> float:
    """Test a few points along one line for a quick sign that the raster blocks it, ignoring the Fresnel zone.

    Return the line's height above the raster at the first point where that is below `enough_m`, or else infinity. The
    result is an upper bound on the line's clearance. In a town, this test rejects most lines.
    """
    column, row = _mapped(window.to_cells, lines.start_m[line, 0], lines.start_m[line, 1])
    end_column, end_row = _mapped(window.to_cells, lines.end_m[line, 0], lines.end_m[line, 1])
    step = 1 / _PROBES
    for probe in range(1, _PROBES):
        share = probe * step
        ray_m = lines.start_m[line, 2] + share * (lines.end_m[line, 2] - lines.start_m[line, 2])
        over_m = ray_m - _top_at_m(window, column + share * (end_column - column), row + share * (end_row - row))
        if over_m < enough_m:
            return over_m
    return math.inf


@kernel(inline=True)
def _over_columns(
    window: Window, zone: Zone, lines: Sightlines, line: int, least_m: float, enough_m: float, is_unsure: Flags
) -> float:
    """Return the smaller of `least_m` and one line's Fresnel-zone clearance over the raster cells under it.

    The search stops early once the clearance falls below `enough_m`. The line is marked in `is_unsure` if it meets a
    cell with no data.
    """
    to_cells = window.to_cells
    cells_per_m = math.sqrt(max(to_cells[0, 0] ** 2 + to_cells[0, 1] ** 2, to_cells[1, 0] ** 2 + to_cells[1, 1] ** 2))
    column0, row0 = _mapped(to_cells, lines.start_m[line, 0], lines.start_m[line, 1])
    column1, row1 = _mapped(to_cells, lines.end_m[line, 0], lines.end_m[line, 1])
    rows, columns = window.top_m.shape
    walk = walk_of(column0, row0, column1, row1, zone.radius_m * cells_per_m + window.margin_cells, columns, rows)
    for strip in range(walk.first_strip, walk.end_strip, walk.step):
        near, far = shares_in(walk, strip)
        lowest_m = floor_m(zone, lines, line, near, far)
        first, end = cells_in(walk, near, far)
        for across in range(first, end):
            row, column = row_and_column(walk, strip, across)
            top_m = window.top_m[row, column]
            if lowest_m - top_m >= least_m:
                continue
            if math.isnan(top_m):
                is_unsure[line] = True
                continue
            least_m = min(least_m, _underside_over_cell_m(window, zone, row, column) - top_m)
            if least_m < enough_m:
                return least_m
    return least_m


@kernel
def _underside_over_cell_m(window: Window, zone: Zone, row: int, column: int) -> float:
    """Return the lowest elevation of the zone's underside over the four edges of one cell."""
    margin = window.margin_cells
    x0_m, y0_m = _mapped(window.to_metres, column - margin, row - margin)
    x1_m, y1_m = _mapped(window.to_metres, column + 1 + margin, row - margin)
    x2_m, y2_m = _mapped(window.to_metres, column + 1 + margin, row + 1 + margin)
    x3_m, y3_m = _mapped(window.to_metres, column - margin, row + 1 + margin)
    return min(
        underside_m(zone, x0_m, y0_m, x1_m, y1_m),
        underside_m(zone, x1_m, y1_m, x2_m, y2_m),
        underside_m(zone, x2_m, y2_m, x3_m, y3_m),
        underside_m(zone, x3_m, y3_m, x0_m, y0_m),
    )


@kernel
def _highest_under(top_m: Elevations, to_ours: Floats, highest_m: Elevations) -> None:
    half_columns = (abs(to_ours[0, 0]) + abs(to_ours[0, 1])) * (0.5 - _SLIVER_CELLS)
    half_rows = (abs(to_ours[1, 0]) + abs(to_ours[1, 1])) * (0.5 - _SLIVER_CELLS)
    for their_row in range(highest_m.shape[0]):
        for their_column in range(highest_m.shape[1]):
            column, row = _mapped(to_ours, their_column + 0.5, their_row + 0.5)
            highest_m[their_row, their_column] = _highest_in(top_m, row, column, half_rows, half_columns)


@kernel(inline=True)
def _highest_in(top_m: Elevations, row: float, column: float, half_rows: float, half_columns: float) -> float:
    highest_m = math.nan
    end_row = min(math.floor(row + half_rows) + 1, top_m.shape[0])
    end_column = min(math.floor(column + half_columns) + 1, top_m.shape[1])
    for our_row in range(max(math.floor(row - half_rows), 0), end_row):
        for our_column in range(max(math.floor(column - half_columns), 0), end_column):
            if top_m[our_row, our_column] > highest_m or math.isnan(highest_m):
                highest_m = top_m[our_row, our_column]
    return highest_m
