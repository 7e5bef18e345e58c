"""A user on every building."""

from collections.abc import Sequence

import numpy as np

from backbeam.builder.obstacles.surroundings import Surroundings
from backbeam.builder.options import DEFAULT_RANGE_M, ReadOptions
from backbeam.builder.survey import Site, Survey
from backbeam.common.arrays import Flags, Floats
from backbeam.common.text import counted
from backbeam.network.spec import MAX_NODES
from backbeam.parsing.limits import too_many
from backbeam.sight import roofs
from backbeam.sight.neighbours import Hubs
from backbeam.sight.options import DEFAULT_MAST_M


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
    survey.notices.append(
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
