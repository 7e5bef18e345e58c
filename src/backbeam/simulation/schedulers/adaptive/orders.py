"""This epoch's routes as one list of hops, on which each frame books the bits that wait."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.dispatch import part
from backbeam.simulation.core.queues import Index, Indices, Queues
from backbeam.simulation.schedulers.adaptive.prices import AirtimePrices, ask
from backbeam.simulation.schedulers.adaptive.reservations import DUST_BITS, Reservations, book, entry_of


class Orders(NamedTuple):
    size: Ints  # how many hops there are
    flow: Indices  # per hop, like the next two
    arc: Indices
    entry: Indices  # in the bookings; a fibre has none
    origin_cell: Indices  # per flow, like the rest: where its route starts
    entry_cell: Indices  # behind that node's fibre, or the same cell
    allowance_bits: Floats  # what it may still book in this epoch
    booked_bits: Floats  # in this frame
    packet_bits: float  # bits are booked in whole packets of this size; 0 for a fluid

    @classmethod
    def empty(cls, flows: int, vertices: int, packet_bits: float) -> "Orders":
        return cls(
            size=np.zeros(1, np.int64),
            flow=np.zeros(flows * vertices, np.uint32),
            arc=np.zeros(flows * vertices, np.uint32),
            entry=np.zeros(flows * vertices, np.uint32),
            origin_cell=np.zeros(flows, np.uint32),
            entry_cell=np.zeros(flows, np.uint32),
            allowance_bits=np.zeros(flows),
            booked_bits=np.zeros(flows),
            packet_bits=packet_bits,
        )


@part
def add_hop(orders: Orders, bookings: Reservations, queues: Queues, flow: int, arc: int) -> None:
    hop = np.uint32(orders.size[0])
    orders.size[0] += 1
    orders.flow[hop] = flow
    orders.arc[hop] = arc
    if arc < len(queues.sender_row):
        orders.entry[hop] = entry_of(bookings, queues, arc, flow)


@part
def unrouted_bits(bookings: Reservations, queues: Queues, cell: Index, entry_cell: Index) -> float:
    """NaN where the flow may not be held."""
    return queues.bits[cell] - bookings.committed[cell] + (queues.bits[entry_cell] if entry_cell != cell else 0.0)


@part
def book_waiting_bits(orders: Orders, prices: AirtimePrices, bookings: Reservations, queues: Queues) -> None:
    for flow in range(len(orders.booked_bits)):
        bits = unrouted_bits(bookings, queues, orders.origin_cell[flow], orders.entry_cell[flow])
        bits = min(bits, orders.allowance_bits[flow]) if bits > DUST_BITS else 0.0
        if orders.packet_bits > 0:
            bits = orders.packet_bits * np.floor((bits + DUST_BITS) / orders.packet_bits)
        orders.booked_bits[flow] = bits
        orders.allowance_bits[flow] -= bits
    for hop in range(orders.size[0]):
        bits = orders.booked_bits[orders.flow[hop]]
        ask(prices, orders.arc[hop], bits)
        if orders.arc[hop] < len(queues.sender_row):
            book(bookings, orders.entry[hop], bits)
