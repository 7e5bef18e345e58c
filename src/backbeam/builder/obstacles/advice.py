"""Notices about sites that the obstacles cut off, with the height or the option that would link them."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from backbeam.builder.obstacles.antennas import Antennas, CheckedLinks
from backbeam.builder.obstacles.surroundings import Surroundings
from backbeam.builder.survey import Survey
from backbeam.common.arrays import Ints
from backbeam.common.errors import listing, quote
from backbeam.common.graphs import sparse_graph
from backbeam.common.notices import Notice, info
from backbeam.common.text import counted
from backbeam.sight.heights import HIGHEST_RISE_M, least_rises
from backbeam.sight.neighbours import Hubs

_PEERS_TRIED = 200  # by a site with no clear link, the nearest first


def remark_on_islands(checked: CheckedLinks, antennas: Antennas, notices: list[Notice]) -> None:
    """Add a notice of the groups of relays that link to each other and to no donor.

    Poles that stand close together are each other's nearest, and may have no link out of their street.
    """
    roles = np.array([site.row["role"] for site in antennas.sites])
    ends = checked.ends
    first, second = ends[:, (roles[ends] != "user").all(axis=0)]
    _, island = connected_components(sparse_graph(first, second, np.ones(len(first)), len(roles)), directed=False)
    is_cut_off = ~np.isin(island, island[roles == "donor"]) & (np.bincount(island)[island] > 1)
    if ids := [antennas.sites[site].row["id"] for site in np.flatnonzero(is_cut_off).tolist()]:
        words = (
            f"Line of sight: linked to other relays, but with no way to a donor: {counted(ids, 'relay')} "
            f"({listing(ids)}). More --neighbours may join them."
        )
        notices.append(info("sight.islands", words, ids))


def advise_heights(
    survey: Survey,
    checked: CheckedLinks,
    antennas: Antennas,
    around: Surroundings,
    notices: list[Notice],
    *,
    seekers: Ints,
    range_m: float,
) -> None:
    """Give each site with no clear link the `clear_height_m` at which it would get one, and add a notice of them.

    `seekers` are the sites whose links were derived: any hub in range would do for them.
    """
    sites = antennas.sites
    unchecked = (link for link in survey.links if not link.is_wired and survey.span_m(link) is None)
    linked = {end for link in unchecked for end in link.ends}
    is_alone = np.array([site.row["id"] not in linked for site in sites])
    ends = checked.ends
    is_alone[ends[:, ~(checked.clearance_m < 0)]] = False
    derived = _peers_in_range(antennas, seekers[is_alone[seekers]], range_m)
    pairs = np.hstack([ends, ends[::-1], derived])
    carrier_hz = np.concatenate([np.tile(checked.carrier_hz, 2), np.full(derived.shape[1], np.nan)])
    is_tried = is_alone[pairs[0]]
    site, peer = pairs[:, is_tried]
    rises = least_rises(around.scene, antennas.between(site, peer, carrier_hz[is_tried]), site, len(sites))
    for each in sites:
        each.row.pop("clear_height_m", None)
    advice = []
    alone = sorted(set(site.tolist()), key=lambda place: (rises.rise_m[place], place))
    for place in alone:
        row = sites[place].row
        if rises.line[place] < 0:
            advice.append(f"{quote(row['id'])} has none even {HIGHEST_RISE_M // 100 * 100:g} m higher")
        else:
            row["clear_height_m"] = float(np.ceil(round((row["height_m"] + rises.rise_m[place]) * 10, 6)) / 10)
            seen = sites[peer[rises.line[place]]].row["id"]
            advice.append(f"{quote(row['id'])} would see {quote(seen)} from a height of {row['clear_height_m']:g} m")
    if advice:
        words = f"Blocked on all sides, with no clear link: {counted(advice, 'site')}. {listing(advice, str)}."
        notices.append(info("sight.no-clear-link", words, (sites[place].row["id"] for place in alone)))


def _peers_in_range(antennas: Antennas, seekers: Ints, range_m: float) -> Ints:
    """Return pairs of a seeker and a peer, in shape (2, pairs): its nearest hubs, or users if no hub is in range."""
    points_m = antennas.point_m[:, :2]
    is_user = np.array([site.row["role"] == "user" for site in antennas.sites])
    found = []
    for peers in (np.flatnonzero(~is_user), np.flatnonzero(is_user)):
        place, peer = Hubs(points_m, peers, range_m).near(points_m[seekers], _PEERS_TRIED)
        found.append(np.stack([seekers[place], peer])[:, seekers[place] != peer])
        seekers = np.setdiff1d(seekers[~is_user[seekers]], found[-1][0])
    return np.hstack(found)
