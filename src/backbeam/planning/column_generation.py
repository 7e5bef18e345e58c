"""Column generation: the master problem gives a plan and prices; pricing gives new patterns, and a bound."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.planning.feasible import Feasible, make_feasible
from backbeam.planning.flow_graph import FlowGraph
from backbeam.planning.goal import Goal
from backbeam.planning.master import solve_master
from backbeam.planning.pool import Pool
from backbeam.planning.price_walk import PriceWalk
from backbeam.planning.pricing import Pricing
from backbeam.planning.programme import Solution, programme
from backbeam.planning.routes import routes_of
from backbeam.radios.pattern import Pattern
from backbeam.radios.solver import PatternSolver

_COOLING = ((60, 0.2), (60, 0.2), (100, 0.15), (150, 0.1), (200, 0.07), (300, 0.04), (400, 0.02))  # steps, agitation
_FIRST_STEPS, _MOST_STEPS = 500, 16_000
_AGITATION_PER_GAP, _LEAST_AGITATION = 0.3, 3e-4
_PATTERNS, _PATTERNS_PER_STATE = 40, 0.3
_STALLED_AFTER_ROUNDS = 12
_MET = 1 - 1e-9


class ColumnGeneration:
    """`best` is a feasible plan and `pricing.proof` a true bound at every moment, so it can stop at any time."""

    def __init__(self, graph: FlowGraph, solver: PatternSolver, goal: Goal, pool: Pool) -> None:
        self.graph, self.goal, self.pool = graph, goal, pool
        self.pricing = Pricing(graph, solver, goal, pool)
        self._walk = PriceWalk(graph, solver, goal)
        self._flow_unit_bps = self._natural_rates_bps(graph.airtime)
        _, patterns = pool.columns()
        self.best = self.realised(
            Solution(self._flow_unit_bps, np.zeros(len(graph.tail)), np.zeros(len(patterns))), patterns
        )

    @property
    def value_bps(self) -> float:
        return self.goal.value_bps(self.best.routes.flow_rates_bps)

    @property
    def gap(self) -> float:
        return self._gap_to(self.pricing.proof.bound_bps)

    def offer(self, plan: Feasible) -> None:
        if self.rank(plan) > self.rank(self.best):
            self.best = plan

    def run(self, gap: float, deadline_s: float, is_enough: Callable[[], bool], start: Floats | None = None) -> str:
        """Improve until `gap` is proved or `is_enough()`, and say why it stopped. `start` holds potentials."""
        if start is None:
            for steps, agitation in _COOLING:
                self._walk.run(steps, agitation, self.pricing.search_deadline_s(deadline_s))
        else:
            self._walk.move_to(start)
        steps, estimated_gap, quiet_rounds = _FIRST_STEPS, 0.03, 0
        while self.gap > gap and not is_enough():
            search_deadline_s = self.pricing.search_deadline_s(deadline_s)
            is_last = time.monotonic() > search_deadline_s or quiet_rounds >= _STALLED_AFTER_ROUNDS
            if is_last:
                self.pricing.prove(deadline_s - time.monotonic(), gap / 4)
                return (
                    "optimal"
                    if self.gap <= gap
                    else "stalled"
                    if time.monotonic() < search_deadline_s
                    else "time-limit"
                )
            self._explore(
                steps, float(np.clip(estimated_gap * _AGITATION_PER_GAP, _LEAST_AGITATION, 0.02)), search_deadline_s
            )
            potentials = self._solve_master(deadline_s, float(np.clip(estimated_gap * 1e-4, 1e-9, 1e-6)))
            self.pricing.price_toward(potentials)
            self.pricing.prove_when_due(self.value_bps * (1 + gap), deadline_s, gap / 4)
            before, estimated_gap = estimated_gap, self._gap_to(self.pricing.estimate_bps)
            quiet_rounds = quiet_rounds + 1 if abs(estimated_gap - before) <= 1e-3 * before + 1e-9 else 0
            if estimated_gap > before / 2:
                steps = min(int(steps * 1.5), _MOST_STEPS)
            if self.pricing.centre is potentials:
                self._walk.move_to(potentials)
        return "optimal"

    def _explore(self, steps: int, agitation: float, deadline_s: float) -> None:
        found = self._walk.run(
            steps, agitation, deadline_s, patterns=int(_PATTERNS + self.graph.states * _PATTERNS_PER_STATE)
        )
        self.pool.add_patterns(found.patterns)
        self.pool.add_arcs(found.arc_bps > 0)
        self.pricing.price(found.potentials)

    def _solve_master(self, deadline_s: float, tolerance: float) -> Floats:
        arcs, patterns = self.pool.columns()
        problem = programme(self.graph, arcs, patterns, self._flow_unit_bps)
        solution, potentials, converged = solve_master(problem, self.goal, deadline_s, tolerance)
        self.offer(self.realised(solution, patterns))
        if converged:
            self.pool.retire(solution.shares)
            self._flow_unit_bps = np.maximum(solution.rates_bps, self._natural_rates_bps(self.graph.airtime) / 100)
        return (
            potentials / max(float(potentials[self.graph.sink] @ solution.rates_bps), 1e-300)
            if converged
            else self.pricing.centre
        )

    def _natural_rates_bps(self, potentials: Floats) -> Floats:
        """Rates of about the right size, all above 0."""
        costs = potentials[self.graph.sink]
        even_bps = np.minimum(1 / (costs * len(costs)), self.goal.max_bps)
        if self.goal.fairness <= 1:
            return np.maximum(even_bps, self.goal.min_bps)
        rates_bps = self.goal.best_rates_bps(costs, 1.0)
        return np.where(rates_bps > 0, rates_bps, even_bps)

    def realised(self, solution: Solution, patterns: Sequence[Pattern]) -> Feasible:
        routes = routes_of(self.graph, solution.rates_bps, solution.arc_bps, self.pool.tree)
        return make_feasible(routes, patterns, solution.shares, self.goal.max_bps)

    def rank(self, plan: Feasible) -> tuple[float, float]:
        rates_bps = plan.routes.flow_rates_bps
        return min(self.goal.guarantee_fraction(rates_bps), _MET), self.goal.value_bps(rates_bps)

    def _gap_to(self, bound_bps: float) -> float:
        if self.rank(self.best)[0] < _MET or self.value_bps <= 0:
            return math.inf
        return bound_bps / self.value_bps - 1
