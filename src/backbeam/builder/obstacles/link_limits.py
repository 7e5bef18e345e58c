"""The limits that the equipment's rules put on one link, in a form that tests of line of sight can use."""

import math
from dataclasses import dataclass

import numpy as np

from backbeam.builder.survey import Survey
from backbeam.common.arrays import Flags, Floats
from backbeam.network.spec import RulesSpec
from backbeam.sight.clearance import Scene
from backbeam.sight.zone import Sightlines

_ROUNDING_M = 0.005  # positions and heights are stored to the millimetre, and must obey the limits after that


@dataclass(frozen=True)
class LinkLimits:
    """The longest and the steepest link. As an `Obstacle`, it blocks every line that breaks either limit."""

    length_m: float = math.inf
    slope_deg: float = 90.0

    @classmethod
    def of(cls, survey: Survey) -> "LinkLimits":
        """Return the limits of a survey's rules. Without rules, they allow every link."""
        rules = RulesSpec.model_validate(survey.keys.get("rules") or {})
        return cls(rules.max_link_m or math.inf, 90.0 if rules.max_elevation_deg is None else rules.max_elevation_deg)

    def __bool__(self) -> bool:
        return self != LinkLimits()

    def allow(self, lines: Sightlines) -> Flags:
        """Return whether each line is short and level enough."""
        east_m, north_m, up_m = (lines.end_m - lines.start_m).T
        span_m = np.hypot(east_m, north_m)
        is_level = np.degrees(np.arctan2(np.abs(up_m), np.maximum(span_m - _ROUNDING_M, 0))) <= self.slope_deg
        return is_level & (np.hypot(span_m, up_m) <= self.length_m - _ROUNDING_M)

    def lower(self, lines: Sightlines, clearance_m: Floats, enough_m: float, is_unsure: Flags) -> None:
        """Take all clearance from the lines that break a limit, as `Obstacle.lower` describes."""
        clearance_m[~self.allow(lines)] = -math.inf

    def added_to(self, scene: Scene) -> Scene:
        """Return a scene in which a line is clear only if it also obeys the limits."""
        return Scene([self, *scene.obstacles]) if self else scene
