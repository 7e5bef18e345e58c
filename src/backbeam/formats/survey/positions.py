"""Where the sites are: in degrees, in metres, or in a named coordinate system."""

import re
from collections.abc import Sequence
from statistics import median_low

from backbeam.common.errors import InputError
from backbeam.formats.parsing.values import degrees
from backbeam.formats.survey.attributes import Attributes
from backbeam.formats.survey.draft import Entry
from backbeam.formats.survey.projection import project, to_lon_lat
from backbeam.formats.survey.survey import Site, Survey

_SAME_REGION_DEG = 1.0
_SMALLEST_NETWORK_M = 3.0
_SWAPPED = "Latitude and longitude look swapped"


def read_positions(survey: Survey, attributes: Attributes, entries: Sequence[Entry]) -> None:
    """`entries` are those of `survey.sites`, in order."""
    sites = list(survey.sites.values())
    for site, entry in zip(sites, entries, strict=True):
        lat = attributes.read(entry, "lat", lambda value: degrees(value, "NS"))
        _put(site, lat=lat, lon=attributes.read(entry, "lon", lambda value: degrees(value, "EW")))
    suffix = None if any("lat" in site.row for site in sites) else _adopt_other_axes(attributes)
    for site, entry in zip(sites, entries, strict=True):
        _put(site, x_m=attributes.number(entry, "x_m"), y_m=attributes.number(entry, "y_m"))
    if suffix is not None and (placed := [site for site in sites if "x_m" in site.row]):
        _interpret_axes(survey, placed, suffix)
    place_on_plane(sites)
    _read_heights(survey, attributes, entries)


def place_on_plane(sites: Sequence[Site]) -> None:
    """Check the sites' degrees, and derive metres from them unless the file gives those too."""
    located = [site for site in sites if "lat" in site.row]
    if not located:
        return
    _require_on_earth(located)
    if all("x_m" in site.row for site in located):
        return
    for site in sites:
        if "x_m" in site.row and "lat" not in site.row:
            raise InputError(f"{site.place}: this site is in metres, and others are in degrees. Use one for all.")
    project(located)


def _put(site: Site, **pair: float | None) -> None:
    if missing := [key for key, value in pair.items() if value is None]:
        if len(missing) == 1:
            raise InputError(
                f"{site.place}: half a position. Add {missing[0]}, "
                f"or name its column with --attribute {missing[0]}=COLUMN."
            )
    else:
        site.row |= pair


def _adopt_other_axes(attributes: Attributes) -> str | None:
    """Without x_m and y_m, read them from `x_3003` and `y_3003`, or from `x` and `y`. Return the names' suffix."""
    if any(attributes.keys[axis] or axis in attributes.renames for axis in ("x_m", "y_m")):
        return None
    coded = (re.fullmatch(r"x((?:epsg)?\d{4,5})", name) for name in attributes.plain_names.values())
    for suffix in (*(match[1] for match in coded if match), ""):
        if attributes.named(f"x{suffix}") and attributes.named(f"y{suffix}"):
            attributes.keys |= {f"{axis}_m": attributes.named(f"{axis}{suffix}") for axis in "xy"}
            return suffix
    return None


def _interpret_axes(survey: Survey, sites: Sequence[Site], suffix: str) -> None:
    east, north = ([site.row[key] for site in sites] for key in ("x_m", "y_m"))
    system = f"EPSG:{suffix.removeprefix('epsg')}"
    if suffix and (transformer := to_lon_lat(system)):
        for site, lon, lat in zip(sites, *transformer.transform(east, north), strict=True):
            del site.row["x_m"], site.row["y_m"]
            site.row |= {"lat": round(lat, 9), "lon": round(lon, 9)}
        survey.assumptions.append(f"x_{suffix} and y_{suffix} are coordinates in {system}.")
    elif max(max(east) - min(east), max(north) - min(north)) < _SMALLEST_NETWORK_M:
        for site in sites:
            del site.row["x_m"], site.row["y_m"]
        survey.position_advice = (
            "say what x and y are: --attribute lon=x --attribute lat=y, or --attribute x_m=x --attribute y_m=y"
        )
        survey.assumptions.append(
            f"x and y lie too close together to be metres, and are not used. To use them, {survey.position_advice}."
        )
    else:
        survey.assumptions.append(f"x{suffix and '_'}{suffix} and y{suffix and '_'}{suffix} are metres.")


def _require_on_earth(sites: Sequence[Site]) -> None:
    for site in sites:
        lat, lon = site.row["lat"], site.row["lon"]
        if abs(lat) > 90 or abs(lon) > 180:
            advice = (
                f"{_SWAPPED}. Swap them, or add --attribute lat=lon --attribute lon=lat with the file's names for them."
                if abs(lat) <= 180 and abs(lon) <= 90
                else "Correct it. If these are metres, name them x_m and y_m."
            )
            raise InputError(f"{site.place}: latitude {lat:.10g}, longitude {lon:.10g} is not on Earth. {advice}")
    middle = complex(*(median_low(site.row[key] for site in sites) for key in ("lat", "lon")))
    for site in sites:
        lat, lon = site.row["lat"], site.row["lon"]
        if abs(complex(lat, lon) - middle) > max(_SAME_REGION_DEG, 10 * abs(complex(lon, lat) - middle)):
            raise InputError(
                f"{site.place}: latitude {lat:.10g}, longitude {lon:.10g} is far from the other sites. "
                f"{_SWAPPED} here. Swap them."
            )


def _read_heights(survey: Survey, attributes: Attributes, entries: Sequence[Entry]) -> None:
    """Heights above the ground if there are any, else altitudes. The two are never mixed."""
    for ours in ("height_m", "altitude_m"):
        heights_m = [attributes.number(entry, ours) for entry in entries]
        if any(heights_m):
            for site, height_m in zip(survey.sites.values(), heights_m, strict=True):
                site.row |= {} if height_m is None else {"height_m": height_m}
            survey.heights_are_altitudes = ours == "altitude_m"
            return
