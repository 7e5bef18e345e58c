"""The edits of a layout: attach and detach routes, serve and drop customers, and keep its costs up to date.

An edit marks the sites that it changes. `settle` then packs their sectors again, and `copy_sites` undoes or keeps it.
"""

import numba

from backbeam.common.dispatch import shared_part
from backbeam.siting.layout.packing import pack
from backbeam.siting.layout.records import (
    NONE,
    ROOT,
    SHARED,
    Entry,
    IndexSet,
    LayoutProblem,
    LayoutState,
    Records,
    Workspace,
)


@shared_part
def include(numbers: IndexSet, number: int) -> None:
    """Add a number to the set."""
    if not numbers.holds[number]:
        numbers.holds[number] = True
        numbers.members[numbers.members[-1]] = number
        numbers.members[-1] += 1


@shared_part
def clear(numbers: IndexSet) -> None:
    """Empty the set."""
    for number in numbers.members[: numbers.members[-1]]:
        numbers.holds[number] = False
    numbers.members[-1] = 0


@numba.njit(inline="always")  # type: ignore[untyped-decorator]  # a `part` cannot return a view
def built_ends(problem: LayoutProblem, layout: LayoutState, site: int) -> Records:
    """Return the built ends of a site, in order of bearing."""
    first = problem.sites[site].first_end
    return layout.links[first : first + layout.sites[site].links]


@shared_part
def place_of(links: Records, end: int) -> int:
    """Return the place of an end among a site's built ends, or NONE if its link is not built."""
    for place in range(len(links)):
        if links[place].end == end:
            return place
    return NONE


@shared_part
def is_in_use(route: Entry) -> bool:
    """Return whether a route node carries a customer."""
    return route.children > 0 or route.is_served


@shared_part
def insert_end(sites: Records, ends: Records, links: Records, end: int, channel: int, standing: int) -> int:
    """Insert an idle end into a site's built ends, whose last entry is spare, and return its place."""
    place = len(links) - 1
    while place > 0 and links[place - 1].end > end:
        links[place] = links[place - 1]
        place -= 1
    link, given = links[place], ends[end]
    link.end, link.medium, link.bearing_deg, link.length_m = end, given.medium, given.bearing_deg, given.length_m
    link.channel, link.standing = (channel, standing) if given.medium == SHARED else (NONE, NONE)
    link.is_mesh, link.is_existing, link.uses = not sites[given.peer].is_user, False, 0
    link.sent_bps = link.heard_bps = link.sending = link.listening = 0.0
    return place


@shared_part
def add_traffic(link: Entry, end: Entry, sent_bps: float, heard_bps: float) -> None:
    """Add traffic to a built end. Rates are whole numbers, so that taking it off again leaves no trace."""
    link.sent_bps += sent_bps
    link.heard_bps += heard_bps
    link.sending = link.sent_bps * end.send_s_per_bit
    link.listening = link.heard_bps * end.hear_s_per_bit


@shared_part
def _make_stale(work: Workspace, site: int) -> None:
    include(work.changed, site)
    include(work.stale, site)


@shared_part
def _load_end(
    problem: LayoutProblem, layout: LayoutState, work: Workspace, end: int, sent: float, heard: float
) -> None:
    """Add traffic in b/s to one end of a built link. Its site is packed again only if that could change its sectors."""
    given = problem.ends[end]
    links = built_ends(problem, layout, given.site)
    add_traffic(links[place_of(links, end)], given, sent, heard)
    include(work.changed, given.site)
    state = layout.sites[given.site]
    airtime = sent * given.send_s_per_bit + heard * given.hear_s_per_bit
    if airtime > state.slack or (airtime < 0 and (state.is_tight or state.slack < 0)):
        include(work.stale, given.site)
    elif airtime > 0:
        state.slack -= airtime


@shared_part
def _carry(
    problem: LayoutProblem, layout: LayoutState, work: Workspace, node: int, down_bps: float, up_bps: float
) -> None:
    """Add traffic to everything above a route node: links, route nodes and the fibre."""
    route = layout.routes[node]
    while route.parent >= 0:
        _load_end(problem, layout, work, route.end, up_bps, down_bps)
        _load_end(problem, layout, work, problem.ends[route.end].back, down_bps, up_bps)
        node = route.parent
        route = layout.routes[node]
        route.down_bps += down_bps
        route.up_bps += up_bps
    if route.parent == ROOT:
        site = node // problem.rules.slots
        state = layout.sites[site]
        state.fibre_down_bps += down_bps
        state.fibre_up_bps += up_bps
        include(work.changed, site)
        if state.slack < 0 or max(state.fibre_down_bps, state.fibre_up_bps) > problem.sites[site].fibre_bps:
            include(work.stale, site)


@shared_part
def use_end(
    problem: LayoutProblem, layout: LayoutState, work: Workspace, end: int, uses: int, channel: int, standing: int
) -> None:
    """Change the count of routes over one end of a link. The end is built with its first, and removed with its last."""
    site = problem.ends[end].site
    state = layout.sites[site]
    _make_stale(work, site)
    place = place_of(built_ends(problem, layout, site), end)
    if place == NONE:
        state.links += 1
        place = insert_end(problem.sites, problem.ends, built_ends(problem, layout, site), end, channel, standing)
    links = built_ends(problem, layout, site)
    links[place].uses += uses
    if links[place].uses == 0:
        for later in range(place + 1, len(links)):
            links[later - 1] = links[later]
        state.links -= 1


@shared_part
def attach(
    problem: LayoutProblem,
    layout: LayoutState,
    work: Workspace,
    node: int,
    parent: int,
    end: int,
    channel: int,
    standing: int,
    parents_standing: int,
) -> None:
    """Hang a route node under a parent, over the link that starts at `end`, or under its site's fibre (ROOT).

    The channel and the two standing sectors matter only if the link is not yet built.
    """
    route = layout.routes[node]
    route.parent, route.end = parent, end
    if parent == ROOT:
        layout.sites[node // problem.rules.slots].roots += 1
        _make_stale(work, node // problem.rules.slots)
    else:
        layout.routes[parent].children += 1
        use_end(problem, layout, work, end, 1, channel, standing)
        use_end(problem, layout, work, problem.ends[end].back, 1, channel, parents_standing)
    _carry(problem, layout, work, node, route.down_bps, route.up_bps)


@shared_part
def detach(problem: LayoutProblem, layout: LayoutState, work: Workspace, node: int) -> None:
    """Cut a route node from its parent, and remove the route nodes above it that then carry nobody."""
    route = layout.routes[node]
    _carry(problem, layout, work, node, -route.down_bps, -route.up_bps)
    while route.parent != NONE:
        parent, end = route.parent, route.end
        route.parent = route.end = NONE
        if parent == ROOT:
            layout.sites[node // problem.rules.slots].roots -= 1
            _make_stale(work, node // problem.rules.slots)
            return
        use_end(problem, layout, work, end, -1, NONE, NONE)
        use_end(problem, layout, work, problem.ends[end].back, -1, NONE, NONE)
        node, route = parent, layout.routes[parent]
        route.children -= 1
        if is_in_use(route):
            return


@shared_part
def set_served(problem: LayoutProblem, layout: LayoutState, work: Workspace, node: int, is_served: bool) -> None:
    """Put a customer's own traffic on its primary or standby route node, or take it off."""
    rules = problem.rules
    route, site = layout.routes[node], problem.sites[node // rules.slots]
    if route.is_served == is_served:
        return
    is_primary = node % rules.slots == 0
    sign, share = (1.0 if is_served else -1.0), (1.0 if is_primary else rules.keep)
    down_bps, up_bps = sign * -(-share * site.down_bps // 1), sign * -(-share * site.up_bps // 1)  # rounded up
    route.is_served = is_served
    route.down_bps += down_bps
    route.up_bps += up_bps
    layout.totals[0].subscribers += sign * site.subscribers * is_primary
    _make_stale(work, node // rules.slots)
    _carry(problem, layout, work, node, down_bps, up_bps)
    if not is_in_use(route):
        detach(problem, layout, work, node)


@shared_part
def settle(problem: LayoutProblem, layout: LayoutState, work: Workspace) -> None:
    """Pack the sectors of every stale site again, and bring its cost and the layout's totals up to date."""
    totals, slots = layout.totals[0], problem.rules.slots
    for number in work.stale.members[: work.stale.members[-1]]:
        site, state = problem.sites[number], layout.sites[number]
        totals.cost -= state.cost
        totals.weight -= state.weight
        totals.sectors -= state.sectors
        totals.faults -= state.is_faulty
        if state.links == 0:
            state.polarity = site.polarity
        state.routes = 0
        for route in layout.routes[number * slots : (number + 1) * slots]:
            state.routes += is_in_use(route)
        links = built_ends(problem, layout, number)
        sectors, state.slack, state.is_tight = pack(
            problem.rules, site, problem.standing, links, work.members, state.polarity
        )
        if max(state.fibre_down_bps, state.fibre_up_bps) > site.fibre_bps:
            state.slack = -1.0
        state.is_faulty = state.slack < 0
        state.sectors = min(sectors, site.most_new_sectors)
        state.cost, state.weight = state.sectors * site.sector_cost, state.sectors * site.sector_weight
        if state.routes:
            state.cost += site.cost
            state.weight += site.weight
        if state.roots:
            state.cost += site.fibre_cost
            state.weight += site.fibre_weight
        totals.cost += state.cost
        totals.weight += state.weight
        totals.sectors += state.sectors
        totals.faults += state.is_faulty
    clear(work.stale)


@shared_part
def copy_sites(problem: LayoutProblem, source: LayoutState, target: LayoutState, sites: IndexSet) -> None:
    """Make `target` equal to `source`, from which it differs only at these sites."""
    slots = problem.rules.slots
    for site in sites.members[: sites.members[-1]]:
        target.sites[site] = source.sites[site]
        first = problem.sites[site].first_end
        for place in range(first, first + source.sites[site].links):
            target.links[place] = source.links[place]
        for node in range(site * slots, (site + 1) * slots):
            target.routes[node] = source.routes[node]
    target.totals[0] = source.totals[0]
