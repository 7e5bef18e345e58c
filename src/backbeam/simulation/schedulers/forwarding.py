"""Forwarding along fixed routes, for the schedulers that do not route by back pressure.

A hop is one flow on one link. Bits that reach a node are assigned to its outgoing hops in fixed proportions. Whole
packets cannot be divided, so a frame's worth goes to the hop that is owed the most (surplus round robin). A link gives
each hop its slice of the frame, and shares what is left among those that have more waiting.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, group_by
from backbeam.common.dispatch import part
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.core.queues import Index, Indices, Moves, Queues, add_move, indices


class HopTable(NamedTuple):
    """A static routing table for the compiled loop: each (flow, link) hop, its shares and its waiting bits."""

    start: Indices  # a link's hops are `start[link] : start[link + 1]`
    link: Indices  # per hop, like the next six
    flow: Indices
    fork: Indices  # a fork is a queue, with the hops that leave it
    split: Floats  # its share of the bits that reach that queue
    slice: Floats  # its share of the link's frame
    waiting: Floats
    owed: Floats  # of whole packets: its split of the bits so far, less those that it got
    fork_queue: Indices  # per fork
    fresh: Floats  # per fork: bits not yet assigned to a hop
    most_owed: Indices  # per fork: the hop that is owed the most
    moved_hop: Indices  # per move
    keeps_packets: bool
    backlog: Floats  # per link: Σ waiting
    link_bits: Floats  # 0 while a link is blocked
    is_wired: Flags  # per link
    wires: Indices
    frame_s: float

    @classmethod
    def of(cls, context: RunContext, hop_rates: Mapping[tuple[int, int], float]) -> "HopTable":
        """Build the table from the planned rate of each (flow, link).

        Hops share their sender's queue, and their link's frame, in proportion to those rates.
        """
        network = context.network
        hops = np.array(list(hop_rates), dtype=np.int64).reshape(-1, 2)
        start, order = group_by(hops[:, 1], len(network.links))
        flow, link = hops[order].T
        rate = np.array(list(hop_rates.values()), dtype=float)[order]
        queue_indices = context.layout.queues.sender_row[link] + flow
        fork_queue, first_hop, fork = np.unique(queue_indices, return_index=True, return_inverse=True)
        return cls(
            start=indices(start),
            link=indices(link),
            flow=indices(flow),
            fork=indices(fork),
            split=rate / np.bincount(fork, rate)[fork],
            slice=rate / np.bincount(link, rate)[link],
            waiting=np.zeros(len(link)),
            owed=np.zeros(len(link)),
            fork_queue=indices(fork_queue),
            fresh=np.zeros(len(fork_queue)),
            most_owed=indices(first_hop),
            moved_hop=indices(np.zeros(len(link))),
            keeps_packets=context.options.traffic.whole_packets,
            backlog=np.zeros(len(network.links)),
            link_bits=context.link_bits,
            is_wired=np.array(network.is_wired),
            wires=indices(np.flatnonzero(network.is_wired)),
            frame_s=context.frame_s,
        )


@part
def assign_to_hops(queues: Queues, hops: HopTable, last_moves: Moves) -> None:
    """Divide the bits that have newly reached each queue among its outgoing hops, in their fixed proportions."""
    if hops.keeps_packets:  # a packet waits until all of it has crossed
        for move in range(last_moves.size[0]):
            hops.waiting[hops.moved_hop[move]] -= last_moves.bits[move]
    for fork in range(len(hops.fresh)):
        hops.fresh[fork] = queues.bits[hops.fork_queue[fork]]
    for hop in range(len(hops.waiting)):
        hops.fresh[hops.fork[hop]] -= hops.waiting[hop]
    if hops.keeps_packets:
        _assign_packets(hops)
        return
    for hop in range(len(hops.waiting)):
        hops.waiting[hop] = max(hops.waiting[hop] + hops.split[hop] * hops.fresh[hops.fork[hop]], 0.0)


@part
def _assign_packets(hops: HopTable) -> None:
    """Give all the packets that have newly reached each queue to the outgoing hop that is furthest behind its share."""
    for hop in range(len(hops.waiting)):
        hops.owed[hop] += hops.split[hop] * hops.fresh[hops.fork[hop]]
    for hop in range(len(hops.waiting)):
        if hops.owed[hop] > hops.owed[hops.most_owed[hops.fork[hop]]]:
            hops.most_owed[hops.fork[hop]] = hop
    for fork, hop in enumerate(hops.most_owed):
        hops.owed[hop] -= hops.fresh[fork]
        hops.waiting[hop] = max(hops.waiting[hop] + hops.fresh[fork], 0.0)


@part
def count_backlog(hops: HopTable) -> None:
    """Set each link's backlog to the total bits of all flows that are queued for it, or to 0 while it is blocked."""
    for link in range(len(hops.backlog)):
        hops.backlog[link] = 0.0
    for hop in range(len(hops.waiting)):
        hops.backlog[hops.link[hop]] += hops.waiting[hop] * (hops.link_bits[hops.link[hop]] > 0)


@part
def serve(hops: HopTable, pattern: PatternBuffer, moves: Moves) -> None:
    """Fill in the frame's transmissions: the pattern's links and all wires send their backlogs, up to capacity."""
    moves.size[0] = 0
    for position in range(pattern.size[0]):
        link = np.uint32(pattern.links[position])
        if hops.backlog[link] > 0 and not hops.is_wired[link]:
            _serve_link(hops, link, pattern.rate_bps[position] * hops.frame_s, moves)
    for wire in hops.wires:
        if hops.backlog[wire] > 0:
            _serve_link(hops, wire, hops.link_bits[wire], moves)


@part
def _serve_link(hops: HopTable, link: Index, room: float, moves: Moves) -> None:
    """Share a link's capacity of `room` bits among its flows, and add their transmissions to `moves`.

    Each flow first gets up to its fixed share. The remainder is divided in proportion to the flows' remaining backlogs.
    """
    in_slices = 0.0
    for hop in range(hops.start[link], hops.start[link + 1]):
        in_slices += min(hops.waiting[hop], hops.slice[hop] * room)
    rest = hops.backlog[link] - in_slices
    served_of_rest = max(room - in_slices, 0.0) / rest if hops.backlog[link] > room and rest > 0 else 1.0
    for hop in range(hops.start[link], hops.start[link + 1]):
        in_slice = min(hops.waiting[hop], hops.slice[hop] * room)
        bits = in_slice + (hops.waiting[hop] - in_slice) * served_of_rest
        if not hops.keeps_packets:
            hops.waiting[hop] -= bits
        hops.moved_hop[moves.size[0]] = hop
        add_move(moves, link, hops.flow[hop], bits)
