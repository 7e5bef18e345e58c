"""Shortest routes and distances from each node to each flow's destinations, by Dijkstra's algorithm."""

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from backbeam.common.arrays import Floats, Ints, frozen
from backbeam.common.graphs import sparse_graph
from backbeam.simulation.core.context import RunContext

NOWHERE = -1
_DOWN_FRAMES = 1e9  # a link that is down is the last resort, so that every node keeps a distance


def next_links(context: RunContext, flow: int, cost: Floats) -> tuple[Ints, Floats]:
    """Return, for each node, the first link of the flow's cheapest route from there, and that route's cost.

    `cost` is per link, and infinite for one that may not be used. The link is NOWHERE at a destination, and where there
    is no route.
    """
    network = context.network
    may_hold = context.layout.may_hold[:, flow]
    may_send = network.may_send(network.flows[flow].sources)
    links = np.flatnonzero(np.isfinite(cost) & may_send[network.sender] & may_hold[network.receiver])
    backwards = sparse_graph(network.receiver[links], network.sender[links], cost[links], len(may_hold))
    destinations = network.flows[flow].destinations
    total, next_node, _ = dijkstra(backwards, indices=destinations, min_only=True, return_predecessors=True)
    chosen = links[next_node[network.sender[links]] == network.receiver[links]]
    first = np.full(len(may_hold), NOWHERE)
    first[network.sender[chosen]] = chosen
    return first, total


def quickest_route(context: RunContext, flow: int, cost: Floats) -> tuple[int, list[int]]:
    """Return the source node and the links of the flow's cheapest route. The list is empty if there is no route."""
    next_link, total = next_links(context, flow, cost)
    source = node = min(context.network.flows[flow].sources, key=total.__getitem__)
    links = []
    while next_link[node] != NOWHERE:
        links.append(int(next_link[node]))
        node = context.network.receiver[next_link[node]]
    return source, links


def airtime(link_bits: Floats) -> Floats:
    """Return the frames that one bit takes on each link, given its bits a frame. It is infinite for a blocked link."""
    return np.divide(1, link_bits, out=np.full(len(link_bits), np.inf), where=link_bits > 0)


class QuickestRoutes:
    """Each flow's quickest routes for a packet that meets no queue, where every hop takes at least a frame.

    They hold for the links' rates, without fading, when the object is made. They are computed on first use.
    """

    def __init__(self, context: RunContext) -> None:
        packet_bits = context.options.traffic.packet_size_bits or context.best_link_bits or 1.0
        self._context = context
        self._hop_frames = np.clip(packet_bits * airtime(context.mean_link_bits), 1, _DOWN_FRAMES)

    @property
    def next_link(self) -> Ints:
        """The first link from each node for each flow, of shape (nodes, flows).

        It is NOWHERE at a destination, and where there is no route.
        """
        return self._found[0]

    @property
    def frames(self) -> Floats:
        """The frames that a packet needs from each node to each flow's destination, of shape (nodes, flows)."""
        return self._found[1]

    @cached_property
    def _found(self) -> tuple[Ints, Floats]:
        """The tables `next_link` and `frames`. Flows that have the same routes share one shortest-path search."""
        network = self._context.network
        known: dict[tuple[tuple[int, ...], ...], tuple[Ints, Floats]] = {}
        routes = []
        for column, flow in enumerate(network.flows):
            key = flow.destinations, tuple(node for node in flow.sources if not network.forwards[node])
            if key not in known:
                known[key] = next_links(self._context, column, self._hop_frames)
            routes.append(known[key])
        links, frames = zip(*routes, strict=True)
        return frozen(np.column_stack(links)), frozen(np.column_stack(frames))
