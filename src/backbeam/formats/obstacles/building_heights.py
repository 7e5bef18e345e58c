"""How tall each building is: from its height, from its levels, or by assumption."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError, quote
from backbeam.common.text import counted
from backbeam.formats.obstacles.feet import doubt, metres_per_unit
from backbeam.formats.obstacles.footprint_files import Feature
from backbeam.formats.parsing import units, values
from backbeam.formats.parsing.text import plain
from backbeam.sight.options import TALLEST_BUILDING_M, SightOptions

LEVEL_M = 3.5  # from floor to floor, with a share of the roof
LEAST_ASSUMED_M = 15.0  # a map gives heights more readily for sheds than for blocks

# Plain names, the first that has a value counting. A shapefile cuts them to ten characters.
_HEIGHTS = (
    *("height", "buildingheight", "bldgheight", "bldght", "heightroof", "measuredheight", "renderheight"),
    *("maxheight", "heightmax", "hgt", "buildingh", "bldgheigh", "hoehe", "höhe", "hauteur", "altura", "extrusion"),
)
_LEVELS = ("buildinglevels", "levels", "floors", "numfloors", "storeys", "stories", "numstories", "buildingl")
_FEET_AND_INCHES = re.compile(r"(\d{1,4}) ?['′’] ?(\d{1,2}(?:\.\d{1,3})?) ?[\"″”]")
_FEWEST_TO_JUDGE = 3
_TALL_LEVEL_M = 7.5  # the median level of no town is as tall; in feet it is about 11
_TALL_TOWN_M = 40.0  # the median building of few towns is as tall


class _Figures(NamedTuple):
    """NaN where there is none."""

    height_m: float
    is_unit_stated: bool
    levels: float


def heights_m(
    features: Sequence[Feature], source: str, options: SightOptions, said: list[str], *, is_mapped_in_feet: bool
) -> Floats:
    """Above the ground, for each feature. What is assumed is added to `said`."""
    unread: list[str] = []
    height_m, is_unit_stated, levels = np.array([_figures(feature, unread) for feature in features], dtype=float).T
    height_m *= np.where(is_unit_stated, 1.0, metres_per_unit(options.height_unit))
    by_levels = np.isnan(height_m) & ~np.isnan(levels)
    parts = [f"{np.count_nonzero(~np.isnan(height_m)):,} with a height"]
    if options.height_unit is None:
        _check_unit(np.where(is_unit_stated, np.nan, height_m), levels, source, said, is_mapped_in_feet)
    height_m[by_levels] = levels[by_levels] * LEVEL_M
    if by_levels.any():
        parts.append(f"{by_levels.sum():,} by their levels, at {LEVEL_M:g} m each")
    _require_possible(height_m, features)
    if (is_missing := np.isnan(height_m)).any():
        usual_m = 0.0 if is_missing.all() else round(float(np.nanmedian(height_m)))
        assumed_m = options.building_height_m or max(usual_m, LEAST_ASSUMED_M)
        height_m[is_missing] = assumed_m
        parts.append(
            f"{is_missing.sum():,} with no `height` or `levels`, taken as {assumed_m:g} m (--building-height-m)"
        )
    said.append(f"Buildings: {len(features):,} around the sites in {Path(source).name}; {'; '.join(parts)}.")
    if unread:
        said.append(
            f"Buildings: taken as missing are {counted(unread, 'figure')} that cannot be read, such as {unread[0]}."
        )
    return height_m


def has_height(feature: Feature) -> bool:
    figures = _figures(feature, [])
    return not (math.isnan(figures.height_m) and math.isnan(figures.levels))


class _Keys(NamedTuple):
    heights: list[tuple[str, str]]  # each with the unit that it names, if any
    levels: list[str]
    roof_levels: list[str]


@lru_cache(maxsize=1024)
def _keys_among(keys: tuple[str, ...]) -> _Keys:
    heights = [
        (_HEIGHTS.index(stem), key, unit)
        for key in keys
        for stem, unit in ((plain(key), ""), *((each.stem, each.unit) for each in units.headings(key)))
        if stem in _HEIGHTS and (not unit or units.LENGTH.unit(unit))
    ]
    return _Keys(
        heights=[(key, unit) for _, key, unit in sorted(heights, key=lambda found: (found[0], not found[2]))],
        levels=[key for name in _LEVELS for key in keys if plain(key) == name],
        roof_levels=[key for key in keys if plain(key) == "rooflevels"],
    )


def _figures(feature: Feature, unread: list[str]) -> _Figures:
    attributes = feature.attributes
    keys = _keys_among(tuple(attributes))
    levels = _count(attributes, keys.levels, unread)
    roof_levels = _count(attributes, keys.roof_levels, unread)
    levels += 0.0 if math.isnan(roof_levels) else roof_levels
    for key, unit_of_key in keys.heights:
        if values.is_missing(value := attributes[key]):
            continue
        try:
            height, unit = _length(value, unit_of_key)
        except ValueError:
            unread.append(f"{key[:40]} {quote(value)}")
            continue
        if height > 0:  # many files write 0 or -1 for a height that they lack
            return _Figures(height_m=height, is_unit_stated=bool(unit), levels=levels)
    return _Figures(height_m=math.nan, is_unit_stated=False, levels=levels)


def _length(value: Any, spelling: str) -> tuple[float, str]:
    """In metres if the value or its key names a unit; and that unit."""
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
    for key in keys:
        try:
            if not values.is_missing(value := attributes[key]):
                count = values.number(value, values.NumberStyle(), small=True)
                return count if count > 0 else math.nan
        except ValueError:
            unread.append(f"{key[:40]} {quote(value)}")
    return math.nan


def _check_unit(height: Floats, levels: Floats, source: str, said: list[str], is_mapped_in_feet: bool) -> None:
    per_level = (height / levels)[~np.isnan(height / levels)]
    stated = height[~np.isnan(height)]
    if len(per_level) >= _FEWEST_TO_JUDGE:
        if np.median(per_level) > _TALL_LEVEL_M:
            raise InputError(
                f"{source}: the heights look like feet: they come to {np.median(per_level):.1f} for each level. "
                "Add --height-unit ft, or --height-unit m if they are metres."
            )
    elif len(stated) and is_mapped_in_feet:
        doubt(said, "Buildings", Path(source).name, "its map is in feet")
    elif len(stated) >= _FEWEST_TO_JUDGE and np.median(stated) > _TALL_TOWN_M:
        doubt(said, "Buildings", Path(source).name, f"half of them are {np.median(stated):.0f} or more")


def _require_possible(height_m: Floats, features: Sequence[Feature]) -> None:
    if len(too_tall := np.flatnonzero(height_m > TALLEST_BUILDING_M)):
        raise InputError(
            f"{features[too_tall[0]].place}: no building is {height_m[too_tall[0]]:,.0f} m tall. Give heights above "
            "the ground, and add --height-unit ft if they are in feet."
        )
