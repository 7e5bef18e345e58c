"""A survey's links among its obstacles: the derived ones are clear, and the listed ones are checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import InputError, listing, quote
from backbeam.common.text import counted
from backbeam.formats.assembly.assumptions import Assumption, Topic, withdraw
from backbeam.formats.assembly.link_budget import setting
from backbeam.formats.assembly.neighbours import link_neighbours
from backbeam.formats.assembly.plausibility import require_plausible_lengths
from backbeam.formats.obstacles.antennas import add_roof_users, remark_on_buried, stand_sites
from backbeam.formats.obstacles.surroundings import MARGIN_M, Surroundings, surroundings_of
from backbeam.formats.survey.options import DEFAULT_RANGE_M, ReadOptions
from backbeam.formats.survey.survey import Link, Site, Survey
from backbeam.network.scene import MAX_PROFILES
from backbeam.sight import stored
from backbeam.sight.heights import HIGHEST_RISE_M, least_rises
from backbeam.sight.neighbours import Hubs
from backbeam.sight.options import DEFAULT_FRESNEL_SHARE
from backbeam.sight.zone import Sightlines, girth_of

_PEERS_TRIED = 200  # by a site with no clear link, the nearest first


@dataclass(frozen=True)
class _Antennas:
    """The sites that have a position."""

    sites: Sequence[Site]
    point_m: Floats  # east, north and elevation
    share: float  # of the Fresnel zone
    carrier_hz: Floats

    def between(self, first: Ints, second: Ints, own_hz: ArrayLike = np.nan) -> Sightlines:
        """A line with no carrier of its own takes the lower of its ends', whose zone is the wider."""
        carrier_hz = np.where(np.isnan(own_hz), np.minimum(self.carrier_hz[first], self.carrier_hz[second]), own_hz)
        return Sightlines.between(self.point_m[first], self.point_m[second], girth_of(self.share, carrier_hz))

    def ends_of(self, links: Sequence[Link]) -> Ints:
        """Shape (2, links)."""
        place = {site.row["id"]: place for place, site in enumerate(self.sites)}
        return np.array([[place[end] for end in link.ends] for link in links], dtype=np.int64).reshape(-1, 2).T

    def along(self, links: Sequence[Link]) -> Sightlines:
        first, second = self.ends_of(links)
        return self.between(first, second, _own_carriers_hz(links))


def _own_carriers_hz(links: Sequence[Link]) -> Floats:
    return np.array([link.row.get("carrier_hz") or link.carrier_hz for link in links], dtype=float)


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
        _advise_heights(
            survey, checked, antennas, around, said, first=first, range_m=options.range_m or DEFAULT_RANGE_M
        )
        survey.keys["scene"] = _scene_record(checked, antennas, around)
    _drop_blocked(survey, checked, said)
    survey.assumptions += [Assumption.on(Topic.SIGHT, sentence) for sentence in said]


def _antennas(survey: Survey, sites: list[Site], around: Surroundings, options: ReadOptions) -> _Antennas:
    share = DEFAULT_FRESNEL_SHARE if options.fresnel_share is None else float(options.fresnel_share)
    carrier_hz = setting(survey, "carrier_hz")
    point_m = stand_sites(survey, sites, around, options)
    if options.users_on_roofs:
        users, on_roofs_m = add_roof_users(survey, sites, point_m, around, options, float(girth_of(share, carrier_hz)))
        sites = [*sites, *users]
        point_m = np.vstack([point_m, on_roofs_m])
    carriers_hz = np.array([site.carrier_hz or carrier_hz for site in sites])
    return _Antennas(sites=sites, point_m=point_m, share=share, carrier_hz=carriers_hz)


def _rule(antennas: _Antennas, around: Surroundings) -> str:
    zone = f"{antennas.share:g} of its first Fresnel zone" if antennas.share else "its bare ray"
    ground = "level ground" if not around.rasters else "the terrain" if around.is_ground_bare else "the surface"
    return f"Line of sight: a link is clear if nothing enters {zone} (--fresnel-share). Heights are above {ground}."


def _measure(survey: Survey, antennas: _Antennas, around: Surroundings, said: list[str]) -> list[Link]:
    """Give each radio link its clearance. Return those that could be checked."""
    on_air = [link for link in survey.links if not link.is_wired]
    checked = [link for link in on_air if survey.span_m(link) is not None]
    if unplaced := [link for link in on_air if survey.span_m(link) is None]:
        said.append(f"Line of sight: not checked, since an end has no position: {_named(unplaced)}.")
    found = around.scene.clearances(antennas.along(checked))
    # Rounded down, so that a blocked link's stays negative.
    for link, clearance_m in zip(checked, (np.floor(found.clearance_m * 100) / 100).tolist(), strict=True):
        link.row["clearance_m"] = clearance_m
    if unsure := [checked[link] for link in np.flatnonzero(found.is_unsure & (found.clearance_m >= 0))]:
        said.append(f"Line of sight: cells with no data count as open, and lie under {_named(unsure)}.")
    return checked


def _is_blocked(link: Link) -> bool:
    return link.row.get("clearance_m", 0.0) < 0


def _named(links: Sequence[Link]) -> str:
    def name(link: Any) -> str:
        shortfall = f" by {-link.row['clearance_m']:g} m" if _is_blocked(link) else ""
        return " – ".join(map(quote, link.ends)) + shortfall

    return f"{counted(links, 'link')} ({listing(links, name)})"


def _drop_blocked(survey: Survey, checked: Sequence[Link], said: list[str]) -> None:
    """A link's own figure or `los` outranks the map. Without either, it would be rated as if it were clear."""
    coupled = {frozenset(ends) for each in survey.keys.get("interference", ()) for ends in (each.link, each.by)}
    kept: list[Link] = []
    dropped: list[Link] = []
    for link in filter(_is_blocked, checked):
        is_vouched_for = link.quality is not None or link.los is not None or frozenset(link.ends) in coupled
        (kept if is_vouched_for else dropped).append(link)
    if dropped:
        gone = set(map(id, dropped))
        survey.links = [link for link in survey.links if id(link) not in gone]
        survey.assumptions.append(f"Blocked, and so left out: {_named(dropped)}. A `los` of true keeps a link.")
    if kept:
        said.append(f"Blocked, but kept for the figure or the `los` that the file gives: {_named(kept)}.")
    for link in checked:
        link.los = True if link.los is None and not _is_blocked(link) else link.los


def _advise_heights(
    survey: Survey,
    checked: Sequence[Link],
    antennas: _Antennas,
    around: Surroundings,
    said: list[str],
    *,
    first: int,
    range_m: float,
) -> None:
    """Tell each site with no clear link how high it would get one. Links were derived for `antennas.sites[first:]`."""
    sites = antennas.sites
    linked = {end for link in survey.links if not link.is_wired and not _is_blocked(link) for end in link.ends}
    is_alone = np.array([site.row["id"] not in linked for site in sites])
    site, peer = np.hstack([antennas.ends_of(checked), antennas.ends_of(checked)[::-1]])
    carrier_hz = np.tile(_own_carriers_hz(checked), 2)
    seeker, hub = _peers_in_range(antennas, first + np.flatnonzero(is_alone[first:]), range_m)
    carrier_hz = np.concatenate([carrier_hz[is_alone[site]], np.full(len(hub), np.nan)])
    peer = np.concatenate([peer[is_alone[site]], hub])
    site = np.concatenate([site[is_alone[site]], seeker])
    rises = least_rises(around.scene, antennas.between(site, peer, carrier_hz), site, len(sites))
    for each in sites:
        each.row.pop("clear_height_m", None)
    advice = []
    for place in sorted(set(site.tolist()), key=lambda place: (rises.rise_m[place], place)):
        row = sites[place].row
        if rises.line[place] < 0:
            advice.append(f"{quote(row['id'])} has none even {HIGHEST_RISE_M // 100 * 100:g} m higher")
        else:
            row["clear_height_m"] = float(np.ceil(round((row["height_m"] + rises.rise_m[place]) * 10, 6)) / 10)
            seen = sites[peer[rises.line[place]]].row["id"]
            advice.append(f"{quote(row['id'])} would see {quote(seen)} from a height of {row['clear_height_m']:g} m")
    if advice:
        said.append(f"Blocked on all sides, with no clear link: {counted(advice, 'site')}. {listing(advice, str)}.")


def _peers_in_range(antennas: _Antennas, seekers: Ints, range_m: float) -> tuple[Ints, Ints]:
    """(site, peer): the nearest donors and relays, or users where a site has none of those in range."""
    points_m = antennas.point_m[:, :2]
    is_user = np.array([site.row["role"] == "user" for site in antennas.sites])
    found = []
    for peers in (np.flatnonzero(~is_user), np.flatnonzero(is_user)):
        place, peer = Hubs(points_m, peers, range_m).near(points_m[seekers], _PEERS_TRIED)
        found.append(np.stack([seekers[place], peer])[:, seekers[place] != peer])
        seekers = np.setdiff1d(seekers[~is_user[seekers]], found[-1][0])
    site, peer = np.hstack(found)
    return site, peer


def _scene_record(checked: Sequence[Link], antennas: _Antennas, around: Surroundings) -> dict[str, Any]:
    for link in checked:
        if np.isinf(link.row["clearance_m"]):
            del link.row["clearance_m"]
    measured = [link for link in checked if "clearance_m" in link.row]
    tightest = sorted(measured, key=lambda link: link.row["clearance_m"])[:MAX_PROFILES]
    shapes = stored.profile_records(
        around.scene, around.ground if around.is_ground_bare else None, antennas.along(tightest)
    )
    low_m = antennas.point_m[:, :2].min(axis=0) - MARGIN_M
    high_m = antennas.point_m[:, :2].max(axis=0) + MARGIN_M
    return {
        "fresnel_share": antennas.share,
        "buildings": stored.building_records(around.buildings) if around.buildings else [],
        "relief": stored.relief_record(around.rasters, low_m, high_m) if around.rasters else None,
        "profiles": [
            {"ends": link.ends, "clearance_m": link.row["clearance_m"]} | shape
            for link, shape in zip(tightest, shapes, strict=True)
        ],
    }
