"""List the single failures of a network, and build the damaged network that results from each.

The damaged network is the same as a user would get by editing the file: the failed links are deleted, and standby links
become ordinary links. So a mu-mimo node splits its power among its remaining links. The flows are those of the intact
network.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from backbeam.common.arrays import Flags
from backbeam.common.notices import Subject
from backbeam.network.flows import Flow
from backbeam.network.network import Network
from backbeam.network.spec import NetworkSpec
from backbeam.network.variants import with_flows, without_end, without_fibre, without_links

FailureKind = Literal["link", "site", "fibre"]


@dataclass(frozen=True)
class SingleFailure:
    """One failure: the loss of a link in both directions, of a site with all its links, or of a donor's fibre."""

    kind: FailureKind
    nodes: tuple[str, ...]  # a link's two ends, or the one site

    def __str__(self) -> str:
        return f"{'the fibre at' if self.kind == 'fibre' else self.kind} {' ↔ '.join(self.nodes)}"

    @property
    def subject(self) -> Subject:
        """The failed element, in the form in which notices refer to it: a link's two node ids, or a site's id."""
        return (self.nodes[0], self.nodes[1]) if self.kind == "link" else self.nodes[0]

    def to_dict(self) -> dict[str, Any]:
        """Return the failure as JSON: its `kind`, and `from` and `to` or `node`."""
        keys = ("from", "to") if self.kind == "link" else ("node",)
        return {"kind": self.kind} | dict(zip(keys, self.nodes, strict=True))

    def lost_links(self, network: Network) -> Flags:
        """Return, for each link of the network, whether this failure takes it down.

        The network must hold the failure's nodes.
        """
        at_fault = np.zeros(len(network.node_ids), bool)
        at_fault[[network.node_index[node] for node in self.nodes]] = self.kind != "fibre"
        ends = at_fault[network.sender], at_fault[network.receiver]
        return ends[0] & ends[1] if self.kind == "link" else ends[0] | ends[1]


def link_failures(network: Network) -> list[SingleFailure]:
    """Return one `SingleFailure` for each pair of nodes that an active link joins, in the network file's order.

    Standby links carry no traffic, so their failures are not included.
    """
    pairs: dict[frozenset[str], SingleFailure] = {}
    for link in sorted(network.links, key=lambda link: link.row):
        ends = link.spec.sender, link.spec.receiver
        pairs.setdefault(frozenset(ends), SingleFailure("link", ends))
    return list(pairs.values())


def single_failures(network: Network) -> list[SingleFailure]:
    """Return every failure that `survive` tries: each link, each site that forwards, and each donor's fibre."""
    nodes = network.spec.nodes
    sites = [
        SingleFailure("site", (node.id,)) for node, forwards in zip(nodes, network.forwards, strict=True) if forwards
    ]
    fibres = [SingleFailure("fibre", (node.id,)) for node in nodes if node.role == "donor"]
    return [*link_failures(network), *sites, *fibres]


def damaged(network: Network, failure: SingleFailure) -> Network:
    """Return the network after the failure. It has the same nodes, and the flows that still have both ends."""
    flows: Iterable[Flow] = network.flows
    if failure.kind == "fibre":
        flows = without_end(flows, network.node_index[failure.nodes[0]])
    return with_flows(damaged_spec(network, failure), flows, network.source)


def damaged_spec(network: Network, failure: SingleFailure) -> NetworkSpec:
    """Return the spec of the network after the failure. A failed site stays in it, without links."""
    site = failure.nodes[0]
    if failure.kind == "fibre":
        return without_fibre(network, network.node_index[site])
    if failure.kind == "site":
        rows = {row for row, link in enumerate(network.spec.links) if site in (link.sender, link.receiver)}
    else:
        rows = {network.links[link].row for link in np.flatnonzero(failure.lost_links(network))}
    return without_links(network, rows)
