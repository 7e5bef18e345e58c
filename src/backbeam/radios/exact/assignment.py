"""The heaviest set of links within the ports' capacities, half duplex aside: a bipartite b-matching, with its prices.

Each sending port starts with its heaviest links. A receiving port with too many then sheds them one at a time along a
shortest path, as in the Hungarian method. Throughout, a link is on only if its weight covers its two ports' prices and
off only if it does not exceed them, and a port with a price is full. That proves the result the heaviest.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.dispatch import part
from backbeam.radios.model.port_graph import Graph, Indices, unsigned, zero_indices


class Assignment(NamedTuple):
    receives: Flags  # per port
    offered: Floats  # per link: its weight, or 0 if it may not be on
    is_on: Flags
    load: Indices  # per port
    price: Floats
    distance: Floats  # infinite between searches
    via: Indices  # the link that a port was reached by
    reached: Indices  # ports; the settled ones come first

    @classmethod
    def empty(cls, graph: Graph) -> "Assignment":
        links, ports = len(graph.tail), len(graph.capacity)
        load, via, reached = zero_indices((3, ports))
        per_port = load, np.zeros(ports), np.full(ports, np.inf), via, reached
        return cls(graph.port_side % 2 == 1, np.zeros(links), np.zeros(links, bool), *per_port)


@part
def assign(graph: Graph, state: Assignment) -> None:
    for port in range(len(state.load)):
        state.load[port], state.price[port] = 0, 0.0
    for port in range(len(state.load)):
        if not state.receives[port]:
            _take_heaviest(graph, state, port)
    for port in range(len(state.load)):
        while state.load[port] > graph.capacity[port]:
            _shed(graph, state, unsigned(port))


@part
def _take_heaviest(graph: Graph, state: Assignment, port: int) -> None:
    places, count = range(graph.port_start[port], graph.port_start[port + 1]), 0
    for place in places:
        count += state.offered[graph.incident[place]] > 0
    takes_all = count <= graph.capacity[port]
    for place in places:
        link = graph.incident[place]
        is_on = state.is_on[link] = takes_all & (state.offered[link] > 0)
        state.load[graph.in_port[link]] += is_on
    state.load[port] = min(count, graph.capacity[port])
    for rank in range(0 if takes_all else graph.capacity[port] + 1):
        best, chosen = 0.0, unsigned(0)
        for place in places:
            link = graph.incident[place]
            weight = 0.0 if state.is_on[link] else state.offered[link]
            if weight > best:
                best, chosen = weight, link
        if rank < graph.capacity[port]:
            state.is_on[chosen] = True
            state.load[graph.in_port[chosen]] += 1
        state.price[port] = best


@part
def _shed(graph: Graph, state: Assignment, source: int) -> None:
    """Dijkstra's search for the cheapest way out: a sender gives up a link, or a receiver with room gets one."""
    state.reached[0], state.distance[source] = source, 0.0
    settled, reached, cost, end = unsigned(0), unsigned(1), np.inf, source
    while settled < reached:
        port = _settle_nearest(state, settled, reached)
        if state.distance[port] >= cost:
            break
        settled = unsigned(settled + 1)
        has_exit = not state.receives[port] or state.load[port] < graph.capacity[port]
        if has_exit and state.distance[port] + state.price[port] < cost:
            cost, end = state.distance[port] + state.price[port], port
        reached = _reach_from(graph, state, port, reached, cost)
    for place in range(reached):
        port = state.reached[place]
        if place < settled:
            change = cost - state.distance[port]
            state.price[port] = max(state.price[port] + (change if state.receives[port] else -change), 0.0)
        state.distance[port] = np.inf
    state.load[source] -= 1
    state.load[end] += 1 if state.receives[end] else -1
    while end != source:
        link = state.via[end]
        state.is_on[link] = state.receives[end]
        end = graph.out_port[link] if state.receives[end] else graph.in_port[link]


@part
def _settle_nearest(state: Assignment, settled: int, reached: int) -> int:
    nearest = settled
    for place in range(settled, reached):
        if state.distance[state.reached[place]] < state.distance[state.reached[nearest]]:
            nearest = unsigned(place)
    state.reached[settled], state.reached[nearest] = state.reached[nearest], state.reached[settled]
    return state.reached[settled]


@part
def _reach_from(graph: Graph, state: Assignment, port: int, reached: int, limit: float) -> int:
    """A receiving port may drop a link that is on; a sending port may take one that is off."""
    receives = state.receives[port]
    for place in range(graph.port_start[port], graph.port_start[port + 1]):
        link = graph.incident[place]
        if (state.is_on[link] == receives) & (state.offered[link] > 0):
            other = graph.out_port[link] if receives else graph.in_port[link]
            distance = state.distance[port] + abs(state.offered[link] - state.price[port] - state.price[other])
            if distance < min(state.distance[other], limit):
                if state.distance[other] == np.inf:
                    state.reached[reached] = other
                    reached = unsigned(reached + 1)
                state.distance[other], state.via[other] = distance, link
    return reached
