"""A legal set of links that changes one link at a time."""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Ints
from backbeam.common.dispatch import part
from backbeam.radios.kernels.search import append
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.model.port_graph import Graph, Indices, indices, unsigned


class Occupancy(NamedTuple):
    is_on: Flags  # per link
    side_load: Ints  # links that are on
    port_load: Ints
    held: Indices  # a port's links that are on are held[port_start[port] :][: port_load[port]]

    @classmethod
    def empty(cls, graph: Graph) -> "Occupancy":
        loads = np.zeros(2 * graph.vertices, np.int64), np.zeros(len(graph.capacity), np.int64)
        return cls(np.zeros(len(graph.tail), bool), *loads, indices(graph.incident))


@part
def clear(occupancy: Occupancy) -> None:
    for link in range(len(occupancy.is_on)):
        occupancy.is_on[link] = False
    for side in range(len(occupancy.side_load)):
        occupancy.side_load[side] = 0
    for port in range(len(occupancy.port_load)):
        occupancy.port_load[port] = 0


@part
def fits(graph: Graph, occupancy: Occupancy, link: int) -> bool:
    """Whether a link can be added as things stand."""
    out_port, in_port = graph.out_port[link], graph.in_port[link]
    return (
        (occupancy.side_load[2 * graph.tail[link] + 1] + occupancy.side_load[2 * graph.head[link]] == 0)
        & (occupancy.port_load[out_port] < graph.capacity[out_port])
        & (occupancy.port_load[in_port] < graph.capacity[in_port])
        & (not occupancy.is_on[link])
    )


@part
def toggle(graph: Graph, occupancy: Occupancy, link: int) -> None:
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
def any_link_of(graph: Graph, occupancy: Occupancy, side: int) -> int:
    """One of the links that are on at a side, which must have one."""
    port = graph.side_ports[side]
    while not occupancy.port_load[port]:
        port = unsigned(port + 1)
    return occupancy.held[graph.port_start[port]]


@part
def list_links(is_on: Flags, buffer: PatternBuffer) -> None:
    buffer.size[0] = 0
    for link in range(len(is_on)):
        if is_on[link]:
            append(buffer, link)
