"""The results of planning: patterns with time shares, and routes that fit them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.network.flow_rates import FlowRates
from backbeam.network.objective import Objective
from backbeam.planning.problem.configuration import RestrictedChoice
from backbeam.planning.problem.goal import Goal
from backbeam.planning.problem.resources import link_capacity_bps
from backbeam.planning.problem.routes import Path
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.model.radio import Radio


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(FlowRates):
    """What plans and repeating frames share. No link carries more than its patterns give it."""

    radio: Radio
    objective: Objective
    patterns: tuple[Pattern, ...] = ()  # of radio links only: a wire is always on
    shares: Floats = field(default_factory=lambda: np.zeros(0))  # of the time, per pattern; at most 1 in all
    paths: tuple[Path, ...] = ()
    under_interference: FlowRates | None = None  # what would survive couplings that were known but left out
    warnings: tuple[str, ...] = ()
    radio_choice: str = ""  # which radio is used and why, in a sentence
    restricted: RestrictedChoice | None = None  # under fixed TDD or a single parent

    @cached_property
    def objective_bps(self) -> float:
        """The objective as a rate: the fair rate, the weighted sum rate, and so on."""
        goal = Goal.of(self.network, self.objective, self.served)
        return goal.value_bps(self.flow_rate_bps[self.served]) if self.served.any() else 0.0

    @cached_property
    def guarantee_fraction(self) -> float:
        """The fraction of its guarantee that the worst-treated flow gets; 1 if all are met."""
        every_flow = np.ones(len(self.served), bool)
        return Goal.of(self.network, self.objective, every_flow).guarantee_fraction(self.flow_rate_bps)

    @cached_property
    def served_guarantee_fraction(self) -> float:
        """Likewise, among the flows that have a route: no link can help the others."""
        return Goal.of(self.network, self.objective, self.served).guarantee_fraction(self.flow_rate_bps[self.served])

    @cached_property
    def link_capacity_bps(self) -> Floats:
        """Each link's long-run rate under the schedule. That of a wire which states none is infinite."""
        network = self.network
        wire_bps = np.where(network.is_unlimited & (network.snr > 0), np.inf, network.full_power_rate_bps)
        return np.where(network.is_wired, wire_bps, link_capacity_bps(len(network.links), self.patterns, self.shares))

    @cached_property
    def link_load_bps(self) -> Floats:
        load_bps = np.zeros(len(self.network.links))
        for path in self.paths:
            load_bps[path.links] += path.rate_bps
        return load_bps

    @cached_property
    def hop_rates_bps(self) -> dict[tuple[int, int], float]:
        """The long-run rate of each (flow, link) that carries something."""
        rates_bps: dict[tuple[int, int], float] = {}
        for path in self.paths:
            for link in path.links.tolist():
                rates_bps[path.flow, link] = rates_bps.get((path.flow, link), 0.0) + path.rate_bps
        return dict(sorted(rates_bps.items()))

    def to_dict(self) -> dict[str, Any]:
        flows, links = self.network.flow_ids, self.network.link_ids
        disturbed = self.under_interference
        return super().to_dict() | {
            "radio": self.radio.name,
            "radio_choice": self.radio_choice,
            "restrictions": self.restricted and self.restricted.to_dict(self.network),
            "objective": self.objective.name,
            "objective_bps": self.objective_bps,
            "guarantee_fraction": self.guarantee_fraction,
            "under_interference": disturbed
            and {"sum_rate_bps": disturbed.sum_rate_bps, "fair_rate_bps": disturbed.fair_rate_bps},
            "warnings": list(self.warnings),
            "routes": [
                {"flow": flows[flow], "from": links[link][0], "to": links[link][1], "rate_bps": rate_bps}
                for (flow, link), rate_bps in self.hop_rates_bps.items()
            ],
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Allocation):
    """The result of `backbeam.capacity`: a feasible plan, and a proof of how far from the optimum it can be."""

    link_prices: Floats  # those that prove the bound: the share of the budget that one b/s on the link costs
    fibre_prices: Floats  # likewise; shape (2, nodes), for entering and for leaving by a node's fibre
    subframes: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # per pattern; see `Configuration`
    upper_bound_bps: float = 0.0  # no plan has a higher `objective_bps`
    status: str = "optimal"  # or "time-limit", "interrupted", "stalled" or "heuristic"
    blocking_links: tuple[int, ...] = ()  # the links that stand in the way of unmet guarantees, worst first
    seconds: float = 0.0

    @property
    def gap(self) -> float:
        """The proved bound over the plan's objective, minus 1."""
        return max(self.upper_bound_bps / self.objective_bps - 1, 0.0) if self.objective_bps > 0 else 0.0

    def to_dict(self) -> dict[str, Any]:
        links = self.network.link_ids
        return super().to_dict() | {
            "gap": self.gap,
            "upper_bound_bps": self.upper_bound_bps,
            "status": self.status,
            "blocking_links": [{"from": links[link][0], "to": links[link][1]} for link in self.blocking_links],
            "schedule": [
                {"share": share, "links": pattern.to_rows(self.network)}
                for pattern, share in zip(self.patterns, self.shares.tolist(), strict=True)
            ],
            "fibre_prices": [
                {"node": node, "in": price_in, "out": price_out}
                for node, limit_bps, price_in, price_out in zip(
                    self.network.node_ids, self.network.fibre_bps, *self.fibre_prices.tolist(), strict=True
                )
                if np.isfinite(limit_bps)
            ],
            "prices": [
                {"from": sender, "to": receiver, "price": price}
                for (sender, receiver), price in zip(links, self.link_prices.tolist(), strict=True)
            ],
        }
