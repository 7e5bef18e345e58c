"""Notices about sites that the obstacles cut off, with the height or the option that would link them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from backbeam.builder.obstacles.antennas import Antennas, CheckedLinks
from backbeam.builder.obstacles.surroundings import Surroundings
from backbeam.builder.survey import Site, Survey
from backbeam.common.arrays import Flags, Ints
from backbeam.common.errors import listing, quote
from backbeam.common.graphs import sparse_graph
from backbeam.common.notices import Notice, info
from backbeam.common.text import counted
from backbeam.sight.clearance import Scene
from backbeam.sight.heights import HIGHEST_RISE_M, Rises, least_rises
from backbeam.sight.neighbours import Hubs
from backbeam.sight.zone import Sightlines

_MIXER = 0x2545F4914F6CDD1D  # the multiplier of xorshift*, which spreads each figure over a digest's 64 bits
_PEERS_TRIED = 200  # by a site with no clear link, the nearest first


class _Memo(NamedTuple):
    """Cache of the previous build's search for the antenna heights that would give blocked sites a link.

    Each line of sight that was tried is identified by a hash of its geometry.
    """

    scene: Scene
    tried: Ints
    best: dict[int, float]  # each site's line that the least rise clears, with that rise
    hopeless: Ints  # those of the sites that no rise helps


def remark_on_islands(checked: CheckedLinks, antennas: Antennas, notices: list[Notice]) -> None:
    """Add a notice about groups of relays that are linked to each other but have no path to a donor.

    This happens when closely spaced poles are each other's nearest neighbours, so that no link leaves their street.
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
    """Find the antenna height at which each site with no unobstructed link would get one.

    The height is stored as the site's `clear_height_m`, and a notice lists these sites. `seekers` indexes the sites
    whose links were derived: for those, a line of sight to any donor or relay in range counts.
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
    rises = _least_rises(survey, around.scene, antennas.between(site, peer, carrier_hz[is_tried]), site, sites)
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


def _least_rises(survey: Survey, scene: Scene, lines: Sightlines, site: Ints, sites: Sequence[Site]) -> Rises:
    """Return how far each site's antenna must be raised to clear one of its lines of sight.

    This is `least_rises` with a cache: lines that the previous build found no better than another are not tried again.
    """
    digests = np.array([hash(each.row["id"]) for each in sites], np.int64)[site]
    for column in np.column_stack(lines).view(np.int64).T:
        digests = (digests ^ (digests >> 29) ^ column) * _MIXER
    memo = survey.cache.earlier(_Memo)
    memo = memo if memo and memo.scene is scene else _Memo(scene, digests[:0], {}, digests[:0])

    def has_any(is_meant: Flags) -> Flags:
        return (np.bincount(site[is_meant], minlength=len(sites)) > 0)[site]

    is_best = np.isin(digests, list(memo.best))
    is_open = ~(has_any(is_best) & np.isin(digests, memo.tried)) & ~np.isin(digests, memo.hopeless)
    tried = np.flatnonzero(is_open | (is_best & has_any(is_open)))
    rise_m, line = least_rises(scene, lines.only(tried), site[tried], len(sites))
    line[line >= 0] = tried[line[line >= 0]]
    for kept in np.flatnonzero(is_best & ~has_any(is_open))[::-1].tolist():
        rise_m[site[kept]], line[site[kept]] = memo.best[int(digests[kept])], kept
    best = dict(zip(digests[line[line >= 0]].tolist(), rise_m[line >= 0].tolist(), strict=True))
    survey.cache.keep(_Memo(scene, digests, best, digests[line[site] < 0]))
    return Rises(rise_m, line)


def _peers_in_range(antennas: Antennas, seekers: Ints, range_m: float) -> Ints:
    """Return the possible link peers of the sites indexed by `seekers`, as index pairs in shape (2, pairs).

    A site's peers are its nearest donors and relays in range. A donor or relay with none gets the nearest users.
    """
    points_m = antennas.point_m[:, :2]
    is_user = np.array([site.row["role"] == "user" for site in antennas.sites])
    found = []
    for peers in (np.flatnonzero(~is_user), np.flatnonzero(is_user)):
        place, peer = Hubs(points_m, peers, range_m).near(points_m[seekers], _PEERS_TRIED)
        found.append(np.stack([seekers[place], peer])[:, seekers[place] != peer])
        seekers = np.setdiff1d(seekers[~is_user[seekers]], found[-1][0])
    return np.hstack(found)
