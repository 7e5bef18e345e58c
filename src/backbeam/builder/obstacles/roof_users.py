"""The option `users_on_roofs`: a user on each building, placed where it sees the most donors and relays."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backbeam.builder.obstacles.link_limits import LinkLimits
from backbeam.builder.obstacles.roof_sites import is_on_rasters, put_on_roofs
from backbeam.builder.obstacles.surroundings import Surroundings
from backbeam.builder.options import DEFAULT_RANGE_M, ReadOptions
from backbeam.builder.survey import Site, Survey
from backbeam.common.arrays import Flags, Floats
from backbeam.common.notices import info
from backbeam.common.text import counted
from backbeam.network.spec import MAX_NODES
from backbeam.parsing.limits import too_many
from backbeam.sight import roofs
from backbeam.sight.clearance import Scene
from backbeam.sight.neighbours import Hubs
from backbeam.sight.options import DEFAULT_MAST_M

_MOST_CHANGED_HUBS = 16  # beyond this, finding the spots that they affect costs as much as scoring all again


class _Memo(NamedTuple):
    """Cache of the previous build's candidate rooftop positions, scored by the donors and relays that they see."""

    scene: Scene
    girth: float
    hubs_m: Counter[tuple[float, ...]]
    spots: roofs.Spots
    scores: roofs.SpotScores


def add_roof_users(
    survey: Survey, sites: Sequence[Site], antennas_m: Floats, around: Surroundings, options: ReadOptions, girth: float
) -> tuple[list[Site], Floats]:
    """Add a rooftop user to each building in range that has no user, and return the new sites and antennas.

    Rooftop users that were edited keep their edits, and those that were removed are not added again.
    """
    town = around.town
    assert town is not None and around.buildings is not None
    if survey.keys.get("flows"):
        options.refuse(["users_on_roofs"], survey.source, "the file lists its flows, so new users would have none")
    range_m = options.range_m or DEFAULT_RANGE_M
    mast_m = options.mast_m or DEFAULT_MAST_M
    is_user = np.array([site.row["role"] == "user" for site in sites])
    is_hub = ~is_user & ~np.array([site.is_roof_relay for site in sites])
    hubs = Hubs(antennas_m[:, :2], np.flatnonzero(is_hub), range_m)
    memo = _carried_over(survey, around, hubs, antennas_m, is_hub, girth, mast_m)
    spots = memo.spots
    taken = town.building[around.buildings.holding(antennas_m[is_user, :2])]
    is_wanted = ~np.isin(spots.building, taken) & town.is_whole[spots.building] & is_on_rasters(around, spots.point_m)
    wanted = np.flatnonzero(is_wanted)
    wanted = wanted[hubs.near(spots.point_m[wanted, :2], 1)[0]]
    if sum(not site.is_on_roof for site in survey.sites.values()) + len(np.unique(spots.building[wanted])) > MAX_NODES:
        raise too_many(f"{options.buildings} with --users-on-roofs", MAX_NODES, "nodes")
    scores = roofs.scored_spots(around.scene, spots, wanted, hubs, antennas_m, girth, memo.scores)
    survey.cache.keep(memo._replace(scores=scores))
    best = roofs.best_spots(spots, wanted, scores)
    limits = LinkLimits.of(survey)
    if limits:
        near = Hubs(antennas_m[:, :2], np.flatnonzero(is_hub), min(range_m, limits.length_m))
        best = _moved_within(limits.added_to(around.scene), best, spots.only(wanted), near, antennas_m, girth)
    spots = best
    names = [town.names[building] for building in spots.building.tolist()]
    users, on_roofs_m = put_on_roofs(survey, names, spots.point_m, {"role": "user"}, around, options)
    others = np.count_nonzero(town.is_whole[np.unique(town.building)]) - len(spots.building)
    survey.notices.append(
        info(
            "roofs.users",
            f"A user stands on each of {counted(users, 'building')} (--users-on-roofs), {mast_m:g} m (--mast-m) above "
            "the point near its roof's edge that sees the most donors and relays"
            + (", or one that has a link within the rules if that has none." if limits else ".")
            + (f" Another {others:,} have a user already, or are out of range or off the rasters." if others else ""),
        )
    )
    return users, on_roofs_m


def _moved_within(
    scene: Scene, best: roofs.Spots, spots: roofs.Spots, hubs: Hubs, antennas_m: Floats, girth: float
) -> roofs.Spots:
    """Return `best`, with each antenna that sees no donor or relay in `scene` moved to its roof's spot that sees most.

    It stays where it is if none of its roof's `spots` sees one.
    """

    def scores_of(some: roofs.Spots) -> roofs.SpotScores:
        count = len(some.building)
        return roofs.scored_spots(
            scene, some, np.arange(count), hubs, antennas_m, girth, roofs.SpotScores.unknown(count)
        )

    others = spots.only(np.flatnonzero(np.isin(spots.building, best.building[scores_of(best).seen == 0])))
    scores = scores_of(others)
    better = roofs.best_spots(others, np.flatnonzero(scores.seen), scores)
    point_m = best.point_m.copy()
    point_m[np.searchsorted(best.building, better.building)] = better.point_m
    return best._replace(point_m=point_m)


def _carried_over(
    survey: Survey, around: Surroundings, hubs: Hubs, antennas_m: Floats, is_hub: Flags, girth: float, mast_m: float
) -> _Memo:
    """Return the candidate rooftop positions, with those cached visibility scores that are still valid."""
    assert around.town is not None
    now = Counter(map(tuple, antennas_m[is_hub].tolist()))
    memo = survey.cache.earlier(_Memo)
    if memo is None or memo.scene is not around.scene or memo.girth != girth:
        spots = roofs.spots_on(around.scene, around.town.footprints, around.town.building, mast_m)
        return _Memo(around.scene, girth, now, spots, roofs.SpotScores.unknown(len(spots.building)))
    gone_m, come_m = (np.array(list(each.elements())).reshape(-1, 3) for each in (memo.hubs_m - now, now - memo.hubs_m))
    if len(gone_m) + len(come_m) > _MOST_CHANGED_HUBS:
        return memo._replace(hubs_m=now, scores=roofs.SpotScores.unknown(len(memo.spots.building)))
    scores = roofs.after_hub_changes(around.scene, memo.spots, memo.scores, (gone_m, come_m), hubs, antennas_m, girth)
    return memo._replace(hubs_m=now, scores=scores)
