"""What may be on together, as plain arrays: half-duplex vertices, and ports that hold only so many links.

A full-duplex node becomes two vertices, one that only sends and one that only receives, so that no search needs to
know about duplexing. Vertex v has two sides: 2v holds its outgoing links and 2v + 1 its incoming ones. A side is one
port, or one port for each sector.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backbeam.common.arrays import Flags, Floats, Ints, group_by

# An unsigned index spares a kernel the test for a negative one.
Indices = NDArray[np.uint32]
unsigned = cast(Callable[[Any], int], np.uint32)
signed = cast(Callable[[Any], int], np.int64)


def indices(values: ArrayLike) -> Indices:
    return np.array(values, dtype=np.uint32)


def zero_indices(shape: int | tuple[int, ...]) -> Indices:
    return np.zeros(shape, np.uint32)


class Graph(NamedTuple):
    """Links keep the network's numbers. One whose rate is 0 is in neither `usable` nor `incident`."""

    usable: Indices
    tail: Indices  # per link: the vertex that sends
    head: Indices
    out_port: Indices  # per link
    in_port: Indices
    capacity: Indices  # per port; at most its number of links
    side_ports: Indices  # the ports of side s are range(side_ports[s], side_ports[s + 1])
    side_start: Indices  # the links of side s are incident[side_start[s] : side_start[s + 1]]
    port_start: Indices  # and likewise for a port
    incident: Indices
    power: Floats  # per link
    rate_bps: Floats  # per link, when it is on alone

    @property
    def vertices(self) -> int:
        return len(self.side_start) // 2

    @property
    def port_side(self) -> Ints:
        return np.repeat(np.arange(2 * self.vertices), np.diff(self.side_ports))

    @property
    def binds(self) -> Flags:
        """Per port: whether it has more links than it can hold."""
        return self.capacity < np.diff(self.port_start)

    @property
    def two_way(self) -> Flags:
        """Per vertex: whether it has to choose between sending and listening."""
        has_links = np.diff(self.side_start) > 0
        return has_links[::2] & has_links[1::2]

    @property
    def side_capacity(self) -> Ints:
        return np.bincount(self.port_side, self.capacity, 2 * self.vertices).astype(np.int64)

    @property
    def is_cut(self) -> bool:
        return not self.binds.any()

    @property
    def is_matching(self) -> bool:
        return bool((self.side_capacity <= 1).all())

    @property
    def is_k_to_one(self) -> bool:
        return bool((self.side_capacity[::2] <= 1).all() and not self.binds[self.port_side % 2 == 1].any())

    def reverse(self) -> Ints:
        """Per link: the usable link that joins the same vertices the other way, or -1."""
        tail, head = self.tail.tolist(), self.head.tolist()
        link_between = {(tail[link], head[link]): link for link in self.usable.tolist()}
        return np.array([link_between.get(ends, -1) for ends in zip(head, tail, strict=True)], dtype=np.int64)


def graph_of(ends: Ints, sectors: Ints, side_limit: Ints, power: Floats, rate_bps: Floats) -> Graph:
    """`ends` and `sectors` have shape (2, links), sender first. Each port of side s holds `side_limit[s]` links."""
    usable = np.flatnonzero(rate_bps > 0)
    sides, most_sectors = len(side_limit), sectors.max(initial=0) + 1
    side = 2 * ends + [[0], [1]]
    names, port = np.unique((side * most_sectors + sectors).ravel(), return_inverse=True)
    port, port_side = port.reshape(2, -1), names // most_sectors
    port_start, places = group_by(port[:, usable].ravel(), len(names))
    side_ports, _ = group_by(port_side, sides)
    return Graph(
        usable=indices(usable),
        tail=indices(ends[0]),
        head=indices(ends[1]),
        out_port=indices(port[0]),
        in_port=indices(port[1]),
        capacity=indices(np.minimum(side_limit[port_side], np.diff(port_start))),
        side_ports=indices(side_ports),
        side_start=indices(port_start[side_ports]),
        port_start=indices(port_start),
        incident=indices(np.tile(usable, 2)[places]),
        power=np.array(power, dtype=float),
        rate_bps=np.array(rate_bps, dtype=float),
    )
