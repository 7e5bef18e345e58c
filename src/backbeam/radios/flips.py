"""What it gains to flip one vertex between sending and listening, for the radios in which a listener takes every link.

There the vertices' states decide the pattern: each sender makes the most of its listeners. It uses all of them (a cut), its
best one, or fills them with water. A `Landscape` keeps, for each vertex, what a flip promises: exact for the first two, an
upper bound for the third.
"""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints, group_by
from backbeam.radios.graph import Graph, Indices, indices
from backbeam.radios.pattern import PatternBuffer
from backbeam.radios.search import append, by_class, larger, part, set_fixed_rates, version_of
from backbeam.radios.water import SLOPE, Water, fill, fill_pattern, gather, set_weights, surplus


class Landscape(NamedTuple):
    graph: Graph
    sends: Indices  # per vertex
    promise: Floats
    peer_start: Indices  # the neighbours of v are peers[peer_start[v] : peer_start[v + 1]]
    peers: Indices


class AllListeners(NamedTuple):
    pair: Indices  # [link, end]: its places in `peers`
    tie: Floats  # per place in `peers`: the weight of both links of the pair


class BestListener(NamedTuple):
    offer: Floats  # per vertex: what it can send
    second: Floats  # and what it could without its best listener


class FilledListeners(NamedTuple):
    offer: Floats
    price: Floats  # per vertex: of its power
    log_price: Floats
    water: Water


def landscape_of(graph: Graph, water: Water | None) -> tuple[Any, Landscape]:
    """The way that senders use their listeners, and a landscape in which every vertex that can listen does."""
    tail, head = graph.tail.astype(np.int64), graph.head.astype(np.int64)
    pairs, pair = np.unique([tail * graph.vertices + head, head * graph.vertices + tail], return_inverse=True)
    peer_start: Ints = group_by(pairs // graph.vertices, graph.vertices)[0]
    sends = indices(np.diff(graph.side_start)[1::2] == 0)
    land = Landscape(graph, sends, np.zeros(graph.vertices), indices(peer_start), indices(pairs % graph.vertices))
    if water is not None:
        return FilledListeners(*np.zeros((3, graph.vertices)), water), land  # type: ignore[call-arg]
    if graph.is_cut:
        return AllListeners(indices(pair.reshape(2, -1).T.copy()), np.zeros(len(pairs))), land
    return BestListener(*np.zeros((2, graph.vertices))), land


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
    graph, size = land.graph, np.uint32(0)
    for link in graph.usable:
        buffer.links[size] = link
        size = np.uint32(size + ((land.sends[graph.tail[link]] > land.sends[graph.head[link]]) & (weights[link] > 0)))
    buffer.size[0] = size
    return set_fixed_rates(graph.power, graph.rate_bps, weights, buffer)


@version_of(survey, BestListener, FilledListeners)
def _survey_offers(senders: Any, land: Landscape, weights: Floats) -> None:
    _take_weights(senders, weights)
    for vertex in range(len(land.sends)):
        _renew_offer(senders, land, weights, vertex)
    for vertex in range(len(land.sends)):
        _renew_promise(senders, land, weights, vertex)


@version_of(flip, BestListener, FilledListeners)
def _flip_offers(senders: Any, land: Landscape, weights: Floats, vertex: int) -> float:
    graph = land.graph
    land.sends[vertex] ^= 1
    change = senders.offer[vertex] if land.sends[vertex] else -senders.offer[vertex]
    for place in range(graph.side_start[2 * vertex + 1], graph.side_start[2 * vertex + 2]):
        link = graph.incident[place]
        sender = graph.tail[link]
        if weights[link] > 0 and _matters(senders, weights, link, sender):
            before = senders.offer[sender]
            _renew_offer(senders, land, weights, sender)
            change += land.sends[sender] * (senders.offer[sender] - before)
    for place in range(land.peer_start[vertex], land.peer_start[vertex + 1]):
        _renew_promise(senders, land, weights, land.peers[place])
    land.promise[vertex] = -change
    return change


@part
def _renew_promise(senders: Any, land: Landscape, weights: Floats, vertex: int) -> None:
    graph, lead = land.graph, -senders.offer[vertex]
    for place in range(graph.side_start[2 * vertex + 1], graph.side_start[2 * vertex + 2]):
        link = graph.incident[place]
        sender = graph.tail[link]
        lead += land.sends[sender] * _surplus(senders, weights, link, sender, land.sends[vertex])
    land.promise[vertex] = lead if land.sends[vertex] else -lead


@by_class
def _take_weights(senders: Any, weights: Floats) -> None: ...


@by_class
def _renew_offer(senders: Any, land: Landscape, weights: Floats, vertex: int) -> None: ...


@by_class
def _matters(senders: Any, weights: Floats, link: int, sender: int) -> bool:
    """Whether the sender's offer, or what goes with it, depends on this link's receiver."""
    raise NotImplementedError


@by_class
def _surplus(senders: Any, weights: Floats, link: int, sender: int, receiver_sends: int) -> float:
    """What the sender gains from this link's receiver listening."""
    raise NotImplementedError


@version_of(_take_weights, BestListener)
def _need_no_weights(senders: BestListener, weights: Floats) -> None:
    pass


@version_of(_renew_offer, BestListener)
def _offer_best(senders: BestListener, land: Landscape, weights: Floats, vertex: int) -> None:
    graph, best, second = land.graph, 0.0, 0.0
    for place in range(graph.side_start[2 * vertex], graph.side_start[2 * vertex + 1]):
        link = graph.incident[place]
        weight = weights[link] * (1 - land.sends[graph.head[link]])
        best, second = larger(weight, best), larger(weight if weight < best else best, second)
    senders.offer[vertex], senders.second[vertex] = best, second


@version_of(_matters, BestListener)
def _is_among_best(senders: BestListener, weights: Floats, link: int, sender: int) -> bool:
    return weights[link] >= senders.second[sender]


@version_of(_surplus, BestListener)
def _lead_over_next(senders: BestListener, weights: Floats, link: int, sender: int, receiver_sends: int) -> float:
    return larger(weights[link] - (senders.offer[sender] if receiver_sends else senders.second[sender]), 0.0)


@version_of(write_pattern, BestListener)
def _write_best(senders: BestListener, land: Landscape, weights: Floats, buffer: PatternBuffer) -> float:
    graph = land.graph
    buffer.size[0] = 0
    for vertex in range(len(land.sends)):
        if land.sends[vertex] and senders.offer[vertex] > 0:
            place = graph.side_start[2 * vertex]
            while (
                weights[graph.incident[place]] != senders.offer[vertex] or land.sends[graph.head[graph.incident[place]]]
            ):
                place = np.uint32(place + 1)
            append(buffer, graph.incident[place])
    return set_fixed_rates(graph.power, graph.rate_bps, weights, buffer)


@version_of(_take_weights, FilledListeners)
def _weigh_water(senders: FilledListeners, weights: Floats) -> None:
    set_weights(senders.water, weights)


@version_of(_renew_offer, FilledListeners)
def _offer_water(senders: FilledListeners, land: Landscape, weights: Floats, vertex: int) -> None:
    water = senders.water
    filled = fill(water.links, water.pool, gather(water, land.graph, land.sends, vertex))
    senders.offer[vertex], senders.price[vertex], senders.log_price[vertex] = filled


@version_of(_matters, FilledListeners)
def _is_under_water(senders: FilledListeners, weights: Floats, link: int, sender: int) -> bool:
    return senders.water.links[link, SLOPE] >= senders.price[sender]


@version_of(_surplus, FilledListeners)
def _surplus_at_price(senders: FilledListeners, weights: Floats, link: int, sender: int, receiver_sends: int) -> float:
    return surplus(senders.water.links, link, senders.price[sender], senders.log_price[sender])


@version_of(write_pattern, FilledListeners)
def _write_water(senders: FilledListeners, land: Landscape, weights: Floats, buffer: PatternBuffer) -> float:
    return fill_pattern(senders.water, land.graph, land.sends, weights, buffer)
