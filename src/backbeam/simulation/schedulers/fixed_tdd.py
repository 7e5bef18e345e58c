"""The baseline of today's meshes: shortest paths, and a fixed time division that ignores the queues.

Nodes at even and at odd depths of the donors' shortest-path tree send in turn. Within a turn, the links that have
been off for longest go first, as many as the radio allows. A link shares its frame equally among its flows,
and holds back a flow whose next queue is no shorter, which is what lets the congestion control work.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import version_of
from backbeam.radios.kernels.search import Search, find_pattern
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.simulation.core.admission import Admission, Gate
from backbeam.simulation.core.context import RunContext, Scheduler
from backbeam.simulation.core.loop import decide
from backbeam.simulation.core.queues import Moves, Queues
from backbeam.simulation.schedulers.congestion import congestion_control
from backbeam.simulation.schedulers.forwarding import NOWHERE, HopTable, airtime, count_backlog, next_links, serve


class TddPolicy(NamedTuple):
    routes: HopTable
    phase: Ints  # per link: 0 or 1, or NOWHERE if no route uses it
    last_on: Ints  # per link
    frame: Ints  # one entry
    weights: Floats
    search: Search
    pattern: PatternBuffer


@version_of(decide, TddPolicy)
def _alternate(policy: TddPolicy, queues: Queues, moves: Moves) -> None:
    routes, frame = policy.routes, policy.frame[0]
    for link in range(len(policy.weights)):
        policy.weights[link] = (frame - policy.last_on[link]) * (policy.phase[link] == frame % 2)
    find_pattern(policy.search, policy.weights, policy.pattern)
    for position in range(policy.pattern.size[0]):
        policy.last_on[policy.pattern.links[position]] = frame
    policy.frame[0] += 1
    for hop in range(len(routes.waiting)):
        here = queues.bits[queues.sender_row[routes.link[hop]] + routes.flow[hop]]
        routes.waiting[hop] = here * (here > queues.bits[queues.receiver_row[routes.link[hop]] + routes.flow[hop]])
    count_backlog(routes)
    serve(routes, policy.pattern, moves)


class FixedTdd(Scheduler):
    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        network, cost = context.network, _two_way_airtime(context)
        gates, hops = [], {}
        for flow in np.flatnonzero(context.layout.served).tolist():
            next_link, total = next_links(context, flow, cost)
            node = min(network.flows[flow].sources, key=total.__getitem__)
            gates.append(Gate(flow, [node]))
            while next_link[node] != NOWHERE:
                hops[flow, next_link[node]], node = 1.0, network.receiver[next_link[node]]
        routes, links = HopTable.of(context, hops), len(network.links)
        phase = np.where(np.diff(routes.start) > 0, _depths(context, cost)[network.sender] % 2, NOWHERE)
        clock = np.full(links, -1), np.zeros(1, np.int64)
        self.policy = TddPolicy(routes, phase, *clock, np.zeros(links), context.solver.greedy_search(), self.pattern)
        self.admission = Admission.of(context.layout, gates, congestion_control(context))
        self.moves = Moves.empty(len(hops))


def _two_way_airtime(context: RunContext) -> Floats:
    """The same cost in both directions, so that the way up and the way down lie on one tree."""
    network, cost = context.network, airtime(context.link_bits)
    back = [network.link_index.get(ends[::-1], link) for link, ends in enumerate(network.link_ids)]
    return cost + np.where(np.isfinite(cost[back]), cost[back], cost)


def _depths(context: RunContext, cost: Floats) -> Ints:
    """Per node: its hops from a donor on the shortest-path tree; 0 if no donor reaches it."""
    network, nodes = context.network, len(context.network.node_ids)
    donors = [node for node, spec in enumerate(network.spec.nodes) if spec.role == "donor"] or [0]
    links = np.isfinite(cost) & network.forwards[network.sender]
    graph = csr_array((cost[links], (network.sender[links], network.receiver[links])), (nodes, nodes))
    total, parent, _ = dijkstra(graph, indices=donors, min_only=True, return_predecessors=True)
    depth = np.zeros(nodes, np.int64)
    for node in np.argsort(total):
        if parent[node] >= 0:
            depth[node] = depth[parent[node]] + 1
    return depth
