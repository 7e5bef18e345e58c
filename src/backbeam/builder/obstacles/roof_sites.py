"""Adding sites to a survey at chosen spots on roofs, beside those that a model's edits have moved or removed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from backbeam.builder.obstacles.surroundings import Surroundings
from backbeam.builder.options import ReadOptions
from backbeam.builder.survey import Site, Survey
from backbeam.common.arrays import Flags, Floats
from backbeam.sight.options import DEFAULT_MAST_M


def put_on_roofs(
    survey: Survey,
    names: Sequence[str],
    antennas_m: Floats,
    keys: Mapping[str, Any],
    around: Surroundings,
    options: ReadOptions,
) -> tuple[list[Site], Floats]:
    """Add a site of each name at its antenna, with these further `keys`, and return the sites and their antennas.

    Such sites that were edited keep their edits, and those that were removed are not added again.
    """
    edited = {
        site_id: survey.sites.pop(site_id)
        for site_id, site in list(survey.sites.items())
        if site.is_on_roof and site.is_unbuilt == ("roof_relay" in keys)
    }
    rows = _rows(antennas_m, around)
    sites = [
        _added(survey, f"{options.buildings}", name, {**keys, **row}) for name, row in zip(names, rows, strict=True)
    ]
    placed = {site.row["id"]: (site, antenna_m) for site, antenna_m in zip(sites, antennas_m, strict=True)}
    mast_m = options.mast_m or DEFAULT_MAST_M
    placed |= {site_id: (site, _stand_again(site, around, mast_m)) for site_id, site in edited.items()}
    survey.sites |= edited
    for site_id in survey.bare_roofs & placed.keys() - edited.keys():
        del placed[site_id], survey.sites[site_id]
    return [site for site, _ in placed.values()], np.array([each_m for _, each_m in placed.values()]).reshape(-1, 3)


def _stand_again(site: Site, around: Surroundings, mast_m: float) -> Floats:
    """Update an edited rooftop site's coordinates for this build's map projection and ground elevation.

    Return its antenna's (east, north, elevation).
    """
    row = site.row
    point_m = np.array([[row["x_m"], row["y_m"]]] if "lat" not in row else [[row["lon"], row["lat"]]], dtype=float)
    point_m = around.site_map.from_degrees(point_m) if "lat" in row else point_m
    ground_m = float(around.ground.top_m(point_m)[0])
    row["x_m"], row["y_m"] = around.to_stored(point_m)[0].round(3).tolist()
    row.setdefault("height_m", round(float(around.scene.top_m(point_m)[0]) - ground_m + mast_m, 3))
    if around.rasters:
        row["ground_m"] = round(ground_m, 3)
    return np.append(point_m[0], ground_m + row["height_m"])


def is_on_rasters(around: Surroundings, antennas_m: Floats) -> Flags:
    """Return whether the ground under each antenna is known, and every raster covers it."""
    is_known = ~np.isnan(around.ground.top_m(antennas_m[:, :2]))
    for raster in around.files:
        is_known &= raster.covers(antennas_m[:, :2])
    return is_known


def _rows(antennas_m: Floats, around: Surroundings) -> list[dict[str, float]]:
    """Return each antenna's position and height as a dict with a node's keys (`x_m`, `height_m` and so on)."""
    points_m = antennas_m[:, :2]
    ground_m = around.ground.top_m(points_m)
    x_m, y_m = around.to_stored(points_m).T
    columns = {"x_m": x_m, "y_m": y_m, "height_m": antennas_m[:, 2] - ground_m}
    columns = {key: values.round(3) for key, values in columns.items()}
    if around.rasters:
        columns["ground_m"] = ground_m.round(3)
    if around.site_map.has_degrees:
        columns["lon"], columns["lat"] = around.site_map.to_degrees(points_m).round(9).T
    return [dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()]


def _added(survey: Survey, place: str, name: str, row: dict[str, Any]) -> Site:
    """Add a site called `name` to the survey, and return it. A number is appended if the name is taken."""
    site_id, repeat = name, 1
    while site_id in survey.sites:
        repeat += 1
        site_id = f"{name} ({repeat})"
    survey.sites[site_id] = Site(place, {"id": site_id} | row, is_unbuilt="roof_relay" in row)
    return survey.sites[site_id]
