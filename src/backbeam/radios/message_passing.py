"""A distributed search: damped max-sum between neighbours, then a handshake.

In each round, all at once, every vertex tells each neighbour what it would give up elsewhere to have their link on, using only
its own links' weights and the messages of the round before. Messages last from frame to frame. Each vertex then announces
whether it sends; senders ask for their best links to listeners, and listeners grant their best requests. That is always legal.

Links are judged at their rates alone: neither interference nor the division of power enters the messages.
"""

from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.radios.graph import Graph, Indices, indices
from backbeam.radios.pattern import PatternBuffer
from backbeam.radios.rules import Rules
from backbeam.radios.search import find_pattern, larger, part, version_of
from backbeam.radios.settle import rates_of, settle

_DAMPING = 0.5


class MessagePassing(NamedTuple):
    graph: Graph
    rates: Any
    rounds: int
    reverse: Ints
    port_side: Indices
    cost: Floats  # [link, end]: the message from that end
    gain: Floats  # [link, end]: the link's weight less the other end's cost, or 0
    side_gain: Floats  # of the links that the side would choose
    margin: Floats  # [port, 2]: the gain of the last link that it would choose, and of the first that it would not
    ranked: Indices  # each port's links, best first
    is_on: Flags


def message_passing(rules: Rules, rounds: int) -> MessagePassing:
    graph, links = rules.graph, len(rules.graph.tail)
    beliefs = (
        np.zeros((links, 2)),
        np.zeros((links, 2)),
        np.zeros(2 * graph.vertices),
        np.zeros((len(graph.capacity), 2)),
    )
    choice = indices(graph.incident), np.zeros(links, bool)
    return MessagePassing(graph, rates_of(rules), rounds, graph.reverse(), indices(graph.port_side), *beliefs, *choice)


@version_of(find_pattern, MessagePassing)
def _pass_messages(search: MessagePassing, weights: Floats, buffer: PatternBuffer) -> float:
    graph = search.graph
    for done in range(search.rounds + 1):
        _read_messages(search, weights)
        if done < search.rounds:
            _write_messages(search)
    for link in graph.usable:
        search.is_on[link] = (weights[link] > 0) & _sends(search, graph.tail[link]) & ~_sends(search, graph.head[link])
    for end in range(2):
        for port, side in enumerate(search.port_side):
            if side & 1 == end:
                _keep_best(search, port)
    return settle(search.rates, graph, search.is_on, weights, buffer)


@part
def _read_messages(search: MessagePassing, weights: Floats) -> None:
    graph = search.graph
    for link in graph.usable:
        for end in range(2):
            search.gain[link, end] = weights[link] - search.cost[link, 1 - end]
    for side in range(len(search.side_gain)):
        search.side_gain[side] = 0.0
    for port, side in enumerate(search.port_side):
        first, last, end = graph.port_start[port], graph.port_start[port + 1], side & 1
        cut = np.uint32(first + graph.capacity[port])
        if cut < last:
            _rank(search, first, last, end)
            search.margin[port, 0] = larger(search.gain[search.ranked[np.uint32(cut - 1)], end], 0.0)
            search.margin[port, 1] = larger(search.gain[search.ranked[cut], end], 0.0)
        for place in range(first, cut):
            search.side_gain[side] += larger(search.gain[search.ranked[place], end], 0.0)


@part
def _rank(search: MessagePassing, first: int, last: int, end: int) -> None:
    for start in range(first + 1, last):
        link, place = search.ranked[start], np.uint32(start)
        while place > first and search.gain[search.ranked[np.uint32(place - 1)], end] < search.gain[link, end]:
            search.ranked[place] = search.ranked[np.uint32(place - 1)]
            place = np.uint32(place - 1)
        search.ranked[place] = link


@part
def _write_messages(search: MessagePassing) -> None:
    """A cost is the vertex's best without this neighbour, less its best with a place kept for the link."""
    graph = search.graph
    for link in graph.usable:
        back = search.reverse[link]
        for end in range(2):
            port = graph.in_port[link] if end else graph.out_port[link]
            side, gain = search.port_side[port], search.gain[link, end]
            this_way, other_way = search.side_gain[side], search.side_gain[side ^ 1]
            if back >= 0:
                back_port = graph.out_port[back] if end else graph.in_port[back]
                other_way -= larger(search.gain[back, 1 - end] - search.margin[back_port, 1], 0.0)
            without = larger(this_way - larger(gain - search.margin[port, 1], 0.0), other_way)
            cost = without - (this_way - larger(gain, search.margin[port, 0]))
            search.cost[link, end] = _DAMPING * search.cost[link, end] + (1 - _DAMPING) * cost


@part
def _sends(search: MessagePassing, vertex: int) -> bool:
    has_nothing_to_hear = search.graph.side_start[2 * vertex + 1] == search.graph.side_start[2 * vertex + 2]
    return (search.side_gain[2 * vertex] > search.side_gain[2 * vertex + 1]) | has_nothing_to_hear


@part
def _keep_best(search: MessagePassing, port: int) -> None:
    room = np.int64(search.graph.capacity[port])
    for place in range(search.graph.port_start[port], search.graph.port_start[port + 1]):
        link = search.ranked[place]
        search.is_on[link] &= room > 0
        room -= search.is_on[link]
