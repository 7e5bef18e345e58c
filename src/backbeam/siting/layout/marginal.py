"""What more traffic would add to a layout's cost: at one site, and all the way up an existing route."""

import numpy as np

from backbeam.common.dispatch import shared_part
from backbeam.siting.layout.exposure import step_risk
from backbeam.siting.layout.forest import add_traffic, built_ends, insert_end, place_of
from backbeam.siting.layout.packing import pack
from backbeam.siting.layout.records import NONE, ROOT, SHARED, Entry, LayoutProblem, LayoutState, Workspace


@shared_part
def airtime_of(end: Entry, sent_bps: float, heard_bps: float) -> float:
    """Return the share of the time that this traffic takes at one end of a link."""
    return sent_bps * end.send_s_per_bit + heard_bps * end.hear_s_per_bit


@shared_part
def first_standing(problem: LayoutProblem, end: int, channel: int) -> int:
    """Return a standing sector on this channel that can hold the end, or NONE."""
    given = problem.ends[end]
    for number in problem.reach[given.first_reach : given.stop_reach]:
        if problem.standing[problem.sites[given.site].first_standing + number].channel == channel:
            return number
    return NONE


@shared_part
def passing_weight(
    problem: LayoutProblem,
    layout: LayoutState,
    work: Workspace,
    end: int,
    channel: int,
    sent_bps: float,
    heard_bps: float,
    other: int,
    other_channel: int,
    other_standing: int,
    polarity: int,
) -> tuple[float, int]:
    """Return the weight of the sectors that a site must add to pass traffic, and the standing sector for `end`.

    The traffic is sent and heard at `end`, on `channel`. It arrives and leaves at the site's `other` end, unless that
    is NONE. A link that is built keeps its channel and sector. The weight is infinite if a rule would be broken.
    """
    ends, given = problem.ends, problem.ends[end]
    site, state = problem.sites[given.site], layout.sites[given.site]
    links, trial = built_ends(problem, layout, given.site), work.trial
    count = len(links)
    for place in range(count):
        trial[place] = links[place]
    if other != NONE:
        place = place_of(links, other)
        if place == NONE:
            count += 1
            place = insert_end(problem.sites, ends, trial[:count], other, other_channel, other_standing)
        add_traffic(trial[place], ends[other], heard_bps, sent_bps)
    place = place_of(trial[:count], end)
    is_new = place == NONE
    if is_new:
        count += 1
        place = insert_end(problem.sites, ends, trial[:count], end, channel, NONE)
    add_traffic(trial[place], given, sent_bps, heard_bps)
    best, best_standing = np.inf, NONE
    first_option = given.first_reach if is_new and given.medium == SHARED else given.stop_reach
    for option in range(first_option, given.stop_reach + 1):  # the standing sectors that reach it, then a new one
        standing = problem.reach[option] if option < given.stop_reach else NONE
        if standing != NONE and problem.standing[site.first_standing + standing].channel != channel:
            continue
        if is_new:
            trial[place].standing = standing
        sectors, slack, _ = pack(problem.rules, site, problem.standing, trial[:count], work.members, polarity)
        weight = max(sectors - state.sectors, 0) * site.sector_weight
        if slack >= 0 and weight < best:
            best, best_standing = weight, standing
            if weight == 0:
                break
    return best, best_standing


@shared_part
def fits_fibre(problem: LayoutProblem, layout: LayoutState, site: int, down_bps: float, up_bps: float) -> bool:
    """Return whether a site's fibre has room for this traffic."""
    state = layout.sites[site]
    return max(state.fibre_down_bps + down_bps, state.fibre_up_bps + up_bps) <= problem.sites[site].fibre_bps


@shared_part
def upstream_weight(
    problem: LayoutProblem, layout: LayoutState, work: Workspace, node: int, source: int, hops: int
) -> tuple[float, float]:
    """Return what the traffic of route node `source` would add above `node`, which it reaches in `hops` links.

    The first figure is the weight of more sectors, or infinity if a limit would be passed. The second is the price
    that the move sets on the airtime and the risk.
    """
    ends, routes, move = problem.ends, layout.routes, work.move[0]
    down_bps, up_bps = routes[source].down_bps, routes[source].up_bps
    weight = airtime = 0.0
    risk = 0
    while routes[node].parent >= 0:
        risk += step_risk(problem, work, routes[node].end)
        arrival = ends[routes[node].end].back
        node = routes[node].parent
        hops += 1
        onward, state = routes[node].end, layout.sites[ends[arrival].site]
        added = airtime_of(ends[arrival], down_bps, up_bps)
        airtime += added
        if onward != NONE:
            added += airtime_of(ends[onward], up_bps, down_bps)
        if added > state.slack and weight < np.inf:
            weight += passing_weight(
                problem, layout, work, arrival, NONE, down_bps, up_bps, onward, NONE, NONE, state.polarity
            )[0]
    top = node // problem.rules.slots
    if routes[node].parent == ROOT:
        risk += work.marks[top].fibre_risk
        fits = fits_fibre(problem, layout, top, down_bps, up_bps)
    else:  # that route is itself waiting for a way to a donor
        hops += problem.sites[top].least_hops
        fits = node != source and move.may_merge
    if not fits or hops > problem.rules.max_hops:
        weight = np.inf
    return weight, move.airtime_weight * airtime + move.risk_weight * risk
