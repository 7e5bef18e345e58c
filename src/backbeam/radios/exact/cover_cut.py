"""The maximum directed cut, by enumerating which vertices of a small vertex cover send.

The cover's vertices are *hubs* and the others *leaves*. Given the hubs' states, each leaf decides alone. With s the set
of hubs that send, a vertex can send the weight of its links to the hubs outside s, and hear that of its links from
those in s. A state weighs what its hubs send to hubs, plus the larger of the two for each leaf. The states of the first
five hubs are weighed at once, in vector registers.

The problem is the paper's equation 11, its maximum weighted directed bipartite subgraph.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import part, version_of
from backbeam.radios.exact.cover import Cover
from backbeam.radios.kernels.search import find_pattern, larger, set_fixed_rates
from backbeam.radios.kernels.simd import (
    LANE_BITS,
    LANES,
    SENDS,
    Lanes,
    add,
    largest,
    load,
    maximum,
    multiply,
    store,
    subtract,
)
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned, zero_indices

_NS_PER_STATE_AND_ROW = 0.2  # measured
_LISTENS = 1 - SENDS


class CoverCut(NamedTuple):
    """The tables of the exact search for a maximum directed cut.

    The search tries every assignment of sending or listening to the vertices of a small vertex cover.
    """

    graph: PortGraph
    hubs: int  # padded to at least LANE_BITS
    rows: int  # hubs, then leaves
    slot: Indices  # per link: its place in `table`
    tail: Indices  # per link: a row
    head: Indices
    table: Floats  # flat [row, direction, hub]: the weight from the row to the hub, and from the hub to the row
    sends: Indices  # per row
    advantage: Floats  # [row, lane]: what a leaf gains by sending


def cut_ns(cover: Cover) -> float:
    """Estimate the nanoseconds that one exact search for a maximum directed cut takes over this vertex cover."""
    return _NS_PER_STATE_AND_ROW * 2.0 ** len(cover.hubs) * (len(cover.hubs) + len(cover.leaves))


def cover_cut(graph: PortGraph, cover: Cover) -> CoverCut:
    """Build the exact search for a maximum directed cut, which tries every choice of senders in `cover`."""
    hubs, rows, row = cover.padded(LANE_BITS)
    # Links that cannot be used come from a spare row, which never sends.
    is_usable = graph.is_usable
    tail, head = np.where(is_usable, row[graph.tail], rows), np.where(is_usable, row[graph.head], 0)
    slot = np.where(head < hubs, 2 * tail * hubs + head, (2 * head + 1) * hubs + tail)
    return CoverCut(
        graph=graph,
        hubs=hubs,
        rows=rows,
        slot=indices(slot),
        tail=indices(tail),
        head=indices(head),
        table=np.zeros(2 * (rows + 1) * hubs),
        sends=zero_indices(rows + 1),
        advantage=np.zeros((rows, LANES)),
    )


@version_of(find_pattern, CoverCut)
def _find_cut(search: CoverCut, weights: Floats, buffer: PatternBuffer) -> float:
    """Find a maximum directed cut by trying every choice of senders in the vertex cover. Return its weight."""
    for link in range(len(weights)):
        search.table[search.slot[link]] = larger(weights[link], 0.0)
    best = -1.0
    state = 0
    blocks = 1 << (search.hubs - LANE_BITS)
    for block in range(blocks + (blocks > 1)):
        # One more turn, if there are several blocks, brings back the leaves' leads in the best one.
        high = block if block < blocks else state >> LANE_BITS
        weight, lane = largest(_weigh_block(search, high << LANE_BITS))
        if weight > best:
            best = weight
            state = high << LANE_BITS | lane
    sends = search.sends
    size = unsigned(0)
    for hub in range(search.hubs):
        sends[hub] = state >> hub & 1
    for row in range(unsigned(search.hubs), search.rows):
        sends[row] = search.advantage[row, state & (LANES - 1)] > 0
    for link in range(len(weights)):
        buffer.links[size] = link
        size = unsigned(size + ((sends[search.tail[link]] > sends[search.head[link]]) & (weights[link] > 0)))
    buffer.size[0] = size
    return set_fixed_rates(search.graph.power, search.graph.rate_bps, weights, buffer)


@part
def _weigh_block(search: CoverCut, high: int) -> Lanes:
    """Return the best cut weight for each of 32 choices of senders in the vertex cover, as one SIMD vector.

    A choice is a bit set of the cover vertices that send. The 32 choices take every value of the five lowest bits, and
    take their other bits from `high`.
    """
    table = search.table
    hubs = search.hubs
    total = add(0.0, 0.0)
    for hub in range(LANE_BITS):
        total = add(total, multiply(load(SENDS, hub), _sum(table, 2 * hub * hubs, hubs, _LISTENS, ~high)))
    for hub in range(LANE_BITS, hubs):
        if high >> hub & 1:
            total = add(total, _sum(table, 2 * hub * hubs, hubs, _LISTENS, ~high))
    for row in range(hubs, search.rows):
        sent = _sum(table, 2 * row * hubs, hubs, _LISTENS, ~high)
        heard = _sum(table, (2 * row + 1) * hubs, hubs, SENDS, high)
        store(search.advantage, row, subtract(sent, heard))
        total = add(total, maximum(sent, heard))
    return total


@part
def _sum(table: Floats, start: int, hubs: int, low: Floats, high: int) -> Lanes:
    """Sum one vertex's link weights over a subset of the vertex cover, for 32 subsets at once in a SIMD vector.

    The weights are `table[start : start + hubs]`, one for each cover vertex. `low` is a 0/1 mask, indexed [vertex,
    lane], for the first five cover vertices. The bits of `high` select the others, alike in every lane.
    """
    at = unsigned(start)
    shared = 0.0
    hub = LANE_BITS
    while hub < hubs:
        shared = shared + (high >> hub & 1) * table[at + unsigned(hub)]
        hub = hub + 1
    total = add(shared, multiply(load(low, 0), table[at]))
    for hub in range(1, LANE_BITS):
        total = add(total, multiply(load(low, hub), table[at + hub]))
    return total
