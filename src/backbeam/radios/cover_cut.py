"""The heaviest directed cut, by trying every state of the hubs. Given those, each leaf decides alone.

With s the set of hubs that send, w(a, b) a link's weight and out(v, s) the sum of w(v, h) over the hubs h not in s,

    weight(s) = Σ over hubs in s of out(hub, s)  +  Σ over leaves of (out(leaf, s) + max(0, lead(leaf, s)))
    lead(leaf, s) = Σ over h in s of (w(h, leaf) + w(leaf, h))  −  Σ over all h of w(leaf, h)

where `lead` is what listening gains over sending. States are taken 32 at a time, in loops that the compiler vectorises.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.jit import kernel
from backbeam.radios.cover import Cover
from backbeam.radios.graph import Graph, Indices, indices
from backbeam.radios.pattern import PatternBuffer
from backbeam.radios.search import find_pattern, larger, part, set_fixed_rates, version_of

_LOW_BITS = 5
_BLOCK = 1 << _LOW_BITS
_SENDS = ((np.arange(_BLOCK) >> np.arange(_LOW_BITS)[:, None]) & 1).astype(float)  # [hub, state]


class CoverCut(NamedTuple):
    hubs: int  # padded to at least _LOW_BITS
    rows: int  # hubs, then leaves
    slot: Indices  # per link: its place in `table`
    tail: Indices  # per link: a row
    head: Indices
    power: Floats
    rate_bps: Floats
    table: Floats  # flat [row, direction, hub]: the weight from the row to the hub, and from the hub to the row
    sends: Indices  # per row
    totals: Floats  # per state of a block


def cut_steps(cover: Cover) -> float:
    """Roughly the nanoseconds that one search takes."""
    return 0.3 * 2.0 ** len(cover.hubs) * (len(cover.hubs) + len(cover.leaves))


def cover_cut(graph: Graph, cover: Cover) -> CoverCut:
    hubs = max(len(cover.hubs), _LOW_BITS)
    rows = hubs + len(cover.leaves)
    row = np.where(cover.place < len(cover.hubs), cover.place, cover.place + hubs - len(cover.hubs))
    # Links that cannot be used come from a spare row, which never sends.
    is_usable = graph.rate_bps > 0
    tail, head = np.where(is_usable, row[graph.tail], rows), np.where(is_usable, row[graph.head], 0)
    slot = np.where(head < hubs, 2 * tail * hubs + head, (2 * head + 1) * hubs + tail)
    scratch = np.zeros(2 * (rows + 1) * hubs), indices(np.zeros(rows + 1)), np.zeros(_BLOCK)
    return CoverCut(hubs, rows, indices(slot), indices(tail), indices(head), graph.power, graph.rate_bps, *scratch)


@version_of(find_pattern, CoverCut)
def _find_cut(search: CoverCut, weights: Floats, buffer: PatternBuffer) -> float:
    for link in range(len(weights)):
        search.table[search.slot[link]] = larger(weights[link], 0.0)
    best, best_state = -1.0, 0
    for block in range(1 << (search.hubs - _LOW_BITS)):
        _weigh_block(search.table, search.hubs, search.rows, block << _LOW_BITS, search.totals)
        for low in range(_BLOCK):
            if search.totals[low] > best:
                best, best_state = search.totals[low], block << _LOW_BITS | low
    _set_states(search, best_state)
    size = np.uint32(0)
    for link in range(len(weights)):
        buffer.links[size] = link
        size = np.uint32(
            size + ((search.sends[search.tail[link]] > search.sends[search.head[link]]) & (weights[link] > 0))
        )
    buffer.size[0] = size
    return set_fixed_rates(search.power, search.rate_bps, weights, buffer)


@kernel(fastmath=True)
def _weigh_block(table: Floats, hubs: int, rows: int, high: int, totals: Floats) -> None:
    """The weights of the 32 states that share the bits `high`."""
    for low in range(_BLOCK):
        totals[low] = 0.0
    for row in range(rows):
        at = np.uint32(2 * row * hubs)
        back = np.uint32(at + hubs)
        sent = heard = 0.0
        for hub in range(_LOW_BITS, hubs):
            bit = high >> hub & 1
            sent += (1 - bit) * table[at + hub]
            heard += bit * table[back + hub]
        a0, a1, a2, a3, a4 = table[at], table[at + 1], table[at + 2], table[at + 3], table[at + 4]
        sent += a0 + a1 + a2 + a3 + a4
        if row >= hubs:
            b0, b1, b2, b3, b4 = table[back], table[back + 1], table[back + 2], table[back + 3], table[back + 4]
            for low in range(_BLOCK):
                totals[low] += larger(sent - _over(low, a0, a1, a2, a3, a4), heard + _over(low, b0, b1, b2, b3, b4))
        elif row < _LOW_BITS:
            for low in range(_BLOCK):
                totals[low] += _SENDS[row, low] * (sent - _over(low, a0, a1, a2, a3, a4))
        elif high >> row & 1:
            for low in range(_BLOCK):
                totals[low] += sent - _over(low, a0, a1, a2, a3, a4)


@kernel(inline=True, fastmath=True)
def _over(low: int, w0: float, w1: float, w2: float, w3: float, w4: float) -> float:
    """The sum of the weights of those of the first five hubs that send."""
    return _SENDS[0, low] * w0 + _SENDS[1, low] * w1 + _SENDS[2, low] * w2 + _SENDS[3, low] * w3 + _SENDS[4, low] * w4


@part
def _set_states(search: CoverCut, state: int) -> None:
    hubs = search.hubs
    for hub in range(hubs):
        search.sends[hub] = state >> hub & 1
    for row in range(hubs, search.rows):
        lead = 0.0
        for hub in range(hubs):
            bit = state >> hub & 1
            lead += (2 * bit - 1) * search.table[np.uint32((2 * row + bit) * hubs + hub)]
        search.sends[np.uint32(row)] = lead < 0
