"""Bookkeeping for a legal set of links that a search changes one link at a time."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Ints
from backbeam.common.dispatch import part
from backbeam.radios.kernels.rng import Rng, below
from backbeam.radios.kernels.search import append
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Indices, PortGraph, indices, unsigned


class Occupancy(NamedTuple):
    """The links that are on during a search, with the counts needed to check the scheduling constraints.

    Links are counted for each *side* (a vertex's outgoing or incoming links) and each *port* (one sector of a side).
    """

    is_on: Flags  # per link
    side_load: Ints  # links that are on
    port_load: Ints
    held: Indices  # a port's links that are on are held[port_start[port] :][: port_load[port]]

    @classmethod
    def empty(cls, graph: PortGraph) -> "Occupancy":
        """Return the occupancy of a graph in which no link is on."""
        return cls(
            is_on=np.zeros(len(graph.tail), bool),
            side_load=np.zeros(2 * graph.vertices, np.int64),
            port_load=np.zeros(len(graph.capacity), np.int64),
            held=indices(graph.incident),
        )


@part
def clear(occupancy: Occupancy) -> None:
    """Turn every link off."""
    for link in range(len(occupancy.is_on)):
        occupancy.is_on[link] = False
    for side in range(len(occupancy.side_load)):
        occupancy.side_load[side] = 0
    for port in range(len(occupancy.port_load)):
        occupancy.port_load[port] = 0


@part
def fits(graph: PortGraph, occupancy: Occupancy, link: int) -> bool:
    """Return whether a link that is off can be turned on within half duplex and the limits on sectors and RF chains."""
    out_port, in_port = graph.out_port[link], graph.in_port[link]
    out_side, in_side = 2 * graph.tail[link], 2 * graph.head[link] + 1
    return (
        (occupancy.side_load[out_side ^ 1] + occupancy.side_load[in_side ^ 1] == 0)
        & (occupancy.side_load[out_side] < graph.side_capacity[out_side])
        & (occupancy.side_load[in_side] < graph.side_capacity[in_side])
        & (occupancy.port_load[out_port] < graph.capacity[out_port])
        & (occupancy.port_load[in_port] < graph.capacity[in_port])
        & (not occupancy.is_on[link])
    )


@part
def toggle(graph: PortGraph, occupancy: Occupancy, link: int) -> None:
    """Turn a link off if it is on, or on if it is off, and update the counts of active links.

    It does not check the scheduling constraints; `fits` does that.
    """
    step = -1 if occupancy.is_on[link] else 1
    occupancy.is_on[link] = step > 0
    occupancy.side_load[2 * graph.tail[link]] += step
    occupancy.side_load[2 * graph.head[link] + 1] += step
    for port in (graph.out_port[link], graph.in_port[link]):
        place = graph.port_start[port]
        end = unsigned(place + occupancy.port_load[port])
        if step > 0:
            occupancy.held[end] = link
        else:
            while occupancy.held[place] != link:
                place = unsigned(place + 1)
            occupancy.held[place] = occupancy.held[unsigned(end - 1)]
        occupancy.port_load[port] += step


@part
def any_link_of(graph: PortGraph, occupancy: Occupancy, side: int) -> int:
    """Return any active link of `side`, which must have at least one.

    Side 2v is the outgoing links of vertex v, and side 2v + 1 its incoming links.
    """
    port = graph.side_ports[side]
    while not occupancy.port_load[port]:
        port = unsigned(port + 1)
    return occupancy.held[graph.port_start[port]]


@part
def any_blocker(graph: PortGraph, occupancy: Occupancy, rng: Rng, link: int) -> int:
    """Return an active link that conflicts with turning `link` on. There must be one.

    The conflict is half duplex, a sector at its capacity, or a lack of RF chains. Among the links of a full sector
    (port), the choice is random.
    """
    out_side, in_side = 2 * graph.tail[link], 2 * graph.head[link] + 1
    for side in (out_side ^ 1, in_side ^ 1):
        if occupancy.side_load[side]:
            return any_link_of(graph, occupancy, side)
    for port in (graph.out_port[link], graph.in_port[link]):
        if occupancy.port_load[port] == graph.capacity[port]:
            return occupancy.held[graph.port_start[port] + below(rng, graph.capacity[port])]
    is_out_full = occupancy.side_load[out_side] == graph.side_capacity[out_side]
    return any_link_of(graph, occupancy, out_side if is_out_full else in_side)


@part
def list_links(is_on: Flags, buffer: PatternBuffer) -> None:
    """Replace the buffer's links by those that are on, without setting their powers or rates."""
    buffer.size[0] = 0
    for link in range(len(is_on)):
        if is_on[link]:
            append(buffer, link)
