"""A distributed max-weight heuristic: damped max-sum belief propagation between neighbours, then a handshake.

In each round, all at once, every vertex tells each neighbour what it would give up elsewhere to have their link on,
using only its own links' weights and the messages of the round before. Messages last from frame to frame. Each vertex
then announces whether it sends. On a graph with loops these choices can clash, so two corrections follow, in which a
vertex answers its neighbours' announcements. Then senders ask for their best links to listeners, and listeners grant
their best requests. That is always legal.

Links are judged at their rates alone: neither interference nor the division of power enters the messages.

Source: max-product belief propagation for matchings (Bayati, Shah and Sharma, 2008), here with ports and half duplex.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.dispatch import part, version_of
from backbeam.radios.kernels.search import find_pattern, larger
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, signed, unsigned, zero_indices
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.pattern_rates import Rates, rates_of, write_rates

_DAMPING = 0.5  # the share of a message that is kept from the round before
_CORRECTIONS = 2  # rounds of answering the neighbours' announcements


class MessagePassing(NamedTuple):
    """The messages and scratch space of max-sum belief propagation, for `find_pattern`."""

    graph: PortGraph
    rates: Rates
    rounds: int
    has_side_limits: bool
    reverse: Ints
    port_side: Indices
    cost: Floats  # [link, end]: the message from that end
    gain: Floats  # [link, end]: the link's weight less the other end's cost, or 0
    side_gain: Floats  # of the links that the side would choose
    margin: Floats  # [port, 2]: the gain of the last link that it would choose, and of the first that it would not
    ranked: Indices  # each port's links, best first
    is_on: Flags
    sends: Indices  # per vertex, as announced
    regret: Floats  # per vertex: what it would gain by changing its state
    waits: Flags  # per vertex: whether it keeps its state in this round


def message_passing(rules: Rules, rounds: int) -> MessagePassing:
    """Build the search that runs this many rounds of max-sum belief propagation in each call."""
    graph = rules.graph
    links = len(rules.graph.tail)
    return MessagePassing(
        graph=graph,
        rates=rates_of(rules),
        rounds=rounds,
        has_side_limits=bool(graph.side_binds.any()),
        reverse=graph.reverse(),
        port_side=indices(graph.port_side),
        cost=np.zeros((links, 2)),
        gain=np.zeros((links, 2)),
        side_gain=np.zeros(2 * graph.vertices),
        margin=np.zeros((len(graph.capacity), 2)),
        ranked=indices(graph.incident),
        is_on=np.zeros(links, bool),
        sends=zero_indices(graph.vertices),
        regret=np.zeros(graph.vertices),
        waits=np.zeros(graph.vertices, bool),
    )


@version_of(find_pattern, MessagePassing)
def _pass_messages(search: MessagePassing, weights: Floats, buffer: PatternBuffer) -> float:
    """Run the rounds of max-sum belief propagation, turn the beliefs into a legal pattern, and return its weight."""
    graph = search.graph
    for turn in range(search.rounds + 1 + _CORRECTIONS):
        if turn <= search.rounds:
            _read_costs(search, weights)
        else:
            _read_states(search, weights)
        _choose_links(search)
        if turn < search.rounds:
            _write_costs(search)
        else:
            _change_states(search, turn == search.rounds)
    for link in graph.usable:
        search.is_on[link] = (weights[link] > 0) & (search.sends[graph.tail[link]] > search.sends[graph.head[link]])
    for end in range(2):
        for port, side in enumerate(search.port_side):
            if side & 1 == end:
                _keep_best(search, port)
    for side in range(len(graph.side_capacity) if search.has_side_limits else 0):
        _keep_within_chains(search, weights, side)
    return write_rates(search.rates, graph, search.is_on, weights, buffer)


@part
def _read_costs(search: MessagePassing, weights: Floats) -> None:
    """Apply the max-sum messages: set each link's gain at each end to its weight minus the other end's message."""
    for link in search.graph.usable:
        for end in range(2):
            search.gain[link, end] = weights[link] - search.cost[link, 1 - end]


@part
def _read_states(search: MessagePassing, weights: Floats) -> None:
    """Recompute each link's gain at each end, after the vertices have announced whether they send or listen.

    The gain at the sender is 0 unless the receiver listens, and the gain at the receiver is 0 unless the sender sends.
    Otherwise it is the link's weight, minus the gain of the link that it would displace at the other end.
    """
    graph = search.graph
    gain = search.gain
    for link in graph.usable:
        at_tail = weights[link] - _displaced(search.margin, graph.in_port[link], gain[link, 1])
        at_head = weights[link] - _displaced(search.margin, graph.out_port[link], gain[link, 0])
        gain[link, 0] = at_tail * (1 - search.sends[graph.head[link]])
        gain[link, 1] = at_head * search.sends[graph.tail[link]]


@part
def _displaced(margin: Floats, port: int, gain: float) -> float:
    """Return the gain of the link that `port` must drop to make room for a link with this gain, or 0 if none.

    A port is a group of links with a shared capacity. `margin[port]` holds the gains of its worst chosen link and its
    best rejected link.
    """
    return margin[port, 1] if gain >= margin[port, 0] else margin[port, 0]


@part
def _choose_links(search: MessagePassing) -> None:
    """Let each port choose its links of greatest gain, and total each vertex's gains from sending and listening."""
    graph = search.graph
    for side in range(len(search.side_gain)):
        search.side_gain[side] = 0.0
    for port, side in enumerate(search.port_side):
        first = graph.port_start[port]
        last = graph.port_start[port + 1]
        end = side & 1
        cut = unsigned(first + graph.capacity[port])
        if cut < last:
            _rank(search, first, last, end)
            search.margin[port, 0] = larger(search.gain[search.ranked[unsigned(cut - 1)], end], 0.0)
            search.margin[port, 1] = larger(search.gain[search.ranked[cut], end], 0.0)
        for place in range(first, cut):
            search.side_gain[side] += larger(search.gain[search.ranked[place], end], 0.0)


@part
def _rank(search: MessagePassing, first: int, last: int, end: int) -> None:
    """Sort one port's links by falling gain, in place. It is an insertion sort, since the order changes little."""
    for start in range(first + 1, last):
        link = search.ranked[start]
        place = unsigned(start)
        while place > first and search.gain[search.ranked[unsigned(place - 1)], end] < search.gain[link, end]:
            search.ranked[place] = search.ranked[unsigned(place - 1)]
            place = unsigned(place - 1)
        search.ranked[place] = link


@part
def _write_costs(search: MessagePassing) -> None:
    """Update the max-sum messages, with damping. Each is a vertex's opportunity cost of turning one link on.

    That cost is the vertex's best total gain without this neighbour, minus its best total gain from its other links
    when capacity is reserved for this link.
    """
    graph = search.graph
    for link in graph.usable:
        back = search.reverse[link]
        for end in range(2):
            port = graph.in_port[link] if end else graph.out_port[link]
            side = search.port_side[port]
            gain = search.gain[link, end]
            this_way = search.side_gain[side]
            other_way = search.side_gain[side ^ 1]
            if back >= 0:
                back_port = graph.out_port[back] if end else graph.in_port[back]
                other_way -= larger(search.gain[back, 1 - end] - search.margin[back_port, 1], 0.0)
            without = larger(this_way - larger(gain - search.margin[port, 1], 0.0), other_way)
            cost = without - (this_way - larger(gain, search.margin[port, 0]))
            search.cost[link, end] = _DAMPING * search.cost[link, end] + (1 - _DAMPING) * cost


@part
def _change_states(search: MessagePassing, all_at_once: bool) -> None:
    """Switch each vertex between sending and listening if its estimated gain from doing so is positive.

    Unless `all_at_once`, a vertex does not switch in this round if a neighbour has a larger gain.
    """
    graph = search.graph
    regret = search.regret
    for vertex in range(len(regret)):
        advantage = search.side_gain[2 * vertex] - search.side_gain[2 * vertex + 1]
        regret[vertex] = -advantage if search.sends[vertex] else advantage
        search.waits[vertex] = regret[vertex] <= 0
    for link in graph.usable[: 0 if all_at_once else len(graph.usable)]:
        tail, head = graph.tail[link], graph.head[link]
        search.waits[tail if (regret[tail], tail) < (regret[head], head) else head] = True
    for vertex in range(len(regret)):
        search.sends[vertex] ^= not search.waits[vertex]


@part
def _keep_best(search: MessagePassing, port: int) -> None:
    """Enforce a port's limit on simultaneous links, by turning off its active links of lowest gain."""
    spare = signed(search.graph.capacity[port])
    for place in range(search.graph.port_start[port], search.graph.port_start[port + 1]):
        link = search.ranked[place]
        search.is_on[link] &= spare > 0
        spare -= search.is_on[link]


@part
def _keep_within_chains(search: MessagePassing, weights: Floats, side: int) -> None:
    """Turn off a vertex's lightest links in one direction, until no more are on than it has RF chains."""
    graph = search.graph
    while True:
        count = 0
        lightest = -1
        for link in graph.incident[graph.side_start[side] : graph.side_start[side + 1]]:
            if search.is_on[link]:
                count += 1
                lightest = signed(link) if lightest < 0 or weights[link] < weights[lightest] else lightest
        if count <= graph.side_capacity[side]:
            return
        search.is_on[lightest] = False
