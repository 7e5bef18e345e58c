"""What a Terragraph controller would refuse in a network, and what its topology cannot say.

The limits are those of meta-terragraph's TopologyWrapper.cpp and ChannelHelper.cpp.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from backbeam.common.errors import InputError, listing, quote
from backbeam.common.notices import Notice, caution
from backbeam.network.network import Network
from backbeam.report.terragraph.layout import NodeRadio, TopologyLayout

_MAX_PEERS = 15
_MAX_MESH_PEERS = 2
_CHANNELS = range(1, 5)
_BAND_HZ = (57e9, 71e9)
_DATUM_WORDS = {
    "ground": "heights above the ground, since the network has no terrain",
    "sea": "above sea level, which is up to 100 m from it (--geoid-m, beside --terrain, says how far)",
}


def require_placed(network: Network) -> None:
    """Raise `InputError` unless every site has a latitude and a longitude."""
    if unplaced := [node.id for node in network.spec.nodes if node.lat is None]:
        raise InputError(
            f"a Terragraph topology needs each site's latitude and longitude, and {network.source} has none for "
            f"{listing(unplaced)}. Add lat and lon, name the system of x_m and y_m with --crs, or write a .json.",
            subjects=unplaced,
        )


def require_loadable(layout: TopologyLayout) -> None:
    """Raise `InputError` for the first link or radio that the controller would refuse."""
    for link in layout.links:
        if all(node.is_client for node in link.nodes):
            raise InputError(
                f"{quote(link.ends[0])} and {quote(link.ends[1])} are linked, and Terragraph links no two users. "
                "Make one a relay, or remove the link.",
                subjects=[link.ends],
            )
    for radio in layout.radios:
        if fault := _fault_of(radio):
            site = layout.site_of(radio).id
            where = quote(site) if radio.id is None else f"sector {quote(radio.id)} of {quote(site)}"
            raise InputError(f"{where} {fault}", subjects=[site])


def _fault_of(radio: NodeRadio) -> str | None:
    advice = "Move some to another sector, or let `design` choose them."
    if (peers := len(radio.links)) > _MAX_PEERS:
        return f"has {peers} links, standbys included, and a Terragraph radio at most {_MAX_PEERS}. {advice}"
    if (peers := sum(link.is_mesh for link in radio.links)) > _MAX_MESH_PEERS:
        return f"has {peers} links to donors and relays, and a Terragraph radio at most {_MAX_MESH_PEERS}. {advice}"
    if radio.node.is_client and (parents := sum(not link.is_backup for link in radio.links)) > 1:
        return f'has {parents} parents, and a Terragraph client has one. Mark the other links "backup".'
    if radio.sector and radio.sector.channel is not None and radio.sector.channel not in _CHANNELS:
        return f"is on channel {radio.sector.channel}, and Terragraph's are 1 to 4. Give it one of those."
    return None


def layout_notices(layout: TopologyLayout, overrides: Path) -> Iterator[Notice]:
    """Warn of what the topology and its `overrides` make up, and of what the controller will take otherwise."""
    spec = layout.installation.network.spec
    yield caution(
        "topology.macs",
        "The topology's MAC addresses are invented (02:00:…). Replace each with the installed node's or radio's, here "
        f"and in {overrides}, or no link comes up.",
    )
    if spec.datum_above_ellipsoid_m() is None:
        yield caution(
            "topology.altitudes",
            "The controller takes altitudes as above the WGS 84 ellipsoid, but these are "
            f"{_DATUM_WORDS[spec.elevations_above()]}. A node's GPS fix replaces them; correct them for nodes without "
            "one.",
        )
    elif unknown := [site.id for site in layout.sites if site.height_m is None]:
        words = f"These sites have no height, so their altitudes are wrong until a GPS fix: {listing(unknown)}."
        yield caution("topology.altitudes", words, unknown)
    if not _BAND_HZ[0] <= spec.carrier_hz <= _BAND_HZ[1]:
        words = f"The network was planned at {spec.carrier_hz / 1e9:g} GHz, and Terragraph is at 60 GHz."
        yield caution("topology.band", f"{words} Check it with --profile terragraph.")
    if not any(layout.sites[node.site].role == "donor" for node in layout.nodes):
        yield caution("topology.no-pop", "No node is a POP, since no donor has a sector or a link.")
    links = layout.links
    held_otherwise = {
        "Only a client's radio link can be a standby, so the controller will use these": [
            link.ends for link in links if link.circuit.is_standby and not link.is_backup
        ],
        "These links cannot work as planned, for the faults in the link sheet": [
            link.ends for link in links if link.circuit.fault
        ],
        "Links with their own radios are written as Ethernet": [
            link.ends for link in links if link.circuit.medium == "own radios"
        ],
        "One-way links become two-way": [
            link.ends for link in links if link.circuit.spec.one_way and len(link.circuit.rows) == 1
        ],
        "Two nodes have one link at most, so the controller will not know a second one of these": [
            (circuit.spec.sender, circuit.spec.receiver) for circuit in layout.left_out
        ],
    }
    for words, pairs in held_otherwise.items():
        if pairs:
            yield caution("topology.links", f"{words}: {named_links(pairs)}.", pairs)


def named_links(pairs: Iterable[tuple[str, str]]) -> str:
    """Return the first few of these links in words."""
    return listing(map(" ↔ ".join, pairs), str)
