"""A network in a Terragraph controller's terms: sites that hold nodes, nodes that hold radios, and their links."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, count, product

from backbeam.common.errors import InputError, listing, quote
from backbeam.network.spec import NodeSpec, SectorSpec
from backbeam.parsing.values import label
from backbeam.report.sheets.installation import Circuit, Installation

MAX_NODES_ON_A_SITE = 4


@dataclass(eq=False)
class Node:
    """A box on a site: a client node (CN) at a user, and a distribution node (DN) anywhere else."""

    site: int
    is_client: bool
    mac: str
    name: str = ""
    radios: list["NodeRadio"] = field(default_factory=list)


@dataclass(eq=False)
class NodeRadio:
    """One radio of a node, which is one sector."""

    node: Node
    mac: str
    id: str | None  # None for the only radio of a site that names no sector
    sector: SectorSpec | None  # None if the site does not list it
    links: list["NodeLink"] = field(default_factory=list)


@dataclass(eq=False)
class NodeLink:
    """A link between two nodes. It is Ethernet if it has no radios."""

    circuit: Circuit
    place: int  # in `Installation.circuits`
    nodes: tuple[Node, Node]  # in the order of the circuit's ends, as are its radios
    radios: tuple[NodeRadio, ...]

    @property
    def is_mesh(self) -> bool:
        """Whether it is a wireless link between two DNs."""
        return bool(self.radios) and not any(node.is_client for node in self.nodes)

    @property
    def is_backup(self) -> bool:
        """Whether it is a client's standby, the only kind that the controller leaves down."""
        return bool(self.radios) and self.circuit.is_standby and not self.is_mesh

    @property
    def ends(self) -> tuple[str, str]:
        return self.circuit.spec.sender, self.circuit.spec.receiver


class TopologyLayout:
    """The nodes, radios and links that stand for a network's sites, sectors and links.

    Each sector is a node of its own, since a node has one azimuth. A site with more sectors than it may have nodes is
    one node with several radios. A site with neither a sector nor a link has no node.
    """

    def __init__(self, installation: Installation) -> None:
        self.installation = installation
        self.sites = installation.network.spec.nodes
        self.site_names = _distinct(label(site.id) or "site" for site in self.sites)  # as they are read back
        self._macs = (":".join(f"{byte:02x}" for byte in (2, *number.to_bytes(5))) for number in count(1))
        self._radios: dict[tuple[int, str | None], NodeRadio] = {}
        used: dict[int, dict[str | None, None]] = {
            site: {} for circuit in installation.circuits for site in circuit.ends
        }
        for site, sector_id in installation.held:
            used[site][sector_id] = None
        self.nodes_at = [
            self._nodes(site, used.get(site, {})) if spec.sectors or site in used else []
            for site, spec in enumerate(self.sites)
        ]
        self.nodes = [node for nodes in self.nodes_at for node in nodes]
        self.radios = list(self._radios.values())
        self.links: list[NodeLink] = []
        self.left_out: list[Circuit] = []  # parallel to a link between the same two nodes
        self._add_links()
        self._name_nodes()

    def _nodes(self, site: int, used: Iterable[str | None]) -> list[Node]:
        """Return a site's nodes, with a radio for each sector that it lists or that its links name."""
        spec = self.sites[site]
        sectors: dict[str | None, SectorSpec | None] = {sector.id: sector for sector in spec.sectors}
        sectors |= {sector_id: None for sector_id in used if sector_id not in sectors}
        if None in sectors and (len(sectors) > 1 or not self._has_one_radio(site)):
            peers = (
                self.installation.circuits[place].ends[1 - end] for place, end in self.installation.held[site, None]
            )
            raise InputError(
                f"{quote(spec.id)} has no sector for its links to {listing(self.sites[peer].id for peer in peers)}. "
                "Give the site its sectors, and the links from_sector and to_sector.",
                subjects=[spec.id],
            )
        groups = [[each] for each in sectors] if 0 < len(sectors) <= MAX_NODES_ON_A_SITE else [list(sectors)]
        nodes = []
        for group in groups:
            nodes.append(node := Node(site, spec.role == "user", next(self._macs)))
            node.radios = [NodeRadio(node, next(self._macs), sector_id, sectors[sector_id]) for sector_id in group]
            self._radios |= {(site, radio.id): radio for radio in node.radios}
        return nodes

    def _has_one_radio(self, site: int) -> bool:
        installation = self.installation
        is_alone = len(installation.held[site, None]) == 1
        return is_alone or self.sites[site].role == "user" or installation.network.hardware[site].sectors == 1

    def _add_links(self) -> None:
        """Give each link its two nodes. A wire takes any two that have no link yet, after the radio links."""
        circuits = self.installation.circuits
        taken: set[frozenset[Node]] = set()
        for place in sorted(range(len(circuits)), key=lambda at: (circuits[at].is_standby, circuits[at].medium)):
            circuit = circuits[place]
            radios: tuple[NodeRadio, ...] = ()
            choices: Iterator[tuple[Node, Node]] = product(*(self.nodes_at[site] for site in circuit.ends))  # type: ignore[assignment]
            if circuit.medium == "radio":
                radios = tuple(self._radios[end] for end in zip(circuit.ends, circuit.sectors, strict=True))
                choices = iter([(radios[0].node, radios[1].node)])
            nodes = next((pair for pair in choices if frozenset(pair) not in taken), None)
            if nodes is None:
                self.left_out.append(circuit)
                continue
            taken.add(frozenset(nodes))
            self.links.append(link := NodeLink(circuit, place, nodes, radios))
            for radio in radios:
                radio.links.append(link)
        self.links.sort(key=lambda link: link.place)

    def _name_nodes(self) -> None:
        """Name each node after its site and its sector.

        A link is called `link-<a>-<z>`, so hyphens in names can make two links namesakes. They are then replaced.
        """
        names = [
            self.site_names[node.site] + (f".{label(node.radios[0].id)}" if len(self.nodes_at[node.site]) > 1 else "")
            for node in self.nodes
        ]
        within_sites = [pair for nodes in self.nodes_at for pair in combinations(nodes, 2)]  # the controller adds these
        pairs = [*(link.nodes for link in self.links), *within_sites]
        for hyphen in "-_":
            for node, name in zip(self.nodes, _distinct(name.replace("-", hyphen) for name in names), strict=True):
                node.name = name
            if len(set(map(link_name, pairs))) == len(pairs):
                break

    def site_of(self, radio: NodeRadio) -> NodeSpec:
        """Return the site on which a radio stands."""
        return self.sites[radio.node.site]


def link_name(nodes: Iterable[Node]) -> str:
    """Return the name that the controller requires of the link between two nodes."""
    return "-".join(["link", *sorted(node.name for node in nodes)])  # by code point, which is UTF-8's order of bytes


def _distinct(names: Iterable[str]) -> list[str]:
    """Return the names, with a number added to each that an earlier one already has."""
    names = list(names)
    taken = set(names)
    distinct: dict[str, None] = {}
    for name in names:
        numbered = (each for number in count(2) if (each := f"{name}_{number}") not in taken)
        own = next(numbered) if name in distinct else name
        taken.add(own)
        distinct[own] = None
    return list(distinct)
