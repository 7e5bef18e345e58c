"""The clearance of lines of sight over all the obstacles of a scene.

A line's clearance is the least height of its Fresnel zone's underside over anything below it. The line is clear if that
is not negative. Otherwise both ends would have to rise by as much.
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
    """The interface of anything that can block a line of sight: buildings, a raster or the ground."""

    def lower(self, lines: Sightlines, clearance_m: Floats, enough_m: float, is_unsure: Flags) -> None:
        """Reduce each line's `clearance_m`, in place, to its clearance over this obstacle if that is less.

        Lines that cross a gap in the data are marked in `is_unsure`. The search for a line may stop as soon as its
        clearance is under `enough_m`.
        """


class LevelGround:
    """The obstacle that is the ground at elevation 0, following the earth's curve."""

    def lower(self, lines: Sightlines, clearance_m: Floats, enough_m: float, is_unsure: Flags) -> None:
        """Reduce each line's clearance to that over the ground, as `Obstacle.lower` describes."""
        lower_to_level_ground(lines, clearance_m, enough_m)


class Clearances(NamedTuple):
    """The clearance of each line of sight in metres, and whether missing data makes it uncertain."""

    clearance_m: Floats  # infinite if nothing is known to lie below
    is_unsure: Flags  # it crosses cells with no data, which count as open


@dataclass(frozen=True)
class Scene:
    """A set of obstacles against which lines of sight are tested."""

    obstacles: Sequence[Obstacle]

    def is_clear(self, lines: Sightlines) -> Flags:
        """Return whether each line's Fresnel zone is free of obstacles.

        This is quicker than `clearances`: it skips all that lies below a zone, and stops at the first thing that enters
        it.
        """
        return self._lowered(lines, from_m=0.0, enough_m=0.0).clearance_m >= 0

    def clearances(self, lines: Sightlines) -> Clearances:
        """Return each line's clearance: the least height of its zone over any obstacle, negative if it is blocked."""
        return self._lowered(lines, from_m=math.inf, enough_m=-math.inf)

    def top_m(self, points_m: Floats) -> Floats:
        """Return the elevation of the highest obstacle at each (x, y) point, or NaN where none is known."""
        return self.highest_m(points_m, points_m)

    def highest_m(self, start_m: Floats, end_m: Floats) -> Floats:
        """Return the elevation of the highest obstacle along each segment of the map, or NaN where none is known."""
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
