"""The Lagrangian subproblem of the bound: which sectors one site would build, given a prize for each link.

Sectors have equal scan ranges, so their links can be taken as arcs by bearing that do not overlap. A dynamic programme
over the circle finds the best k arcs, each worth its `max_peers` highest prizes. The limits on airtime, on mesh peers
and on angles are left out, so the site's profit is never understated.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import part
from backbeam.common.jit import kernel
from backbeam.siting.layout.records import SHARED, Entry, LayoutProblem


class Decisions(NamedTuple):
    """A number for each decision of the relaxation: its prize, or the extent to which it is taken."""

    opened: Floats  # per site
    fibre: Floats  # per site
    feeds: Floats  # per end: the link is built, and the site at this end is the parent


class _Circle(NamedTuple):
    """The scratch space of the dynamic programme."""

    ends: Ints  # those of the site that have a prize and need a new sector, by bearing
    worth: Floats  # of the arc of so many ends + 1, from each end
    longest: Ints  # per end: the most ends of an arc from there
    best: Floats  # with so many arcs, among so many ends after the start
    last: Ints  # the length of the arc that ends there in that solution, or 0
    top: Floats  # the highest prizes of an arc, in falling order


@kernel(allocates=True)
def price_sites(problem: LayoutProblem, prizes: Decisions, taken: Decisions) -> float:
    """Fill `taken` with each site's cheapest choice at these prizes, and return the sum of their costs less prizes."""
    sites = problem.sites
    most = most_arcs = 1
    for site in sites:
        most, most_arcs = max(most, site.stop_end - site.first_end + 1), max(most_arcs, site.most_new_sectors + 1)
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
            value += _sectors_value(problem, site, prizes.feeds, taken.feeds, circle, site.cost + value) + site.cost
        taken.opened[number] = value < 0
        taken.fibre[number] = value < 0 and fibre < 0
        if value < 0:
            total += value
        else:
            taken.feeds[site.first_end : site.stop_end] = 0.0
    return total


@part
def _sectors_value(
    problem: LayoutProblem, site: Entry, prizes: Floats, taken: Floats, circle: _Circle, so_far: float
) -> float:
    """Return the least that a site's new sectors cost less its links' prizes, and flag those links in `taken`.

    If the site cannot win back `so_far`, the result is only large enough to show that.
    """
    count = 0
    free = at_stake = 0.0
    needs_sector = site.cost > 0 and site.fibre_cost == np.inf  # a new site is built only to link it
    for index in range(site.first_end, site.stop_end):
        end = problem.ends[index]
        is_free = end.medium != SHARED or end.stop_reach > end.first_reach or end.is_in_service
        needs_sector &= not is_free
        taken[index] = is_free and prizes[index] > 0
        if is_free:
            free += max(prizes[index], 0.0)
        elif prizes[index] > 0:
            circle.ends[count] = index
            count += 1
            at_stake += prizes[index]
    best = site.sector_cost * needs_sector
    if count == 0 or so_far - free + min(best, site.sector_cost - at_stake) >= 0:
        return best - free
    origin = _value_arcs(problem, site, prizes, circle, count)
    best_start = best_arcs = 0
    for back in range(count):
        start = (origin - back) % count
        if back and circle.longest[start] <= back:  # no arc from here spans the widest gap
            break
        for arcs in range(1, _best_arcs(circle, count, start, min(site.most_new_sectors, count)) + 1):
            value = arcs * site.sector_cost - circle.best[arcs, count]
            if value < best:
                best, best_start, best_arcs = value, start, arcs
    if so_far - free + best < 0:
        _best_arcs(circle, count, best_start, best_arcs)
        _take_arcs(site, prizes, taken, circle, count, best_start, best_arcs)
    return best - free


@part
def _value_arcs(problem: LayoutProblem, site: Entry, prizes: Floats, circle: _Circle, count: int) -> int:
    """Tabulate the worth of every arc that fits the scan range, and return the end that follows the widest gap."""
    origin, widest_deg = 0, -1.0
    for first in range(count):
        bearing_deg = problem.ends[circle.ends[first]].bearing_deg
        gap_deg = (
            bearing_deg - problem.ends[circle.ends[first - 1 if first else count - 1]].bearing_deg + 360 * (first == 0)
        )
        if gap_deg > widest_deg:
            origin, widest_deg = first, gap_deg
        worth, length = 0.0, 0
        while length < count:
            wraps = first + length >= count
            end = circle.ends[first + length - count * wraps]
            if problem.ends[end].bearing_deg + 360 * wraps - bearing_deg > site.scan_deg + 1e-6:
                break
            worth += prizes[end]
            if count > site.max_peers:
                worth -= _push_out(circle.top, min(length, site.max_peers), site.max_peers, prizes[end])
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
    """Tabulate the most that up to `most_arcs` arcs are worth on the circle cut open at `start`, and return that number."""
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
                end = circle.ends[(start + place) % count]
                if not taken[end] and (highest < 0 or prizes[end] > prizes[highest]):
                    highest = end
            taken[highest] = 1.0
        done -= max(length, 1)
        arcs -= length > 0
