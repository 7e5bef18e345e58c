"""The cheapest path from a loose route node to the rest of a layout, by Dijkstra's algorithm on marginal costs.

A site has one label, though the sectors that it needs depend on the link by which it was reached. The path is therefore
a good one and not always the cheapest, and it is checked when it is built.
"""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.dispatch import shared_part
from backbeam.radios.kernels.rng import below, uniform
from backbeam.siting.layout.exposure import step_risk
from backbeam.siting.layout.forest import built_ends, is_in_use, place_of
from backbeam.siting.layout.marginal import airtime_of, first_standing, fits_fibre, passing_weight, upstream_weight
from backbeam.siting.layout.records import NONE, ROOT, SHARED, Entry, LayoutProblem, LayoutState, Workspace


class Joint(NamedTuple):
    """Where a path joins the layout: from its last `site` over `end` to a route node, or into that site's fibre."""

    key: float
    site: int
    parent: int  # a route node, ROOT, or NONE if there is no path
    end: int
    channel: int
    standing: int
    parents_standing: int


@shared_part
def free_slot(problem: LayoutProblem, layout: LayoutState, site: int, source: int) -> int:
    """Return an idle route node of a site that can pass on the traffic of `source`, or NONE."""
    rules = problem.rules
    is_primary = source % rules.slots < rules.primary_slots
    first, stop = (0, rules.primary_slots) if is_primary else (rules.primary_slots, rules.slots)
    for node in range(site * rules.slots + first, site * rules.slots + stop):
        if not is_in_use(layout.routes[node]):
            return node
    return NONE


@shared_part
def _push(work: Workspace, size: int, key: float, site: int) -> None:
    """Add an entry to the binary heap, which holds `size` entries."""
    keys, sites = work.heap_keys, work.heap_sites
    while size and keys[(size - 1) >> 1] > key:
        keys[size], sites[size] = keys[(size - 1) >> 1], sites[(size - 1) >> 1]
        size = (size - 1) >> 1
    keys[size], sites[size] = key, site


@shared_part
def _pop(work: Workspace, size: int) -> int:
    """Remove the least entry of the binary heap, which is left with `size` entries, and return its site."""
    keys, sites = work.heap_keys, work.heap_sites
    least, key, site = sites[0], keys[size], sites[size]
    place, child = 0, 1
    while child < size:
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[place], sites[place] = keys[child], sites[child]
        place, child = child, 2 * child + 1
    keys[place], sites[place] = key, site
    return least


@shared_part
def cheapest_path(
    problem: LayoutProblem, layout: LayoutState, work: Workspace, source: int, height: int, polarity: int, limit: float
) -> Joint:
    """Search from a route node for a way to a donor that weighs at most `limit`, and return where it joins the layout.

    The sites' labels then lead back from there. `height` is the most links below the node, and `polarity` that of its
    site, or NONE if it is free.
    """
    move, labels = work.move[0], work.labels
    move.search += 1
    site = source // problem.rules.slots
    label = labels[site]
    label.search, label.end, label.hops, label.polarity, label.is_settled = move.search, NONE, height, polarity, False
    label.key = label.weight = 0.0
    best = Joint(np.inf, NONE, NONE, NONE, NONE, NONE, NONE)
    _push(work, 0, 0.0, site)
    size, settled = 1, 0
    while size and settled < move.most_settled and work.heap_keys[0] < best.key:
        size -= 1
        site = _pop(work, size)
        if not labels[site].is_settled:
            labels[site].is_settled = True
            settled += 1
            best = _into_fibre(problem, layout, work, site, source, limit, best)
            best = _onto_routes(problem, layout, work, site, source, limit, best)
            size = _extend(problem, layout, work, site, source, limit, best.key, size)
    return best


@shared_part
def _arrival(problem: LayoutProblem, label: Entry) -> int:
    """Return the end at which the path reaches a labelled site, or NONE at its start."""
    return NONE if label.end == NONE else problem.ends[label.end].back


@shared_part
def _next_polarity(problem: LayoutProblem, layout: LayoutState, polarity: int, end: Entry) -> tuple[bool, int]:
    """Return whether a link from a site of this polarity is allowed, and the polarity that its peer then has."""
    beyond = layout.sites[end.peer].polarity
    if problem.rules.tdd_share == 0 or end.medium != SHARED or polarity == NONE:
        return True, beyond
    return beyond != polarity, 1 - polarity


@shared_part
def _may_leave_by(problem: LayoutProblem, label: Entry, end: Entry, source: int) -> bool:
    """Return whether the path may go on over this end, and could then still reach a donor within the hop limit."""
    rules = problem.rules
    is_allowed = end.is_primary or (end.is_usable and source % rules.slots >= rules.primary_slots)
    return is_allowed and label.hops + 1 + problem.sites[end.peer].least_hops <= rules.max_hops


@shared_part
def _channels(problem: LayoutProblem, layout: LayoutState, work: Workspace, end: int) -> tuple[int, int]:
    """Return the first channel to try for a link, and how many to try from there. A built link has only its own."""
    if problem.rules.channels == 1:
        return 0, 1
    links = built_ends(problem, layout, problem.ends[end].site)
    place = place_of(links, end)
    if place != NONE:
        return max(links[place].channel, 0), 1
    return below(work.rng, problem.rules.channels), problem.rules.channels


@shared_part
def _leaving_weight(
    problem: LayoutProblem, layout: LayoutState, work: Workspace, end: int, channel: int, source: int
) -> tuple[float, int]:
    """Return the weight of the sectors with which the path leaves a labelled site, and the standing one it uses."""
    label, route = work.labels[problem.ends[end].site], layout.routes[source]
    return passing_weight(
        problem,
        layout,
        work,
        end,
        channel,
        route.up_bps,
        route.down_bps,
        _arrival(problem, label),
        label.channel,
        label.standing,
        label.polarity,
    )


@shared_part
def _into_fibre(
    problem: LayoutProblem, layout: LayoutState, work: Workspace, number: int, source: int, limit: float, best: Joint
) -> Joint:
    """Return the better of `best` and ending the path in the fibre of a labelled site."""
    site, label, route, move = problem.sites[number], work.labels[number], layout.routes[source], work.move[0]
    rules = problem.rules
    if site.fibre_cost == np.inf or not fits_fibre(problem, layout, number, route.down_bps, route.up_bps):
        return best
    polarity = max(label.polarity, layout.sites[number].polarity)
    if rules.tdd_share not in (0.0, 0.5) and polarity == 1 - rules.donor_polarity and site.polarity == NONE:
        return best  # the split of the time is defined by the donors' polarity
    fibre = 0.0 if layout.sites[number].roots else site.fibre_weight
    sectors = 0.0
    standing: Any = np.int64(NONE)  # Numba would take a plain constant for a type of its own
    if label.end != NONE:
        sectors, standing = passing_weight(
            problem,
            layout,
            work,
            _arrival(problem, label),
            label.channel,
            route.down_bps,
            route.up_bps,
            NONE,
            NONE,
            NONE,
            label.polarity,
        )
    key = label.key + sectors + fibre * (number != move.gifted) + move.risk_weight * work.marks[number].fibre_risk
    if key >= best.key or label.weight + sectors + fibre > limit or (number == move.banned and fibre > 0):
        return best
    return Joint(key, number, ROOT, NONE, NONE, standing, NONE)


@shared_part
def _onto_routes(
    problem: LayoutProblem, layout: LayoutState, work: Workspace, number: int, source: int, limit: float, best: Joint
) -> Joint:
    """Return the best of `best` and the links from a labelled site to route nodes that are in use."""
    rules, site, label, move = problem.rules, problem.sites[number], work.labels[number], work.move[0]
    down_bps, up_bps = layout.routes[source].down_bps, layout.routes[source].up_bps
    slots = rules.primary_slots if source % rules.slots < rules.primary_slots else rules.slots
    least = _first_sector_weight(problem, layout, number)
    for index in range(site.first_end, site.stop_end):
        end = problem.ends[index]
        if not (end.is_usable and layout.sites[end.peer].routes and _may_leave_by(problem, label, end, source)):
            continue
        is_allowed, polarity = _next_polarity(problem, layout, label.polarity, end)
        key = label.key + move.airtime_weight * airtime_of(end, up_bps, down_bps) + move.noise * uniform(work.rng)
        key += move.risk_weight * step_risk(problem, work, index)
        for node in range(end.peer * rules.slots, end.peer * rules.slots + slots * is_allowed):
            if key + least >= best.key or not is_in_use(layout.routes[node]):
                continue
            above, price = upstream_weight(problem, layout, work, node, source, label.hops + 1)
            first, channels = _channels(problem, layout, work, index)
            for channel in range(first, first + channels * (key + least + above + price < best.key)):
                channel %= rules.channels
                there, parents_standing = passing_weight(
                    problem,
                    layout,
                    work,
                    end.back,
                    channel,
                    down_bps,
                    up_bps,
                    layout.routes[node].end,
                    NONE,
                    NONE,
                    polarity,
                )
                if key + least + above + price + there < best.key:
                    here, standing = _leaving_weight(problem, layout, work, index, channel, source)
                    weight = here + there + above
                    if key + price + weight < best.key and label.weight + weight <= limit:
                        best = Joint(key + price + weight, number, node, index, channel, standing, parents_standing)
    return best


@shared_part
def _extend(
    problem: LayoutProblem,
    layout: LayoutState,
    work: Workspace,
    number: int,
    source: int,
    limit: float,
    best_key: float,
    size: int,
) -> int:
    """Label the sites through which the path could go on from a labelled site, and return the heap's new size."""
    site, label, move = problem.sites[number], work.labels[number], work.move[0]
    route = layout.routes[source]
    least = _first_sector_weight(problem, layout, number)
    is_standby = source % problem.rules.slots >= problem.rules.primary_slots
    for index in range(site.first_end, site.stop_end):
        end = problem.ends[index]
        if not _may_leave_by(problem, label, end, source):
            continue
        peer, beyond, state = problem.sites[end.peer], work.labels[end.peer], layout.sites[end.peer]
        opening, ahead = 0.0 if state.routes else peer.weight, _first_sector_weight(problem, layout, end.peer)
        is_labelled = beyond.search == move.search
        if label.weight + least + opening + ahead > limit or (is_labelled and beyond.is_settled):
            continue
        key = label.key + _shared_weight(work, end.peer, opening) + move.risk_weight * step_risk(problem, work, index)
        key += move.mesh_weight if state.routes and not is_standby else 0.0
        to_beat = min(best_key - ahead, beyond.key) if is_labelled else best_key - ahead
        if key + least >= to_beat or end.peer == move.banned:
            continue
        key += move.airtime_weight * airtime_of(end, route.up_bps, route.down_bps) + move.noise * uniform(work.rng)
        is_allowed, polarity = _next_polarity(problem, layout, label.polarity, end)
        if key + least >= to_beat or not is_allowed or free_slot(problem, layout, end.peer, source) == NONE:
            continue
        first, channels = _channels(problem, layout, work, index)
        for channel in range(first, first + channels):
            channel %= problem.rules.channels
            here, standing = _leaving_weight(problem, layout, work, index, channel, source)
            if key + here < to_beat and label.weight + here + opening + ahead <= limit and size < len(work.heap_keys):
                to_beat = beyond.key = key + here
                beyond.search, beyond.is_settled, beyond.weight = move.search, False, label.weight + here + opening
                beyond.end, beyond.channel, beyond.standing_before = index, channel, standing
                beyond.standing = first_standing(problem, end.back, channel)
                beyond.hops, beyond.polarity = label.hops + 1, polarity
                _push(work, size, beyond.key + ahead, end.peer)
                size += 1
    return size


@shared_part
def _first_sector_weight(problem: LayoutProblem, layout: LayoutState, number: int) -> float:
    """Return the weight of the sector that a site needs for any radio link, or 0 if it has one."""
    site = problem.sites[number]
    return site.sector_weight * (layout.sites[number].links == 0 and site.standing == 0)


@shared_part
def _shared_weight(work: Workspace, site: int, weight: float) -> float:
    """Return the part of a site's weight that one path bears: less if other pending routes could use the site too."""
    move, mark = work.move[0], work.marks[site]
    others = max(mark.appeal - 1, 0) if mark.move == move.number else 0
    return 0.0 if site == move.gifted else weight / (1 + move.appeal * others)
