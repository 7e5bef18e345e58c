"""What a design must carry: the guarantees when it is intact, and a share of them after each loss."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backbeam.analysis.failures.damage import SingleFailure, damaged_spec, link_failures
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.network.network import Network
from backbeam.network.spec import NetworkSpec
from backbeam.network.variants import with_flows, without_links
from backbeam.radios.model.radio import Radio
from backbeam.siting.problem.candidates import NEVER, Candidates
from backbeam.siting.problem.options import DesignOptions
from backbeam.siting.problem.route_graph import GatedArcs
from backbeam.siting.problem.topology import Topology


@dataclass(eq=False)
class Requirement:
    """After `failure`, each flow that has a route with everything built gets `share` of its guarantee."""

    problem: "DesignProblem"
    failure: SingleFailure | None
    share: float
    provided: tuple[int, ...] = ()  # the choices without which there is nothing to fail

    @cached_property
    def topology(self) -> Topology:
        return self.problem.topology_after(self.failure)

    @cached_property
    def is_link_lost(self) -> Flags:
        """Per link of the topology."""
        network = self.topology.network
        if self.failure is None or self.problem.has_a_stand_in(self.failure):
            return np.zeros(len(network.links), bool)
        return self.failure.lost_links(network)

    @cached_property
    def is_needed(self) -> Flags:
        """Per flow."""
        is_needed = np.zeros(len(self.problem.candidates.flows), bool)
        works = np.append(self.topology.works_with_everything, True)  # the last is for arcs without a link
        for layer in self.topology.layers:
            is_needed[layer.flows] = layer.reached(self.spares(layer.arcs) & works[layer.arcs.link])
        return is_needed if self.failure is None else is_needed & self.problem.intact.is_needed

    def spares(self, arcs: GatedArcs) -> Flags:
        """Per arc: whether the failure leaves it."""
        is_lost = np.append(self.is_link_lost, False)[arcs.link]
        if self.failure is not None and self.failure.kind != "link":
            node = self.topology.network.node_index[self.failure.nodes[0]]
            is_lost |= (arcs.enters_at == node) | (arcs.leaves_at == node)
        return ~is_lost

    def wanted(self, point: Floats) -> Floats:
        """Per flow: 1 if it must be carried, 0 if not, and in between at a point that serves its customer in part."""
        candidates = self.problem.candidates
        return self.is_needed * point[candidates.service[candidates.owner]]

    def asked_bps(self, pick: Flags) -> Floats:
        """Per flow."""
        return self.share * self.problem.candidates.guarantee_bps * self.wanted(pick.astype(float))

    def guarantees_bps(self, pick: Flags) -> dict[int, float]:
        """By the numbers of the flows that must be carried."""
        rates_bps = self.asked_bps(pick)
        return {int(flow): float(rates_bps[flow]) for flow in np.flatnonzero(self.wanted(pick.astype(float)))}


class DesignProblem:
    def __init__(self, network: Network, radio: Radio, options: DesignOptions) -> None:
        self.candidates = Candidates.of(network, options)
        self.radio = radio
        self.options = options
        network = self.candidates.network
        self._topology = Topology(self.candidates, network, radio)
        serving = {link.row for link in network.links}  # a bond's other members outlast its loss, as standbys do
        self._standbys = Counter(
            frozenset((link.sender, link.receiver)) for row, link in enumerate(network.spec.links) if row not in serving
        )
        self.intact = Requirement(self, failure=None, share=1.0)
        self.losses = self._losses()

    def requirements_of(self, pick: Flags) -> list[Requirement]:
        """The intact network's first, then those for the loss of what the pick builds."""
        is_made = pick.tolist()
        return [self.intact, *(loss for loss in self.losses if all(is_made[choice] for choice in loss.provided))]

    @cached_property
    def everything(self) -> Flags:
        """The pick that builds all, and serves every customer."""
        return np.ones(len(self.candidates), bool)

    @cached_property
    def unreachable(self) -> Ints:
        """The customers of whom some flow has no route with everything built."""
        return np.unique(self.candidates.owner[~self.intact.is_needed])

    def is_over_budget(self, pick: Flags) -> bool:
        budget = self.options.budget
        return budget is not None and bool(self.candidates.cost @ pick > budget * (1 + 1e-12))

    def has_a_stand_in(self, failure: SingleFailure) -> bool:
        """Whether a parallel link takes the place of a lost one."""
        return failure.kind == "link" and frozenset(failure.nodes) in self._standbys

    def topology_after(self, failure: SingleFailure | None) -> Topology:
        if failure is None or not self._standbys:
            return self._topology
        if self.has_a_stand_in(failure):
            return self._topology_of(damaged_spec(self.candidates.network, failure))
        return self._topology_with_standbys

    @cached_property
    def _topology_with_standbys(self) -> Topology:
        return self._topology_of(without_links(self.candidates.network))

    def _topology_of(self, spec: NetworkSpec) -> Topology:
        return Topology(self.candidates, with_flows(spec, (), self.candidates.network.source), self.radio)

    def _losses(self) -> list[Requirement]:
        candidates = self.candidates
        network = candidates.network
        provided: dict[SingleFailure, list[int]] = {}
        if self.options.survive == "link":
            for failure in link_failures(network):
                provided[failure] = [candidates.presence[network.node_index[end]] for end in failure.nodes]
        for node, spec in enumerate(network.spec.nodes if self.options.survive == "site" else ()):
            if spec.role == "relay":
                provided[SingleFailure("site", (spec.id,))] = [candidates.site[node]]
            if candidates.fibre[node] != NEVER:
                provided[SingleFailure("fibre", (spec.id,))] = [candidates.site[node], candidates.fibre[node]]
        return [
            Requirement(self, failure=failure, share=self.options.keep, provided=tuple(map(int, choices)))
            for failure, choices in provided.items()
        ]
