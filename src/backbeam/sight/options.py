"""The options for obstacles and line of sight that apply when a network is read.

The module imports little, so that `--help` stays quick.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from backbeam.common.errors import InputError, quote, require_choice, require_number, require_switch
from backbeam.common.spelling import flag

DEFAULT_FRESNEL_SHARE = 0.6
DEFAULT_POLE_M = 6.0
DEFAULT_MAST_M = 2.0
TALLEST_BUILDING_M = 1000.0
_GEOID_RANGE_M = 110.0  # sea level is nowhere further from the ellipsoid

HeightUnit = Literal["m", "ft"]
SurfaceDatum = Literal["ground", "sea"]


@dataclass(frozen=True, kw_only=True)
class SightOptions:
    """The options that name the obstacle files, and set the antenna heights and the clearance that a link needs."""

    buildings: Path | None = None
    """Footprints with heights or levels, for line of sight: GeoJSON, KML, shapefile, GeoPackage or OpenStreetMap."""
    surface: tuple[Path, ...] = ()
    """A GeoTIFF or ASCII grid of the tops of buildings and trees, for line of sight. Repeat it for several layers."""
    terrain: Path | None = None
    """A GeoTIFF or ASCII grid of the bare ground, for line of sight."""
    fresnel_share: float | None = None
    """The share of the first Fresnel zone's radius that must be free; 0 tests the bare ray. The default is 0.6."""
    users_on_roofs: bool = False
    """Make every building a user, at the point of its roof that sees the most donors and relays."""
    relays_on_roofs: bool = False
    """Offer roofs to `design` as candidate relays, at --site-cost each. No other command uses them."""
    pole_m: float | None = None
    """For line of sight: the height of a site that has none in the file. The default is 6."""
    mast_m: float | None = None
    """For line of sight: the height above the roof of a site on a building that has none. The default is 2."""
    building_height_m: float | None = None
    """The height of each building that has neither a height nor levels."""
    height_unit: HeightUnit | None = None
    """The unit of the heights in --buildings, --surface and --terrain, where a file names none."""
    surface_above: SurfaceDatum | None = None
    """What the heights of --surface are measured from. By default this is told from the heights."""
    geoid_m: float | None = None
    """For sites whose altitudes are above the WGS 84 ellipsoid, as from GPS: the height of sea level above it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "surface", _paths(self.surface))
        for name in ("buildings", "terrain"):
            if not isinstance(getattr(self, name), str | os.PathLike | None):
                raise InputError(f"--{name} takes the path of one file, not {quote(getattr(self, name))}.")
        if self.fresnel_share is not None:
            require_number("--fresnel-share", self.fresnel_share, at_least=0, at_most=1)
        for name in ("pole_m", "mast_m", "building_height_m"):
            if getattr(self, name) is not None:
                require_number(flag(name), getattr(self, name), above=0, at_most=TALLEST_BUILDING_M)
        if self.geoid_m is not None:
            require_number("--geoid-m", self.geoid_m, at_least=-_GEOID_RANGE_M, at_most=_GEOID_RANGE_M)
        if self.height_unit is not None:
            require_choice("height unit", self.height_unit, get_args(HeightUnit))
        if self.surface_above is not None:
            require_choice("--surface-above", self.surface_above, get_args(SurfaceDatum))
        require_switch("users_on_roofs", self.users_on_roofs)
        require_switch("relays_on_roofs", self.relays_on_roofs)
        self._require_their_files()

    @property
    def puts_sites_on_roofs(self) -> bool:
        """Whether a build adds sites of its own, and derives their links."""
        return self.users_on_roofs or self.relays_on_roofs

    def obstacle_files(self) -> list[Path]:
        """Return the paths of all the building, surface and terrain files that were given."""
        return [path for path in (self.buildings, *self.surface, self.terrain) if path is not None]

    def _require_their_files(self) -> None:
        """Raise `InputError` for an option that was given without the obstacle file that it acts on."""
        any_file = "--buildings, --surface or --terrain"
        for names, is_given, needed in (
            (("fresnel_share", "pole_m", "mast_m", "height_unit", "geoid_m"), bool(self.obstacle_files()), any_file),
            (("users_on_roofs", "relays_on_roofs", "building_height_m"), self.buildings is not None, "--buildings"),
            (("surface_above",), bool(self.surface), "--surface"),
        ):
            for name in names:
                if not is_given and getattr(self, name) is not getattr(SightOptions, name):
                    raise InputError(f"{flag(name)} does nothing without {needed}. Give the file, or leave it out.")


def _paths(value: object) -> tuple[Path, ...]:
    paths: list[Any] = list(value) if isinstance(value, list | tuple) else [] if value is None else [value]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"--surface takes the path of a file, or several, not {quote(value)}.")
    return tuple(map(Path, paths))
