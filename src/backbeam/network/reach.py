"""Reachability: which nodes can bring each flow to a destination, and in how many hops."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from backbeam.common.arrays import Flags, Floats
from backbeam.common.graphs import sparse_graph
from backbeam.network.network import Network


def hops_to_destination(network: Network, usable: Flags) -> Floats:
    """Return the fewest hops over `usable` links from each node to each flow's destinations.

    The shape is (nodes, flows). A count is infinite where the node cannot carry the flow.
    """
    nodes = len(network.node_ids)
    hops = np.empty((nodes, len(network.flows)))
    known: dict[tuple[tuple[int, ...], tuple[int, ...]], Floats] = {}
    for column, flow in enumerate(network.flows):
        own_users = tuple(node for node in flow.sources if not network.forwards[node])
        if (flow.destinations, own_users) not in known:
            links = usable & network.may_send(own_users)[network.sender]
            backwards = sparse_graph(network.receiver[links], network.sender[links], np.ones(links.sum()), nodes)
            known[flow.destinations, own_users] = dijkstra(backwards, indices=flow.destinations, min_only=True)
        hops[:, column] = known[flow.destinations, own_users]
    return hops


def served_flows(network: Network, usable: Flags) -> Flags:
    """Return, for each flow, whether it has a route over the `usable` links."""
    hops = hops_to_destination(network, usable)
    return np.array([np.isfinite(hops[flow.sources, column]).any() for column, flow in enumerate(network.flows)], bool)
