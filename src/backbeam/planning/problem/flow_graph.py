"""All flows' routing choices as one graph, in which every route starts at state 0.

Flows that share their sources form one layer, a copy of the network. So do flows that share their destinations, in a
copy with the links reversed. The default flows need two layers however many there are. A *state* is a node of a layer,
and each flow ends at its *sink* state. An *arc* between two states uses one *resource*: a link, a fibre, or none.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from backbeam.common.arrays import Flags, Floats, Ints, group_by
from backbeam.common.errors import InputError
from backbeam.network.flows import Flow
from backbeam.network.network import Network

MAX_ARCS = 20_000_000


@dataclass(frozen=True, eq=False)
class FlowGraph:
    links: int
    resource_bps: Floats  # the links; each node's fibre inward; each node's fibre outward; last, "none" at inf
    states: int
    tail: Ints  # per arc
    head: Ints
    resource: Ints
    served: Flags  # per flow of the network; the arrays below cover the served flows only
    sink: Ints
    is_reversed: Flags

    @property
    def has_many_layers(self) -> bool:
        """Whether it is too large, for its links, to give every state a meaningful potential."""
        return len(self.tail) > max(4 * self.links, 10_000)

    @cached_property
    def is_fibre(self) -> Flags:
        """Per resource: whether it is a fibre with a limit."""
        return (np.arange(len(self.resource_bps)) >= self.links) & np.isfinite(self.resource_bps)

    @cached_property
    def airtime_prices(self) -> Floats:
        """Per resource: the seconds that one bit takes."""
        return np.divide(1, self.resource_bps, out=np.zeros_like(self.resource_bps), where=self.resource_bps > 0)

    @cached_property
    def airtime(self) -> Floats:
        """Per state: the least seconds of transmission that bring one bit there."""
        return self.distances(self.airtime_prices)

    @cached_property
    def _by_tail(self) -> tuple[Ints, csr_array]:
        start, order = group_by(self.tail, self.states)
        indices = (self.head[order].astype(np.int32), start.astype(np.int32))
        return order, csr_array((np.zeros(len(order)), *indices), shape=(self.states, self.states))

    def distances(self, prices: Floats) -> Floats:
        """Per state: the price of the cheapest route to it."""
        order, matrix = self._by_tail
        # SciPy takes a stored zero as an arc of no length, and relaxes each of several parallel arcs.
        matrix.data[:] = prices[self.resource[order]]
        return dijkstra(matrix, indices=0)

    def cheapest_tree(self, prices: Floats) -> Ints:
        """Per state: the last arc of the cheapest route to it; -1 for state 0."""
        order, matrix = self._by_tail
        matrix.data[:] = prices[self.resource[order]]
        _, before = dijkstra(matrix, indices=0, return_predecessors=True)
        arcs = np.flatnonzero(before[self.head] == self.tail)
        arcs = arcs[np.lexsort((prices[self.resource[arcs]], self.head[arcs]))]
        heads, first = np.unique(self.head[arcs], return_index=True)
        last_arc = np.full(self.states, -1)
        last_arc[heads] = arcs[first]
        return last_arc

    def routes_in(self, tree: Ints) -> tuple[Ints, Ints]:
        """Every flow's route in the tree, as a flow and an arc for each hop."""
        flows, states, hops = np.arange(len(self.sink)), self.sink, []
        while len(flows):
            hops.append((flows, tree[states]))
            states = self.tail[tree[states]]
            flows, states = flows[states > 0], states[states > 0]
        flows, arcs = np.concatenate(hops, axis=1)
        return flows, arcs

    def prices_of(self, potentials: Floats) -> Floats:
        """Per resource: the lowest price at which no route is cheaper than the rise in potential along it."""
        prices = np.zeros(len(self.resource_bps))
        np.maximum.at(prices, self.resource, potentials[self.head] - potentials[self.tail])
        prices[np.isinf(self.resource_bps)] = 0
        return prices


class _Layer(NamedTuple):
    is_reversed: bool
    roots: tuple[int, ...]  # the end that its flows share
    stops: tuple[int, ...] = ()  # several destinations, none of which may send on


def flow_graph(network: Network, link_bps: Floats) -> FlowGraph:
    """The graph over the links that have a rate, without the states that no route reaches."""
    nodes, layers = len(network.node_ids), _layers_of(network.flows)
    distinct = list(dict.fromkeys(layers))
    if len(distinct) * max(len(link_bps), nodes) > MAX_ARCS:
        raise InputError(
            f"{network.source}: {len(distinct)} groups of flows with different ends, times {len(link_bps)} links, is "
            f"above the limit of {MAX_ARCS:,}. Use fewer flows, or let them share their sources or destinations."
        )
    resource_bps = np.concatenate([link_bps, network.fibre_bps, network.fibre_bps, [np.inf]])
    first_state = {layer: 1 + number * nodes for number, layer in enumerate(distinct)}
    arcs = [_layer_arcs(network, layer, first_state[layer], link_bps > 0) for layer in distinct]
    states, sinks = 1 + len(distinct) * nodes, []
    for flow, layer in zip(network.flows, layers, strict=True):
        ends = np.array(flow.sources if layer.is_reversed else flow.destinations)
        if len(ends) == 1 and np.isinf(network.fibre_bps[ends[0]]):
            sinks.append(first_state[layer] + ends[0])
            continue
        fibres = _fibres(network, ends, leaving=not layer.is_reversed)
        arcs.append(np.stack([first_state[layer] + ends, np.full(len(ends), states), fibres]))
        sinks.append(states)
        states += 1
    tail, head, resource = np.concatenate(arcs, axis=1)
    is_reversed, every_flow = np.array([layer.is_reversed for layer in layers]), np.ones(len(layers), bool)
    return _reachable_part(
        FlowGraph(len(link_bps), resource_bps, states, tail, head, resource, every_flow, np.array(sinks), is_reversed)
    )


def _layers_of(flows: tuple[Flow, ...]) -> list[_Layer]:
    """Each flow's layer: of those that it may join, the one that most flows may join."""

    def choices(flow: Flow) -> list[_Layer]:
        forward = _Layer(False, flow.sources, flow.destinations if len(flow.destinations) > 1 else ())
        return [_Layer(True, flow.destinations), forward] if len(flow.sources) == 1 else [forward]

    popularity = Counter(layer for flow in flows for layer in choices(flow))
    return [max(choices(flow), key=popularity.__getitem__) for flow in flows]


def _layer_arcs(network: Network, layer: _Layer, first_state: int, usable: Flags) -> Ints:
    """Rows of tail, head and resource. A root without a fibre limit is state 0 itself."""
    tail, head = (network.receiver, network.sender) if layer.is_reversed else (network.sender, network.receiver)
    roots = np.array(layer.roots)
    limited = roots[np.isfinite(network.fibre_bps[roots])]
    state = first_state + np.arange(len(network.node_ids))
    state[roots] = 0
    state[limited] = first_state + limited
    passes_on, takes_in = network.forwards.copy(), state > 0
    passes_on[roots], passes_on[list(layer.stops)] = True, False
    if layer.is_reversed:
        takes_in[roots] = False  # a destination never sends
    links = np.flatnonzero(usable & passes_on[tail] & takes_in[head])
    through_fibres = [np.zeros_like(limited), state[limited], _fibres(network, limited, leaving=layer.is_reversed)]
    return np.concatenate([[state[tail[links]], state[head[links]], links], through_fibres], axis=1)


def _fibres(network: Network, nodes: Ints, *, leaving: bool) -> Ints:
    first, count = len(network.links), len(network.node_ids)
    return np.where(np.isfinite(network.fibre_bps[nodes]), first + leaving * count + nodes, first + 2 * count)


def _reachable_part(graph: FlowGraph) -> FlowGraph:
    reached = np.isfinite(graph.airtime)
    renumbered = np.cumsum(reached) - 1
    arcs = np.flatnonzero(reached[graph.tail])
    arcs = arcs[np.argsort(graph.resource[arcs], kind="stable")]
    served = reached[graph.sink]
    return FlowGraph(
        graph.links,
        graph.resource_bps,
        int(reached.sum()),
        renumbered[graph.tail[arcs]],
        renumbered[graph.head[arcs]],
        graph.resource[arcs],
        served,
        renumbered[graph.sink[served]],
        graph.is_reversed[served],
    )
