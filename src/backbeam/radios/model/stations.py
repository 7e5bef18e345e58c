"""Stations: the units of equipment whose airtime links share.

Each node is a station. A wire, or a link with its own radios, has one more at each end, shared by the link back.
"""

from dataclasses import dataclass

import numpy as np

from backbeam.common.arrays import Flags, Ints
from backbeam.network.network import Network


@dataclass(frozen=True, eq=False)
class Stations:
    """A network's stations, which are the units of equipment that links share, and the station at each link's ends.

    The first stations are the nodes' shared radios, numbered as the nodes are. The rest are *private*: each serves one
    wire, or one link with radios of its own, and the link back.
    """

    node: Ints  # per station: where it stands
    peer: Ints  # per station: the one node that it serves, or its own node if it is shared
    is_private: Flags  # per station
    is_wire: Flags  # per station
    at: Ints  # shape (2, links): each link's station at its sender, and at its receiver


def stations_of(network: Network, has_own_radios: Flags) -> Stations:
    """Return the network's stations: one for each node, and one at each end of a wire or a link with its own radios."""
    nodes = len(network.node_ids)
    at = np.array([network.sender, network.receiver])
    private = network.is_wired | has_own_radios
    here = at[:, private]
    is_wire = np.broadcast_to(network.is_wired[private], here.shape)
    names = 2 * (here * nodes + here[::-1]) + is_wire  # one for each node, peer and medium
    _, first, number = np.unique(names.ravel(), return_index=True, return_inverse=True)
    at[:, private] = nodes + number.reshape(here.shape)
    return Stations(
        node=np.concatenate([np.arange(nodes), here.ravel()[first]]),
        peer=np.concatenate([np.arange(nodes), here[::-1].ravel()[first]]),
        is_private=np.arange(nodes + len(first)) >= nodes,
        is_wire=np.concatenate([np.zeros(nodes, bool), is_wire.ravel()[first]]),
        at=at,
    )
