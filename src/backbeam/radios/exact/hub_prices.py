"""A Lagrangian bound on the maximum pattern weight, for every choice of senders in a small vertex cover at once.

It relaxes the capacities of the cover's ports. A port is a group of a vertex's outgoing or incoming links, of which
only so many can be on at once.

The cover's vertices are *hubs* and the others *leaves*, and a state says which hubs send. Each SIMD lane is one state,
and has its own price for a place in each hub's port. A link is then worth its weight less the prices at its hubs. A
leaf has links to hubs only, so it can decide alone: it fills each port with the links that are worth most, and takes
its better side. Whatever the prices >= 0 are,

    weight <= Σ price · capacity over the hubs' ports + Σ worth of links between hubs, if above 0 + Σ the leaves' sides.

One port at a time gets the price that makes this least. Prices are kept from frame to frame, so one pass is enough.

Source: Lagrangian relaxation (Fisher, 1981), by block coordinate descent as in the auction algorithm (Bertsekas, 1988).
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part
from backbeam.radios.exact.cover import Cover
from backbeam.radios.kernels.simd import LANES, SENDS, Lanes, add, load, maximum, minimum, multiply, store, subtract
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned


class HubPrices(NamedTuple):
    """The multipliers and the relaxed solution of the Lagrangian bound for limited sectors or RF chains.

    The vertices of a small vertex cover are called *hubs*, and the others *leaves*. Each port of a hub, which is a
    group of links with a shared capacity, has a Lagrange multiplier called its price. Each array of floats has a last
    axis of 32 SIMD lanes, one for each choice of the hubs that send.
    """

    hub_ports: Indices  # those with more links than they hold
    leaves: Indices
    leaf_ports: Indices
    hub_links: Indices  # between hubs
    is_hub: Indices  # per port
    port_side: Indices
    allowed: Floats  # per link: 1 where its hubs are in the states that it needs
    price: Floats  # per port; 0 at a leaf
    worth: Floats  # per link with a leaf: at least 0
    last_in: Floats  # per leaf's port: the worth of the last link that fits,
    first_out: Floats  # of the first that does not,
    port_worth: Floats  # and of all that fit
    side_worth: Floats  # per side of a leaf
    ranked: Floats  # scratch: the largest values so far, in order


def hub_prices(graph: PortGraph, cover: Cover) -> HubPrices:
    """Build the tables of the Lagrangian bound over this vertex cover, with every price at 0."""
    sends = np.ones((graph.vertices, LANES))
    listens = np.ones((graph.vertices, LANES))
    sends[cover.hubs] = SENDS[: len(cover.hubs)]
    listens[cover.hubs] = 1 - sends[cover.hubs]
    is_hub = np.isin(np.arange(graph.vertices), cover.hubs)
    at_hub = is_hub[graph.port_side // 2]
    ports = len(graph.capacity)
    return HubPrices(
        hub_ports=indices(np.flatnonzero(at_hub & graph.binds)),
        leaves=indices(cover.leaves),
        leaf_ports=indices(np.flatnonzero(~at_hub & (graph.capacity > 0))),
        hub_links=graph.usable[(is_hub[graph.tail] & is_hub[graph.head])[graph.usable]],
        is_hub=indices(at_hub),
        port_side=indices(graph.port_side),
        allowed=sends[graph.tail] * listens[graph.head],
        price=np.zeros((ports, LANES)),
        worth=np.zeros((len(graph.tail), LANES)),
        last_in=np.zeros((ports, LANES)),
        first_out=np.zeros((ports, LANES)),
        port_worth=np.zeros((ports, LANES)),
        side_worth=np.zeros((2 * graph.vertices, LANES)),
        ranked=np.zeros((graph.capacity.max() + 1, LANES)),
    )


@part
def solve_leaves(prices: HubPrices, graph: PortGraph, weights: Floats) -> None:
    """Solve the Lagrangian subproblem of each vertex outside the vertex cover, for new link weights.

    Each such vertex chooses its links of greatest reduced weight at the current multipliers.
    """
    for port in prices.leaf_ports:
        for place in range(graph.port_start[port], graph.port_start[port + 1]):
            _update_worth(prices, graph, weights, graph.incident[place])
        _fill_port(prices, graph, port)
    _add_up_sides(prices, graph)


@part
def lower_prices(prices: HubPrices, graph: PortGraph, weights: Floats) -> None:
    """Tighten the Lagrangian bound by one pass of coordinate descent on the port capacities' multipliers.

    As in an auction, the links of each port in the vertex cover bid for its capacity. The port's multiplier, or price,
    is set half way between the lowest winning bid and the highest losing bid.
    """
    for port in prices.hub_ports:
        capacity = graph.capacity[port]
        places = range(graph.port_start[port], graph.port_start[port + 1])
        _clear_ranks(prices, capacity)
        for place in places:
            _rank(prices, capacity, _bid(prices, graph, weights, port, graph.incident[place]))
        store(prices.price, port, multiply(add(load(prices.ranked, capacity - 1), load(prices.ranked, capacity)), 0.5))
        for place in places:
            link = graph.incident[place]
            far = _far_port(graph, port, link)
            if not prices.is_hub[far]:
                _update_worth(prices, graph, weights, link)
                _refill_port(prices, graph, far)


@part
def bound_lanes(prices: HubPrices, graph: PortGraph, weights: Floats) -> Lanes:
    """Return the Lagrangian bound on pattern weight for each choice of senders in the vertex cover.

    The result is a SIMD vector with one lane for each choice.
    """
    _add_up_sides(prices, graph)  # afresh, free of rounding drift
    total = add(0.0, 0.0)
    for port in prices.hub_ports:
        total = add(total, multiply(load(prices.price, port), graph.capacity[port]))
    for link in prices.hub_links:
        total = add(total, _worth(prices, graph, weights, link))
    for leaf in prices.leaves:
        total = add(total, maximum(load(prices.side_worth, 2 * leaf), load(prices.side_worth, 2 * leaf + 1)))
    return total


@part
def _far_port(graph: PortGraph, port: int, link: int) -> int:
    """Return the port at the link's other end."""
    return unsigned(graph.out_port[link] + graph.in_port[link] - port)


@part
def _worth(prices: HubPrices, graph: PortGraph, weights: Floats, link: int) -> Lanes:
    """Return a link's reduced weight: its weight minus the multipliers of its two ports, clipped below at 0.

    The result is a SIMD vector with a lane for each choice of senders in the vertex cover. It is 0 in the lanes where
    that choice does not allow the link.
    """
    paid = add(load(prices.price, graph.out_port[link]), load(prices.price, graph.in_port[link]))
    return maximum(subtract(multiply(load(prices.allowed, link), weights[link]), paid), 0.0)


@part
def _update_worth(prices: HubPrices, graph: PortGraph, weights: Floats, link: int) -> None:
    store(prices.worth, link, _worth(prices, graph, weights, link))


@part
def _bid(prices: HubPrices, graph: PortGraph, weights: Floats, port: int, link: int) -> Lanes:
    """Return a link's bid for the capacity of `port`, in the auction that updates the Lagrange multipliers.

    `port` belongs to a vertex of the vertex cover. The bid is the highest multiplier at `port` for which the vertex at
    the link's other end would still choose the link.
    """
    weight = multiply(load(prices.allowed, link), weights[link])
    far = _far_port(graph, port, link)
    if prices.is_hub[far]:
        return subtract(weight, load(prices.price, far))
    last_in = load(prices.last_in, far)
    first_out = load(prices.first_out, far)
    worth = load(prices.worth, link)
    # What would have the link's place: the first one out if the link is in, else the last one in.
    displaced = maximum(minimum(subtract(add(last_in, first_out), worth), last_in), first_out)
    side = prices.port_side[far]
    side_without = subtract(load(prices.side_worth, side), maximum(subtract(worth, displaced), 0.0))
    turning = maximum(subtract(load(prices.side_worth, side ^ 1), side_without), 0.0)
    return subtract(weight, add(displaced, turning))


@part
def _refill_port(prices: HubPrices, graph: PortGraph, port: int) -> None:
    """Choose a port's best links again after a Lagrange multiplier has changed.

    The port's vertex is outside the vertex cover. Its total reduced weight for sending, or for receiving, is updated to
    match.
    """
    side = prices.port_side[port]
    others = subtract(load(prices.side_worth, side), load(prices.port_worth, port))
    _fill_port(prices, graph, port)
    store(prices.side_worth, side, add(others, load(prices.port_worth, port)))


@part
def _fill_port(prices: HubPrices, graph: PortGraph, port: int) -> None:
    """Choose a port's links of greatest reduced weight, up to its capacity, and record their total.

    The port's vertex is outside the vertex cover. If the port has more links than capacity, the reduced weights of the
    worst chosen link and of the best rejected link are recorded too.
    """
    capacity = graph.capacity[port]
    first = graph.port_start[port]
    end = graph.port_start[port + 1]
    total = add(0.0, 0.0)
    if end - first == capacity:  # nothing is ever displaced
        for place in range(first, end):
            total = add(total, load(prices.worth, graph.incident[place]))
    else:
        _clear_ranks(prices, capacity)
        for place in range(first, end):
            _rank(prices, capacity, load(prices.worth, graph.incident[place]))
        for rank in range(capacity):
            total = add(total, load(prices.ranked, rank))
        store(prices.last_in, port, load(prices.ranked, capacity - 1))
        store(prices.first_out, port, load(prices.ranked, capacity))
    store(prices.port_worth, port, total)


@part
def _add_up_sides(prices: HubPrices, graph: PortGraph) -> None:
    """Total the reduced weights of the chosen links at each vertex outside the vertex cover, by direction.

    The totals for sending and for receiving are written to `prices.side_worth`.
    """
    for leaf in prices.leaves:
        for side in range(2 * leaf, 2 * leaf + 2):
            total = add(0.0, 0.0)
            for port in range(graph.side_ports[side], graph.side_ports[side + 1]):
                total = add(total, load(prices.port_worth, port))
            store(prices.side_worth, side, total)


@part
def _clear_ranks(prices: HubPrices, capacity: int) -> None:
    for rank in range(capacity + 1):
        store(prices.ranked, rank, add(0.0, 0.0))


@part
def _rank(prices: HubPrices, capacity: int, value: Lanes) -> None:
    """Insert a value into the sorted list of the `capacity` + 1 largest so far, in every SIMD lane at once."""
    for rank in range(capacity + 1):
        held = load(prices.ranked, rank)
        store(prices.ranked, rank, maximum(held, value))
        value = minimum(held, value)
