"""The positions and roles of a generated network's nodes: hexagonal cells, or poles on a street grid."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.scenarios.streams import Stream, stream

_POLE_OFFSET_IN_BLOCKS = 0.05


class Layout(NamedTuple):
    """The id, role and position of each node of a generated network, and which of them can see each other."""

    ids: list[str]
    roles: list[str]
    position_m: Floats  # shape (nodes, 2)
    unobstructed: Callable[[int, Ints], Flags]  # whether no building stands between a node and each of some others


def hexagonal_cells(
    seed: int, *, cells: int, relays: int, users: int, relay_distance_m: float, radius_m: float, spacing_m: float
) -> Layout:
    """Lay out cells that each have a donor at the centre, a ring of relays, and users spread uniformly in a disc."""
    ring = relay_distance_m * np.exp(2j * np.pi * np.arange(relays) / max(relays, 1))
    ids, roles, points = [], [], []
    for cell, centre in enumerate(hexagon_centres(cells)):
        area, turn = stream(seed, Stream.POSITIONS, cell).random((users, 2)).T
        disc = radius_m * np.sqrt(area) * np.exp(2j * np.pi * turn)
        for role, offsets in (("donor", np.zeros(1)), ("relay", ring), ("user", disc)):
            ids += [f"{role[0].upper()}{cell * len(offsets) + number + 1}" for number in range(len(offsets))]
            roles += [role] * len(offsets)
            points += list(spacing_m * centre + offsets)
    position_m = np.column_stack([np.real(points), np.imag(points)])
    return Layout(ids, roles, position_m, lambda node, others: np.ones(len(others), dtype=bool))


def hexagon_centres(cells: int) -> list[complex]:
    """Return the centres of a hexagonal grid, one unit apart, as x + jy.

    The origin comes first, and then ring after ring, anticlockwise from the east.
    """
    corners = [complex(math.cos(side * math.pi / 3), math.sin(side * math.pi / 3)) for side in range(6)]
    centres, ring = [0j], 0
    while len(centres) < cells:
        ring += 1
        centres += [ring * corners[side] + step * corners[(side + 2) % 6] for side in range(6) for step in range(ring)]
    return centres[:cells]


def street_grid(seed: int, *, poles: int, donors: int, block_m: float) -> Layout:
    """Lay out a pole near each crossing of a square grid, row by row. Poles that share no street cannot link."""
    row, column = np.divmod(np.arange(poles), math.ceil(math.sqrt(poles)))
    offset = stream(seed, Stream.POSITIONS).uniform(-_POLE_OFFSET_IN_BLOCKS, _POLE_OFFSET_IN_BLOCKS, (poles, 2))
    wired = set(stream(seed, Stream.DONORS).permutation(poles)[:donors].tolist())
    return Layout(
        ids=[f"P{pole + 1}" for pole in range(poles)],
        roles=["donor" if pole in wired else "relay" for pole in range(poles)],
        position_m=block_m * (np.column_stack([column, row]) + offset),
        unobstructed=lambda node, others: (row[others] == row[node]) | (column[others] == column[node]),
    )
