"""Reading the sites' positions and heights, in degrees, in metres, or in a named coordinate system."""

import re
from collections.abc import Sequence

import numpy as np

from backbeam.builder.positions import MISPLACED, misplaced_sites, off_the_earth, project_sites
from backbeam.builder.survey import Site, Survey
from backbeam.common.notices import info
from backbeam.network.spec import HIGHEST_M, LOWEST_M
from backbeam.parsing.attributes import Attributes
from backbeam.parsing.entries import Entry
from backbeam.parsing.faults import BadRowError, Faults
from backbeam.parsing.geometry.projection import ToLonLat, coded_system, required_system, warn_of_datum
from backbeam.parsing.values import degrees, has_figure, is_missing

_SMALLEST_NETWORK_M = 3.0
_SMALLEST_SPACING_M = 10.0  # between neighbours, for an x and a y that could also be degrees
_PROJECTED_FROM_M = 1e5  # an x or a y this large is of a map's grid
_NO_DATA_M = (-999, -9999, -32767, -32768)  # what a raster gives where it has no height
_DEGREE_DECIMALS = 9
_AXIS_WORDS = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("east", "north"))


class PositionReader:
    """Reads sites' positions and heights, choosing one set of columns and one coordinate system for the whole list."""

    def __init__(self, attributes: Attributes, entries: Sequence[Entry], crs: str | None) -> None:
        self._attributes = attributes
        self._to_lon_lat: ToLonLat | None = None
        self._system = ""
        self._are_axes_bare = False
        if not self._has_any(entries, "lat"):
            self._choose_axes(crs)
        self.uses_crs = crs is not None and self._to_lon_lat is not None
        # Heights above the ground if there are any, else altitudes. The two are never mixed.
        self._height = next((ours for ours in ("height_m", "altitude_m") if self._has_any(entries, ours)), None)
        for ours in ("height_m", "altitude_m"):
            if not self._has_any(entries, ours):
                attributes.used.update(attributes.keys[ours])  # zeros, which say no more than nothing

    def _has_any(self, entries: Sequence[Entry], ours: str) -> bool:
        """Return whether any entry has a value for the attribute. Except for a latitude, 0 does not count."""
        cells = (entry.attributes.get(key) for key in self._attributes.keys[ours] for entry in entries)
        return any(not is_missing(cell) and (ours == "lat" or str(cell).strip("0., m")) for cell in cells)

    def _choose_axes(self, crs: str | None) -> None:
        """Choose the x and y columns, and their coordinate system, for a list that has no latitudes.

        Without `x_m` and `y_m`, columns such as `x_3003` and `y_3003` are taken, or else `x` and `y`.
        """
        attributes = self._attributes
        if not any(attributes.keys[axis] or axis in attributes.renames for axis in ("x_m", "y_m")):
            coded = (re.fullmatch(r"x((?:epsg|esri)?\d{4,6})", name) for name in attributes.plain_names.values())
            for suffix in (*(match[1] for match in coded if match), ""):
                if attributes.named(f"x{suffix}") and attributes.named(f"y{suffix}"):
                    attributes.keys |= {f"{axis}_m": attributes.named(f"{axis}{suffix}") for axis in "xy"}
                    self._to_lon_lat = coded_system(suffix)
                    self._system = re.sub(r"^(epsg|esri)?", lambda mark: f"{mark[0].upper() or 'EPSG'}:", suffix)
                    self._are_axes_bare = self._to_lon_lat is None
                    break
        if crs is not None and attributes.keys["x_m"]:
            self._to_lon_lat = required_system(crs, "--crs")
            self._system = crs
            self._are_axes_bare = False

    def _unread_axes(self) -> tuple[str, str] | None:
        """Return two columns of figures whose names are alike but for X and Y, such as XCOORD and YCOORD."""
        attributes = self._attributes
        for x, name in attributes.plain_names.items():
            for east, north in _AXIS_WORDS:
                for y in attributes.named(name.replace(east, north, 1)) if east in name else ():
                    if all(map(has_figure, cells := attributes.cells(x) + attributes.cells(y))) and cells:
                        return x, y
        return None

    def read(self, entry: Entry) -> dict[str, float]:
        """Return those of `lat`, `lon`, `x_m`, `y_m` and `height_m` that one site has.

        An invalid position raises `BadRowError`.
        """
        attributes = self._attributes
        row = _complete_pair(
            entry,
            lat=attributes.read(entry, "lat", lambda value: degrees(value, "NS")),
            lon=attributes.read(entry, "lon", lambda value: degrees(value, "EW")),
        )
        metres = _complete_pair(entry, x_m=attributes.number(entry, "x_m"), y_m=attributes.number(entry, "y_m"))
        if metres and self._to_lon_lat:
            lon, lat = self._to_lon_lat(metres["x_m"], metres["y_m"])
            row = {"lat": round(lat, _DEGREE_DECIMALS), "lon": round(lon, _DEGREE_DECIMALS)}
        else:
            row |= metres
        if row.get("lat") is not None and (fault := off_the_earth(entry.place, row["lat"], row["lon"])):
            raise fault
        height_m = attributes.number(entry, self._height) if self._height else None
        if self._height is None or height_m is None or height_m in _NO_DATA_M:
            return row
        if not LOWEST_M <= height_m <= HIGHEST_M:
            words = f"height_m: must lie between {LOWEST_M:,} and {HIGHEST_M:,}; it is {height_m:g}."
            attributes.reject(entry, self._height, BadRowError(entry.place, words))
            return row
        return row | {"height_m": height_m}

    def settle(self, survey: Survey, sites: Sequence[Site], faults: Faults) -> list[Site]:
        """Check all the positions together, and project those in degrees onto a plane in metres.

        Return the sites whose positions cannot be right. They are also added to `faults`.
        """
        survey.heights_are_altitudes = self._height == "altitude_m"
        placed = [site for site in sites if "x_m" in site.row]
        if self._to_lon_lat or (placed and self._are_axes_bare):
            x, y = (self._attributes.keys[axis][0] for axis in ("x_m", "y_m"))
            for key in (x, y):
                self._attributes.units_assumed.pop(key, None)
            if self._to_lon_lat:
                survey.notices.append(info("positions.system", f"{x} and {y} are coordinates in {self._system}."))
                warn_of_datum(self._to_lon_lat, survey.source, survey.notices)
            else:
                _check_bare_axes(survey, placed, x, y)
        located = [site for site in sites if "lat" in site.row]
        if len(located) > 1 and not any(site.row["lat"] or site.row["lon"] for site in located):
            for site in located:
                del site.row["lat"], site.row["lon"]
            survey.notices.append(info("positions.all-zero", "Every site is at 0, 0, and so has no position."))
        if not (placed or located) and (axes := self._unread_axes()):
            survey.position_advice = _advice_on_axes(*axes)
        misplaced = []
        for site, fault in misplaced_sites(sites):
            faults.add(fault, filter(None, [site.row["id"]]))
            misplaced.append(site)
        at_fault = set(map(id, misplaced))
        project_sites([site for site in sites if id(site) not in at_fault])
        return misplaced


def _complete_pair(entry: Entry, **pair: float | None) -> dict[str, float]:
    """Return both coordinates of a position, or {} if it has neither. Only one of them raises `BadRowError`."""
    given = {key: value for key, value in pair.items() if value is not None}
    if len(given) == 1:
        (missing,) = pair.keys() - given.keys()
        advice = "Give both figures, or neither. --attribute lat=COLUMN and the like name other columns."
        raise BadRowError(entry.place, f"half a position: {missing} has no value.", MISPLACED._replace(advice=advice))
    return given


def _check_bare_axes(survey: Survey, sites: Sequence[Site], x: str, y: str) -> None:
    """Decide whether the coordinate columns `x` and `y`, which have no unit, are in metres, and add a notice.

    If the points are too close together to be in metres, the sites' positions are removed.
    """
    points = np.unique([(site.row["x_m"], site.row["y_m"]) for site in sites], axis=0)
    if _could_be_metres(points):
        is_grid = np.abs(points).max() > _PROJECTED_FROM_M
        survey.notices.append(
            info("positions.metres", f"{x} and {y} are metres{'; --crs names their system' if is_grid else ''}.")
        )
        return
    for site in sites:
        del site.row["x_m"], site.row["y_m"]
    survey.position_advice = _advice_on_axes(x, y)
    survey.notices.append(
        info(
            "positions.not-metres",
            f"{x} and {y} lie too close together to be metres, and are not used. "
            f"To use them, {survey.position_advice}.",
        )
    )


def _advice_on_axes(x: str, y: str) -> str:
    return (
        f"say what {x} and {y} are: degrees with --attribute lon={x} --attribute lat={y}, "
        f"or metres with --attribute x_m={x} --attribute y_m={y}"
    )


def _could_be_metres(points: np.ndarray) -> bool:
    """Return whether the points are spread widely enough to be in metres rather than in degrees."""
    from scipy.spatial import KDTree

    if np.abs(points).max() > _PROJECTED_FROM_M:
        return True
    if np.ptp(points, axis=0).max() < _SMALLEST_NETWORK_M:
        return False
    if np.abs(points).max() > 180:
        return True
    spacings, _ = KDTree(points).query(points, k=2)
    return bool(np.median(spacings[:, 1]) >= _SMALLEST_SPACING_M)
