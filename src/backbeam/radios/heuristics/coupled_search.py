"""Local search when rates depend on the pattern, from the previous one.

Every link is tried on or off. Then come kicks: a link is forced on and evicts what is in its way, the links around it
are tried again, and all of that is undone unless the pattern has become heavier.
"""

from typing import NamedTuple

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part, shared_part, version_of
from backbeam.radios.kernels.occupancy import Occupancy, any_link_of, clear, fits, toggle
from backbeam.radios.kernels.rng import Dice, below, new_dice
from backbeam.radios.kernels.search import find_pattern
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Graph, Indices, signed, unsigned, zero_indices
from backbeam.radios.rates.coupling import Coupling, account_for
from backbeam.radios.rates.pattern_rates import settle

_LINKS_PER_KICK = 16
_LONGEST_KICK = 64


class CoupledSearch(NamedTuple):
    graph: Graph
    coupling: Coupling
    occupancy: Occupancy
    dice: Dice
    log: Indices  # the links that this kick has switched


def coupled_search(graph: Graph, coupling: Coupling, seed: int) -> CoupledSearch:
    log = zero_indices(2 * len(graph.tail) + _LONGEST_KICK)
    return CoupledSearch(graph, coupling, Occupancy.empty(graph), new_dice(seed), log)


@version_of(find_pattern, CoupledSearch)
def _improve_coupled(search: CoupledSearch, weights: Floats, buffer: PatternBuffer) -> float:
    graph, usable = search.graph, len(search.graph.usable)
    start_silent(search.coupling, search.occupancy)
    for place in range(buffer.size[0]):
        link = unsigned(buffer.links[place])
        if weights[link] > 0 and graph.rate_bps[link] > 0 and fits(graph, search.occupancy, link):
            _switch(search, weights, link)
    for link in graph.usable:
        _try(search, weights, link)
    for _ in range((usable + _LINKS_PER_KICK - 1) // _LINKS_PER_KICK):
        one, other = graph.usable[below(search.dice, usable)], graph.usable[below(search.dice, usable)]
        link = one if search.occupancy.is_on[other] or weights[one] > weights[other] else other
        if weights[link] > 0 and not search.occupancy.is_on[link]:
            _kick(search, weights, link)
    return settle(search.coupling, graph, search.occupancy.is_on, weights, buffer)


@part
def start_silent(coupling: Coupling, occupancy: Occupancy) -> None:
    clear(occupancy)
    for link in range(len(coupling.noise)):
        coupling.noise[link], coupling.worth[link] = 1.0, 0.0


@shared_part
def _switch(search: CoupledSearch, weights: Floats, link: int) -> float:
    toggle(search.graph, search.occupancy, link)
    return account_for(search.coupling, search.graph, search.occupancy.is_on, weights, link)


@part
def _try(search: CoupledSearch, weights: Floats, link: int) -> float:
    """Switch a link if that is legal and gains; return the gain."""
    if search.occupancy.is_on[link] or (weights[link] > 0 and fits(search.graph, search.occupancy, link)):
        gain = _switch(search, weights, link)
        if gain > 0:
            return gain
        _switch(search, weights, link)
    return 0.0


@part
def _in_the_way(search: CoupledSearch, link: int) -> int:
    """A link that must go before this one fits."""
    graph, occupancy = search.graph, search.occupancy
    for side in (2 * graph.tail[link] + 1, 2 * graph.head[link]):
        if occupancy.side_load[side]:
            return any_link_of(graph, occupancy, side)
    port = graph.out_port[link]
    if occupancy.port_load[port] < graph.capacity[port]:
        port = graph.in_port[link]
    return occupancy.held[graph.port_start[port] + below(search.dice, graph.capacity[port])]


@part
def _kick(search: CoupledSearch, weights: Floats, forced: int) -> None:
    graph, occupancy, coupling, log = search.graph, search.occupancy, search.coupling, search.log
    total, length = 0.0, 0
    while not occupancy.is_on[forced]:
        log[length] = forced if fits(graph, occupancy, forced) else _in_the_way(search, forced)
        total, length = total + _switch(search, weights, log[length]), length + 1
    for place in range(coupling.victim_start[forced], coupling.victim_start[forced + 1]):
        if occupancy.is_on[coupling.victim[place]] and coupling.added[place] > 1:
            log[length] = coupling.victim[place]
            gain = _try(search, weights, log[length])
            total, length = total + gain, length + (gain > 0)
    for step in range(2 * length):
        vertex = graph.head[log[step >> 1]] if step & 1 else graph.tail[log[step >> 1]]
        first, count = (
            graph.side_start[2 * vertex],
            signed(graph.side_start[2 * vertex + 2] - graph.side_start[2 * vertex]),
        )
        offset = below(search.dice, count)
        for turn in range(count):
            link = graph.incident[first + (offset + turn) % count]
            if not occupancy.is_on[link] and length < len(log):
                gain, log[length] = _try(search, weights, link), link
                total, length = total + gain, length + (gain > 0)
    for step in range(length - 1 if total < 0 else -1, -1, -1):
        _switch(search, weights, log[step])
