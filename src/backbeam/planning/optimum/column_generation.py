"""Column generation: the master problem gives a plan and prices; pricing gives new patterns, and a bound."""

import math
from collections.abc import Callable

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.planning.master.incumbent import Incumbent, natural_rates_bps
from backbeam.planning.master.master import MasterResult, solve_master
from backbeam.planning.master.pool import Pool
from backbeam.planning.master.programme import programme
from backbeam.planning.pricing.exploration import Exploration
from backbeam.planning.pricing.pricing import Pricing
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.goal import Goal
from backbeam.planning.problem.plan import link_capacity_bps
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.solver import PatternSolver

_WORTH_PROVING = 0.1
_STALLED_AFTER_ROUNDS = 12
_SLOW_MASTER_LINKS = 5_000


class ColumnGeneration:
    """`best.plan` is feasible and `pricing.proof` a true bound at every moment, so it can stop at any time."""

    def __init__(self, graph: FlowGraph, solver: PatternSolver, goal: Goal, pool: Pool) -> None:
        self.graph, self.goal, self.pool = graph, goal, pool
        self.best, self.pricing = Incumbent(graph, goal, pool), Pricing(graph, solver, goal, pool)
        self._exploration = Exploration(graph, solver, goal, pool)
        self._flow_unit_bps = self._natural_bps = natural_rates_bps(graph, goal)
        self._master_s = math.inf if graph.links > _SLOW_MASTER_LINKS else 0.0

    @property
    def gap(self) -> float:
        return self.best.gap_to(self.pricing.proof.bound_bps)

    def run(self, gap: float, deadline_s: float, is_enough: Callable[[], bool], start: Floats | None = None) -> str:
        """Improve until `gap` is proved or `is_enough()`, and say why it stopped. `start` holds potentials."""
        self._exploration.start(start, self.pricing.search_deadline_s(deadline_s))
        estimated_gap, quiet_rounds = 0.03, 0
        while self.gap > gap and not is_enough():
            is_stalled, until_s = quiet_rounds >= _STALLED_AFTER_ROUNDS, self.pricing.search_deadline_s(deadline_s)
            if is_stalled or clock.now_s() > until_s:
                self.finish(deadline_s - clock.now_s(), gap)
                return "optimal" if self.gap <= gap else "stalled" if is_stalled else "time-limit"
            found = self._exploration.run(estimated_gap, until_s)
            self.pricing.price(found.potentials)
            if self._master_s > until_s - clock.now_s():
                self._route_over(found.patterns, until_s)
            else:
                tolerance = 1e-11 if quiet_rounds > 1 else min(max(estimated_gap * 1e-4, 1e-9), 1e-6)
                self._solve_master(gap, tolerance, until_s)
            before, estimated_gap = estimated_gap, self.best.gap_to(self.pricing.estimate_bps)
            if estimated_gap <= 0.7 * gap and self.gap > gap:
                self.pricing.prove((deadline_s - clock.now_s()) / 2, gap / 4)
            elif estimated_gap < _WORTH_PROVING or self.graph.links > _SLOW_MASTER_LINKS:
                self.pricing.prove_in_passing(deadline_s, max(gap, min(estimated_gap, _WORTH_PROVING)) / 4)
            is_quiet = math.isclose(estimated_gap, before, rel_tol=1e-3, abs_tol=1e-8)
            quiet_rounds = quiet_rounds + 1 if is_quiet and self._master_s < until_s - clock.now_s() else 0
        return "optimal"

    def finish(self, time_limit_s: float, gap: float) -> None:
        """Stop short of the gap, with the best proof that this much time allows."""
        estimated_gap = min(self.best.gap_to(self.pricing.estimate_bps), _WORTH_PROVING)
        self.pricing.prove(time_limit_s, max(gap, estimated_gap / 2) / 4)

    def _solve_master(self, gap: float, tolerance: float, deadline_s: float) -> None:
        (arcs, patterns), started_s = self.pool.columns(), clock.now_s()
        problem = programme(self.graph, arcs, patterns, self._flow_unit_bps)
        result = solve_master(problem, self.goal, deadline_s, tolerance)
        self.best.offer(self.best.realised(result.solution, patterns), is_trusted=result.converged)
        self._master_s = clock.now_s() - started_s
        if result.converged:
            self.pool.retire(result.solution.shares)
            self._rescale(result.solution.rates_bps)
            self._price(result, self.best.value_bps * (1 + gap))

    def _route_over(self, patterns: list[Pattern], deadline_s: float) -> None:
        """With no time for the master problem, hold the walk's patterns at equal shares and choose only the routes."""
        (arcs, known), started_s = self.pool.columns(), clock.now_s()
        equal = np.full(len(patterns), 1 / max(len(patterns), 1))
        mean_bps = link_capacity_bps(self.graph.links, patterns, equal)
        links = np.flatnonzero(mean_bps)
        mixture, others = Pattern(links, np.ones(len(links)), mean_bps[links]), self.pool.lifelines(mean_bps)
        problem = programme(self.graph, arcs, [mixture, *others], self._flow_unit_bps)
        solution = solve_master(problem, self.goal, deadline_s, 1e-6).solution
        shares = np.concatenate([solution.shares[0] * equal, solution.shares[1:], np.zeros(len(known))])
        plan = self.best.realised(solution._replace(shares=shares), [*patterns, *others, *known])
        self.best.offer(plan, is_trusted=False)
        if math.isinf(self._master_s):
            self._master_s = 40 * (clock.now_s() - started_s)

    def _rescale(self, rates_bps: Floats) -> None:
        """A flow's unit is its last rate. One that may truly be 0 needs a unit from which it can come back."""
        may_vanish = (self.goal.fairness == 0) | (self.goal.weights == 0)
        least = np.where(may_vanish, 1e-2, 1e-4 if self.goal.fairness < 1 else 1e-9)
        self._flow_unit_bps = np.maximum(rates_bps, least * self._natural_bps)

    def _price(self, result: MasterResult, wanted_bps: float) -> None:
        graph = self.graph
        budget = max(float(result.potentials[graph.sink] @ result.solution.rates_bps), 1e-300)
        potentials = result.potentials / budget
        if graph.has_many_layers:  # most states then lie on no route, and their potentials mean little
            known = graph.prices_of(self.pricing.centre)
            prices = np.where(np.isnan(result.prices), known, result.prices / budget)
            potentials = graph.distances(prices)
            self.pool.add_routes(graph.cheapest_tree(prices))
        self.pricing.price_toward(potentials, wanted_bps)
        if self.pricing.centre is potentials:
            self._exploration.start(potentials, math.inf)
