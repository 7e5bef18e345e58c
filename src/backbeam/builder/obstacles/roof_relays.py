"""The option `relays_on_roofs`: spots on roofs as candidate relays, which only `design` may build."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backbeam.builder.obstacles.antennas import box_around
from backbeam.builder.obstacles.link_limits import LinkLimits
from backbeam.builder.obstacles.roof_sites import is_on_rasters, put_on_roofs
from backbeam.builder.obstacles.surroundings import Surroundings
from backbeam.builder.options import DEFAULT_RANGE_M, ReadOptions
from backbeam.builder.survey import Site, Survey
from backbeam.common.arrays import Floats
from backbeam.common.notices import info
from backbeam.common.text import counted
from backbeam.network.spec import MAX_NODES
from backbeam.sight.clearance import Scene
from backbeam.sight.neighbours import Hubs
from backbeam.sight.options import DEFAULT_MAST_M
from backbeam.sight.relay_spots import spread_out, useful_spots
from backbeam.sight.roofs import Spots, spots_on

_MOST_ROOFS = 1000
_ELBOW_ROOM_M = 1.0  # between a relay and a site that is there already
_KEYS = {"role": "relay", "roof_relay": True, "subscribers": 0.0}  # in a network without users, relays have demand


class _Memo(NamedTuple):
    """Cache of the previous build's spots, with the obstacles, sites and settings that they were chosen for."""

    scene: Scene
    key: tuple[object, ...]
    spots: Spots
    free: int  # how many roofs could have had one
    tried: int


def add_roof_relays(
    survey: Survey, sites: Sequence[Site], antennas_m: Floats, around: Surroundings, options: ReadOptions, girth: float
) -> tuple[list[Site], Floats]:
    """Add unbuilt relays on the roofs that have no donor or relay, and return the new sites and their antennas."""
    assert around.town is not None
    limits = LinkLimits.of(survey)
    range_m = min(options.range_m or DEFAULT_RANGE_M, limits.length_m)
    mast_m = options.mast_m or DEFAULT_MAST_M
    roles = np.array([site.row["role"] for site in sites])
    most_roofs = max(min(_MOST_ROOFS, (MAX_NODES - len(survey.sites)) // 2), 1)
    key = antennas_m.tobytes(), roles.tolist(), limits, range_m, mast_m, girth, most_roofs
    memo = survey.cache.earlier(_Memo)
    if memo is None or memo.scene is not around.scene or memo.key != key:
        spots = _free_spots(sites, antennas_m, around, mast_m)
        buildings, first = np.unique(spots.building, return_index=True)
        tried = buildings[spread_out(spots.point_m[first], most_roofs)]
        spots = spots.only(np.flatnonzero(np.isin(spots.building, tried)))
        if len(tried):
            scene = limits.added_to(around.scene)
            spots = useful_spots(scene, spots, antennas_m, roles != "user", roles == "donor", range_m, girth)
        memo = _Memo(around.scene, key, spots, free=len(buildings), tried=len(tried))
    survey.cache.keep(memo)
    spots = memo.spots
    names = [f"{around.town.names[building]} relay" for building in spots.building.tolist()]
    relays, on_roofs_m = put_on_roofs(survey, names, spots.point_m, _KEYS, around, options)
    tried_words = f"; only the highest in each area was tried, {memo.tried:,} in all" * (memo.tried < memo.free)
    words = (
        f"Roofs offer {counted(relays, 'candidate relay')} to `design` (--relays-on-roofs), {mast_m:g} m (--mast-m) "
        f"above the points near their edges that see the most: on {len(np.unique(spots.building)):,} of "
        f"{counted(memo.free, 'roof')} with no donor or relay{tried_words}."
    )
    survey.notices.append(info("roofs.relays", words, (relay.row["id"] for relay in relays)))
    return relays, on_roofs_m


def _free_spots(sites: Sequence[Site], antennas_m: Floats, around: Surroundings, mast_m: float) -> Spots:
    """Return the spots on the roofs without a donor or relay that lie among known obstacles, and beside no antenna."""
    town = around.town
    assert town is not None and around.buildings is not None
    spots = spots_on(around.scene, town.footprints, town.building, mast_m)
    roof = around.buildings.roofs_under(antennas_m[[site.row["role"] != "user" for site in sites]])
    low_m, high_m = box_around(antennas_m[[not site.is_roof_relay for site in sites]])
    points_m = spots.point_m[:, :2]
    is_free = ~np.isin(spots.building, town.building[roof[roof >= 0]]) & is_on_rasters(around, spots.point_m)
    is_free &= ((low_m <= points_m) & (points_m <= high_m)).all(axis=1)
    is_free[Hubs(antennas_m[:, :2], np.arange(len(antennas_m)), _ELBOW_ROOM_M).near(points_m, 1)[0]] = False
    return spots.only(np.flatnonzero(is_free))
