"""The requirements of a design: the guarantees in the intact network, and a share of them after each failure."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backbeam.analysis.failures.damage import SingleFailure, damaged_spec, link_failures
from backbeam.common.arrays import Flags, Floats, Ints
from backbeam.network.spec import NetworkSpec
from backbeam.network.variants import with_flows, without_links
from backbeam.radios.model.radio import Radio
from backbeam.siting.problem.candidates import NEVER, Candidates
from backbeam.siting.problem.options import DesignOptions
from backbeam.siting.problem.route_graph import GatedArcs
from backbeam.siting.problem.topology import Topology
from backbeam.siting.problem.tree_graph import TreeGraph
from backbeam.siting.tuning import TUNING


@dataclass(eq=False)
class Requirement:
    """One scenario in which a design must carry its traffic: the intact network, or the network after one failure.

    Each flow must get `share` of its guaranteed rate, unless it has no route in this scenario even with every candidate
    built.
    """

    problem: "DesignProblem"
    failure: SingleFailure | None
    share: float
    provided: tuple[int, ...] = ()  # the choices without which there is nothing to fail

    @cached_property
    def topology(self) -> Topology:
        """The candidate links of this scenario, including any standby links that the failure activates."""
        return self.problem.topology_after(self.failure)

    @property
    def is_link_lost(self) -> Flags:
        """For each link of the topology, whether the failure takes it down with no parallel link to replace it."""
        network = self.topology.network
        if self.failure is None or self.problem.has_a_stand_in(self.failure):
            return np.zeros(len(network.links), bool)
        return self.failure.lost_links(network)

    @cached_property
    def is_needed(self) -> Flags:
        """For each flow, whether it must be carried: it has a route in this scenario if everything is built."""
        intact = self.problem.intact
        if self.failure is not None and self.misses(intact.topology.spanning_pairs):
            return intact.is_needed
        is_needed = np.zeros(len(self.problem.candidates.flows), bool)
        for layer in self.topology.layers:
            is_needed[layer.flows] = layer.reached(self.spares(layer.arcs) & self.topology.works(layer.arcs))
        return is_needed if self.failure is None else is_needed & intact.is_needed

    def misses(self, pairs: set[frozenset[str]]) -> bool:
        """Return whether the failure takes down just one link of the intact network, and none with these ends."""
        if self.failure is None or self.failure.kind != "link":
            return False
        return self.topology is self.problem.intact.topology and frozenset(self.failure.nodes) not in pairs

    def spares(self, arcs: GatedArcs) -> Flags:
        """Return, for each arc of the routing graph, whether it survives the failure."""
        is_lost = np.append(self.is_link_lost, False)[arcs.link]
        if self.failure is not None and self.failure.kind != "link":
            node = self.topology.network.node_index[self.failure.nodes[0]]
            is_lost |= (arcs.enters_at == node) | (arcs.leaves_at == node)
        return ~is_lost

    def wanted(self, point: Floats) -> Floats:
        """Return, for each flow, 1 if it must be carried at this solution of the master problem and 0 if not.

        The value is in between at a fractional solution that serves the flow's customer in part.
        """
        candidates = self.problem.candidates
        return self.is_needed * point[candidates.service[candidates.owner]]

    def asked_bps(self, pick: Flags) -> Floats:
        """Return the rate that each flow must get in this scenario, given the customers that the solution serves."""
        return self.share * self.problem.candidates.guarantee_bps * self.wanted(pick.astype(float))

    def guarantees_bps(self, pick: Flags) -> dict[int, float]:
        """Return the required rate of each flow that must be carried in this scenario, by the flow's number."""
        rates_bps = self.asked_bps(pick)
        return {int(flow): float(rates_bps[flow]) for flow in np.flatnonzero(self.wanted(pick.astype(float)))}


class DesignProblem:
    """A design problem: the candidates, the radio, and the requirements when intact and after each failure."""

    def __init__(self, candidates: Candidates, radio: Radio, options: DesignOptions) -> None:
        self.candidates = candidates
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
        """Return the scenarios that a solution must handle: the intact network first, then each applicable failure.

        A failure applies only if the site, link or fibre that fails exists in the solution.
        """
        is_made = pick.tolist()
        return [self.intact, *(loss for loss in self.losses if all(is_made[choice] for choice in loss.provided))]

    @property
    def is_small(self) -> bool:
        """Whether there are so few candidate links that the proof is likely to end before a heuristic could help."""
        return len(self.candidates.network.links) <= TUNING.most_small_links

    @property
    def is_large(self) -> bool:
        """Whether there are too many candidate links for an LP or a schedule that holds them all."""
        return len(self.candidates.network.links) > TUNING.most_lp_links

    @cached_property
    def tree(self) -> TreeGraph | None:
        """The intact network as a Steiner tree problem; None within a budget, where no customer has to be served."""
        if self.options.budget is not None:
            return None
        return TreeGraph.of(self.candidates, self._topology.graph.is_usable, self.intact.is_needed)

    @cached_property
    def everything(self) -> Flags:
        """The solution that builds every candidate and serves every customer."""
        return np.ones(len(self.candidates), bool)

    @cached_property
    def unreachable(self) -> Ints:
        """The nodes of the customers that have a flow with no route, even with everything built."""
        return np.unique(self.candidates.owner[~self.intact.is_needed])

    def is_over_budget(self, pick: Flags) -> bool:
        budget = self.options.budget
        return budget is not None and bool(self.candidates.cost @ pick > budget * (1 + 1e-12))

    def has_a_stand_in(self, failure: SingleFailure) -> bool:
        """Return whether the failure is of a link that a parallel link, such as a standby, replaces."""
        return failure.kind == "link" and frozenset(failure.nodes) in self._standbys

    def topology_after(self, failure: SingleFailure | None) -> Topology:
        """Return the candidate links after a failure. Only standby links make them differ from the intact network's."""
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
        """Return a requirement for each single failure that the option `survive` asks the design to withstand."""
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
