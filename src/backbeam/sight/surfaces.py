"""A raster of heights as an obstacle, of any size and coordinate system, read one window at a time.

The site map is divided into square tiles, each small enough for one affine transform to convert its coordinates to
raster cells. The raster is not resampled. Instead, each cell is widened by the transform's error, so the error may
block a clear line but never clears a blocked one.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Protocol

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.errors import InputError
from backbeam.sight.columns import Elevations, Window, lower_to_columns
from backbeam.sight.lattice import Lattice, lines_by_cell
from backbeam.sight.zone import Sightlines

MAX_CELLS_CROSSED = 2_000_000_000  # in the tiles under one set of lines
_MOST_TILES = 25_000_000  # in the box around them
_TILE_CELLS = 1024  # along a side
_SMALLEST_TILE_CELLS = 8
_AFFINE_ERROR_CELLS = 0.004  # tiles are halved until the affine map is this good: 1 cm in cells of 2.5 m
_WINDOWS_KEPT = 32
_PROBES = np.array([(east, north) for east in (0, 0.5, 1) for north in (0, 0.5, 1)])


class Raster(Protocol):
    """The interface of a grid of heights, be it in a file or in memory."""

    source: str
    shape: tuple[int, int]  # rows and columns

    def cells_of(self, points_m: Floats) -> Floats:
        """Return the (column, row) of each point of the map, as floats that are integers at the cells' corners."""

    def read(self, rows: slice, columns: slice) -> Elevations:
        """Return the heights of a block of cells in metres, with NaN where there is no data."""


class Surface:
    """A raster as an `Obstacle`, read lazily in tiles.

    With a `base`, its heights are above the ground, and are added to that terrain.
    """

    def __init__(self, raster: Raster, middle_m: Floats, base: "Surface | None" = None) -> None:
        self.raster = raster
        self._base = base
        cells = raster.cells_of(middle_m + np.array([(0, 0), (1, 0), (0, 1)]))
        self.cell_m = float(1 / np.linalg.norm(cells[1:] - cells[0], axis=0).max())
        self._tile_m: float = min(self._widest_tile_m(middle_m), base._tile_m if base else math.inf)
        self._tiles_read: set[tuple[int, int]] = set()
        self._window_of = lru_cache(_WINDOWS_KEPT)(self._read_tile)

    def lower(self, lines: Sightlines, clearance_m: Floats, enough_m: float, is_unsure: Flags) -> None:
        """Reduce each line's clearance to that over this raster, as `Obstacle.lower` describes."""
        for tile, chosen in self._lines_by_tile(lines):
            if clearance_m[chosen].max() >= enough_m and (window := self._window_of(tile)) is not None:
                lower_to_columns(window, lines, chosen, clearance_m, enough_m, is_unsure)

    def lowest_on(self, lattice: Lattice) -> Elevations:
        """Resample the raster onto a coarser grid, taking the lowest elevation in each of the grid's cells.

        If the grid covers a large area, only the raster tiles that earlier line-of-sight tests used are read, and the
        other cells are NaN.
        """
        target = Window.on(lattice, np.full((lattice.rows, lattice.columns), np.nan, dtype=np.float32))
        low_m = np.array([lattice.west_m, lattice.south_m])
        tiles = Lattice.over(low_m, low_m + lattice.cell_m * np.array([lattice.columns, lattice.rows]), self._tile_m)
        count = tiles.rows * tiles.columns
        wanted = [self._tile(tiles, cell) for cell in range(count)] if count <= _WINDOWS_KEPT else self._tiles_read
        for tile in sorted(wanted):
            if (window := self._window_of(tile)) is not None:
                upside_down = window._replace(top_m=np.where(np.isnan(window.top_m), np.inf, -window.top_m))
                np.fmin(target.top_m, -upside_down.highest_under(target), out=target.top_m)
        return target.top_m

    def _lines_by_tile(self, lines: Sightlines) -> Iterator[tuple[tuple[int, int], Ints]]:
        """Yield each tile that any line's zone crosses, with the indices of those lines."""
        if not len(lines.girth):
            return
        radius_m = lines.radius_m
        pad_m = radius_m.max() + self.cell_m
        low_m = np.array([min(lines.start_m[:, axis].min(), lines.end_m[:, axis].min()) for axis in (0, 1)])
        high_m = np.array([max(lines.start_m[:, axis].max(), lines.end_m[:, axis].max()) for axis in (0, 1)])
        tiles = Lattice.over(low_m - pad_m, high_m + pad_m, self._tile_m)
        if tiles.rows * tiles.columns > _MOST_TILES:
            raise self._too_fine()
        start, members = lines_by_cell(tiles, lines.start_m, lines.end_m, radius_m)
        crossed = np.flatnonzero(np.diff(start))
        if len(crossed) * (self._tile_m / self.cell_m) ** 2 > MAX_CELLS_CROSSED:
            raise self._too_fine()
        for cell in crossed.tolist():
            yield self._tile(tiles, cell), members[start[cell] : start[cell + 1]]

    def _too_fine(self) -> InputError:
        return InputError(
            f"{self.raster.source}: the links span more than {MAX_CELLS_CROSSED:,} cells, which is the limit. "
            "Split the sites, or make the cells larger (gdalwarp -r max -tr SIZE SIZE)."
        )

    def _tile(self, tiles: Lattice, cell: int) -> tuple[int, int]:
        """Return the key of the tile in one cell of `tiles`: how many tiles east and north of the origin it lies."""
        row, column = divmod(cell, tiles.columns)
        return round(tiles.west_m / self._tile_m) + column, round(tiles.south_m / self._tile_m) + row

    def _widest_tile_m(self, middle_m: Floats) -> float:
        """Return the side of the largest tile around `middle_m` on which an affine transform is accurate enough."""
        cells = _TILE_CELLS
        while cells > _SMALLEST_TILE_CELLS:
            half_m = cells * self.cell_m / 2
            if self._fitted(middle_m - half_m, middle_m + half_m)[1] <= _AFFINE_ERROR_CELLS:
                break
            cells //= 2
        return cells * self.cell_m

    def _fitted(self, low_m: Floats, high_m: Floats) -> tuple[Floats, float]:
        """Fit an affine transform from a box on the map to the raster's cells, by least squares.

        Return the transform, and its largest error in cells.
        """
        offsets_m = _PROBES * (high_m - low_m)
        cells = self.raster.cells_of(low_m + offsets_m)
        if not np.isfinite(cells).all():
            return np.eye(3), math.inf
        terms = np.column_stack([offsets_m, np.ones(len(offsets_m))])
        fit = np.linalg.lstsq(terms, cells)[0]
        to_cells = np.vstack([fit.T, [0, 0, 1]])
        to_cells[:2, 2] -= to_cells[:2, :2] @ low_m
        return to_cells, float(np.abs(terms @ fit - cells).max())

    def _read_tile(self, tile: tuple[int, int]) -> Window | None:
        self._tiles_read.add(tile)
        low_m = np.array(tile) * self._tile_m
        return self._read_box(low_m, low_m + self._tile_m)

    def _read_box(self, low_m: Floats, high_m: Floats) -> Window | None:
        """Read the window of the raster that covers a box on the map, or return None if the raster lies elsewhere."""
        to_cells, error_cells = self._fitted(low_m, high_m)
        if error_cells > 1:
            raise InputError(
                f"{self.raster.source}: its coordinate system breaks off near the sites, as at a pole or the 180th "
                "meridian. Warp it to a local one, such as UTM (gdalwarp -r max -t_srs)."
            )
        cells = (low_m + _PROBES * (high_m - low_m)) @ to_cells[:2, :2].T + to_cells[:2, 2]
        first = np.maximum(np.floor(cells.min(axis=0)) - 1, 0).astype(int)
        end = np.minimum(np.ceil(cells.max(axis=0)) + 1, self.raster.shape[::-1]).astype(int)
        if (end <= first).any():
            return None
        to_cells[:2, 2] -= first
        top_m = self.raster.read(slice(int(first[1]), int(end[1])), slice(int(first[0]), int(end[0])))
        window = Window.of(top_m, to_cells, error_cells)
        return window if self._base is None else self._base._elevations_of(window)

    def _elevations_of(self, heights: Window) -> Window:
        """Convert a window of heights above the ground to elevations, by adding this terrain.

        Each cell stands on the highest terrain cell that it overlaps.
        """
        corners_m = (_PROBES * heights.top_m.shape[::-1]) @ heights.to_metres[:2, :2].T + heights.to_metres[:2, 2]
        ground = self._read_box(corners_m.min(axis=0), corners_m.max(axis=0))
        ground_m = np.float32(np.nan) if ground is None else ground.highest_under(heights)
        # Bare ground is left to the terrain, whose own cells give it exactly.
        return heights._replace(top_m=np.where(heights.top_m <= 0, np.float32(-np.inf), heights.top_m + ground_m))
