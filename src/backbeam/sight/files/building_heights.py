"""Reading each building's height from its attributes: a height in metres or feet, or a number of levels."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError, listing, quote
from backbeam.common.notices import Notice, caution, info
from backbeam.common.text import counted
from backbeam.parsing import units, values
from backbeam.parsing.layers import uncut_names
from backbeam.parsing.text import plain
from backbeam.sight.files.footprint_files import Feature
from backbeam.sight.files.height_units import metres_per_unit, warn_of_feet
from backbeam.sight.options import TALLEST_BUILDING_M, SightOptions

LEVEL_M = 3.5  # from floor to floor, with a share of the roof

# Plain names, the first that has a value counting.
_HEIGHTS = (
    *("height", "buildingheight", "bldgheight", "bldght", "heightroof", "measuredheight", "renderheight"),
    *("maxheight", "heightmax", "hgt", "buildingh", "bldgheigh", "hoehe", "höhe", "hauteur", "altura", "extrusion"),
    "estheight",
)
_LEVELS = ("buildinglevels", "levels", "floors", "numfloors", "storeys", "stories", "numstories", "buildingl")
_ROOF_LEVELS = "rooflevels"
_OSM_KEYS = ("building", "buildinglevels", "buildingpart", "osmid", "osmwayid", "othertags")
_UNIT_WORDS = ("unit", "units", "uom")
_KNOWN_WHEN_CUT = (
    *_HEIGHTS,
    *_LEVELS,
    _ROOF_LEVELS,
    *_OSM_KEYS,
    *(f"{name}{ending}" for name in _HEIGHTS for ending in (*_UNIT_WORDS, "feet", "meters", "metres")),
)
_NEW_YORK_HEIGHT = "heightroof"  # in feet, in the city's own footprints
_NEW_YORK_GROUND = "groundele"  # the start of the column beside it there, cut or whole
_LIKE_A_HEIGHT = re.compile("height|heigh$|hgt|floor|stor(?:ey|ies)|levels")
_FEET_AND_INCHES = re.compile(r"(\d{1,4}) ?['′’] ?(\d{1,2}(?:\.\d{1,3})?) ?[\"″”]")
_FEWEST_TO_JUDGE = 3
_TALL_LEVEL_M = 7.5  # the median level of no town is as tall; in feet it is about 11
_TALL_TOWN_M = 40.0  # the median building of few towns is as tall


class _Figures(NamedTuple):
    """The height and the number of levels that one building's attributes state, with NaN for a missing one."""

    height_m: float = math.nan
    is_unit_stated: bool = False
    levels: float = math.nan


class _Keys(NamedTuple):
    """The names of the columns that give a building's height, the height's unit, and the number of storeys.

    Two flags say whether the columns are those of OpenStreetMap or of New York City's building footprints.
    """

    heights: list[tuple[str, str]]  # each with the unit that it names, if any
    units: list[str]  # columns that hold the unit of the height
    levels: list[str]
    roof_levels: list[str]
    is_from_osm: bool
    is_from_new_york: bool


def stated_heights_m(
    features: Sequence[Feature], source: str, options: SightOptions, notices: list[Notice], *, is_mapped_in_feet: bool
) -> Floats:
    """Return each building's height above the ground, or NaN if it has none. What is assumed is added to `notices`."""
    unread: list[str] = []
    height_m, is_unit_stated, levels = np.array([_figures(feature, unread) for feature in features], dtype=float).T
    bare = np.where(is_unit_stated, np.nan, height_m)
    unit = options.height_unit or _unit_by_the_columns(features, bare, source, notices)
    height_m *= np.where(is_unit_stated, 1.0, metres_per_unit(unit))
    by_levels = np.isnan(height_m) & ~np.isnan(levels)
    parts = [f"{np.count_nonzero(~np.isnan(height_m)):,} with a height"]
    if unit is None:
        _check_unit(bare, levels, source, notices, is_mapped_in_feet)
    height_m[by_levels] = levels[by_levels] * LEVEL_M
    if by_levels.any():
        parts.append(f"{by_levels.sum():,} by their levels, at {LEVEL_M:g} m each")
    _require_possible(height_m, features)
    notices.append(
        info(
            "sight.buildings",
            f"Buildings: {len(features):,} around the sites in {Path(source).name}; {'; '.join(parts)}.",
        )
    )
    if unread:
        notices.append(
            info(
                "sight.unreadable-height",
                f"Buildings: taken as missing are {counted(unread, 'figure')} that cannot be read, "
                f"such as {unread[0]}.",
            )
        )
    _warn_of_unread_heights([features[row] for row in np.flatnonzero(np.isnan(height_m)).tolist()], source, notices)
    return height_m


def has_height(feature: Feature) -> bool:
    """Return whether a feature's attributes state a height or a number of levels."""
    figures = _figures(feature, [])
    return not (math.isnan(figures.height_m) and math.isnan(figures.levels))


def is_from_osm(feature: Feature) -> bool:
    """Return whether a feature carries OpenStreetMap's tags, and so follows its conventions in any format."""
    return _keys_among(tuple(feature.attributes)).is_from_osm


def _whole_name(key: str) -> str:
    """Return the known column name that a shapefile may have cut down to `key`, or else `key` itself."""
    return next(iter(uncut_names(key, _KNOWN_WHEN_CUT)), key)


@lru_cache(maxsize=1024)
def _keys_among(keys: tuple[str, ...]) -> _Keys:
    """Find the columns for height, unit and levels among a feature's column names, in order of preference."""
    names = {key: plain(_whole_name(key)) for key in keys}
    is_osm = any(name in _OSM_KEYS for name in names.values())
    levels = [key for name in _LEVELS for key in keys if names[key] == name]
    heights = [
        (_HEIGHTS.index(stem), key, unit)
        for key in keys
        for stem, unit in ((names[key], ""), *((each.stem, each.unit) for each in units.headings(_whole_name(key))))
        if stem in _HEIGHTS and (not unit or units.LENGTH.unit(unit))
        # In OpenStreetMap this is the tallest vehicle that may enter.
        if not (key.lower() == "maxheight" and (is_osm or levels))
    ]
    stems = (*(_HEIGHTS[rank] for rank, _, _ in heights), "height", "")
    return _Keys(
        heights=[(key, unit) for _, key, unit in sorted(heights, key=lambda found: (found[0], not found[2]))],
        units=[key for stem in stems for word in _UNIT_WORDS for key in keys if names[key] == stem + word],
        levels=levels,
        roof_levels=[key for key in keys if names[key] == _ROOF_LEVELS],
        is_from_osm=is_osm,
        is_from_new_york=any(plain(key).startswith(_NEW_YORK_GROUND) for key in keys),
    )


def _figures(feature: Feature, unread: list[str]) -> _Figures:
    """Return a feature's height and levels. Values that cannot be parsed are described in `unread`."""
    attributes = feature.attributes
    keys = _keys_among(tuple(attributes))
    levels = _count(attributes, keys.levels, unread)
    roof_levels = _count(attributes, keys.roof_levels, unread)
    levels += 0.0 if math.isnan(roof_levels) else roof_levels
    for key, unit_of_key in keys.heights:
        if values.is_missing(value := attributes[key]):
            continue
        try:
            height, unit = _length(value, _unit_beside(attributes, keys.units) or unit_of_key)
        except ValueError:
            unread.append(f"{key[:40]} {quote(value)}")
            continue
        if height > 0:  # many files write 0 or -1 for a height that they lack
            return _Figures(height_m=height, is_unit_stated=bool(unit), levels=levels)
    return _Figures(levels=levels)


def _unit_beside(attributes: Mapping[str, Any], keys: Sequence[str]) -> str:
    """Return the height's unit from a column such as `height_unit`, or "" if none gives it.

    A column named just `units` may count flats, so it is used only if it holds a unit of length.
    """
    for key in keys:
        spelling = attributes[key]
        is_given = isinstance(spelling, str) and not values.is_missing(spelling)
        if is_given and (plain(key) not in _UNIT_WORDS or units.LENGTH.unit(spelling)):
            return spelling
    return ""


def _unit_by_the_columns(features: Sequence[Feature], bare: Floats, source: str, notices: list[Notice]) -> str | None:
    """Return the unit of the heights if their column is `heightroof`, as in New York City's data, or else None.

    The unit is "ft" if the file has that data set's other columns too, and otherwise "m". Either way a warning is added
    to `notices`. `bare` holds each feature's height if it was given without a unit, and otherwise NaN.
    """
    rows = np.flatnonzero(~np.isnan(bare))
    if not len(rows):
        return None
    keys = _keys_among(tuple(features[rows[0]].attributes))
    key = keys.heights[0][0]
    if plain(_whole_name(key)) != _NEW_YORK_HEIGHT:
        return None
    if not keys.is_from_new_york:
        warn_of_feet(notices, "Buildings", Path(source).name, f"{quote(key)} is New York's column, which is in feet")
        return "m"
    notices.append(
        caution(
            "sight.read-as-feet",
            f"Buildings: {Path(source).name} has the columns of New York's footprints, so {quote(key)} is read as "
            "feet. Add --height-unit m if it is in metres.",
        )
    )
    return "ft"


def _warn_of_unread_heights(heightless: Sequence[Feature], source: str, notices: list[Notice]) -> None:
    """Add a caution that names the unread columns which may hold the heights of the buildings that have none."""
    suspects: dict[str, None] = {}
    for feature in heightless:
        suspects |= {
            key: None for key in _like_heights(tuple(feature.attributes)) if _is_figure(feature.attributes[key])
        }
    if suspects:
        notices.append(
            caution(
                "sight.unread-columns",
                f"Buildings: some in {Path(source).name} have no height, and these columns are not read: "
                f"{listing(suspects)}. If one is the height above the ground, or the levels, "
                "name it `height` or `levels`.",
            )
        )


@lru_cache(maxsize=1024)
def _like_heights(keys: tuple[str, ...]) -> list[str]:
    """Return the unread columns whose names suggest a height or a number of levels."""
    known = _keys_among(keys)
    read = {*(key for key, _ in known.heights), *known.levels, *known.roof_levels}
    # OpenStreetMap's other heights, such as min_height and roof:height, are known to be something else.
    return [key for key in keys if not known.is_from_osm and key not in read and _LIKE_A_HEIGHT.search(plain(key))]


def _is_figure(value: object) -> bool:
    return not values.is_missing(value) and values.has_figure(value)


def _length(value: Any, spelling: str) -> tuple[float, str]:
    """Parse a height, and return (height, unit as written).

    A unit in the value itself overrides the default unit, `spelling`. If either gives a unit, the height is converted
    to metres. Otherwise the number is returned unconverted, with "" as its unit.
    """
    if isinstance(value, str):
        if imperial := _FEET_AND_INCHES.fullmatch(value.strip()):
            value = f"{int(imperial[1]) + float(imperial[2]) / 12} ft"
        value, own_spelling = units.split_cell(value, units.LENGTH)
        spelling = own_spelling or spelling
    unit = units.LENGTH.unit(spelling or "m")
    if unit is None:
        raise ValueError(spelling)
    return unit.to_ours(values.number(value, values.NumberStyle(), small=True)), spelling


def _count(attributes: Mapping[str, Any], keys: Sequence[str], unread: list[str]) -> float:
    """Return the number of levels in the first of the columns that can be read, or NaN if none is positive."""
    for key in keys:
        try:
            if not values.is_missing(value := attributes[key]):
                count = values.number(value, values.NumberStyle(), small=True)
                return count if count > 0 else math.nan
        except ValueError:
            unread.append(f"{key[:40]} {quote(value)}")
    return math.nan


def _check_unit(height: Floats, levels: Floats, source: str, notices: list[Notice], is_mapped_in_feet: bool) -> None:
    """Check whether heights that state no unit look like feet, and raise an error or add a caution if they do.

    It is an error if the height per level shows it. A map in feet, or a very tall median building, gives a caution.
    """
    per_level = (height / levels)[~np.isnan(height / levels)]
    stated = height[~np.isnan(height)]
    if len(per_level) >= _FEWEST_TO_JUDGE:
        if np.median(per_level) > _TALL_LEVEL_M:
            raise InputError(
                f"{source}: the heights look like feet: they come to {np.median(per_level):.1f} for each level. "
                "Add --height-unit ft, or --height-unit m if they are metres."
            )
    elif len(stated) and is_mapped_in_feet:
        warn_of_feet(notices, "Buildings", Path(source).name, "its map is in feet")
    elif len(stated) >= _FEWEST_TO_JUDGE and np.median(stated) > _TALL_TOWN_M:
        warn_of_feet(notices, "Buildings", Path(source).name, f"half of them are {np.median(stated):.0f} or more")


def _require_possible(height_m: Floats, features: Sequence[Feature]) -> None:
    if len(too_tall := np.flatnonzero(height_m > TALLEST_BUILDING_M)):
        raise InputError(
            f"{features[too_tall[0]].place}: no building is {height_m[too_tall[0]]:,.0f} m tall. Give heights above "
            "the ground, and add --height-unit ft if they are in feet."
        )
