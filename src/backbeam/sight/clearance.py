"""How much room a line of sight has among all the obstacles.

A line's clearance is the least height of its zone's underside over anything below it. It is clear if that is not
negative; otherwise both ends would have to rise by as much.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.sight.zone import Sightlines, lower_to_level_ground

_POINT_DIGITS = 5  # a point is a zone of a micrometre, which this rounds away


class Obstacle(Protocol):
    def lower(self, lines: Sightlines, clearance_m: Floats, enough_m: float, is_unsure: Flags) -> None:
        """Lower each clearance to that over this obstacle, and mark the lines that cross a gap in the data.

        A line is dropped as soon as its clearance is under `enough_m`.
        """


class LevelGround:
    """The ground at elevation 0, on the curved earth."""

    def lower(self, lines: Sightlines, clearance_m: Floats, enough_m: float, is_unsure: Flags) -> None:
        lower_to_level_ground(lines, clearance_m, enough_m)


class Clearances(NamedTuple):
    clearance_m: Floats  # infinite if nothing is known to lie below
    is_unsure: Flags  # it crosses cells with no data, which count as open


@dataclass(frozen=True)
class Scene:
    obstacles: Sequence[Obstacle]

    def is_clear(self, lines: Sightlines) -> Flags:
        """Quicker than `clearances`: it passes over all that is below a zone, and stops at the first that is not."""
        return self._lowered(lines, from_m=0.0, enough_m=0.0).clearance_m >= 0

    def clearances(self, lines: Sightlines) -> Clearances:
        return self._lowered(lines, from_m=math.inf, enough_m=-math.inf)

    def top_m(self, points_m: Floats) -> Floats:
        """The elevation of the highest thing at each point, or NaN."""
        return self.highest_m(points_m, points_m)

    def highest_m(self, start_m: Floats, end_m: Floats) -> Floats:
        """The elevation of the highest thing between each two points of the map, or NaN."""
        zeros = np.zeros((len(start_m), 1))
        level = Sightlines.between(np.hstack([start_m, zeros]), np.hstack([end_m, zeros]))
        clearance_m = self.clearances(level).clearance_m
        return np.where(np.isinf(clearance_m), np.nan, 0.0 - clearance_m.round(_POINT_DIGITS))

    def _lowered(self, lines: Sightlines, *, from_m: float, enough_m: float) -> Clearances:
        count = len(lines.girth)
        found = Clearances(clearance_m=np.full(count, from_m), is_unsure=np.zeros(count, dtype=bool))
        for obstacle in self.obstacles:
            obstacle.lower(lines, found.clearance_m, enough_m, found.is_unsure)
        return found
