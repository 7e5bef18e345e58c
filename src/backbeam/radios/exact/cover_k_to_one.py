"""Exact max-weight search for the k-to-one radio, which sends on one link or receives on any number.

It enumerates the *states* of a vertex cover: the choices of which of its vertices send.

The cover's vertices are *hubs* and the others *leaves*. Given the hubs that listen, a leaf would send to its best one.
A hub that sends takes a listening hub, or a leaf, which then gives up sending; several hubs may share that price. So
the senders are split into groups, one for each leaf that listens, by dynamic programming over their subsets. A cheap
bound spares most states that step.

split[S] = max over the groups G ⊆ S that hold S's first sender of alone[G] + split[S − G]

The problem is the paper's destination selection, or K-to-one; the recurrence is that of set partitioning.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part, version_of
from backbeam.radios.exact.cover import Cover
from backbeam.radios.kernels.search import ROUNDING, append, find_pattern, larger, set_fixed_rates
from backbeam.radios.kernels.simd import (
    LANE_BITS,
    LANES,
    SENDS,
    Lanes,
    add,
    divide,
    largest,
    load,
    maximum,
    multiply,
    store,
    subtract,
)
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned, zero_indices

_NS_PER_STATE_AND_PAIR = 0.2  # measured; a pair is a hub and a row


class CoverKToOne(NamedTuple):
    """The tables of the exact search for the k-to-one radio, which sends on one link or receives on many.

    The search tries every assignment of sending or listening to the vertices of a small vertex cover.
    """

    hubs: int
    graph: PortGraph
    row: Indices  # per vertex: hubs first, then leaves
    slot: Indices  # per usable link: its place in `table`
    table: Floats  # flat [direction, hub, row]: the weight from the row to the hub, and from the hub to the leaf
    offer: Floats  # [row, set of hubs that send]: the row's heaviest link to the other hubs
    heard: Floats  # [row, set of hubs that send]: the weight of all their links to a leaf
    kept: Floats  # [row, lane]: the share of that which is left once the leaf has been paid
    bound: Floats  # per set of hubs that send
    alone: Floats  # per set of senders: what they gain as one group
    split: Floats  # and when split in the best way
    listens: Indices  # per row


def k_to_one_ns(cover: Cover) -> float:
    """Estimate the nanoseconds that one exact search for the k-to-one radio takes over this vertex cover."""
    hubs = len(cover.hubs)
    return _NS_PER_STATE_AND_PAIR * 2.0**hubs * hubs * (hubs + len(cover.leaves)) + 3.0**hubs


def cover_k_to_one(graph: PortGraph, cover: Cover) -> CoverKToOne:
    """Build the exact search for the k-to-one radio, which tries every choice of senders in `cover`."""
    hubs, rows, row = cover.padded(LANE_BITS)
    tail = row[graph.tail[graph.usable]]
    head = row[graph.head[graph.usable]]
    states = 1 << hubs
    return CoverKToOne(
        hubs=hubs,
        graph=graph,
        row=indices(row),
        slot=indices(np.where(head < hubs, head * rows + tail, (hubs + tail) * rows + head)),
        table=np.zeros(2 * hubs * rows),
        offer=np.zeros((rows, states)),
        heard=np.zeros((rows, states)),
        kept=np.zeros((rows, LANES)),
        bound=np.zeros(states),
        alone=np.zeros(states),
        split=np.zeros(states),
        listens=zero_indices(rows + 1),
    )


@version_of(find_pattern, CoverKToOne)
def _find_k_to_one(search: CoverKToOne, weights: Floats, buffer: PatternBuffer) -> float:
    """Find the heaviest pattern in which each sender uses one link, and return its weight.

    An upper bound is computed for every choice of senders in the vertex cover. A choice is solved exactly only if its
    bound exceeds the best weight so far.
    """
    for place, link in enumerate(search.graph.usable):
        search.table[search.slot[place]] = larger(weights[link], 0.0)
    top = -1.0
    first = 0
    best = -1.0
    for block in range(len(search.bound) >> LANE_BITS):
        _fill_tables(search, block)
        bounds = _bounds(search, block)
        store(search.bound, block, bounds)
        bound, lane = largest(bounds)
        if bound > top:
            top = bound
            first = block << LANE_BITS | lane
    chosen = first
    for step in range(len(search.bound) + 1):
        # The last turn brings back the best state's groups.
        senders = first ^ step if step < len(search.bound) else chosen
        if step == len(search.bound) or search.bound[unsigned(senders)] > best * ROUNDING:
            weight = _split_senders(search, senders)
            best, chosen = (weight, senders) if weight > best else (best, chosen)
    _mark_listeners(search, chosen)
    _send_to_best_listeners(search, weights, buffer)
    return set_fixed_rates(search.graph.power, search.graph.rate_bps, weights, buffer)


@part
def _fill_tables(search: CoverKToOne, block: int) -> None:
    """Tabulate the weight that each vertex can send and receive, for 32 choices of senders in the vertex cover.

    A choice is a bit set of the cover vertices that send, and `block` gives all but its five lowest bits.
    """
    hubs = search.hubs
    rows = len(search.offer)
    table = search.table
    for row in range(rows):
        offer = heard = add(0.0, 0.0)
        for hub in range(hubs):
            sends = _sends(block, hub)
            offer = maximum(multiply(subtract(1.0, sends), table[unsigned(hub * rows + row)]), offer)
            heard = add(heard, multiply(sends, table[unsigned((hubs + hub) * rows + row)]))
        store(search.offer[row], block, offer)
        store(search.heard[row], block, heard)


@part
def _sends(block: int, hub: int) -> Lanes:
    """Return a SIMD vector that is 1 where vertex `hub` of the vertex cover sends, and 0 where it listens.

    The lanes are 32 bit sets of sending cover vertices, and `block` gives all but their five lowest bits.
    """
    return load(SENDS, hub) if hub < LANE_BITS else add(0.0, block >> (hub - LANE_BITS) & 1)


@part
def _bounds(search: CoverKToOne, block: int) -> Lanes:
    """Return upper bounds on the k-to-one pattern weight for 32 choices of senders in the vertex cover.

    A vertex outside the cover that listens loses the weight that it could have sent. The bound divides that loss among
    the sending cover vertices that have a link to it, in proportion to those links' weights.
    """
    hubs = search.hubs
    rows = len(search.offer)
    total = add(0.0, 0.0)
    for leaf in range(hubs, rows):
        offer = load(search.offer[leaf], block)
        total = add(total, offer)
        store(search.kept, leaf, subtract(1.0, divide(offer, load(search.heard[leaf], block))))
    for hub in range(hubs):
        gain = load(search.offer[hub], block)
        for leaf in range(hubs, rows):
            # `maximum` passes over the NaN of a leaf that hears nothing.
            gain = maximum(multiply(load(search.kept, leaf), search.table[unsigned((hubs + hub) * rows + leaf)]), gain)
        total = add(total, multiply(_sends(block, hub), gain))
    return total


@part
def _split_senders(search: CoverKToOne, senders: int) -> float:
    """Return the weight of the heaviest pattern in which just the cover vertices in the bit set `senders` send.

    Dynamic programming over their subsets partitions them into groups, each with one receiver outside the cover.
    """
    hubs = search.hubs
    rows = len(search.offer)
    state = unsigned(senders)
    for block in range((senders >> LANE_BITS) + 1):
        alone = add(0.0, 0.0)
        for hub in range(hubs):
            alone = add(alone, multiply(_sends(block, hub), search.offer[hub, state]))
        for leaf in range(unsigned(hubs), rows):
            alone = maximum(subtract(load(search.heard[leaf], block), search.offer[leaf, state]), alone)
        store(search.alone, block, alone)
    group = -senders & senders
    while group:
        best = search.alone[unsigned(group)]
        others = rest = group & (group - 1)
        while rest:
            best = larger(search.alone[unsigned(group ^ rest)] + search.split[unsigned(rest)], best)
            rest = (rest - 1) & others
        search.split[unsigned(group)] = best
        group = (group - senders) & senders  # the next subset
    total = search.split[state]
    for leaf in range(unsigned(hubs), rows):
        total += search.offer[leaf, state]
    return total


@part
def _mark_listeners(search: CoverKToOne, senders: int) -> None:
    """Mark the vertices that listen in the best pattern, by tracing back the partition of `_split_senders`."""
    for row in range(len(search.listens)):
        search.listens[row] = row < search.hubs and not senders >> row & 1
    left = senders
    while left:
        others = rest = left & (left - 1)
        while rest and search.alone[left ^ rest] + search.split[rest] != search.split[left]:
            rest = (rest - 1) & others
        for leaf in range(search.hubs, len(search.offer)):
            if search.heard[leaf, left ^ rest] - search.offer[leaf, senders] == search.alone[left ^ rest]:
                search.listens[leaf] = 1
                break
        left = rest


@part
def _send_to_best_listeners(search: CoverKToOne, weights: Floats, buffer: PatternBuffer) -> None:
    """List in the buffer, for each vertex that does not listen, its heaviest link to one that does."""
    graph = search.graph
    buffer.size[0] = 0
    for vertex in range(len(search.row)):
        if search.listens[search.row[vertex]]:
            continue
        best, chosen = 0.0, unsigned(0)
        for place in range(graph.side_start[2 * vertex], graph.side_start[2 * vertex + 1]):
            link = graph.incident[place]
            weight = weights[link] * search.listens[search.row[graph.head[link]]]
            best, chosen = (weight, link) if weight > best else (best, chosen)
        if best > 0:
            append(buffer, chosen)
