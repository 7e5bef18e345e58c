"""Forwarding along fixed routes, for the schedulers that do not route by pressure.

A hop is one flow on one link. Bits that reach a node are earmarked for its hops in fixed proportions.
A link gives each hop its slice of the frame, and shares what is left among those that have more waiting.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from backbeam.common.arrays import Floats, Ints, group_by
from backbeam.common.jit import kernel
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.core.queues import Index, Indices, Moves, Queues, indices

NOWHERE = -1


class HopTable(NamedTuple):
    start: Indices  # a link's hops are `start[link] : start[link + 1]`
    link: Indices  # per hop, like the next five
    flow: Indices
    fork: Indices  # the hops of a fork leave the same cell
    split: Floats  # of the bits that reach that cell
    slice: Floats  # of the link's frame
    waiting: Floats
    fork_cell: Indices  # per fork
    fresh: Floats  # per fork: bits not yet earmarked
    backlog: Floats  # per link: Σ waiting
    link_bits: Floats  # 0 while a link is blocked
    frame_s: float

    @classmethod
    def of(cls, context: RunContext, hop_rates: Mapping[tuple[int, int], float]) -> "HopTable":
        """Splits and slices follow the rate of each (flow, link)."""
        links = len(context.network.links)
        flow, link = np.array(list(hop_rates), dtype=np.int64).reshape(-1, 2).T
        start, order = group_by(link, links)
        flow, link, rate = flow[order], link[order], np.array(list(hop_rates.values()), dtype=float)[order]
        fork_cell, fork = np.unique(context.layout.queues.sender_row[link] + flow, return_inverse=True)
        split, link_slice = rate / np.bincount(fork, rate)[fork], rate / np.bincount(link, rate)[link]
        hops = indices(start), indices(link), indices(flow), indices(fork), split, link_slice, np.zeros(len(link))
        return cls(
            *hops, indices(fork_cell), np.zeros(len(fork_cell)), np.zeros(links), context.link_bits, context.frame_s
        )


def next_links(context: RunContext, flow: int, cost: Floats) -> tuple[Ints, Floats]:
    """Per node: the first link of the flow's cheapest route (or NOWHERE), and its cost. Infinite costs bar links."""
    network, may_hold = context.network, context.layout.may_hold[:, flow]
    nodes, destinations = len(may_hold), network.flows[flow].destinations
    may_send = network.forwards.copy()
    may_send[list(network.flows[flow].sources)] = True
    links = np.flatnonzero(np.isfinite(cost) & may_send[network.sender] & may_hold[network.receiver])
    backwards = csr_array((cost[links], (network.receiver[links], network.sender[links])), (nodes, nodes))
    total, next_node, _ = dijkstra(backwards, indices=destinations, min_only=True, return_predecessors=True)
    chosen = links[next_node[network.sender[links]] == network.receiver[links]]
    first = np.full(nodes, NOWHERE)
    first[network.sender[chosen]] = chosen
    return first, total


def airtime(link_bits: Floats) -> Floats:
    return np.divide(1, link_bits, out=np.full(len(link_bits), np.inf), where=link_bits > 0)


@kernel(inline=True)
def earmark(queues: Queues, routes: HopTable) -> None:
    for fork in range(len(routes.fresh)):
        routes.fresh[fork] = queues.bits[routes.fork_cell[fork]]
    for hop in range(len(routes.waiting)):
        routes.fresh[routes.fork[hop]] -= routes.waiting[hop]
    for hop in range(len(routes.waiting)):
        routes.waiting[hop] = max(routes.waiting[hop] + routes.split[hop] * routes.fresh[routes.fork[hop]], 0.0)


@kernel(inline=True)
def count_backlog(routes: HopTable) -> None:
    for link in range(len(routes.backlog)):
        routes.backlog[link] = 0.0
    for hop in range(len(routes.waiting)):
        routes.backlog[routes.link[hop]] += routes.waiting[hop] * (routes.link_bits[routes.link[hop]] > 0)


@kernel(inline=True)
def serve(routes: HopTable, pattern: PatternBuffer, moves: Moves) -> None:
    moves.size[0] = 0
    for position in range(pattern.size[0]):
        link = np.uint32(pattern.links[position])
        if routes.backlog[link] > 0:
            _serve_link(routes, link, pattern.rate_bps[position] * routes.frame_s, moves)


@kernel(inline=True)
def _serve_link(routes: HopTable, link: Index, room: float, moves: Moves) -> None:
    in_slices = 0.0
    for hop in range(routes.start[link], routes.start[link + 1]):
        in_slices += min(routes.waiting[hop], routes.slice[hop] * room)
    rest = routes.backlog[link] - in_slices
    served_of_rest = max(room - in_slices, 0.0) / rest if routes.backlog[link] > room and rest > 0 else 1.0
    for hop in range(routes.start[link], routes.start[link + 1]):
        in_slice, move = min(routes.waiting[hop], routes.slice[hop] * room), np.uint32(moves.size[0])
        bits = in_slice + (routes.waiting[hop] - in_slice) * served_of_rest
        routes.waiting[hop] -= bits
        moves.link[move], moves.flow[move], moves.bits[move] = link, routes.flow[hop], bits
        moves.size[0] += 1
