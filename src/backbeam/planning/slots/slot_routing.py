"""The best routes through a given set of slots."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.planning.master.master import MasterResult, solve_master
from backbeam.planning.master.programme import programme
from backbeam.planning.optimum.guarantees import LEFT_FOR_OTHERS, fraction_goal
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.goal import Goal
from backbeam.planning.problem.plan import Plan, link_capacity_bps
from backbeam.planning.problem.repair import Feasible, shaved
from backbeam.planning.problem.routes import routes_of
from backbeam.radios.model.pattern import Pattern

_TRICKLE = 1e-4


class Trial(NamedTuple):
    slots: list[Pattern]
    starved: Flags  # per served flow: the plan gives it a rate, and these slots give it no route
    guarantee_fraction: float
    value_bps: float
    prices: Floats  # per resource, scaled so that the slots' capacity and the fibres cost 1

    @property
    def rank(self) -> tuple[int, float, float]:
        return -int(self.starved.sum()), self.guarantee_fraction, self.value_bps


class SlotRouter:
    def __init__(self, graph: FlowGraph, plan: Plan) -> None:
        goal, rates_bps = Goal.of(plan.network, plan.objective, plan.served), plan.flow_rate_bps[plan.served]
        # A frame is held to the same guarantees as its plan, which may have had to lower them.
        self.graph, self.goal = graph, replace(goal, min_bps=goal.min_bps * goal.guarantee_fraction(rates_bps))
        even_bps = 1 / (len(rates_bps) * graph.airtime[graph.sink])
        self.must_serve = (rates_bps > 1e-6 * even_bps) | (self.goal.fairness >= 1)
        self._unit_bps = np.where(self.must_serve, rates_bps, even_bps)
        self._trickle_bps = _TRICKLE * plan.link_load_bps

    def try_out(self, slots: list[Pattern]) -> Trial:
        """Score the slots. A trickle on the plan's links keeps the problem solvable and prices the missing ones."""
        graph, capacity_bps = self.graph, self.capacity_bps(slots)
        starved = self.must_serve & np.isinf(graph.distances(self._airtime_prices(capacity_bps))[graph.sink])
        capacity_bps = np.maximum(capacity_bps, self._trickle_bps)
        fraction, (solution, potentials, _, converged) = self._solve(capacity_bps, tolerance=1e-6)
        prices = graph.prices_of(potentials)
        prices[: graph.links] *= capacity_bps > 0
        budget = prices[: graph.links] @ capacity_bps + self.fibre_budget(prices)
        value_bps = self.goal.value_bps(solution.rates_bps.clip(max=self.goal.max_bps)) if converged else 0.0
        return Trial(slots, starved, fraction if converged else 0.0, value_bps, prices / max(float(budget), 1e-300))

    def routed(self, slots: Sequence[Pattern]) -> Feasible:
        """Exactly feasible routes, with the slots as the patterns."""
        capacity_bps = self.capacity_bps(slots)
        solution = self._solve(capacity_bps, tolerance=1e-9)[1].solution
        tree = self.graph.cheapest_tree(np.minimum(self._airtime_prices(capacity_bps), 1e100))
        routes = shaved(
            routes_of(self.graph, solution.rates_bps, solution.arc_bps, tree), capacity_bps, self.goal.max_bps
        )
        return Feasible(tuple(slots), np.full(len(slots), 1 / len(slots)), routes)

    def capacity_bps(self, slots: Sequence[Pattern]) -> Floats:
        return link_capacity_bps(self.graph.links, slots, np.full(len(slots), 1 / len(slots)))

    def fibre_budget(self, prices: Floats) -> float:
        return float(prices[self.graph.is_fibre] @ self.graph.resource_bps[self.graph.is_fibre])

    def _airtime_prices(self, capacity_bps: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.append(1 / capacity_bps, self.graph.airtime_prices[self.graph.links :])

    def _solve(self, capacity_bps: Floats, tolerance: float) -> tuple[float, MasterResult]:
        """The fraction of the guarantees that fits, and the best routing that keeps it."""
        graph, goal, links = self.graph, self.goal, np.flatnonzero(capacity_bps)
        prices = self._airtime_prices(capacity_bps)
        arcs = np.flatnonzero(np.isfinite(prices[graph.resource] + graph.distances(prices)[graph.tail]))
        always_on = Pattern(links, np.ones(len(links)), capacity_bps[links])
        problem = programme(graph, arcs, [always_on], self._unit_bps)
        if not goal.min_bps.any():
            return 1.0, solve_master(problem, goal, tolerance=tolerance)
        widest = solve_master(problem, fraction_goal(goal))
        fraction = fraction_goal(goal).value_bps(widest.solution.rates_bps) * (1 - 1e-5)
        fraction = 1.0 if fraction >= 1 else fraction * (1 - LEFT_FOR_OTHERS)
        best = solve_master(problem, replace(goal, min_bps=goal.min_bps * fraction), tolerance=tolerance)
        return fraction, best if fraction == 1 or tolerance < 1e-8 else best._replace(potentials=widest.potentials)
