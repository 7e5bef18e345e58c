"""The price walk for many groups of flows: on the links' own prices, with every flow on its cheapest route.

With many layers, potentials have too many slow ways to move. A step here costs a shortest-path search, but far fewer
steps are needed.
"""

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.planning.pricing.price_walk import Findings
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.goal import Goal
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.quick_search import quick_search
from backbeam.radios.solver import PatternSolver

_STEPS_PER_ROUTING = 8
_SMALL_WEIGHT = 0.03  # of a node's share of the budget: what lets a weight leave 0


class LinkWalk:
    def __init__(self, graph: FlowGraph, solver: PatternSolver, goal: Goal) -> None:
        self._graph, self._solver, self._goal = graph, solver, goal.softened()
        self._weights = (graph.airtime_prices > 0) / graph.links  # per resource: price · rate
        self._pattern: Pattern | None = None

    def move_to(self, potentials: Floats) -> None:
        self._weights = self._graph.prices_of(potentials) * np.nan_to_num(self._graph.resource_bps, posinf=0.0)

    def run(self, steps: int, agitation: float, deadline_s: float, patterns: int = 0) -> Findings:
        """As `PriceWalk.run`."""
        graph, routings, seen = self._graph, 0, []
        weight_sum, arc_sum_bps = np.zeros(len(self._weights)), np.zeros(len(graph.tail))
        while not routings or (routings * _STEPS_PER_ROUTING < steps and clock.now_s() < deadline_s):
            arc_bps = self._cheapest_traffic()
            needed = np.bincount(graph.resource, arc_bps, len(self._weights)) * graph.airtime_prices
            for _ in range(_STEPS_PER_ROUTING):
                seen.append(self._step(needed, agitation))
                weight_sum += self._weights
            del seen[: -patterns or len(seen)]
            routings, arc_sum_bps = routings + 1, arc_sum_bps + arc_bps
        prices = weight_sum / (routings * _STEPS_PER_ROUTING) * graph.airtime_prices
        return Findings(graph.distances(prices), arc_sum_bps / routings, seen)

    def _cheapest_traffic(self) -> Floats:
        graph = self._graph
        prices = (self._weights + 1e-6 / graph.links) * graph.airtime_prices
        flows, arcs = graph.routes_in(graph.cheapest_tree(prices))
        costs = np.bincount(flows, prices[graph.resource[arcs]]).astype(float)
        return np.bincount(arcs, self._goal.best_rates_bps(costs, 1.0)[flows], len(graph.tail)).astype(float)

    def _step(self, needed: Floats, agitation: float) -> Pattern:
        """Raise the weight of each resource that is needed for more of the time than it is on."""
        graph = self._graph
        self._pattern, _ = quick_search(self._solver, self._weights[: graph.links], self._pattern, repeats=1)
        given = graph.is_fibre.astype(float)
        given[self._pattern.links] = self._pattern.rate_bps * graph.airtime_prices[self._pattern.links]
        size = self._weights + _SMALL_WEIGHT / len(self._solver.network.node_ids)
        change = min(agitation, 0.05) * size * np.minimum(needed - given, 20)
        self._weights = np.maximum(self._weights + change, 0.0)
        return self._pattern
