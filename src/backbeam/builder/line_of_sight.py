"""A survey's links among its obstacles: the derived ones are clear, and the listed ones are checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from backbeam.builder.assumptions import Assumption, Topic, withdraw
from backbeam.builder.link_budget import setting
from backbeam.builder.neighbours import link_neighbours
from backbeam.builder.obstacles.advice import advise_heights, remark_on_islands
from backbeam.builder.obstacles.antennas import Antennas, is_blocked, remark_on_buried, stand_sites
from backbeam.builder.obstacles.record import scene_record
from backbeam.builder.obstacles.roof_users import add_roof_users
from backbeam.builder.obstacles.surroundings import Surroundings, surroundings_of
from backbeam.builder.options import DEFAULT_RANGE_M, ReadOptions
from backbeam.builder.plausibility import require_plausible_lengths
from backbeam.builder.survey import Link, Site, Survey
from backbeam.common.errors import InputError, listing, quote
from backbeam.common.text import counted
from backbeam.sight.options import DEFAULT_FRESNEL_SHARE
from backbeam.sight.zone import girth_of


def link_in_sight(survey: Survey, options: ReadOptions) -> None:
    """Derive the links or check the listed ones, and keep what a map and the couplings need of the obstacles."""
    sites = [site for site in survey.sites.values() if "x_m" in site.row]
    if not sites:
        raise InputError(
            f"{survey.source}: line of sight needs the sites' positions. Give lat and lon, or x_m and y_m."
        )
    require_plausible_lengths(survey)
    withdraw(survey, Topic.SIGHT)
    said: list[str] = []
    with surroundings_of(sites, options, said) as around:
        antennas = _antennas(survey, sites, around, options)
        said.insert(0, _rule(antennas, around))
        remark_on_buried(antennas.sites, antennas.point_m, around, said)
        first = len(sites) if survey.lists_links else 0
        if first < len(antennas.sites):
            link_neighbours(
                survey,
                antennas.sites,
                options,
                first=first,
                is_clear=lambda a, b: around.scene.is_clear(antennas.between(a, b)),
            )
        checked = _measure(survey, antennas, around, said)
        advise_heights(survey, checked, antennas, around, said, first=first, range_m=options.range_m or DEFAULT_RANGE_M)
        if not survey.lists_links:
            remark_on_islands(checked, antennas, said)
        survey.keys["scene"] = scene_record(checked, antennas, around)
    _drop_blocked(survey, checked, said)
    survey.notices += [Assumption.on(Topic.SIGHT, each) if isinstance(each, str) else each for each in said]


def _antennas(survey: Survey, sites: list[Site], around: Surroundings, options: ReadOptions) -> Antennas:
    share = DEFAULT_FRESNEL_SHARE if options.fresnel_share is None else float(options.fresnel_share)
    carrier_hz = setting(survey, "carrier_hz")
    point_m = stand_sites(survey, sites, around, options)
    if options.users_on_roofs:
        users, on_roofs_m = add_roof_users(survey, sites, point_m, around, options, float(girth_of(share, carrier_hz)))
        sites = [*sites, *users]
        point_m = np.vstack([point_m, on_roofs_m])
    carriers_hz = np.array([site.carrier_hz or carrier_hz for site in sites])
    return Antennas(sites=sites, point_m=point_m, share=share, carrier_hz=carriers_hz)


def _rule(antennas: Antennas, around: Surroundings) -> str:
    zone = f"{antennas.share:g} of its first Fresnel zone" if antennas.share else "its bare ray"
    ground = "level ground" if not around.rasters else "the terrain" if around.is_ground_bare else "the surface"
    return f"Line of sight: a link is clear if nothing enters {zone} (--fresnel-share). Heights are above {ground}."


def _measure(survey: Survey, antennas: Antennas, around: Surroundings, said: list[str]) -> list[Link]:
    """Give each radio link its clearance. Return those that could be checked."""
    on_air = [link for link in survey.links if not link.is_wired]
    checked = [link for link in on_air if survey.span_m(link) is not None]
    if unplaced := [link for link in on_air if survey.span_m(link) is None]:
        said.append(f"Line of sight: not checked, since an end has no position: {_named(unplaced)}.")
    found = around.scene.clearances(antennas.along(checked))
    # Rounded down, so that a blocked link's stays negative.
    for link, clearance_m in zip(checked, (np.floor(found.clearance_m * 100) / 100).tolist(), strict=True):
        link.row.pop("clearance_m", None)
        if np.isfinite(clearance_m):
            link.row["clearance_m"] = clearance_m
    if unsure := [checked[link] for link in np.flatnonzero(found.is_unsure & (found.clearance_m >= 0))]:
        said.append(f"Line of sight: cells with no data count as open, and lie under {_named(unsure)}.")
    return checked


def _named(links: Sequence[Link]) -> str:
    def name(link: Any) -> str:
        shortfall = f" by {-link.row['clearance_m']:g} m" if is_blocked(link) else ""
        return " – ".join(map(quote, link.ends)) + shortfall

    return f"{counted(links, 'link')} ({listing(links, name)})"


def _drop_blocked(survey: Survey, checked: Sequence[Link], said: list[str]) -> None:
    """A link's own figure or `los` outranks the map. Without either, it would be rated as if it were clear."""
    coupled = {frozenset(ends) for each in survey.keys.get("interference", ()) for ends in (each.link, each.by)}
    kept: list[Link] = []
    dropped: list[Link] = []
    for link in filter(is_blocked, checked):
        is_vouched_for = link.quality is not None or link.los is not None or frozenset(link.ends) in coupled
        (kept if is_vouched_for else dropped).append(link)
    if dropped:
        gone = set(map(id, dropped))
        survey.links = [link for link in survey.links if id(link) not in gone]
        survey.notices.append(f"Blocked, and so left out: {_named(dropped)}. A `los` of true keeps a link.")
    if kept:
        said.append(f"Blocked, but kept for the figure or the `los` that the file gives: {_named(kept)}.")
    for link in checked:
        link.los = True if link.los is None and not is_blocked(link) else link.los
