"""The Lagrangian subproblem of the bound: which sectors one site would build, given a prize for each link.

Sectors have equal scan ranges, so their links can be taken as arcs by bearing that do not overlap. A dynamic programme
over the circle finds the best k arcs, each worth its `max_peers` highest prizes. The limits on airtime, on mesh peers
and on angles are left out, so the site's profit is never understated.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.dispatch import part
from backbeam.common.jit import kernel
from backbeam.siting.layout.records import SHARED, Entry, LayoutProblem, Records


class AccessLinks(NamedTuple):
    """The links over which a site could feed a user, by site and bearing. Only they get prizes."""

    first: Ints  # those of site s are first[s] : first[s + 1]
    end: Ints  # at the site that feeds
    bearing_deg: Floats
    is_free: Flags  # it needs no new sector there
    needs_sector: Flags  # per site: it is built only to link it, and has no link that is free

    @classmethod
    def of(cls, problem: LayoutProblem) -> "AccessLinks":
        """Return the access links of a problem."""
        sites, ends = problem.sites, problem.ends
        is_user = (sites.subscribers > 0) & ~sites.forwards
        end = np.flatnonzero(ends.is_usable[ends.back] & is_user[ends.peer])
        is_free = needs_no_sector(ends)
        has_free_link = np.bincount(ends.site, is_free, len(sites)) > 0
        return cls(
            first=np.searchsorted(ends.site[end], np.arange(len(sites) + 1)),
            end=end,
            bearing_deg=ends.bearing_deg[end],
            is_free=is_free[end],
            needs_sector=(sites.cost > 0) & np.isinf(sites.fibre_cost) & ~has_free_link,
        )


def needs_no_sector(ends: Records) -> Flags:
    """Return, for each end, whether its link could be built without a new sector at that site."""
    is_free: Flags = (ends.medium != SHARED) | (ends.stop_reach > ends.first_reach) | ends.is_in_service
    return is_free


class Decisions(NamedTuple):
    """A number for each decision of the relaxation: its prize, or the extent to which it is taken."""

    opened: Floats  # per site
    fibre: Floats  # per site
    feeds: Floats  # per access link


class LastPricing(NamedTuple):
    """What each site's links were worth when it was last priced, by which most sites can be passed over."""

    value: Floats  # per site: the cost of its sectors less their prizes; -inf before the first time
    prizes: Floats  # per access link


class _Circle(NamedTuple):
    """The scratch space of the dynamic programme."""

    links: Ints  # those of the site that have a prize and need a new sector, by bearing
    worth: Floats  # of the arc of so many links + 1, from each link
    longest: Ints  # per link: the most links of an arc from there
    best: Floats  # with so many arcs, among so many links after the start
    last: Ints  # the length of the arc that ends there in that solution, or 0
    top: Floats  # the highest prizes of an arc, in falling order


@kernel(allocates=True)
def price_sites(sites: Records, access: AccessLinks, last: LastPricing, prizes: Decisions, taken: Decisions) -> float:
    """Set each site's cheapest choice at these prizes in `taken`, which is zero, and return their costs less prizes."""
    most = most_arcs = 1
    for number in range(len(sites)):
        most = max(most, access.first[number + 1] - access.first[number] + 1)
        most_arcs = max(most_arcs, sites[number].most_new_sectors + 1)
    circle = _Circle(
        np.empty(most, np.int64),
        np.empty((most, most)),
        np.empty(most, np.int64),
        np.empty((most_arcs, most)),
        np.empty((most_arcs, most), np.int64),
        np.empty(most),
    )
    total = 0.0
    for number in range(len(sites)):
        site = sites[number]
        fibre = min(site.fibre_cost - prizes.fibre[number], 0.0)
        value = fibre - prizes.opened[number]
        if site.forwards:
            value += site.cost
            rise = 0.0
            for link in range(access.first[number], access.first[number + 1]):
                rise += max(prizes.feeds[link] - last.prizes[link], 0.0)
            if value + last.value[number] - rise >= 0:
                continue
            last.value[number] = _sectors_value(site, number, access, prizes.feeds, taken.feeds, circle, value)
            value += last.value[number]
            for link in range(access.first[number], access.first[number + 1]):
                last.prizes[link] = prizes.feeds[link]
        if value < 0:
            taken.opened[number], taken.fibre[number] = 1.0, fibre < 0
            total += value
    return total


@part
def _sectors_value(
    site: Entry, number: int, access: AccessLinks, prizes: Floats, taken: Floats, circle: _Circle, so_far: float
) -> float:
    """Return the least that a site's new sectors cost less its links' prizes.

    If that wins back `so_far`, those links are flagged in `taken`.
    """
    count = 0
    free = 0.0
    for link in range(access.first[number], access.first[number + 1]):
        if access.is_free[link]:
            free += max(prizes[link], 0.0)
        elif prizes[link] > 0:
            circle.links[count] = link
            count += 1
    best = site.sector_cost * access.needs_sector[number]
    origin = _value_arcs(site, access.bearing_deg, prizes, circle, count)
    best_start = best_arcs = 0
    for back in range(count):
        start = (origin - back) % count
        if back and circle.longest[start] <= back:  # no arc from here spans the widest gap
            break
        for arcs in range(1, _best_arcs(circle, count, start, min(site.most_new_sectors, count)) + 1):
            value = arcs * site.sector_cost - circle.best[arcs, count]
            if value < best:
                best, best_start, best_arcs = value, start, arcs
    if so_far + (best - free) < 0:
        for link in range(access.first[number], access.first[number + 1]):
            taken[link] = access.is_free[link] and prizes[link] > 0
        _best_arcs(circle, count, best_start, best_arcs)
        _take_arcs(site, prizes, taken, circle, count, best_start, best_arcs)
    return best - free


@part
def _value_arcs(site: Entry, bearings_deg: Floats, prizes: Floats, circle: _Circle, count: int) -> int:
    """Tabulate the worth of every arc that fits the scan range, and return the link that follows the widest gap."""
    origin, widest_deg = 0, -1.0
    for first in range(count):
        bearing_deg = bearings_deg[circle.links[first]]
        gap_deg = bearing_deg - bearings_deg[circle.links[first - 1 if first else count - 1]] + 360 * (first == 0)
        if gap_deg > widest_deg:
            origin, widest_deg = first, gap_deg
        worth, length = 0.0, 0
        while length < count:
            wraps = first + length >= count
            link = circle.links[first + length - count * wraps]
            if bearings_deg[link] + 360 * wraps - bearing_deg > site.scan_deg + 1e-6:
                break
            worth += prizes[link]
            if count > site.max_peers:
                worth -= _push_out(circle.top, min(length, site.max_peers), site.max_peers, prizes[link])
            circle.worth[first, length] = worth
            length += 1
        circle.longest[first] = length
    return origin


@part
def _push_out(top: Floats, held: int, room: int, prize: float) -> float:
    """Insert a prize among the `held` highest, and return the one for which there is then no room, or 0."""
    place = held
    while place and top[place - 1] < prize:
        top[place] = top[place - 1]
        place -= 1
    top[place] = prize
    return top[room] if held == room else 0.0


@part
def _best_arcs(circle: _Circle, count: int, start: int, most_arcs: int) -> int:
    """Tabulate the best worth of up to `most_arcs` arcs on the circle cut open at `start`, and return that count."""
    best, last = circle.best, circle.last
    best[: most_arcs + 1, : count + 1] = 0.0
    for arcs in range(1, most_arcs + 1):
        for done in range(count):
            if best[arcs, done] >= best[arcs, done + 1]:
                best[arcs, done + 1], last[arcs, done + 1] = best[arcs, done], 0
            first = start + done - count * (start + done >= count)
            for length in range(1, min(circle.longest[first], count - done) + 1):
                worth = best[arcs - 1, done] + circle.worth[first, length - 1]
                if worth > best[arcs, done + length]:
                    best[arcs, done + length], last[arcs, done + length] = worth, length
    return most_arcs


@part
def _take_arcs(site: Entry, prizes: Floats, taken: Floats, circle: _Circle, count: int, start: int, arcs: int) -> None:
    """Flag the links that the tabulated best solution with so many arcs holds."""
    done = count
    while arcs and done:
        length = circle.last[arcs, done]
        for _ in range(min(length, site.max_peers)):
            highest = -1
            for place in range(done - length, done):
                link = circle.links[(start + place) % count]
                if not taken[link] and (highest < 0 or prizes[link] > prizes[highest]):
                    highest = link
            taken[highest] = 1.0
        done -= max(length, 1)
        arcs -= length > 0
