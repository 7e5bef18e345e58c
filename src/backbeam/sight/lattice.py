"""A uniform grid as a spatial index, and the traversal of the cells that a thick line touches.

The traversal, or walk, is conservative rasterisation (a supercover). It takes the strips of cells across the line's
longer axis in turn, and in each strip every cell within the line's half width. No touched cell is missed, not even at a
corner. A share is a fraction of the way along the line, from 0 at its start to 1 at its end.
"""

import math
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import InputError
from backbeam.common.jit import kernel

_MOST_ENTRIES = 100_000_000
_ROUNDING_CELLS = 1e-7


class Lattice(NamedTuple):
    """A uniform grid of square cells on the map, numbered row by row from the south-west."""

    west_m: float
    south_m: float
    cell_m: float
    columns: int
    rows: int

    @classmethod
    def over(cls, low_m: Floats, high_m: Floats, cell_m: float) -> "Lattice":
        """Return the grid that covers the box from `low_m` to `high_m`, with its corners at multiples of `cell_m`."""
        first = np.floor(low_m / cell_m)
        columns, rows = np.floor(high_m / cell_m) - first + 1
        west_m, south_m = first * cell_m
        return cls(
            west_m=float(west_m), south_m=float(south_m), cell_m=float(cell_m), columns=int(columns), rows=int(rows)
        )


class Walk(NamedTuple):
    """The parameters for visiting, strip by strip, the grid cells that one thick line touches.

    They are in units of cells: u runs along the axis on which the line is longer, and v across it.
    """

    is_by_row: bool  # u counts rows, and v columns
    u0: float
    v0: float
    share_per_u: float
    v_per_share: float
    pad: float
    cells_across: int
    first_strip: int
    end_strip: int
    step: int


@kernel(inline=True)
def walk_of(column0: float, row0: float, column1: float, row1: float, pad: float, columns: int, rows: int) -> Walk:
    """Set up the traversal of a line between two points in cell coordinates, with a half width of `pad` cells.

    It runs from the line's start to its end, so that an obstacle near the start ends a search early.
    """
    is_by_row = abs(row1 - row0) > abs(column1 - column0)
    u0, v0, u1, v1 = (row0, column0, row1, column1) if is_by_row else (column0, row0, column1, row1)
    strips, cells_across = (rows, columns) if is_by_row else (columns, rows)
    pad += _ROUNDING_CELLS
    lowest = max(math.floor(min(u0, u1) - pad), 0)
    highest = min(math.floor(max(u0, u1) + pad), strips - 1)
    is_rising = u1 >= u0
    return Walk(
        is_by_row=is_by_row,
        u0=u0,
        v0=v0,
        share_per_u=1 / (u1 - u0) if u1 != u0 else 1 / _ROUNDING_CELLS,
        v_per_share=v1 - v0,
        pad=pad,
        cells_across=cells_across,
        first_strip=lowest if is_rising else highest,
        end_strip=highest + 1 if is_rising else lowest - 1,
        step=1 if is_rising else -1,
    )


@kernel(inline=True)
def walk_on(lattice: Lattice, start_m: Floats, end_m: Floats, line: int, half_width_m: float) -> Walk:
    """Set up the traversal of the grid's cells along line number `line`, whose ends are given in metres."""
    per_m = 1 / lattice.cell_m
    return walk_of(
        (start_m[line, 0] - lattice.west_m) * per_m,
        (start_m[line, 1] - lattice.south_m) * per_m,
        (end_m[line, 0] - lattice.west_m) * per_m,
        (end_m[line, 1] - lattice.south_m) * per_m,
        half_width_m * per_m,
        lattice.columns,
        lattice.rows,
    )


@kernel(inline=True)
def shares_in(walk: Walk, strip: int) -> tuple[float, float]:
    """Return the fractions of the way along the line at which it enters and leaves a strip, in either order."""
    near = (strip - walk.pad - walk.u0) * walk.share_per_u
    far = (strip + 1 + walk.pad - walk.u0) * walk.share_per_u
    return min(max(near, 0.0), 1.0), min(max(far, 0.0), 1.0)


@kernel(inline=True)
def cells_in(walk: Walk, near: float, far: float) -> tuple[int, int]:
    """Return the half-open range of a strip's cells that the line touches between two fractions of its length."""
    v_near = walk.v0 + near * walk.v_per_share
    v_far = walk.v0 + far * walk.v_per_share
    first = math.floor(min(v_near, v_far) - walk.pad)
    last = math.floor(max(v_near, v_far) + walk.pad)
    return max(first, 0), min(last + 1, walk.cells_across)


@kernel(inline=True)
def row_and_column(walk: Walk, strip: int, across: int) -> tuple[int, int]:
    """Convert a strip and a cell across it to the grid's row and column."""
    return (strip, across) if walk.is_by_row else (across, strip)


class CellLists(NamedTuple):
    """The items that touch each grid cell, in compressed rows: cell c has `members[start[c] : start[c + 1]]`."""

    start: Ints
    members: Ints


def lines_by_cell(lattice: Lattice, start_m: Floats, end_m: Floats, half_width_m: Floats) -> CellLists:
    """Return, for each grid cell, the indices of the line segments that touch it when widened by `half_width_m`.

    The lists are built by a counting sort. A segment of zero length is treated as a square that extends `half_width_m`
    to each side.
    """
    start_m, end_m = np.ascontiguousarray(start_m), np.ascontiguousarray(end_m)
    counts = np.zeros(lattice.rows * lattice.columns, dtype=np.int64)
    if not _bin_lines(lattice, start_m, end_m, half_width_m, counts, np.empty(0, dtype=np.int64)):
        raise InputError("the obstacles overlap each other far more than buildings do. Check their coordinates.")
    start = np.concatenate([[0], np.cumsum(counts)])
    members = np.empty(start[-1], dtype=np.int64)
    _bin_lines(lattice, start_m, end_m, half_width_m, start[:-1].copy(), members)
    return CellLists(start=start, members=members)


@kernel
def _bin_lines(
    lattice: Lattice, start_m: Floats, end_m: Floats, half_width_m: Floats, place: Ints, members: Ints
) -> bool:
    """Run one pass of the counting sort: advance `place[cell]` once for each line that touches the cell.

    Unless `members` is empty, each line is also written there. Return False if there are too many entries.
    """
    entries = 0
    for line in range(len(start_m)):
        cell = _only_cell(lattice, start_m, end_m, line, half_width_m[line])
        if cell >= 0:
            _enter(line, cell, place, members)
            continue
        walk = walk_on(lattice, start_m, end_m, line, half_width_m[line])
        for strip in range(walk.first_strip, walk.end_strip, walk.step):
            near, far = shares_in(walk, strip)
            first, end = cells_in(walk, near, far)
            for across in range(first, end):
                row, column = row_and_column(walk, strip, across)
                _enter(line, row * lattice.columns + column, place, members)
                entries += 1
        if entries > _MOST_ENTRIES:
            return False
    return True


@kernel(inline=True)
def _only_cell(lattice: Lattice, start_m: Floats, end_m: Floats, line: int, half_width_m: float) -> int:
    """Return the one cell that wholly contains a thick line, or -1 if there is none."""
    column = _only_strip(start_m[line, 0], end_m[line, 0], half_width_m, lattice.west_m, lattice.cell_m)
    row = _only_strip(start_m[line, 1], end_m[line, 1], half_width_m, lattice.south_m, lattice.cell_m)
    return row * lattice.columns + column if 0 <= column < lattice.columns and 0 <= row < lattice.rows else -1


@kernel(inline=True)
def _only_strip(start_m: float, end_m: float, half_width_m: float, origin_m: float, cell_m: float) -> int:
    """Return the one row or column that wholly contains a thick line along one axis, or -1 if there is none."""
    middle = ((start_m + end_m) / 2 - origin_m) / cell_m
    strip = math.floor(middle)
    slack_m = (0.5 - _ROUNDING_CELLS - abs(middle - strip - 0.5)) * cell_m
    return strip if abs(end_m - start_m) / 2 + half_width_m < slack_m else -1


@kernel(inline=True)
def _enter(line: int, cell: int, place: Ints, members: Ints) -> None:
    if len(members):
        members[place[cell]] = line
    place[cell] += 1
