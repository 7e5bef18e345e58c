"""Pick-and-compare scheduling: keep the previous pattern unless one drawn at random is heavier.

A draw gives some or all vertices a random state and takes the links from senders to listeners in a random order while
they fit; under coupled rates it also leaves out a random share of them. So the heaviest pattern can come up in any
frame, which is what makes the scheduler throughput optimal.

Source: Tassiulas, Linear complexity algorithms for maximum throughput in radio networks and input queued switches
(1998).
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part, shared_part, version_of
from backbeam.radios.kernels.occupancy import Occupancy, clear, fits, toggle
from backbeam.radios.kernels.rng import Rng, below, new_rng, uniform
from backbeam.radios.kernels.search import find_pattern
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned, zero_indices
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.pattern_rates import Rates, rates_of, write_rates

_KEPT, _DRAWN = range(2)
_FRESH_SHARE = 0.25  # of the draws give every vertex a random state
_VERTICES_REDRAWN = 4  # on average, in the others
_LEAST_TAKEN = 0.25  # the least share of its links that a draw takes under coupled rates


class PickAndCompareSearch(NamedTuple):
    """The data and scratch space of pick-and-compare scheduling, for `find_pattern`."""

    graph: PortGraph
    rates: Rates
    is_coupled: bool
    occupancy: Occupancy
    rng: Rng
    order: Indices  # the usable links
    chance: Floats  # per vertex: that it sends
    sends: Indices  # [kept or drawn, vertex]
    drawn: PatternBuffer


def pick_and_compare(rules: Rules, seed: int) -> PickAndCompareSearch:
    """Build the search that does pick-and-compare scheduling under these rules."""
    graph = rules.graph
    return PickAndCompareSearch(
        graph=graph,
        rates=rates_of(rules),
        is_coupled=rules.is_coupled,
        occupancy=Occupancy.empty(graph),
        rng=new_rng(seed),
        order=indices(graph.usable),
        chance=np.where(graph.two_way, 0.5, np.diff(graph.side_start)[::2] > 0),
        sends=zero_indices((2, graph.vertices)),
        drawn=PatternBuffer.empty(len(graph.tail)),
    )


@version_of(find_pattern, PickAndCompareSearch)
def _pick_and_compare(search: PickAndCompareSearch, weights: Floats, buffer: PatternBuffer) -> float:
    """Draw a random pattern, leave the heavier of it and the previous one in the buffer, and return that weight."""
    _draw(search)
    search.drawn.size[0] = 0
    share = min(_LEAST_TAKEN + uniform(search.rng), 1.0) if search.is_coupled else 1.0
    drawn = _complete(search, weights, search.sends[_DRAWN], share, search.drawn)
    # A link of the kept states that was off for want of traffic comes back, unless it might disturb the others.
    kept = _complete(search, weights, search.sends[_KEPT], 0.0 if search.is_coupled else 1.0, buffer)
    if drawn <= kept:
        return kept
    for vertex in range(len(search.chance)):
        search.sends[_KEPT, vertex] = search.sends[_DRAWN, vertex]
    buffer.size[0] = search.drawn.size[0]
    for place in range(buffer.size[0]):
        buffer.links[place] = search.drawn.links[place]
        buffer.power[place] = search.drawn.power[place]
        buffer.rate_bps[place] = search.drawn.rate_bps[place]
    return drawn


@part
def _draw(search: PickAndCompareSearch) -> None:
    """Draw at random which vertices send, and shuffle the order in which links are tried."""
    redrawn = 1.0 if uniform(search.rng) < _FRESH_SHARE else _VERTICES_REDRAWN / len(search.chance)
    for vertex, chance in enumerate(search.chance):
        is_redrawn = chance != 0.5 or uniform(search.rng) < redrawn
        search.sends[_DRAWN, vertex] = uniform(search.rng) < chance if is_redrawn else search.sends[_KEPT, vertex]
    for place in range(1, len(search.order)):
        other = unsigned(below(search.rng, place + 1))
        search.order[place], search.order[other] = search.order[other], search.order[place]


@shared_part
def _complete(
    search: PickAndCompareSearch, weights: Floats, sends: Indices, share: float, buffer: PatternBuffer
) -> float:
    """Add links from senders to listeners to the buffer's pattern, and return the pattern's weight.

    Links are tried in the search's random order. Each one that has a positive weight and breaks no scheduling
    constraint is added with probability `share`.
    """
    graph = search.graph
    occupancy = search.occupancy
    clear(occupancy)
    for place in range(buffer.size[0]):
        link = unsigned(buffer.links[place])
        if weights[link] > 0 and graph.rate_bps[link] > 0 and fits(graph, occupancy, link):
            toggle(graph, occupancy, link)
    for link in search.order:
        is_allowed = (sends[graph.tail[link]] > sends[graph.head[link]]) & (weights[link] > 0)
        if is_allowed and fits(graph, occupancy, link) and (share == 1 or uniform(search.rng) < share):
            toggle(graph, occupancy, link)
    return write_rates(search.rates, graph, occupancy.is_on, weights, buffer)
