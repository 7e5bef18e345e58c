"""The sites that a user pins or bans: decisions that are made before the search, and accounted for after it."""

import math
from dataclasses import dataclass, replace

from backbeam.common.errors import InputError, listing, quote, require_choice
from backbeam.common.notices import Notice, info, warning
from backbeam.network.network import Network
from backbeam.network.variants import with_sites
from backbeam.siting.problem.options import DesignOptions
from backbeam.siting.result import Design, format_cost


@dataclass(frozen=True)
class Pins:
    """A design problem with its pinned sites taken as built, and its banned sites taken out.

    The search then sees an ordinary problem. `charged` adds the pinned sites' cost to its result, which keeps the bound
    proved, since every design pays that cost.
    """

    offered: Network  # every candidate but the banned ones, each with its cost
    asked: DesignOptions
    costs: dict[str, float]  # of the pinned sites

    @classmethod
    def of(cls, network: Network, options: DesignOptions) -> "Pins":
        """Check the pins and bans against a network whose candidates all have a cost."""
        nodes = {node.id: node for node in network.spec.nodes}
        ends = {end for flow in network.spec.flows for end in (*flow.sources, *flow.destinations)}
        for flag, sites in (("--pin", options.pin), ("--ban", options.ban)):
            for site in sites:
                require_choice(f"site ({flag})", site, nodes)
                if nodes[site].cost is None:
                    words = f"{quote(site)} has no cost, and so exists already. Give {flag} a candidate."
                    raise InputError(words, code="design.not-a-candidate", subjects=[site])
        for site in options.ban:
            if site in ends:
                words = f"{quote(site)} is an end of a listed flow. Remove it from the flow before you ban it."
                raise InputError(words, subjects=[site])
        if options.ban:
            left = [node for node in nodes.values() if node.id not in options.ban]
            if not any(node.role == "donor" or node.fibre_cost is not None for node in left):
                raise InputError("the banned sites leave no donor. Ban fewer.", subjects=options.ban)
            network = Network.from_spec(with_sites(network.spec, left), network.source)
        pins = cls(network, options, {site: nodes[site].cost or 0.0 for site in options.pin})
        if options.budget is not None and pins.cost > options.budget:
            words = f"the pinned sites cost {format_cost(pins.cost)}, which is over --budget. Raise it, or pin fewer."
            raise InputError(words, subjects=options.pin)
        return pins

    @property
    def cost(self) -> float:
        """What the pinned sites cost together."""
        return math.fsum(self.costs.values())

    @property
    def network(self) -> Network:
        """The network to search, in which the pinned sites exist."""
        if not self.costs:
            return self.offered
        spec = self.offered.spec
        nodes = tuple(node.model_copy(update={"cost": None}) if node.id in self.costs else node for node in spec.nodes)
        return replace(self.offered, spec=spec.model_copy(update={"nodes": nodes}))

    @property
    def options(self) -> DesignOptions:
        """The options of the search, with the budget that the pinned sites leave."""
        return self.asked if self.asked.budget is None else replace(self.asked, budget=self.asked.budget - self.cost)

    def charged(self, design: Design) -> Design:
        """Return the search's design with the pinned sites among its new ones, and in its cost and its bound."""
        if not self.costs:
            return design
        is_new = {*design.built, *self.costs}
        return replace(
            design,
            candidates=self.offered,
            options=self.asked,
            cost=design.cost + self.cost,
            lower_bound=design.lower_bound + self.cost,
            built=tuple(site for site in self.offered.node_ids if site in is_new),
        )

    def notices(self, design: Design) -> list[Notice]:
        """Return the notices of what was pinned and banned, and a warning of pinned sites that nothing needs."""
        notices = []
        if self.asked.pin:
            words = f"Pinned, and so built whatever they cost: {listing(self.asked.pin)}. The bound assumes that."
            notices.append(info("design.pinned", words, self.asked.pin))
        if self.asked.ban:
            words = f"Banned: {listing(self.asked.ban)}. The design and its bound are for the other sites."
            notices.append(info("design.banned", words, self.asked.ban))
        if idle := [item.site for item in design.bill if item.site in self.costs and not item.homes]:
            words = f"These pinned sites are paid for, but carry no traffic: {listing(idle)}."
            notices.append(warning("design.idle-pin", words, idle))
        return notices
