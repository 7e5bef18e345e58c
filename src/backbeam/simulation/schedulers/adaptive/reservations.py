"""Which bits go over which link.

Bits are booked on every link of their route at once, which is when those links' prices hear of them (as in Sinha
and Modiano's Universal Max-Weight, 2017). A link sends a flow's bits only against a booking, so it carries just
what it was asked for. Invariant: a cell's queue, less what is `committed`, is the bits there that have no route.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.dispatch import part, shared_part
from backbeam.simulation.core.queues import Index, Indices, Moves, Queues

DUST_BITS = 1e-6  # what rounding leaves of a booking


class Reservations(NamedTuple):
    """An entry is one flow on one link. The first `size[0]` are in use."""

    size: Ints
    link: Indices  # per entry, like the next five
    flow: Indices
    from_cell: Indices
    to_cell: Indices
    bits: Floats
    ready_bits: Floats  # those that have reached the sender, and that the receiver has room for
    entry_at: Indices  # shape (links, flows); to be believed only if that entry agrees
    committed: Floats  # per cell: bits booked out of it, less those booked into it
    taken: Floats  # per cell: by this frame's moves
    is_cancelled: Flags  # per flow: `tidy` is to drop all of its bookings
    owed_bits: Floats  # per link, as `tidy` left them
    cancelled_bits: Floats  # per link that is not given up: what `tidy` dropped

    @classmethod
    def empty(cls, links: int, flows: int, cells: int) -> "Reservations":
        most = links * flows + 1
        return cls(
            size=np.zeros(1, np.int64),
            link=np.zeros(most, np.uint32),
            flow=np.zeros(most, np.uint32),
            from_cell=np.zeros(most, np.uint32),
            to_cell=np.zeros(most, np.uint32),
            bits=np.zeros(most),
            ready_bits=np.zeros(most),
            entry_at=np.zeros((links, flows), np.uint32),
            committed=np.zeros(cells),
            taken=np.zeros(cells),
            is_cancelled=np.zeros(flows, bool),
            owed_bits=np.zeros(links),
            cancelled_bits=np.zeros(links),
        )


@part
def entry_of(bookings: Reservations, queues: Queues, link: int, flow: int) -> int:
    """Made if it is missing. It keeps its number until `tidy`."""
    entry = bookings.entry_at[link, flow]
    if entry >= bookings.size[0] or bookings.link[entry] != link or bookings.flow[entry] != flow:
        entry = np.uint32(bookings.size[0])
        bookings.size[0] += 1
        _enter(bookings, queues, entry, link, flow, 0.0)
    return entry


@part
def _enter(bookings: Reservations, queues: Queues, entry: Index, link: int, flow: int, bits: float) -> None:
    bookings.entry_at[link, flow] = entry
    bookings.link[entry] = link
    bookings.flow[entry] = flow
    bookings.from_cell[entry] = queues.sender_row[link] + flow
    bookings.to_cell[entry] = queues.receiver_row[link] + flow
    bookings.bits[entry] = bits


@part
def book(bookings: Reservations, entry: int, bits: float) -> None:
    """Negative bits take a booking back."""
    bookings.bits[entry] += bits
    bookings.committed[bookings.from_cell[entry]] += bits
    bookings.committed[bookings.to_cell[entry]] -= bits


@part
def cancel_jammed(bookings: Reservations, queues: Queues) -> None:
    """Two routes of one flow may cross a link both ways, and block each other once both buffers are full."""
    for entry in range(bookings.size[0]):
        emptier_bits = min(queues.bits[bookings.from_cell[entry]], queues.bits[bookings.to_cell[entry]])
        bookings.is_cancelled[bookings.flow[entry]] |= emptier_bits > queues.buffer_bits / 2


@shared_part
def tidy(bookings: Reservations, queues: Queues, is_given_up: Flags) -> None:
    """Drop what is used up or cancelled. A flow that has bits on a link that is given up is cancelled too."""
    is_cancelled, owed_bits = bookings.is_cancelled, bookings.owed_bits
    for entry in range(bookings.size[0]):
        is_cancelled[bookings.flow[entry]] |= is_given_up[bookings.link[entry]] & (bookings.bits[entry] > DUST_BITS)
    for link in range(len(owed_bits)):
        owed_bits[link] = bookings.cancelled_bits[link] = 0.0
    kept = 0
    for entry in range(bookings.size[0]):
        link, flow, bits = bookings.link[entry], bookings.flow[entry], bookings.bits[entry]
        if bits > DUST_BITS and not is_cancelled[flow]:
            _enter(bookings, queues, np.uint32(kept), link, flow, bits)
            owed_bits[link] += bits
            kept += 1
        else:
            book(bookings, entry, -bits)
            bookings.cancelled_bits[link] += 0.0 if is_given_up[link] else bits
    bookings.size[0] = kept
    for flow in range(len(is_cancelled)):
        is_cancelled[flow] = False


@part
def count_ready(bookings: Reservations, queues: Queues, link_ready_bits: Floats) -> None:
    for link in range(len(link_ready_bits)):
        link_ready_bits[link] = 0.0
    for entry in range(bookings.size[0]):
        room_bits = queues.buffer_bits - queues.bits[bookings.to_cell[entry]]
        bits = _smaller(_smaller(bookings.bits[entry], queues.bits[bookings.from_cell[entry]]), room_bits)
        bookings.ready_bits[entry] = bits
        link_ready_bits[bookings.link[entry]] += bits


@part
def load(bookings: Reservations, queues: Queues, sent_share: Floats, moves: Moves) -> None:
    """Each link sends this share of each flow's ready bits. No bit makes two hops in a frame."""
    size = 0
    for entry in range(bookings.size[0]):
        link, cell, move = bookings.link[entry], bookings.from_cell[entry], np.uint32(size)
        bits = _smaller(sent_share[link] * bookings.ready_bits[entry], queues.bits[cell] - bookings.taken[cell])
        bookings.taken[cell] += bits
        moves.link[move] = link
        moves.flow[move] = bookings.flow[entry]
        moves.bits[move] = bits
        size += bits > 0
    moves.size[0] = size
    for entry in range(bookings.size[0]):
        bookings.taken[bookings.from_cell[entry]] = 0.0


@part
def settle(bookings: Reservations, moves: Moves) -> None:
    """Take what the last frame sent off the bookings."""
    for move in range(moves.size[0]):
        book(bookings, bookings.entry_at[moves.link[move], moves.flow[move]], -moves.bits[move])


@part
def _smaller(a: float, b: float) -> float:
    return a if a < b else b
