"""How high each antenna is among the obstacles, and a user on every roof."""

from collections.abc import Sequence

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.errors import InputError, listing
from backbeam.common.text import counted
from backbeam.formats.obstacles.feet import warn
from backbeam.formats.obstacles.surroundings import Surroundings
from backbeam.formats.parsing.limits import too_many
from backbeam.formats.survey.options import DEFAULT_RANGE_M, ReadOptions
from backbeam.formats.survey.survey import Site, Survey
from backbeam.network.spec import MAX_NODES
from backbeam.sight import roofs
from backbeam.sight.neighbours import Hubs
from backbeam.sight.options import DEFAULT_MAST_M, DEFAULT_POLE_M

_LOWEST_ROOF_M = 2.0  # anything lower is a difference between two rasters, or a car
# If fewer of the relays than this are inside footprints, they are poles like the rest, under a canopy or misplaced.
# On a roof they would be the best sites of all, and the network would lean on them.
_MOST_STRAY_SHARE = 0.1
_UNUSUAL_HEIGHT_M = 60.0  # for the middle one of a list's antennas


def stand_sites(survey: Survey, sites: Sequence[Site], around: Surroundings, options: ReadOptions) -> Floats:
    """Give each site its `height_m` and `ground_m`. Return the antennas' east, north and elevation."""
    points_m = around.site_map.points_m
    ground_m = around.ground.top_m(points_m).round(3)
    roof_m = around.scene.top_m(points_m) - ground_m
    height_m = _stated_heights_m(survey, sites, around, ground_m)
    is_missing = np.isnan(height_m)
    is_on_roof = roof_m > _LOWEST_ROOF_M
    is_relay = np.array([site.row["role"] == "relay" for site in sites]) & is_missing
    if options.mast_m is None and np.sum(is_relay & is_on_roof) < _MOST_STRAY_SHARE * is_relay.sum():
        is_on_roof &= ~is_relay
    pole_m = options.pole_m or DEFAULT_POLE_M
    mast_m = options.mast_m or DEFAULT_MAST_M
    height_m = np.where(is_missing, np.where(is_on_roof, roof_m + mast_m, pole_m), height_m).round(3)
    for site, base_m, above_m in zip(sites, ground_m.tolist(), height_m.tolist(), strict=True):
        site.row.pop("ground_m", None)
        site.row |= {"height_m": above_m} | ({"ground_m": base_m} if around.rasters else {})
    if on_poles := int(np.count_nonzero(is_missing & ~is_on_roof)):
        survey.assumptions.append(
            f"Heights: with none in the file, {pole_m:g} m (--pole-m) for {counted(on_poles, 'site')}."
        )
    if (on_masts := is_missing & is_on_roof).any():
        survey.assumptions.append(
            f"Heights: with none in the file, and inside {_obstacle(around)}, {mast_m:g} m above its top (--mast-m) "
            f"for {_named(sites, on_masts)}."
        )
    return np.column_stack([points_m, ground_m + height_m])


def remark_on_buried(sites: Sequence[Site], antennas_m: Floats, around: Surroundings, said: list[str]) -> None:
    if (is_buried := antennas_m[:, 2] < around.scene.top_m(antennas_m[:, :2]) - 1e-3).any():
        said.append(
            f"Blocked by being inside {_obstacle(around)}, below its top: {_named(sites, is_buried)}. "
            "A height is measured from the ground, not from a roof."
        )


def _obstacle(around: Surroundings) -> str:
    return "a building or tree" if around.rasters else "a building's footprint"


def _named(sites: Sequence[Site], is_meant: Flags) -> str:
    ids = [sites[site].row["id"] for site in np.flatnonzero(is_meant)]
    return f"{counted(ids, 'site')} ({listing(ids)})"


def _stated_heights_m(survey: Survey, sites: Sequence[Site], around: Surroundings, ground_m: Floats) -> Floats:
    """Above the ground; NaN where the file has none."""
    height_m = np.array([site.row.get("height_m") for site in sites], dtype=float)
    if survey.heights_are_altitudes:
        if not around.is_above_sea:
            raise InputError(
                f"{survey.source}: the sites have altitudes, and the obstacles are heights above the ground. Add "
                "--terrain. Or set the altitudes aside with --attribute altitude_m=, or read them as heights with "
                "--attribute height_m=altitude."
            )
        survey.heights_are_altitudes = False
        survey.assumptions.append("Heights: the sites' altitudes are from the same sea level as the rasters.")
        height_m -= ground_m
    stated_m = height_m[~np.isnan(height_m)]
    if len(stated_m) and np.median(stated_m) > _UNUSUAL_HEIGHT_M:
        warn(
            survey.assumptions,
            f"Heights: half of the sites' are {np.median(stated_m):.0f} m or more above the ground, so they may be "
            "feet or altitudes. If so, name their column height_ft or altitude_m.",
        )
    return height_m


def add_roof_users(
    survey: Survey, sites: Sequence[Site], antennas_m: Floats, around: Surroundings, options: ReadOptions, girth: float
) -> tuple[list[Site], Floats]:
    """A user on each building in range that holds none yet. Return the new sites and their antennas."""
    town = around.town
    assert town is not None and around.buildings is not None
    if survey.keys.get("flows"):
        options.refuse(["users_on_roofs"], survey.source, "the file lists its flows, so new users would have none")
    range_m = options.range_m or DEFAULT_RANGE_M
    mast_m = options.mast_m or DEFAULT_MAST_M
    is_user = np.array([site.row["role"] == "user" for site in sites])
    hubs = Hubs(antennas_m[:, :2], np.flatnonzero(~is_user), range_m)
    spots = roofs.spots_on(around.scene, town.footprints, town.building, mast_m)
    taken = town.building[around.buildings.holding(antennas_m[is_user, :2])]
    is_wanted = ~np.isin(spots.building, taken) & town.is_whole[spots.building] & _is_on_rasters(around, spots.point_m)
    spots = spots.only(np.flatnonzero(is_wanted))
    spots = spots.only(hubs.near(spots.point_m[:, :2], 1)[0])
    if len(survey.sites) + len(np.unique(spots.building)) > MAX_NODES:
        raise too_many(f"{options.buildings} with --users-on-roofs", MAX_NODES, "nodes")
    spots = roofs.best_spots(around.scene, spots, hubs, antennas_m, girth)
    users = [
        _added(survey, f"{options.buildings}", town.names[building], row)
        for building, row in zip(spots.building.tolist(), _rows(spots.point_m, around), strict=True)
    ]
    others = np.count_nonzero(town.is_whole[np.unique(town.building)]) - len(users)
    survey.assumptions.append(
        f"A user stands on each of {counted(users, 'building')} (--users-on-roofs), {mast_m:g} m (--mast-m) above the "
        "point near its roof's edge that sees the most donors and relays."
        + (f" Another {others:,} have a user already, or are out of range or off the rasters." if others else "")
    )
    return users, spots.point_m


def _is_on_rasters(around: Surroundings, antennas_m: Floats) -> Flags:
    is_known = ~np.isnan(around.ground.top_m(antennas_m[:, :2]))
    for raster in around.files:
        is_known &= raster.covers(antennas_m[:, :2])
    return is_known


def _rows(antennas_m: Floats, around: Surroundings) -> list[dict[str, float]]:
    points_m = antennas_m[:, :2]
    ground_m = around.ground.top_m(points_m)
    columns = {"x_m": points_m[:, 0], "y_m": points_m[:, 1], "height_m": antennas_m[:, 2] - ground_m}
    columns = {key: values.round(3) for key, values in columns.items()}
    if around.rasters:
        columns["ground_m"] = ground_m.round(3)
    if around.site_map.has_degrees:
        columns["lon"], columns["lat"] = around.site_map.to_degrees(points_m).round(9).T
    return [dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()]


def _added(survey: Survey, place: str, name: str, row: dict[str, float]) -> Site:
    site_id, repeat = name, 1
    while site_id in survey.sites:
        repeat += 1
        site_id = f"{name} ({repeat})"
    survey.sites[site_id] = Site(place, {"id": site_id, "role": "user"} | row)
    return survey.sites[site_id]
