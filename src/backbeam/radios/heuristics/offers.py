"""Local search gains for senders that transmit only to their best listening neighbour, or that water-fill.

A *flip* switches one vertex between sending and listening. A vertex's *offer* is the weight that it can send to the
neighbours that currently listen. The change in weight that a flip returns is exact. The stored gains are estimates that
only guide the search: they are updated only for the flipped vertex's neighbours, and under water-filling they are
derived from the price (Lagrange multiplier) of power.
"""

from typing import Any, NamedTuple

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import by_class, part, version_of
from backbeam.radios.heuristics.flips import FlipGains, flip, recompute_gains, write_pattern
from backbeam.radios.kernels.search import append, larger, set_fixed_rates
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import unsigned
from backbeam.radios.rates.water_filling import (
    SLOPE,
    Water,
    fill_pattern,
    gather_candidates,
    set_weights,
    surplus,
    water_fill,
)


class BestListener(NamedTuple):
    """The model of a sender that uses only its heaviest link to a listening neighbour, as with the k-to-one radio."""

    offer: Floats  # per vertex: what it can send
    second: Floats  # and what it could without its best listener


class FilledListeners(NamedTuple):
    """The model of a sender that water-fills its power over its links to listening neighbours."""

    offer: Floats  # per vertex: the weight that it can send
    price: Floats  # per vertex: of its power
    log_price: Floats
    water: Water


@version_of(recompute_gains, BestListener, FilledListeners)
def _recompute_gains_of_offers(senders: Any, flips: FlipGains, weights: Floats) -> None:
    _take_weights(senders, weights)
    for vertex in range(len(flips.sends)):
        _update_offer(senders, flips, weights, vertex)
    for vertex in range(len(flips.sends)):
        _update_gain(senders, flips, weights, vertex)


@version_of(flip, BestListener, FilledListeners)
def _flip_offers(senders: Any, flips: FlipGains, weights: Floats, vertex: int) -> float:
    """Switch a vertex between sending and listening, and return the exact change in the pattern's weight.

    It also updates the weight that each neighbour with a link to it can send, and the neighbours' estimated gains from
    switching.
    """
    graph = flips.graph
    flips.sends[vertex] ^= 1
    change = senders.offer[vertex] if flips.sends[vertex] else -senders.offer[vertex]
    for place in range(graph.side_start[2 * vertex + 1], graph.side_start[2 * vertex + 2]):
        link = graph.incident[place]
        sender = graph.tail[link]
        if weights[link] > 0 and _matters(senders, weights, link, sender):
            before = senders.offer[sender]
            _update_offer(senders, flips, weights, sender)
            change += flips.sends[sender] * (senders.offer[sender] - before)
    for place in range(flips.peer_start[vertex], flips.peer_start[vertex + 1]):
        _update_gain(senders, flips, weights, flips.peers[place])
    flips.gain[vertex] = -change
    return change


@part
def _update_gain(senders: Any, flips: FlipGains, weights: Floats, vertex: int) -> None:
    """Recompute what the pattern would gain if this vertex switched between sending and listening."""
    graph = flips.graph
    advantage = -senders.offer[vertex]
    for place in range(graph.side_start[2 * vertex + 1], graph.side_start[2 * vertex + 2]):
        link = graph.incident[place]
        sender = graph.tail[link]
        advantage += flips.sends[sender] * _surplus(senders, weights, link, sender, flips.sends[vertex])
    flips.gain[vertex] = advantage if flips.sends[vertex] else -advantage


@by_class
def _take_weights(senders: Any, weights: Floats) -> None:
    """Update the local search's sender model, `senders`, for new link weights. Only water-filling needs this."""


@by_class
def _update_offer(senders: Any, flips: FlipGains, weights: Floats, vertex: int) -> None:
    """Recompute a vertex's offer: the weighted rate that it would get by sending to the neighbours now listening."""


@by_class
def _matters(senders: Any, weights: Floats, link: int, sender: int) -> bool:
    """Return whether a sender's cached values need updating when this link's receiver starts or stops listening.

    Those values are the weight that the sender can send, and its second-best link weight or its price of power.
    """
    raise NotImplementedError


@by_class
def _surplus(senders: Any, weights: Floats, link: int, sender: int, receiver_sends: int) -> float:
    """Return how much more weight the sender can send if this link's receiver listens than if it sends."""
    raise NotImplementedError


@version_of(_take_weights, BestListener)
def _need_no_weights(senders: BestListener, weights: Floats) -> None:
    pass


@version_of(_update_offer, BestListener)
def _offer_best(senders: BestListener, flips: FlipGains, weights: Floats, vertex: int) -> None:
    """Record the weights of a vertex's heaviest and second heaviest links to neighbours that listen."""
    graph = flips.graph
    best = 0.0
    second = 0.0
    for place in range(graph.side_start[2 * vertex], graph.side_start[2 * vertex + 1]):
        link = graph.incident[place]
        weight = weights[link] * (1 - flips.sends[graph.head[link]])
        best, second = larger(weight, best), larger(weight if weight < best else best, second)
    senders.offer[vertex] = best
    senders.second[vertex] = second


@version_of(_matters, BestListener)
def _is_among_best(senders: BestListener, weights: Floats, link: int, sender: int) -> bool:
    return weights[link] >= senders.second[sender]


@version_of(_surplus, BestListener)
def _margin_over_next(senders: BestListener, weights: Floats, link: int, sender: int, receiver_sends: int) -> float:
    return larger(weights[link] - (senders.offer[sender] if receiver_sends else senders.second[sender]), 0.0)


@version_of(write_pattern, BestListener)
def _write_best(senders: BestListener, flips: FlipGains, weights: Floats, buffer: PatternBuffer) -> float:
    graph = flips.graph
    buffer.size[0] = 0
    for vertex in range(len(flips.sends)):
        if flips.sends[vertex] and senders.offer[vertex] > 0:
            place = graph.side_start[2 * vertex]
            while (
                weights[graph.incident[place]] != senders.offer[vertex]
                or flips.sends[graph.head[graph.incident[place]]]
            ):
                place = unsigned(place + 1)
            append(buffer, graph.incident[place])
    return set_fixed_rates(graph.power, graph.rate_bps, weights, buffer)


@version_of(_take_weights, FilledListeners)
def _weigh_water(senders: FilledListeners, weights: Floats) -> None:
    set_weights(senders.water, weights)


@version_of(_update_offer, FilledListeners)
def _offer_water(senders: FilledListeners, flips: FlipGains, weights: Floats, vertex: int) -> None:
    """Record the weight that a vertex can send by water-filling to its listening neighbours.

    The resulting price of power λ, the inverse of the water level, is recorded too.
    """
    water = senders.water
    filled = water_fill(water.links, water.candidates, gather_candidates(water, flips.graph, flips.sends, vertex))
    senders.offer[vertex], senders.price[vertex], senders.log_price[vertex] = filled


@version_of(_matters, FilledListeners)
def _could_get_power(senders: FilledListeners, weights: Floats, link: int, sender: int) -> bool:
    return senders.water.links[link, SLOPE] >= senders.price[sender]


@version_of(_surplus, FilledListeners)
def _surplus_at_price(senders: FilledListeners, weights: Floats, link: int, sender: int, receiver_sends: int) -> float:
    return surplus(senders.water.links, link, senders.price[sender], senders.log_price[sender])


@version_of(write_pattern, FilledListeners)
def _write_water(senders: FilledListeners, flips: FlipGains, weights: Floats, buffer: PatternBuffer) -> float:
    return fill_pattern(senders.water, flips.graph, flips.sends, weights, buffer)
