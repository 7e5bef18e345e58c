"""Assigning each link to a sector at both of its nodes, and finding sectors with too many peers.

At a node that lists its `sectors`, `aiming` decides. Elsewhere a sector name in the file, on the link or on its
reverse, takes precedence. Other link ends are assigned by bearing to one of the node's `hardware.sectors` equal
sectors, the first of which faces north. If the file sets that number, the named sectors count towards it.
"""

import cmath
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.errors import InputError, listing, quote
from backbeam.common.notices import Notice, warning
from backbeam.network.network import Network
from backbeam.network.sectors.aiming import NONE, aiming_of
from backbeam.network.spec import MAX_SECTORS, NodeSpec

Sector = str | int  # its name, or its place clockwise from north

# Keeps links along a diagonal, as in a street grid, from falling to either side by rounding.
_EDGE_ALLOWANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Sectors:
    """The sector that holds each end of each link, and how many peers each sector has.

    A wire, a link with its own radios, or one that no stated sector can serve, is in no sector.
    """

    at: Ints  # shape (2, links): a number for the sector at each link's sender, and for the one at its receiver
    peers: Counter[tuple[int, Sector]]  # per node and sector


_known: WeakKeyDictionary[Network, Sectors] = WeakKeyDictionary()


def sectors_of(network: Network) -> Sectors:
    """Return which sector holds each end of the network's links."""
    if network not in _known:
        _known[network] = _sectors(network)
    return _known[network]


def _sectors(network: Network) -> Sectors:
    aiming = aiming_of(network)
    shared = np.flatnonzero(~(network.is_wired | network.has_own_radios) & aiming.carries)
    for end, link in np.argwhere((aiming.sector != NONE) & ~aiming.is_named).tolist():
        node, peer = network.links[link][:2][:: -1 if end else 1]
        if len(network.spec.nodes[node].sectors) > 1:
            _direction_to(network, node, peer)  # refuses a peer with no position
    both = np.column_stack([network.sender[shared], network.receiver[shared]])
    nodes, peers = both.ravel(), both[:, ::-1].ravel()  # of each end, with a link's two side by side
    sector, is_plain = _by_compass_alone(network, shared, nodes, peers)
    codes: dict[Sector, int] = {place: place for place in range(MAX_SECTORS)}
    others = np.flatnonzero(~is_plain)
    sector[others] = [
        codes.setdefault(each, len(codes)) for each in _by_names(network, shared[others // 2], others % 2)
    ]
    _, first, distinct = np.unique(sector, return_index=True, return_inverse=True)
    at = np.zeros((2, len(network.sender)), np.int64)
    at[:, shared] = first.argsort().argsort()[distinct].reshape(-1, 2).T  # numbered in the order of their first use
    held = np.sort(np.unique((nodes * len(codes) + sector) * len(network.node_ids) + peers, return_index=True)[1])
    sectors = map(list(codes).__getitem__, sector[held].tolist())
    return Sectors(at=at, peers=Counter(zip(nodes[held].tolist(), sectors, strict=True)))


def _by_compass_alone(network: Network, links: Ints, nodes: Ints, peers: Ints) -> tuple[Ints, Flags]:
    """Return each link end's sector by its bearing, and whether that settles it.

    It does at a node that lists no sector, whose links name none, and whose peers all have positions in metres. In a
    town of candidates that is every node, and there are too many ends to take one at a time.
    """
    spec = network.spec
    east_m, north_m = np.array([(node.x_m, node.y_m) for node in spec.nodes], dtype=float).T
    bearing_rad = np.arctan2(east_m[peers] - east_m[nodes], north_m[peers] - north_m[nodes])
    names_one = np.array([bool(row.from_sector or row.to_sector) for row in spec.links], dtype=bool)
    is_plain = np.array([not node.sectors for node in spec.nodes])
    is_plain[nodes[np.isnan(bearing_rad) | names_one[network.link_table.row[links]].repeat(2)]] = False
    counts = np.array([hardware.sectors for hardware in network.hardware])[nodes]
    return _compass_sector(np.nan_to_num(bearing_rad), counts), is_plain[nodes]


def _by_names(network: Network, links: Ints, sides: Ints) -> list[Sector]:
    """Return the sector at one end of each link, its sender's (0) or its receiver's (1). Give all a node's ends."""
    places, nodes = aiming_of(network).sector[sides, links].tolist(), network.spec.nodes
    ends = [
        (link[side], link[1 - side], link.sectors[side] if place == NONE else nodes[link[side]].sectors[place].id)
        for link, side, place in zip((network.links[number] for number in links), sides.tolist(), places, strict=True)
    ]
    names: defaultdict[int, dict[int, str | None]] = defaultdict(dict)
    for node, peer, name in ends:
        names[node][peer] = name or names[node].get(peer)
    facing = {node: _sector_of_each_peer(network, node, names[node]) for node in names}
    return [name or facing[node][peer] for node, peer, name in ends]


def crowded_sector_warnings(network: Network) -> list[Notice]:
    """Return a warning that names the sectors with more peers than `hardware.max_peers`, if there are any."""
    limits = [hardware.max_peers or math.inf for hardware in network.hardware]
    if network.spec.rules is not None:  # the links of a user that is not aimed yet are its possible parents
        for node, spec in enumerate(network.spec.nodes):
            if spec.role == "user" and limits[node] == 1 and not spec.sectors:
                limits[node] = math.inf
    if min(limits) == math.inf:
        return []
    crowded = {
        f"{network.node_ids[node]} {_in_words(network, node, sector)} ({peers} of {limits[node]})": node
        for (node, sector), peers in sectors_of(network).peers.most_common()
        if peers > limits[node]
    }
    words = (
        f"These sectors have more peers than their equipment allows: {listing(crowded)}. "
        "The result may use them all. Remove links, or add sectors."
    )
    return [warning("sectors.crowded", words, (network.node_ids[node] for node in crowded.values()))] if crowded else []


def _in_words(network: Network, node: int, sector: Sector) -> str:
    if isinstance(sector, str):
        return f"sector {quote(sector)}"
    count = network.hardware[node].sectors
    return "in its one sector" if count == 1 else f"facing {360 * sector / count:.0f}°"


def _sector_of_each_peer(network: Network, node: int, names: dict[int, str | None]) -> dict[int, Sector]:
    """Return a map from each peer of `node` to the sector of `node` that faces it.

    `names` maps each peer to its sector name in the file, or to None.
    """
    named: dict[int, Sector] = {peer: name for peer, name in names.items() if name is not None}
    others = [peer for peer in names if peer not in named]
    count = network.hardware[node].sectors
    if not others:
        return named
    if count == 1 and len(set(named.values())) <= 1:
        return named | dict.fromkeys(others, next(iter(named.values()), 0))
    if len(names) == 1 and _direction(network.spec.nodes[node], network.spec.nodes[others[0]]) is None:
        return {others[0]: 0}
    if named and states_sector_count(network, node):
        return named | _beside_named_sectors(network, node, named, others)
    return named | {
        peer: int(_compass_sector(cmath.phase(_direction_to(network, node, peer)), count)) for peer in others
    }


def states_sector_count(network: Network, node: int) -> bool:
    """Return whether the file sets the node's `hardware.sectors`, for the node or for its role."""
    spec = network.spec.nodes[node]
    return spec.hardware.sectors is not None or getattr(network.spec.hardware, spec.role).sectors is not None


def _beside_named_sectors(
    network: Network, node: int, named: dict[int, Sector], others: list[int]
) -> dict[int, Sector]:
    """Assign sectors to the peers in `others`, at a node where the file names sectors for only some peers.

    A named sector is taken to face the mean bearing of its peers. Each other peer joins the nearest sector if it lies
    within that sector's width. If not, it gets a new sector by compass bearing or, if all of the node's sectors are in
    use, joins the nearest one anyway.
    """
    count = network.hardware[node].sectors
    faces: defaultdict[Sector, complex] = defaultdict(complex)
    for peer, name in named.items():
        faces[name] += _direction_to(network, node, peer)
    sectors = {}
    for peer in others:
        direction = _direction_to(network, node, peer)
        off_axis = {sector: abs(cmath.phase(direction * face.conjugate())) for sector, face in faces.items()}
        sector = min(off_axis, key=off_axis.__getitem__)
        if off_axis[sector] > math.pi / count and len(faces) < count:
            sector = int(_compass_sector(cmath.phase(direction), count))
            faces[sector] = cmath.rect(1, math.tau * sector / count)
        sectors[peer] = sector
    return sectors


def _compass_sector(bearing_rad: Floats | float, count: Ints | int) -> Ints:
    return np.floor(bearing_rad / math.tau * count + 0.5 + _EDGE_ALLOWANCE).astype(np.int64) % count


def _direction_to(network: Network, node: int, peer: int) -> complex:
    direction = _direction(network.spec.nodes[node], network.spec.nodes[peer])
    if direction is None:
        raise InputError(
            f"{network.source}: the sectorized radio needs to know which sector of {quote(network.node_ids[node])} "
            f"faces {quote(network.node_ids[peer])}. Give the link from_sector and to_sector, or both nodes a position."
        )
    return direction


def _direction(a: NodeSpec, b: NodeSpec) -> complex | None:
    """Return the direction from a to b as a unit complex number whose phase is the bearing, or None if unknown."""
    if a.x_m is not None and a.y_m is not None and b.x_m is not None and b.y_m is not None:
        east, north = b.x_m - a.x_m, b.y_m - a.y_m
    elif a.lat is not None and a.lon is not None and b.lat is not None and b.lon is not None:
        east = ((b.lon - a.lon + 180) % 360 - 180) * math.cos(math.radians(a.lat))
        north = b.lat - a.lat
    else:
        return None
    return cmath.rect(1, math.atan2(east, north))
