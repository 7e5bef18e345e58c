"""Single failures, and the network that each leaves.

That network is what a user would write by hand: the lost links are deleted, and the standbys lose their mark. So a
mu-mimo node splits its power among the links that it has left. The flows stay those of the intact network.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from backbeam.common.arrays import Flags
from backbeam.common.notices import Subject
from backbeam.network.flows import Flow
from backbeam.network.hardware import hardware_of
from backbeam.network.links import DirectedLink, snr_of
from backbeam.network.network import Network
from backbeam.network.spec import CouplingSpec, LinkSpec, NetworkSpec, NodeSpec, RoleHardwareSpec
from backbeam.network.wires import without_endless_flows

FailureKind = Literal["link", "site", "fibre"]


@dataclass(frozen=True)
class SingleFailure:
    """The loss of a link in both directions, of a site with all its links, or of a donor's fibre alone."""

    kind: FailureKind
    nodes: tuple[str, ...]  # a link's two ends, or the one site

    def __str__(self) -> str:
        return f"{'the fibre at' if self.kind == 'fibre' else self.kind} {' ↔ '.join(self.nodes)}"

    @property
    def subject(self) -> Subject:
        """What fails, as a notice's subject: a link's two ends, or a site's id."""
        return (self.nodes[0], self.nodes[1]) if self.kind == "link" else self.nodes[0]

    def to_dict(self) -> dict[str, Any]:
        keys = ("from", "to") if self.kind == "link" else ("node",)
        return {"kind": self.kind} | dict(zip(keys, self.nodes, strict=True))

    def takes_links(self, network: Network) -> Flags:
        """Per link of a network that holds the failure's nodes: whether it goes down."""
        at_fault = np.zeros(len(network.node_ids), bool)
        at_fault[[network.node_index[node] for node in self.nodes]] = self.kind != "fibre"
        ends = at_fault[network.sender], at_fault[network.receiver]
        return ends[0] & ends[1] if self.kind == "link" else ends[0] | ends[1]


def link_failures(network: Network) -> list[SingleFailure]:
    """In the file's order. A standby carries nothing, so its own loss is not among them."""
    pairs: dict[frozenset[str], SingleFailure] = {}
    for link in sorted(network.links, key=lambda link: link.row):
        ends = link.spec.sender, link.spec.receiver
        pairs.setdefault(frozenset(ends), SingleFailure("link", ends))
    return list(pairs.values())


def single_failures(network: Network) -> list[SingleFailure]:
    """Every link, every site that forwards, and every donor's fibre."""
    nodes = network.spec.nodes
    sites = [
        SingleFailure("site", (node.id,)) for node, forwards in zip(nodes, network.forwards, strict=True) if forwards
    ]
    fibres = [SingleFailure("fibre", (node.id,)) for node in nodes if node.role == "donor"]
    return [*link_failures(network), *sites, *fibres]


def damaged(network: Network, failure: SingleFailure) -> Network:
    """The network after the failure. It has the same nodes, and the flows that still have two ends."""
    flows: Iterable[Flow] = network.flows
    if failure.kind == "fibre":
        flows = without_end(flows, network.node_index[failure.nodes[0]])
    return with_flows(damaged_spec(network, failure), flows, network.source)


def damaged_spec(network: Network, failure: SingleFailure) -> NetworkSpec:
    spec = network.spec
    nodes = list(spec.nodes)
    if failure.kind == "site":
        links = [link for link in spec.links if failure.nodes[0] not in (link.sender, link.receiver)]
    else:
        lost_rows = {network.links[link].row for link in np.flatnonzero(failure.takes_links(network))}
        links = [link for row, link in enumerate(spec.links) if row not in lost_rows]
    if failure.kind == "fibre":
        donor = network.node_index[failure.nodes[0]]
        nodes[donor] = in_role(nodes[donor], "relay", spec.hardware)
    return with_parts(spec, nodes, with_standbys_serving(network, links))


def in_role(node: NodeSpec, role: str, by_role: RoleHardwareSpec) -> NodeSpec:
    """A site that gains or loses a fibre. It keeps its radios, which its new role alone would change."""
    changed = node.model_copy(update={"role": role, "fibre_mbps": None, "fibre_cost": None})
    had = asdict(hardware_of(node, by_role))
    would_get = asdict(hardware_of(changed, by_role))
    kept = {key: value for key, value in had.items() if value != would_get[key]}
    return changed.model_copy(update={"hardware": node.hardware.model_copy(update=kept)})


def with_parts(spec: NetworkSpec, nodes: Iterable[NodeSpec], links: Sequence[LinkSpec]) -> NetworkSpec:
    """The spec with these nodes and links, and with the couplings among them."""
    couplings = _couplings_among(spec.interference, links) if spec.interference else ()
    return spec.model_copy(update={"nodes": tuple(nodes), "links": tuple(links), "interference": couplings})


def with_flows(spec: NetworkSpec, flows: Iterable[Flow], source: str) -> Network:
    """A what-if: the spec's network with these flows, in place of those that the spec would give it."""
    network = Network.from_spec(spec.model_copy(update={"flows": ()}), source)
    limited, _ = without_endless_flows(network.spec, network.links, list(flows))
    return replace(network, flows=limited)


def with_standbys_serving(network: Network, links: Sequence[LinkSpec]) -> list[LinkSpec]:
    """The links with their standbys in use. Two nodes' shared radios hold one link, so others there stay idle."""
    held: defaultdict[frozenset[str], set[tuple[str, str]]] = defaultdict(set)
    on_shared_radios = [link for link in links if not (link.wired or link.own_radios)]
    idle = set()
    for link in sorted(on_shared_radios, key=lambda link: (link.backup, link.backup and -_snr(network, link))):
        ends = link.sender, link.receiver
        ways = held[frozenset(ends)]
        if link.backup and ways and not (link.one_way and ends not in ways):
            idle.add(id(link))
        else:
            ways.update(_directions(link))
    return [
        link.model_copy(update={"backup": False}) if link.backup and id(link) not in idle else link for link in links
    ]


def _snr(network: Network, link: LinkSpec) -> float:
    index = network.node_index
    directed = DirectedLink(
        sender=index[link.sender], receiver=index[link.receiver], row=0, spec=link, is_reverse=False
    )
    return snr_of(directed, network.spec, network.hardware)


def _directions(link: LinkSpec) -> Collection[tuple[str, str]]:
    onward = link.sender, link.receiver
    return (onward,) if link.one_way else (onward, onward[::-1])


def _couplings_among(couplings: Iterable[CouplingSpec], links: Iterable[LinkSpec]) -> tuple[CouplingSpec, ...]:
    left = {ends for link in links for ends in _directions(link)}
    return tuple(coupling for coupling in couplings if coupling.link in left and coupling.by in left)


def without_end(flows: Iterable[Flow], donor: int) -> Iterable[Flow]:
    """Without its fibre, no flow enters or leaves at a donor."""
    for flow in flows:
        sources = tuple(node for node in flow.sources if node != donor)
        destinations = tuple(node for node in flow.destinations if node != donor)
        if sources and destinations:
            yield replace(flow, sources=sources, destinations=destinations)
