"""The results of planning: patterns with time shares, and routes that fit them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.network.flow_rates import FlowRates
from backbeam.network.objective import Objective
from backbeam.radios.pattern import Pattern
from backbeam.radios.radio import Radio


class Path(NamedTuple):
    """A part of a flow, from a source to a destination without passing a node twice."""

    flow: int
    links: Ints
    rate_bps: float


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(FlowRates):
    """What plans and repeating frames share. No link carries more than its patterns give it."""

    radio: Radio
    objective: Objective
    patterns: tuple[Pattern, ...]
    shares: Floats  # of the time, per pattern; they add up to at most 1
    paths: tuple[Path, ...]
    objective_bps: float  # the objective as a rate: the fair rate, the sum rate, and so on
    guarantee_fraction: float  # the fraction of every guarantee that is met

    @cached_property
    def link_capacity_bps(self) -> Floats:
        """Each link's long-run rate under the schedule."""
        capacity_bps = np.zeros(len(self.network.links))
        for pattern, share in zip(self.patterns, self.shares, strict=True):
            capacity_bps[pattern.links] += share * pattern.rate_bps
        return capacity_bps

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
        return super().to_dict() | {
            "objective": self.objective.name,
            "objective_bps": self.objective_bps,
            "guarantee_fraction": self.guarantee_fraction,
            "routes": [
                {"flow": flows[flow], "from": links[link][0], "to": links[link][1], "rate_bps": rate_bps}
                for (flow, link), rate_bps in self.hop_rates_bps.items()
            ],
        }


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Allocation):
    """The result of `backbeam.capacity`: a feasible plan, and a proof of how far from the optimum it can be."""

    upper_bound_bps: float  # no plan has a higher `objective_bps`
    link_prices: Floats  # the prices that prove the bound, per b/s
    fibre_prices: Floats  # shape (2, nodes): for entering and for leaving by a node's fibre
    status: str  # "optimal", "time-limit", "interrupted" or "stalled"
    blocking_links: tuple[int, ...]  # the links that stand in the way of unmet guarantees, worst first
    warnings: tuple[str, ...]
    seconds: float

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
            "warnings": list(self.warnings),
            "schedule": [
                {"share": share, "links": pattern.to_rows(self.network)}
                for pattern, share in zip(self.patterns, self.shares.tolist(), strict=True)
            ],
            "prices": [
                {"from": sender, "to": receiver, "price": price}
                for (sender, receiver), price in zip(links, self.link_prices.tolist(), strict=True)
            ],
        }
