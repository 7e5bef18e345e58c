"""The obstacle data stored in a network file, so that maps and interference need no separate obstacle files.

Positions use the same coordinates as the nodes' `x_m` and `y_m`. Elevations use the same datum as a node's `ground_m +
height_m`.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from backbeam.common.validation import Record

MAX_BUILDINGS = 500_000
MAX_RELIEF_SIDE = 512
MAX_PROFILES = 300
MARGIN_M = 200.0  # obstacles are kept this far around the sites

_Position = Annotated[float, Field(strict=True, ge=-1e8, le=1e8)]
_Elevation = Annotated[float, Field(strict=True, ge=-20_000, le=20_000)]
_Ring = Annotated[tuple[tuple[_Position, _Position], ...], Field(min_length=3, fail_fast=True)]
_Elevations = Annotated[tuple[_Elevation | None, ...], Field(min_length=1, max_length=MAX_RELIEF_SIDE, fail_fast=True)]


class StoredBuilding(Record):
    """A building as a network file keeps it: a polygon with a flat roof."""

    rings: tuple[_Ring, ...] = Field(min_length=1, description="Its outline, then its courtyards.")
    top_m: _Elevation = Field(description="The elevation of its roof.")


class StoredRelief(Record):
    """A low-resolution copy of the terrain and surface rasters, for maps and interference calculations.

    Each grid cell holds the lowest surface elevation within it. So the copy never blocks a path that is clear in the
    full rasters, but it cannot prove that a path is clear.
    """

    west_m: _Position
    south_m: _Position
    cell_m: Annotated[float, Field(strict=True, ge=1e-3, le=1e6)]
    top_m: tuple[_Elevations, ...] = Field(min_length=1, max_length=MAX_RELIEF_SIDE, description="Rows from the south.")

    @model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        if len({len(row) for row in self.top_m}) > 1:
            raise ValueError("the rows of top_m differ in length. Convert the site list again.")
        return self


class StoredProfile(Record):
    """A link's path profile: obstacle and ground elevations at equal steps from its first end to its second."""

    ends: tuple[str, str]
    clearance_m: Annotated[float, Field(strict=True)]
    radius_m: Annotated[float, Field(strict=True, ge=0)] = Field(description="Of the zone to be free, at its widest.")
    top_m: _Elevations
    ground_m: _Elevations


class StoredScene(Record):
    """The obstacles used for line-of-sight checks, and path profiles of the links with the least clearance."""

    fresnel_share: Annotated[float, Field(strict=True, ge=0, le=1)]
    buildings: tuple[StoredBuilding, ...] = Field((), max_length=MAX_BUILDINGS, fail_fast=True)
    relief: StoredRelief | None = None
    box_m: tuple[_Position, _Position, _Position, _Position] | None = Field(
        None, description="West, south, east and north of the area whose buildings are kept, if sites have moved since."
    )
    profiles: tuple[StoredProfile, ...] = Field((), max_length=MAX_PROFILES, fail_fast=True)
