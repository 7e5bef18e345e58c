"""The binary decisions of a design, and the network that a solution builds.

A *choice* is a yes or no: build this site, give it a fibre, or (within a budget) serve this customer. A *pick* answers
them all. Choice 0 is always yes, and stands for whatever exists already.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from backbeam.analysis.failures.damage import SingleFailure, damaged_spec
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.common.errors import InputError
from backbeam.network.flows import Flow, flows_of
from backbeam.network.network import Network
from backbeam.network.spec import FlowSpec, NetworkSpec, NodeSpec
from backbeam.network.variants import in_role, with_flows, with_sites, without_end

ALWAYS = 0
NEVER = -1  # in place of a node's fibre, where it can have none
DONORS: tuple[int, ...] = ()  # in place of a flow's end, where that is every donor, old or new


@dataclass(frozen=True, eq=False)
class Candidates:
    """The binary decision variables ("choices") of a design: sites to build, fibres to lay and customers to serve."""

    network: Network  # with every site, and no new fibre
    flows: tuple[Flow, ...]  # those that a design has to carry
    owner: Ints  # per flow: the node whose flow it is, its customer
    site: Ints  # per node: the choice that builds it
    fibre: Ints  # per node: the choice that makes it a donor
    service: Ints  # per node: the choice that serves it as a customer
    cost: Floats  # per choice
    pinned: Mapping[str, float]  # the costs of the sites that are no choice, but are still to be paid for

    @classmethod
    def of(cls, network: Network, *, may_leave_out: bool, pinned: Mapping[str, float] | None = None) -> "Candidates":
        """Number the decisions that the network offers. Serving a customer is one only if it `may_leave_out` some."""
        nodes = network.spec.nodes
        flows = _flows_to_carry(network)
        owner = np.array([_owner(flow, nodes) for flow in flows])
        costs = [0.0]

        def choice(cost: float | None, otherwise: int) -> int:
            if cost is None:
                return otherwise
            costs.append(cost)
            return len(costs) - 1

        site = [choice(node.cost, ALWAYS) for node in nodes]
        fibre = [ALWAYS if node.role == "donor" else choice(node.fibre_cost, NEVER) for node in nodes]
        optional = set(owner.tolist()) if may_leave_out else set()
        service = [choice(0.0 if node in optional else None, ALWAYS) for node in range(len(nodes))]
        return cls(
            network=network,
            flows=flows,
            owner=owner,
            site=np.array(site),
            fibre=np.array(fibre),
            service=np.array(service),
            cost=np.array(costs),
            pinned=pinned or {},
        )

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def pinned_cost(self) -> float:
        """What every design pays for the pinned sites, beside the cost of its choices."""
        return sum(self.pinned.values())

    @cached_property
    def is_service(self) -> Flags:
        """For each decision, whether it is to serve a customer. The others build a site or a fibre."""
        is_service = np.zeros(len(self), bool)
        is_service[self.service[self.service != ALWAYS]] = True
        return is_service

    @cached_property
    def node_subscribers(self) -> Floats:
        """The number of subscribers at each node. A node whose number is missing or 0 counts as one."""
        return np.array([node.subscribers or 1.0 for node in self.network.spec.nodes])

    @cached_property
    def guarantee_bps(self) -> Floats:
        """The guaranteed rate of each flow that the design has to carry."""
        return np.array([flow.min_bps for flow in self.flows])

    @cached_property
    def presence(self) -> Ints:
        """For each node, the index of the binary decision that must be 1 for the node's links to exist.

        That is normally the decision to build the site. For an optional customer that does not relay, cannot get a
        fibre and is not an end of another customer's flow, it is the decision to serve that customer.
        """
        is_leaf = ~self.network.forwards & (self.fibre == NEVER) & (self.service != ALWAYS)
        for flow, owner in zip(self.flows, self.owner.tolist(), strict=True):
            is_leaf[[node for node in flow.sources + flow.destinations if node != owner]] = False
        return np.where(is_leaf, self.service, self.site)

    @cached_property
    def is_to_donors(self) -> Flags:
        """For each flow, whether it may start at any donor or end at any donor, old or new."""
        return np.array([DONORS in (flow.sources, flow.destinations) for flow in self.flows])

    @cached_property
    def has_only_site_traffic(self) -> bool:
        """Whether every flow runs between one customer and any donor."""
        owners = self.owner.tolist()
        return all(
            {flow.sources, flow.destinations} == {DONORS, (owner,)}
            for flow, owner in zip(self.flows, owners, strict=True)
        )

    @cached_property
    def flow_index(self) -> Mapping[str, int]:
        return {flow.id: number for number, flow in enumerate(self.flows)}

    def has_fibre(self, pick: Flags) -> Flags:
        """Return, for each node, whether it is a donor in this solution."""
        return (self.fibre != NEVER) & pick[self.fibre] & pick[self.site]

    def with_every_fibre(self, pick: Flags) -> Flags:
        """Return the solution with every fibre that can be bought, and the sites of those fibres."""
        has_option = self.fibre > ALWAYS
        pick = pick.copy()
        pick[self.fibre[has_option]] = pick[self.site[has_option]] = True
        return pick

    def without(self, pick: Flags, choices: Ints) -> Flags:
        """Return the solution without these choices, and without the fibres of the sites that it then lacks."""
        pick = pick.copy()
        pick[choices] = False
        pick[self.fibre[(self.fibre > ALWAYS) & ~pick[self.site]]] = False
        return pick

    def built_spec(self, pick: Flags) -> NetworkSpec:
        """Return the spec of the network that a solution builds. Its sites exist, and so have no cost any more."""
        spec = self.network.spec
        has_fibre = self.has_fibre(pick)
        nodes = [self._built_node(node, pick, has_fibre[node]) for node in np.flatnonzero(pick[self.site]).tolist()]
        linked = {spec.nodes[node].id for node in np.flatnonzero(pick[self.presence] & pick[self.site])}
        if not nodes:  # a network has at least one node
            nodes = [spec.nodes[self.owner[0]].model_copy(update={"cost": None})]
        return with_sites(spec, nodes, linked).model_copy(update={"flows": self._built_flows(pick)})

    def what_if(self, pick: Flags, guarantee_bps: Mapping[int, float], failure: SingleFailure | None = None) -> Network:
        """Return the network that a solution builds, after the failure if one is given, to be checked for a schedule.

        It has only the flows whose numbers are keys of `guarantee_bps`, with those guarantees.
        """
        spec = self.built_spec(pick)
        has_fibre = self.has_fibre(pick)
        lost_donor = None
        if failure is not None:
            spec = damaged_spec(with_flows(spec, (), self.network.source), failure)
        if failure is not None and failure.kind == "fibre":
            node = self.network.node_index[failure.nodes[0]]
            has_fibre[node] = False
            lost_donor = node if self.fibre[node] == ALWAYS else None
        flows: Iterable[Flow] = [replace(self.flows[flow], min_bps=bps) for flow, bps in guarantee_bps.items()]
        flows = self._between_built_nodes(flows, pick, has_fibre)
        if lost_donor is not None:
            flows = without_end(flows, lost_donor)
        number = (np.cumsum(pick[self.site]) - 1).tolist()
        renumbered = (
            replace(
                flow,
                sources=tuple(number[node] for node in flow.sources),
                destinations=tuple(number[node] for node in flow.destinations),
            )
            for flow in flows
        )
        return with_flows(spec, renumbered, self.network.source)

    def _between_built_nodes(self, flows: Iterable[Flow], pick: Flags, has_fibre: Flags) -> Iterable[Flow]:
        """Yield the flows, with their sources and destinations restricted to the nodes that exist in the solution.

        A flow is skipped if it has no source or no destination left, or if one node is both. That happens when a
        customer's site gets a fibre, so that the flow needs no link.
        """
        donors = tuple(np.flatnonzero(has_fibre).tolist())
        is_built = pick[self.site].tolist()

        def built(end: tuple[int, ...]) -> tuple[int, ...]:
            return donors if end == DONORS else tuple(node for node in end if is_built[node])

        for flow in flows:
            sources = built(flow.sources)
            destinations = built(flow.destinations)
            if sources and destinations and set(sources).isdisjoint(destinations):
                yield replace(flow, sources=sources, destinations=destinations)

    def _built_node(self, node: int, pick: Flags, has_fibre: bool) -> NodeSpec:
        """Return a node's spec for the built network.

        Its site cost is removed, and it becomes a donor if it gets a fibre. Its demand is removed if the solution does
        not serve it, unless the network lists its flows or the node's links depend on its being served.
        """
        spec = self.network.spec
        built = spec.nodes[node]
        if built.cost is not None:
            built = built.model_copy(update={"cost": None, "candidate": False, "unread_cost": None})
        if has_fibre and built.role != "donor":
            built = in_role(built, "donor", spec.hardware)
        if not (pick[self.service[node]] or spec.flows or self.presence[node] == self.service[node]):
            built = built.model_copy(update={"down_mbps": None, "up_mbps": None, "subscribers": 0.0})
        return built

    def _built_flows(self, pick: Flags) -> tuple[FlowSpec, ...]:
        """Return the flows of the network file that the solution keeps, without unbuilt sites at their ends."""
        listed = {flow.id: flow for flow in self.network.spec.flows}
        if not listed:
            return ()
        # A user without links keeps its flows, which then show as unserved.
        is_kept = (pick[self.service] | (self.presence == self.service))[self.owner]
        kept = (flow for flow, keeps in zip(self.flows, is_kept, strict=True) if keeps)
        ids = self.network.node_ids
        return tuple(
            listed[flow.id].model_copy(
                update={
                    "sources": tuple(ids[node] for node in flow.sources),
                    "destinations": tuple(ids[node] for node in flow.destinations),
                }
            )
            for flow in self._between_built_nodes(kept, pick, self.has_fibre(pick))
        )


def _flows_to_carry(network: Network) -> tuple[Flow, ...]:
    """Return the flows that a design must carry. Sources or destinations that are all the donors become `DONORS`.

    In a network without users, relays get default flows. These are left out for candidate relays that have no demand.
    """
    spec = network.spec
    donors = tuple(node for node, site in enumerate(spec.nodes) if site.role == "donor")
    flows = network.flows
    if not donors and not spec.flows:
        if all(node.fibre_cost is None for node in spec.nodes):
            raise InputError(
                f"{network.source}: there is no donor, and no site that could get a fibre. Name a donor (--donor), or "
                "give sites a fibre_cost (--fibre-cost)."
            )
        donors = (len(spec.nodes),)
        stand_in = NodeSpec(id="donor", role="donor")
        flows = flows_of(spec.model_copy(update={"nodes": (*spec.nodes, stand_in)}), network.node_index)
    wanted = [
        replace(
            flow,
            sources=DONORS if flow.sources == donors else flow.sources,
            destinations=DONORS if flow.destinations == donors else flow.destinations,
        )
        for flow in flows
    ]
    wanted = [flow for flow in wanted if spec.flows or not _is_a_mere_pole(spec.nodes[_owner(flow, spec.nodes)])]
    if not wanted:
        raise InputError(
            f"{network.source}: there is nobody to serve. Add users, or give sites down_mbps and up_mbps (--down-mbps)."
        )
    return tuple(wanted)


def _is_a_mere_pole(node: NodeSpec) -> bool:
    """Return whether the node is a candidate relay with no demand of its own."""
    return node.role == "relay" and node.cost is not None and not (node.down_mbps or node.up_mbps or node.subscribers)


def _owner(flow: Flow, nodes: tuple[NodeSpec, ...]) -> int:
    """Return the node that is the flow's customer, chosen among its sources and destinations.

    A user is preferred to a relay, and a relay to a donor. At a tie, a destination is preferred to a source.
    """
    ranks = {"user": 0, "relay": 1, "donor": 2}
    return min(flow.destinations + flow.sources, key=lambda node: ranks[nodes[node].role])
