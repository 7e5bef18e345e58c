"""Which sector of a node holds each of its links."""

import math
from collections import Counter

import numpy as np

from backbeam.common.arrays import Ints
from backbeam.common.errors import InputError, quote
from backbeam.network.network import Network
from backbeam.network.spec import NodeSpec

_DERIVED_SECTORS = 4  # facing north, east, south and west


def sectors_of(network: Network) -> Ints:
    """Shape (2, links): a number for the sector at each link's sender, and for the one at its receiver.

    A name in the file decides. An end without one takes the name of the link back, else the quadrant of its bearing.
    """
    named: dict[tuple[int, int], str] = {}
    ends = [
        (node, peer, name)
        for link in network.links
        for node, peer, name in zip(link[:2], link[1::-1], link.sectors, strict=True)
    ]
    for node, peer, name in ends:
        if name is not None:
            named[node, peer] = name
    peers = Counter(node for node, _ in {end[:2] for end in ends})
    numbers: dict[str | int, int] = {}
    sectors = [
        numbers.setdefault(
            name or named.get((node, peer)) or (_quadrant(network, node, peer) if peers[node] > 1 else 0), len(numbers)
        )
        for node, peer, name in ends
    ]
    return np.array(sectors, dtype=np.int64).reshape(-1, 2).T


def _quadrant(network: Network, node: int, peer: int) -> int:
    offset = _east_and_north(network.spec.nodes[node], network.spec.nodes[peer])
    if offset is None:
        raise InputError(
            f"{network.source}: the sectorized radio needs to know which sector of {quote(network.node_ids[node])} "
            f"faces {quote(network.node_ids[peer])}. Give the link from_sector and to_sector, or both nodes a position."
        )
    # The allowance keeps links along a diagonal, as in a street grid, from falling to either side by rounding.
    return math.floor(math.atan2(*offset) / math.tau * _DERIVED_SECTORS + 0.5 + 1e-9) % _DERIVED_SECTORS


def _east_and_north(a: NodeSpec, b: NodeSpec) -> tuple[float, float] | None:
    """The direction from a to b, to any scale."""
    if a.x_m is not None and a.y_m is not None and b.x_m is not None and b.y_m is not None:
        return b.x_m - a.x_m, b.y_m - a.y_m
    if a.lat is not None and a.lon is not None and b.lat is not None and b.lon is not None:
        return ((b.lon - a.lon + 180) % 360 - 180) * math.cos(math.radians(a.lat)), b.lat - a.lat
    return None
