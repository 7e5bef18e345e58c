"""Column generation: the master problem gives a plan and prices; pricing gives new patterns, and a bound."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.planning import clock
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

# The walk's first stages, as (steps, agitation). Later ones are as calm as the gap is small.
_COOLING = ((60, 0.2), (60, 0.2), (100, 0.15), (150, 0.1), (200, 0.07), (300, 0.04), (400, 0.02))
_AGITATION_PER_GAP, _LEAST_AGITATION, _MOST_AGITATION = 0.3, 3e-4, 0.01
# A larger master problem costs more, so it is worth a longer walk and more patterns a round.
_STEPS, _STEPS_PER_STATE, _MOST_GROWTH = 500, 15, 12
_PATTERNS, _PATTERNS_PER_STATE, _MOST_PATTERNS = 40, 0.3, 200
_WORTH_PROVING = 0.1
_STALLED_AFTER_ROUNDS = 12
_MET = 1 - 1e-9


class ColumnGeneration:
    """`best` is a feasible plan and `pricing.proof` a true bound at every moment, so it can stop at any time."""

    def __init__(self, graph: FlowGraph, solver: PatternSolver, goal: Goal, pool: Pool) -> None:
        self.graph, self.goal, self.pool = graph, goal, pool
        self.pricing = Pricing(graph, solver, goal, pool)
        self._walk = PriceWalk(graph, solver, goal)
        self._flow_unit_bps = self._natural_bps = _natural_rates_bps(graph, goal)
        self._best: Feasible | None = None
        self._best_rank = (0.0, 0.0)

    @property
    def best(self) -> Feasible:
        """Until the master problem has given a plan, the flows take turns on their quickest routes."""
        if self._best is None:
            _, patterns = self.pool.columns()
            turns = Solution(self._natural_bps, np.zeros(len(self.graph.tail)), np.zeros(len(patterns)))
            self.best = self.realised(turns, patterns)
        return self._best or self.best

    @best.setter
    def best(self, plan: Feasible) -> None:
        self._best, self._best_rank = plan, self.rank(plan)

    @property
    def value_bps(self) -> float:
        return self.goal.value_bps(self.best.routes.flow_rates_bps)

    @property
    def gap(self) -> float:
        return self.gap_to(self.pricing.proof.bound_bps)

    def gap_to(self, bound_bps: float) -> float:
        guarantee_fraction, value_bps = self._best_rank
        return bound_bps / value_bps - 1 if guarantee_fraction >= _MET and value_bps > 0 else math.inf

    def rank(self, plan: Feasible) -> tuple[float, float]:
        """Guarantees come before the objective."""
        rates_bps = plan.routes.flow_rates_bps
        return min(self.goal.guarantee_fraction(rates_bps) + self.goal.leeway, _MET), self.goal.value_bps(rates_bps)

    def offer(self, plan: Feasible) -> None:
        if self._best is None or self.rank(plan) > self._best_rank:
            self.best = plan

    def realised(self, solution: Solution, patterns: Sequence[Pattern]) -> Feasible:
        routes = routes_of(self.graph, solution.rates_bps, solution.arc_bps, self.pool.tree)
        return make_feasible(routes, patterns, solution.shares, self.goal)

    def run(self, gap: float, deadline_s: float, is_enough: Callable[[], bool], start: Floats | None = None) -> str:
        """Improve until `gap` is proved or `is_enough()`, and say why it stopped. `start` holds potentials."""
        self._cool(deadline_s) if start is None else self._walk.move_to(start)
        estimated_gap, growth, quiet_rounds = 0.03, 1.0, 0
        while self.gap > gap and not is_enough():
            is_stalled = quiet_rounds >= _STALLED_AFTER_ROUNDS
            if is_stalled or (clock.now_s() > self.pricing.search_deadline_s(deadline_s)):
                self.finish(deadline_s - clock.now_s(), gap)
                return "optimal" if self.gap <= gap else "stalled" if is_stalled else "time-limit"
            tolerance = 1e-11 if quiet_rounds > 1 else min(max(estimated_gap * 1e-4, 1e-9), 1e-6)
            self._explore(growth, estimated_gap, self.pricing.search_deadline_s(deadline_s))
            self._solve_master(gap, tolerance, self.pricing.search_deadline_s(deadline_s))
            before, estimated_gap = estimated_gap, self.gap_to(self.pricing.estimate_bps)
            if estimated_gap <= 0.7 * gap and self.gap > gap:
                self.pricing.prove((deadline_s - clock.now_s()) / 2, gap / 4)
            elif estimated_gap < _WORTH_PROVING:
                self.pricing.prove_in_passing(deadline_s, max(gap, estimated_gap) / 4)
            quiet_rounds = quiet_rounds + 1 if math.isclose(estimated_gap, before, rel_tol=1e-3, abs_tol=1e-8) else 0
            growth = growth if estimated_gap < before / 2 else min(1.5 * growth, _MOST_GROWTH)
        return "optimal"

    def finish(self, time_limit_s: float, gap: float) -> None:
        """Stop short of the gap, with the best proof that this much time allows."""
        self.pricing.prove(time_limit_s, max(gap, min(self.gap_to(self.pricing.estimate_bps), 0.1) / 2) / 4)

    def _cool(self, deadline_s: float) -> None:
        stretch = max(1, round(self.graph.states / 100))
        for steps, agitation in _COOLING:
            self._walk.run(min(stretch, 4) * steps, agitation, self.pricing.search_deadline_s(deadline_s))

    def _explore(self, growth: float, estimated_gap: float, deadline_s: float) -> None:
        states = self.graph.states
        found = self._walk.run(
            steps=int(growth * max(_STEPS, _STEPS_PER_STATE * min(states, 600))),
            agitation=min(max(estimated_gap * _AGITATION_PER_GAP, _LEAST_AGITATION), _MOST_AGITATION),
            deadline_s=(clock.now_s() + deadline_s) / 2,
            patterns=min(int(_PATTERNS + _PATTERNS_PER_STATE * states), _MOST_PATTERNS),
        )
        self.pool.add_patterns(found.patterns)
        self.pool.add_arcs(found.arc_bps > 0)
        self.pricing.price(found.potentials)

    def _solve_master(self, gap: float, tolerance: float, deadline_s: float) -> None:
        arcs, patterns = self.pool.columns()
        problem = programme(self.graph, arcs, patterns, self._flow_unit_bps)
        solution, potentials, converged = solve_master(problem, self.goal, deadline_s, tolerance)
        plan = self.realised(solution, patterns)
        self.offer(plan if converged else max(self.best, plan, key=self.rank))
        if not converged:
            return
        self.pool.retire(solution.shares)
        # A rate that may truly be 0 needs a unit from which it can come back.
        may_vanish = (self.goal.fairness == 0) | (self.goal.weights == 0)
        least = np.where(may_vanish, 1e-2, 1e-4 if self.goal.fairness < 1 else 1e-9)
        self._flow_unit_bps = np.maximum(solution.rates_bps, least * self._natural_bps)
        potentials /= max(float(potentials[self.graph.sink] @ solution.rates_bps), 1e-300)
        self.pricing.price_toward(potentials, self.value_bps * (1 + gap))
        if self.pricing.centre is potentials:
            self._walk.move_to(potentials)


def _natural_rates_bps(graph: FlowGraph, goal: Goal) -> Floats:
    """Rates of about the right size, all above 0: those that the flows would get by taking turns."""
    costs = graph.airtime[graph.sink]
    rates_bps = 1 / (costs * len(costs))
    if goal.fairness > 1:
        best_bps = replace(goal, min_bps=np.zeros(len(costs))).best_rates_bps(costs, 1.0)
        rates_bps = np.where(best_bps > 0, best_bps, rates_bps)
    return np.clip(rates_bps, goal.min_bps, goal.max_bps)
