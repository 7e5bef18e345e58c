"""Conversions between WGS 84 degrees, other coordinate systems, and the local plane in metres, through PROJ."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError, quote
from backbeam.common.notices import Notice, caution

if TYPE_CHECKING:
    from pyproj import CRS

LonLat = tuple[float, float]
ToLonLat = Callable[[Any, Any], tuple[Any, Any]]  # from east and north, as numbers or as lists of them

# EPSG:3003, ESRI:102100, urn:ogc:def:crs:EPSG:6.6:3003, http://www.opengis.net/def/crs/EPSG/0/3003, or 3003.
_CODE = re.compile(r"(?:.*?(epsg|esri)(?:.{0,12}?\D)?)?(\d{4,6})", re.IGNORECASE)
_UNOFFICIAL_CODES = {"900913": "3857"}
_WGS84_RADIUS_M = 6_378_137.0  # GRS 80 has the same
_NOTABLE_DATUM_ERROR_M = 4.0  # what the shifts of the usual national grids are good to


class Plane:
    """A local map in metres: an azimuthal equidistant projection of WGS 84, centred on the given points.

    Within 100 km of its centre, lengths are right to 0.005%.
    """

    def __init__(self, points: Sequence[LonLat]) -> None:
        # The median is a longitude of the network even where it straddles the 180th meridian.
        lon = float(median_low(lon for lon, _ in points))
        lat = float(median_low(lat for _, lat in points))
        self.centre = lon, lat
        self.crs = f"+proj=aeqd +lat_0={lat!r} +lon_0={lon!r} +datum=WGS84"
        self._project = _projection(self.crs)

    def metres(self, lon_lat: ArrayLike) -> Floats:
        """Project (longitude, latitude) pairs, and return metres east and north in an array of shape (points, 2)."""
        lon, lat = np.asarray(lon_lat, dtype=float).reshape(-1, 2).T
        return np.column_stack(self._project(lon.tolist(), lat.tolist()))


@lru_cache(maxsize=4)  # each build of a model asks for the same one
def _projection(crs: str) -> Any:
    from pyproj import Proj

    return Proj(crs)


class Conversion:
    """The conversion between one coordinate system and WGS 84 degrees, with the shift between their datums."""

    def __init__(self, system: "CRS") -> None:
        from pyproj import Transformer

        self._system = system
        self._transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)

    def __call__(self, east: Any, north: Any) -> tuple[Any, Any]:
        return self._transformer.transform(east, north)

    def from_degrees(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        """Convert WGS 84 longitude and latitude to this system's east and north."""
        return self._transformer.transform(lon, lat, direction="INVERSE")

    def doubt(self) -> str | None:
        """Return why the datum shift of the last conversion may be inaccurate, or None if it is good.

        PROJ chooses the shift by the place, so this holds only for the positions converted last.
        """
        from pyproj.exceptions import ProjError

        operation = self._transformer
        with suppress(ProjError):  # raised where there was no choice to make
            operation = operation.get_last_used_operation()
        if operation.accuracy > _NOTABLE_DATUM_ERROR_M:
            return f"the shift of its datum to WGS 84 is known only to {operation.accuracy:g} m"
        # "Ballpark" is PROJ's word for a conversion that leaves the shift out.
        if "Ballpark" in operation.description and not self._is_centred_on_the_earth():
            return "no shift of its datum to WGS 84 is known here, so it may lie hundreds of metres off"
        return None

    def _is_centred_on_the_earth(self) -> bool:
        """Return whether the datum is a modern geocentric one, within a metre or two of WGS 84 whatever its name."""
        ellipsoid = self._system.ellipsoid
        if ellipsoid is None or ellipsoid.semi_major_metre != _WGS84_RADIUS_M:
            return False
        return "WGS" in ellipsoid.name or self._system.to_authority(min_confidence=100) is not None


def warn_of_datum(
    to_lon_lat: ToLonLat | None, source: str, notices: list[Notice], *, code: str = "positions.datum"
) -> None:
    """Add a caution to `notices` if the datum shift of the positions just converted may be inaccurate."""
    if isinstance(to_lon_lat, Conversion) and (doubt := to_lon_lat.doubt()):
        notices.append(
            caution(
                code,
                f"Position of {Path(source).name}: {doubt}. Check it on a map, or export it in WGS 84 or in a system "
                "with an EPSG code.",
            )
        )


def unchanged(lon: Any, lat: Any) -> tuple[Any, Any]:
    """Return the coordinates as they are. This is the conversion for a file that is already in WGS 84 degrees."""
    return lon, lat


@lru_cache(maxsize=16)
def coded_system(name: str) -> ToLonLat | None:
    """Return the conversion to degrees from the system with this EPSG or Esri code, or None if there is none."""
    name = name.strip()
    if name.upper().endswith(("CRS84", "CRS:84")):
        return unchanged
    code = _CODE.fullmatch(name) if len(name) <= 200 else None
    if code is None:
        return None
    number = _UNOFFICIAL_CODES.get(code[2], code[2])
    if number == "4326":
        return unchanged
    # Files often call Esri's codes EPSG's.
    authorities = ("ESRI", "EPSG") if (code[1] or "").lower() == "esri" else ("EPSG", "ESRI")
    return next(filter(None, (defined_system(f"{authority}:{number}") for authority in authorities)), None)


def required_system(name: str, place: str) -> ToLonLat:
    """Return the conversion to degrees from the system with this EPSG or Esri code, or raise `InputError`."""
    to_lon_lat = coded_system(name)
    if to_lon_lat is None:
        raise InputError(
            f"{place}: unknown coordinate system {quote(name)}. Name it by its EPSG or Esri code, "
            "as in --crs EPSG:25832, or export the file in WGS 84."
        )
    return to_lon_lat


class FallbackSystem:
    """A converter of coordinates to WGS 84 degrees, for a file that declares no coordinate system.

    Coordinates that are plausible as longitude and latitude are left unchanged. Other coordinates are converted from
    the system given with --crs. `is_used` records whether --crs was needed.
    """

    def __init__(self, name: str | None) -> None:
        self.is_used = False
        self.stated = None if name is None else required_system(name, "--crs")

    def __call__(self, east: float, north: float) -> tuple[float, float]:
        if self.stated is None or (abs(east) <= 180 and abs(north) <= 90):
            return east, north
        self.is_used = True
        return self.stated(east, north)

    def instead_of(self, name: object, place: str) -> ToLonLat:
        """Return the conversion to degrees from the --crs system, to replace a file's unrecognised system `name`.

        `InputError` is raised if --crs was not given.
        """
        self.is_used = True
        return self.stated or required_system(str(name), place)


def crs_name(member: Any) -> str:
    """Return the name or code of the coordinate system in the `crs` member that GeoJSON had before RFC 7946."""
    properties = member.get("properties") if isinstance(member, dict) else None
    return str(properties.get("name", properties.get("code", member)) if isinstance(properties, dict) else member)


def geojson_system(member: Any, source: str) -> ToLonLat:
    """Return the conversion to degrees for a GeoJSON file's `crs` member. A file without one is in degrees."""
    return unchanged if member is None else required_system(crs_name(member), f"{source}: crs")


def defined_system(definition: str) -> ToLonLat | None:
    """Return the conversion to degrees from any definition that PROJ reads, such as the text of a `.prj` file.

    Return None if the definition is invalid, or is neither projected nor geographic.
    """
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        system = CRS(definition)
        if not (system.is_projected or system.is_geographic):
            return None
        return Conversion(system)
    except ProjError:
        return None
