"""Turning the rasters of --terrain and --surface into obstacles, with checks of their coverage, datum and unit."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError, listing
from backbeam.common.notices import Notice, caution, info
from backbeam.common.text import counted
from backbeam.parsing.units import FOOT_M
from backbeam.sight.clearance import Scene
from backbeam.sight.files.height_units import warn_of_feet
from backbeam.sight.files.raster_files import RasterFile
from backbeam.sight.files.site_map import SiteMap
from backbeam.sight.options import SurfaceDatum
from backbeam.sight.surfaces import Surface

# What the heights mean is judged on samples: a square of points around each of a few sites.
_SAMPLED_SITES = 16
_SAMPLE_OFFSETS_M = (np.indices((20, 20)).reshape(2, -1).T - 9.5) * 21.7
_BARE_M = 1.0  # a cell this close to the ground has nothing on it
_LEAST_BARE_SHARE = 0.02
_LEAST_LEVEL_SHARE = 0.2  # with no terrain to compare with, this many cells at 0 mean heights above the ground
_SUNKEN_M = 3.0
_MOST_SUNKEN_SHARE = 0.1
_WALL_M = 3.0  # a step between two cells that is a wall, not a slope
_FEWEST_WALLS = 10
_TALL_WALL_M = 50.0  # few places have one wall in ten as tall


class SurfaceLayer(NamedTuple):
    """One --surface raster as an obstacle, and whether its values are heights above the ground or elevations."""

    surface: Surface
    is_above_ground: bool


def terrain_of(raster: RasterFile, site_map: SiteMap, site_ids: Sequence[str], notices: list[Notice]) -> Surface:
    """Return the --terrain raster as an obstacle. It must cover every site. What is assumed is added to `notices`."""
    terrain = _covering(raster, site_map, site_ids, notices)
    notices.append(info("sight.terrain", f"Terrain: {_described(raster, terrain)}."))
    samples_m = _samples_m(site_map)
    _check_map_unit(raster, "Terrain", notices)
    has_walls = terrain.cell_m <= _WALL_M and len(_walls_m(terrain, samples_m)) >= _FEWEST_WALLS
    if _looks_above_ground(terrain, None, samples_m) and has_walls:
        notices.append(
            caution(
                "sight.terrain-has-walls",
                f"Terrain: {Path(raster.source).name} has walls on ground at 0, as a file for --surface does.",
            )
        )
    return terrain


def layer_of(
    raster: RasterFile,
    site_map: SiteMap,
    site_ids: Sequence[str],
    notices: list[Notice],
    *,
    terrain: Surface | None,
    datum: SurfaceDatum | None,
) -> SurfaceLayer:
    """Return a --surface raster as an obstacle, laid on the terrain if its heights are above the ground.

    `datum` says what the heights are measured from. If it is None, that is inferred from samples around the sites.
    """
    surface = _covering(raster, site_map, site_ids, notices)
    samples_m = _samples_m(site_map)
    is_above_ground = datum == "ground" if datum else _looks_above_ground(surface, terrain, samples_m)
    meaning = "holds elevations"
    if is_above_ground:
        meaning = f"holds heights above the ground, and is laid on {'the terrain' if terrain else 'level ground'}"
    notices.append(info("sight.surface", f"Surface: {_described(raster, surface)}, {meaning} (--surface-above)."))
    _check_map_unit(raster, "Surface", notices)
    _check_walls(raster, _walls_m(surface, samples_m), notices)
    if is_above_ground and terrain:
        surface = Surface(raster, np.median(site_map.points_m, axis=0), base=terrain)
    return SurfaceLayer(surface=surface, is_above_ground=is_above_ground)


def _covering(raster: RasterFile, site_map: SiteMap, site_ids: Sequence[str], notices: list[Notice]) -> Surface:
    """Place the raster on the sites' map and return it as an obstacle. A site outside it raises `InputError`."""
    raster.lay_on(site_map, notices)
    outside = [site_ids[site] for site in np.flatnonzero(~raster.covers(site_map.points_m)).tolist()]
    if outside:
        advice = "Give a raster that covers every site, or leave these out."
        if len(outside) == len(site_ids):
            advice = "Check its coordinate system, and whether latitude and longitude are swapped."
        if not site_map.has_degrees:
            advice += " With no lat and lon, x_m and y_m must be in the raster's coordinate system."
        raise InputError(
            f"{raster.source}: outside this raster: {counted(outside, 'site')}, {listing(outside)}. {advice}",
            code="sight.outside-raster",
            subjects=outside,
        )
    return Surface(raster, np.median(site_map.points_m, axis=0))


def _described(raster: RasterFile, surface: Surface) -> str:
    in_feet = " and heights in feet" if np.isclose(raster.unit_m, FOOT_M, rtol=1e-3) else ""
    return f"{Path(raster.source).name}, with cells of {surface.cell_m:.2g} m{in_feet}"


def _samples_m(site_map: SiteMap) -> Floats:
    """Return a square grid of sample points around each of up to 16 sites."""
    sites = np.unique(np.linspace(0, len(site_map.points_m) - 1, _SAMPLED_SITES).astype(int))
    return (site_map.points_m[sites, None] + _SAMPLE_OFFSETS_M).reshape(-1, 2)


def _looks_above_ground(surface: Surface, terrain: Surface | None, samples_m: Floats) -> bool:
    """Return whether a raster holds heights above the ground rather than elevations, judging by samples.

    Open ground is at 0 in a raster of heights, and at the terrain in one of elevations. If it is at neither,
    `InputError` is raised.
    """
    top_m = Scene([surface]).top_m(samples_m)
    ground_m = np.zeros(len(top_m)) if terrain is None else Scene([terrain]).top_m(samples_m)
    is_known = ~np.isnan(top_m + ground_m)
    top_m, ground_m = top_m[is_known], ground_m[is_known]
    at_zero = np.count_nonzero(np.abs(top_m) <= _BARE_M)
    if terrain is None:
        return bool(at_zero > _LEAST_LEVEL_SHARE * len(top_m))
    _require_one_unit(top_m, ground_m, surface, terrain)
    at_terrain = np.count_nonzero(np.abs(top_m - ground_m) <= _BARE_M)
    is_sunken = np.count_nonzero(top_m < ground_m - _SUNKEN_M) > _MOST_SUNKEN_SHARE * len(top_m)
    if at_zero > _LEAST_BARE_SHARE * len(top_m) and (is_sunken or at_zero > at_terrain):
        return True
    if at_terrain > _LEAST_BARE_SHARE * len(top_m) and not is_sunken:
        return False
    raise InputError(
        f"{surface.raster.source}: near the sites its open ground is neither at 0 nor at the terrain of "
        f"{terrain.raster.source}. Check that both have the same unit (metres or feet) and datum. Then say what its "
        "heights are measured from: --surface-above ground, or --surface-above sea."
    )


def _require_one_unit(top_m: Floats, ground_m: Floats, surface: Surface, terrain: Surface) -> None:
    """Raise `InputError` if many of one raster's samples are 3.28 times the other's, as feet are to metres."""
    is_land = ground_m > 5 * _BARE_M
    ratio = top_m[is_land] / ground_m[is_land]
    for factor, in_feet, in_metres in ((1 / FOOT_M, surface, terrain), (FOOT_M, terrain, surface)):
        if np.count_nonzero(np.isclose(ratio, factor, rtol=0.02)) > _LEAST_LEVEL_SHARE * len(ratio):
            raise InputError(
                f"{in_feet.raster.source}: its heights look like feet: they are 3.28 times those of "
                f"{in_metres.raster.source}. State the unit in the file (gdal_edit -units ft)."
            )


def _check_map_unit(raster: RasterFile, topic: str, notices: list[Notice]) -> None:
    """Add a caution about feet if a raster names no unit for its heights and its map is not in metres."""
    if not raster.is_unit_known and raster.system.is_projected and not raster.is_mapped_in_metres:
        warn_of_feet(
            notices, topic, Path(raster.source).name, f"its map's unit is the {raster.system.axis_info[0].unit_name}"
        )


def _walls_m(surface: Surface, samples_m: Floats) -> Floats:
    """Return the heights of the steps of over 3 m between each sample point and the cell diagonally next to it."""
    scene = Scene([surface])
    steps_m = np.abs(scene.top_m(samples_m + surface.cell_m) - scene.top_m(samples_m))
    return steps_m[steps_m > _WALL_M]


def _check_walls(raster: RasterFile, walls_m: Floats, notices: list[Notice]) -> None:
    """Add a caution about feet if a raster names no unit and its walls are implausibly tall in metres."""
    if raster.is_unit_known or len(walls_m) < _FEWEST_WALLS:
        return
    if (tall_m := np.quantile(walls_m, 0.9)) > _TALL_WALL_M:
        warn_of_feet(notices, "Surface", Path(raster.source).name, f"one wall in ten is {tall_m:.0f} high or more")
