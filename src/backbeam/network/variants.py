"""Variants of a network for solvers: without some links or sites, with standbys in use, or with other flows.

A variant is cheap, because its spec is neither validated again nor are its links derived anew. Users edit a `Model`
instead. A variant with other SNRs comes from `Network.with_snr`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, replace

from backbeam.common.notices import Notice
from backbeam.network.flows import Flow
from backbeam.network.hardware import hardware_of
from backbeam.network.links import DirectedLink, snr_of
from backbeam.network.network import Network
from backbeam.network.spec import CouplingSpec, LinkSpec, NetworkSpec, NodeSpec, RoleHardwareSpec
from backbeam.network.stored_notices import keys_for, stored_notices
from backbeam.network.wires import without_endless_flows


def with_sites(spec: NetworkSpec, nodes: Iterable[NodeSpec], linked: Collection[str] | None = None) -> NetworkSpec:
    """Return the spec with these nodes in place of its own, and only the links between them.

    If `linked` is given, only the nodes with those ids keep their links.
    """
    nodes = tuple(nodes)
    ends = {node.id for node in nodes} if linked is None else linked
    return _with_parts(spec, nodes, [link for link in spec.links if link.sender in ends and link.receiver in ends])


def with_unbuilt(spec: NetworkSpec) -> NetworkSpec:
    """Return the spec with its `unbuilt` sites and links moved into `nodes` and `links`.

    Each moved site that has no `cost` is marked as a `candidate`.
    """
    if spec.unbuilt is None:
        return spec
    sites = (node.model_copy(update={"candidate": node.cost is None}) for node in spec.unbuilt.nodes)
    parts = {"nodes": (*spec.nodes, *sites), "links": (*spec.links, *spec.unbuilt.links), "unbuilt": None}
    return spec.model_copy(update=parts)


def with_assumptions(spec: NetworkSpec, notices: Sequence[Notice]) -> NetworkSpec:
    """Return the spec with these notices appended to its stored assumptions."""
    return spec.model_copy(update=keys_for([*stored_notices(spec), *notices]))


def with_links_stated(spec: NetworkSpec) -> NetworkSpec:
    """Return the spec with its derived links turned into explicit links, which later edits do not recompute."""
    links = tuple(link.model_copy(update={"derived": False}) if link.derived else link for link in spec.links)
    return spec.model_copy(update={"links": links, "link_rule": None})


def without_links(network: Network, rows: Collection[int] = ()) -> NetworkSpec:
    """Return the network's spec without the links at indices `rows`, and with its standby links activated."""
    spec = network.spec
    links = [link for row, link in enumerate(spec.links) if row not in rows]
    return _with_parts(spec, spec.nodes, _with_standbys_serving(network, links))


def without_fibres(network: Network, donors: Iterable[int], rows: Collection[int] = ()) -> NetworkSpec:
    """Return the network's spec with these donors turned into relays, and otherwise as `without_links` does."""
    spec = without_links(network, rows)
    nodes = list(spec.nodes)
    for donor in donors:
        nodes[donor] = in_role(nodes[donor], "relay", spec.hardware)
    return spec.model_copy(update={"nodes": tuple(nodes)})


def in_role(node: NodeSpec, role: str, by_role: RoleHardwareSpec) -> NodeSpec:
    """Return a copy of the node with a different role, as when a site gains or loses its fibre.

    The node keeps its current hardware instead of taking the new role's defaults.
    """
    changed = node.model_copy(update={"role": role, "fibre_mbps": None, "fibre_cost": None})
    had = asdict(hardware_of(node, by_role))
    would_get = asdict(hardware_of(changed, by_role))
    kept = {key: value for key, value in had.items() if value != would_get[key]}
    return changed.model_copy(update={"hardware": node.hardware.model_copy(update=kept)})


def _with_parts(spec: NetworkSpec, nodes: Iterable[NodeSpec], links: Sequence[LinkSpec]) -> NetworkSpec:
    """Return the spec with these nodes and links, and only the interference couplings among those links."""
    couplings = _couplings_among(spec.interference, links) if spec.interference else ()
    return spec.model_copy(update={"nodes": tuple(nodes), "links": tuple(links), "interference": couplings})


def with_flows(spec: NetworkSpec, flows: Iterable[Flow], source: str) -> Network:
    """Build the spec's network with these flows, in place of those that the spec would give it."""
    network = Network.from_spec(spec.model_copy(update={"flows": ()}), source)
    limited, _ = without_endless_flows(network.spec, network.links, list(flows))
    return replace(network, flows=limited)


def _with_standbys_serving(network: Network, links: Sequence[LinkSpec]) -> list[LinkSpec]:
    """Return the links with the standby (`backup`) links activated.

    Two nodes can have only one link on their shared radios. So of such standbys only the best is activated, and only if
    no other shared-radio link between the two nodes is active.
    """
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
    """Return a link's SNR from its sender to its receiver, even if it is a standby and so not in `network.links`."""
    index = network.node_index
    directed = DirectedLink(
        sender=index[link.sender], receiver=index[link.receiver], row=0, spec=link, is_reverse=False
    )
    return snr_of(directed, network.spec, network.hardware)


def _directions(link: LinkSpec) -> Collection[tuple[str, str]]:
    """Return (sender, receiver) for each direction in which the link works."""
    onward = link.sender, link.receiver
    return (onward,) if link.one_way else (onward, onward[::-1])


def _couplings_among(couplings: Iterable[CouplingSpec], links: Iterable[LinkSpec]) -> tuple[CouplingSpec, ...]:
    left = {ends for link in links for ends in _directions(link)}
    return tuple(coupling for coupling in couplings if coupling.link in left and coupling.by in left)


def without_end(flows: Iterable[Flow], donor: int) -> Iterator[Flow]:
    """Yield the flows without this donor among their sources and destinations.

    A flow that is left with no source or no destination is dropped.
    """
    for flow in flows:
        sources = tuple(node for node in flow.sources if node != donor)
        destinations = tuple(node for node in flow.destinations if node != donor)
        if sources and destinations:
            yield replace(flow, sources=sources, destinations=destinations)
