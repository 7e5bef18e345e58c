"""What it gains to flip one vertex between sending and listening, for the radios in which a listener takes every link.

There the vertices' states decide the pattern, because each sender makes the most of its listeners. In this file it uses
all of them, which is a cut; offers.py has the other ways.
"""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints, group_by
from backbeam.common.dispatch import by_class, version_of
from backbeam.radios.kernels.search import larger, set_fixed_rates
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Graph, Indices, indices, unsigned


class Landscape(NamedTuple):
    graph: Graph
    sends: Indices  # per vertex
    promise: Floats  # what a flip would gain, or an estimate
    peer_start: Indices  # the neighbours of v are peers[peer_start[v] : peer_start[v + 1]]
    peers: Indices


class AllListeners(NamedTuple):
    pair: Indices  # [link, end]: its places in `peers`
    tie: Floats  # per place in `peers`: the weight of both links of the pair


def landscape_of(graph: Graph) -> Landscape:
    """Every vertex that can listen starts by listening."""
    pairs, _ = _pairs(graph)
    peer_start, _ = group_by(pairs // graph.vertices, graph.vertices)
    sends = indices(np.diff(graph.side_start)[1::2] == 0)
    return Landscape(graph, sends, np.zeros(graph.vertices), indices(peer_start), indices(pairs % graph.vertices))


def all_listeners(graph: Graph) -> AllListeners:
    pairs, pair = _pairs(graph)
    return AllListeners(indices(pair.reshape(2, -1).T.copy()), np.zeros(len(pairs)))


def _pairs(graph: Graph) -> tuple[Ints, Ints]:
    """The ordered pairs of neighbours, each as one number, and the two that each link belongs to."""
    tail, head = graph.tail.astype(np.int64), graph.head.astype(np.int64)
    return np.unique([tail * graph.vertices + head, head * graph.vertices + tail], return_inverse=True)


@by_class
def survey(senders: Any, land: Landscape, weights: Floats) -> None:
    """Work out every promise afresh."""


@by_class
def flip(senders: Any, land: Landscape, weights: Floats, vertex: int) -> float:
    """Flip a vertex, update its own and its neighbours' promises, and return the change in weight."""
    raise NotImplementedError


@by_class
def write_pattern(senders: Any, land: Landscape, weights: Floats, buffer: PatternBuffer) -> float:
    raise NotImplementedError


@version_of(survey, AllListeners)
def _survey_cut(senders: AllListeners, land: Landscape, weights: Floats) -> None:
    for place in range(len(senders.tie)):
        senders.tie[place] = 0.0
    for vertex in range(len(land.promise)):
        land.promise[vertex] = 0.0
    for link in land.graph.usable:
        tail, head, weight = land.graph.tail[link], land.graph.head[link], larger(weights[link], 0.0)
        senders.tie[senders.pair[link, 0]] += weight
        senders.tie[senders.pair[link, 1]] += weight
        sends, listens = np.float64(land.sends[tail]), 1.0 - land.sends[head]
        land.promise[tail] += weight * listens * (1 - 2 * sends)
        land.promise[head] += weight * sends * (1 - 2 * listens)


@version_of(flip, AllListeners)
def _flip_cut(senders: AllListeners, land: Landscape, weights: Floats, vertex: int) -> float:
    change, state = land.promise[vertex], land.sends[vertex] ^ 1
    land.sends[vertex], land.promise[vertex] = state, -change
    for place in range(land.peer_start[vertex], land.peer_start[vertex + 1]):
        peer = land.peers[place]
        land.promise[peer] += senders.tie[place] * (1.0 - 2.0 * (land.sends[peer] ^ state))
    return change


@version_of(write_pattern, AllListeners)
def _write_cut(senders: AllListeners, land: Landscape, weights: Floats, buffer: PatternBuffer) -> float:
    graph, size = land.graph, unsigned(0)
    for link in graph.usable:
        buffer.links[size] = link
        size = unsigned(size + ((land.sends[graph.tail[link]] > land.sends[graph.head[link]]) & (weights[link] > 0)))
    buffer.size[0] = size
    return set_fixed_rates(graph.power, graph.rate_bps, weights, buffer)
