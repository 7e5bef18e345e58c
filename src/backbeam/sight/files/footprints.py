"""Reading the file of --buildings into the footprints around the sites, in metres on the sites' map."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.errors import InputError, listing
from backbeam.common.notices import Notice, caution, info
from backbeam.common.text import counted
from backbeam.network.scene import MAX_BUILDINGS
from backbeam.parsing.geometry.projection import ToLonLat, required_system, unchanged, warn_of_datum
from backbeam.parsing.layers import uncut_names
from backbeam.parsing.limits import too_many
from backbeam.parsing.text import plain
from backbeam.parsing.units import FOOT_M
from backbeam.parsing.values import is_missing, label
from backbeam.sight.buildings import Footprints
from backbeam.sight.files.building_heights import has_height, is_from_osm, stated_heights_m
from backbeam.sight.files.footprint_files import Feature, read_features
from backbeam.sight.files.osm import Bounds
from backbeam.sight.files.site_map import SiteMap, transformed
from backbeam.sight.options import SightOptions

MAX_CORNERS = 5_000_000
_NEAR_M = 1000.0  # a site with no building this near is outside the data
_FRINGE_M = 50.0  # and so is one this far beyond the outermost buildings
_WIDEST_BUILDING_DEG = 0.05
_LONGEST_NAME = 100
_KEYS = {"building": "building", "buildingpart": "part", "location": "location", "name": "name"}
_KEYS |= dict.fromkeys(("id", "osmid", "fid", "objectid", "buildingid"), "id")


class Town(NamedTuple):
    """The buildings around the sites: their footprints on the sites' map, and their heights and names from the file."""

    footprints: Footprints
    height_m: Floats  # per building, above the ground; NaN if the file gives none
    building: Ints  # per footprint; a building may have several
    names: Sequence[str]  # per building
    is_whole: Flags  # per building: false for a part of another, such as its tower
    is_from_osm: Flags  # per building
    all_corners: KDTree  # of the file's buildings, kept or not: they tell what area it covers
    all_boxes_m: tuple[Floats, Floats] | None  # their lowest and highest corners; None if the file was read in part
    is_kept: Flags  # per footprint that was read

    def suits(self, site_map: SiteMap, margin_m: float) -> bool:
        """Return whether reading the file again for other sites on the same map would keep the same buildings."""
        if self.all_boxes_m is None:
            return False
        return np.array_equal(_gaps_m(self.all_boxes_m, site_map) <= margin_m, self.is_kept)


def read_town(
    path: Path,
    site_map: SiteMap,
    notices: list[Notice],
    *,
    options: SightOptions,
    margin_m: float,
    encoding: str | None,
    crs: str | None,
) -> Town:
    """Read the buildings that lie up to `margin_m` beyond the sites, and place them on the sites' map.

    What is assumed is added to `notices`.
    """
    source = str(path)
    file = read_features(path, encoding, _bounds(site_map, margin_m + _NEAR_M))
    features, left_out = _buildings_among(file.features)
    if not features:
        raise InputError(
            f"{source}: it has no building's outline near the sites. Give polygons that cover them, and check "
            "whether latitude and longitude are swapped."
        )
    footprints = Footprints.of([polygon for feature in features for polygon in feature.polygons])
    building = np.repeat(np.arange(len(features)), [len(feature.polygons) for feature in features])
    stated = required_system(crs, "--crs") if crs else None
    corners_m = _on_the_map(
        footprints, file.to_lon_lat or _unnamed_system(footprints, stated), site_map, source, notices
    )
    if len(astray := np.flatnonzero(~np.isfinite(corners_m).all(axis=1))):
        raise InputError(
            f"{features[building[footprints.owner[astray[0]]]].place}: this outline is not on Earth. Give longitude, "
            "then latitude, in degrees; or name the coordinate system in the file."
        )
    is_mapped_in_feet = bool(np.isclose(_scale(footprints.corners_m, corners_m), FOOT_M, rtol=0.003))
    footprints = replace(footprints, corners_m=corners_m)
    boxes_m = footprints.lowest(corners_m), footprints.highest(corners_m)
    is_kept = _around_the_sites(footprints, _gaps_m(boxes_m, site_map), margin_m, source)
    kept, building = np.unique(building[is_kept], return_inverse=True)
    near = [features[feature] for feature in kept.tolist()]
    height_m = stated_heights_m(near, source, options, notices, is_mapped_in_feet=is_mapped_in_feet)
    if left_out:
        notices.append(
            info(
                "sight.features-left-out",
                f"Buildings: left out are {', '.join(f'{count:,} {kind}' for kind, count in left_out.items())}.",
            )
        )
    return Town(
        footprints=footprints.only(is_kept),
        height_m=height_m,
        building=building,
        names=[_name(feature, number) for feature, number in zip(near, kept + 1, strict=True)],
        is_whole=np.array([not _is_part(_tags(feature.attributes)) for feature in near]),
        is_from_osm=np.array([is_from_osm(feature) for feature in near]),
        all_corners=KDTree(corners_m, balanced_tree=False),
        all_boxes_m=boxes_m if file.is_whole else None,
        is_kept=is_kept,
    )


def _bounds(site_map: SiteMap, margin_m: float) -> Bounds | None:
    """Return the sites' bounding box, widened by `margin_m`, in degrees; or None if it cannot be given in degrees."""
    if site_map.system is None:
        return None
    low_m, high_m = site_map.box_m(margin_m)
    shares = np.indices((3, 3)).reshape(2, -1).T / 2
    lon, lat = site_map.to_degrees(low_m + shares * (high_m - low_m)).T
    if not np.isfinite(lon).all() or np.ptp(lon) > 180:  # across the 180th meridian
        return None
    return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())


@lru_cache(maxsize=1024)
def _ours_among(keys: tuple[str, ...]) -> list[tuple[str, str]]:
    """Return (column, tag) for each column that holds a building's type, part, location, name or id."""
    names = ((key, next(iter(uncut_names(key, _KEYS)), plain(key))) for key in keys)
    return [(key, _KEYS[name]) for key, name in names if name in _KEYS]


def _tags(attributes: Mapping[str, Any]) -> dict[str, str]:
    """Return a feature's `building`, `part`, `location`, `name` and `id` as text, where it has them."""
    found = ((ours, attributes[key]) for key, ours in _ours_among(tuple(attributes)))
    return {
        ours: label(value) for ours, value in found if isinstance(value, str | int | float) and not is_missing(value)
    }


def _is_part(tags: Mapping[str, str]) -> bool:
    return "building" not in tags and tags.get("part", "no") != "no"


def _name(feature: Feature, number: int) -> str:
    tags = _tags(feature.attributes)
    own_id = tags.get("id", str(number))
    return (tags.get("name") or (f"building-{own_id}" if own_id.isdigit() else own_id))[:_LONGEST_NAME]


def _buildings_among(features: Iterable[Feature]) -> tuple[list[Feature], Counter[str]]:
    """Return the features that are buildings above the ground, and a count of the others by reason.

    An export from OpenStreetMap may hold parks and car parks too.
    """
    tagged = [(feature, _tags(feature.attributes)) for feature in features]
    tells_buildings = any(tags.get("building", "").lower() == "yes" for _, tags in tagged)
    buildings: list[Feature] = []
    left_out: Counter[str] = Counter()
    for feature, tags in tagged:
        if not feature.polygons:
            left_out["with no outline"] += 1
        elif tags.get("location") == "underground":
            left_out["underground"] += 1
        elif _is_part(tags):
            buildings.append(feature)
        elif tags.get("building", "no" if tells_buildings else "") == "no" and not has_height(feature):
            left_out["not tagged as buildings"] += 1
        else:
            buildings.append(feature)
    return buildings, left_out


def _unnamed_system(footprints: Footprints, stated: ToLonLat | None) -> ToLonLat | None:
    """Guess the conversion to degrees for building footprints whose file declares no coordinate system.

    If the median footprint is narrow enough to be measured in degrees, the identity conversion is returned. Otherwise
    the result is `stated`, the conversion for --crs, which may be None.
    """
    widths = footprints.highest(footprints.corners_m) - footprints.lowest(footprints.corners_m)
    return unchanged if np.median(widths) < _WIDEST_BUILDING_DEG else stated


def _on_the_map(
    footprints: Footprints, to_lon_lat: ToLonLat | None, site_map: SiteMap, source: str, notices: list[Notice]
) -> Floats:
    """Convert the footprints' corners from the file's coordinates to metres on the sites' map."""
    corners = footprints.corners_m
    if to_lon_lat is None and site_map.has_degrees:
        raise InputError(
            f"{source}: its coordinates are not degrees, and it names no coordinate system. Export it in WGS 84, or "
            "with its coordinate system."
        )
    if to_lon_lat is not None and site_map.system is not None:
        lon_lat = transformed(to_lon_lat, corners)
        warn_of_datum(to_lon_lat, source, notices, code="sight.datum")
        return site_map.from_degrees(lon_lat)
    if to_lon_lat is unchanged:
        raise InputError(
            f"{source}: the buildings are in degrees, and the sites have only x_m and y_m. Give the sites lat and lon, "
            "or name their coordinate system with --crs."
        )
    notices.append(
        info(
            "sight.same-coordinates",
            f"Buildings: the coordinates in {Path(source).name} are the same metres as the sites' x_m and y_m.",
        )
    )
    return corners


def _scale(corners: Floats, corners_m: Floats) -> float:
    """Estimate the metres in one unit of the file's coordinates, by comparing the corners' spread in both."""
    return float(np.sqrt(corners_m.var(axis=0).sum() / max(corners.var(axis=0).sum(), 1e-30)))


def _gaps_m(boxes_m: tuple[Floats, Floats], site_map: SiteMap) -> Floats:
    """Return how far each of these boxes lies outside the sites' bounding box, along an axis."""
    low_m, high_m = site_map.box_m(0.0)
    return np.maximum(low_m - boxes_m[1], boxes_m[0] - high_m).max(axis=1)


def _around_the_sites(footprints: Footprints, gap_m: Floats, margin_m: float, source: str) -> Flags:
    """Return which footprints lie within `margin_m` of the sites' bounding box, keeping at least the nearest.

    Raise `InputError` if all are far away, or if too many are near.
    """
    if gap_m.min() > max(margin_m, _NEAR_M):
        raise InputError(
            f"{source}: every site is outside this data: the nearest building is {gap_m.min() / 1000:,.0f} km away. "
            "Check its coordinate system, and whether latitude and longitude are swapped."
        )
    is_kept = gap_m <= max(margin_m, gap_m.min())
    if np.count_nonzero(is_kept) > MAX_BUILDINGS:
        raise too_many(source, MAX_BUILDINGS, "buildings around the sites")
    if np.diff(footprints.first_wall)[is_kept].sum() > MAX_CORNERS:
        raise too_many(source, MAX_CORNERS, "corners of buildings around the sites")
    return is_kept


def remark_on_outsiders(
    town: Town, points_m: Floats, site_ids: Sequence[str], source: Path, notices: list[Notice]
) -> None:
    """Add a notice of the sites that lie outside the area which the buildings' file seems to cover.

    Footprints do not say what area was surveyed, so this is no error: a site may well stand in a field.
    """
    corners = town.all_corners
    is_beyond = (points_m < corners.mins - _FRINGE_M) | (points_m > corners.maxes + _FRINGE_M)
    gap_m, _ = corners.query(points_m, distance_upper_bound=_NEAR_M)
    if outside := [site_ids[site] for site in np.flatnonzero(is_beyond.any(axis=1) | np.isinf(gap_m)).tolist()]:
        notices.append(
            caution(
                "sight.outside-buildings",
                f"Buildings: outside the area that {Path(source).name} covers, and so taken to stand in the open: "
                f"{counted(outside, 'site')} ({listing(outside)}).",
                outside,
            )
        )
