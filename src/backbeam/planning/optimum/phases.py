"""The order of a capacity solve: settle the guarantees, maximise the objective, then share out what is spare."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.common.text import format_gap
from backbeam.planning.master.pool import Pool
from backbeam.planning.optimum import guarantees
from backbeam.planning.optimum.column_generation import ColumnGeneration
from backbeam.planning.optimum.tuning import PHASES as TUNING
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.goal import Goal
from backbeam.planning.problem.plan import Plan
from backbeam.radios.solver import PatternSolver

_ROUNDING = 1 - 1e-8

Watcher = Callable[[str], None]


def gap_words(gap: float) -> str:
    """For a line of progress. A gap of 100% or more says nothing yet."""
    return f"gap {format_gap(gap)}" if gap < 1 else "no close bound yet"


class Phases:
    """Whenever `run` ends, by Ctrl-C too, `conclude` gives a search that holds a feasible plan and a true bound."""

    def __init__(self, graph: FlowGraph, solver: PatternSolver, goal: Goal, watch: Watcher) -> None:
        self._graph = graph
        self._solver = solver
        self._goal = goal
        self._watch = watch
        self._pool = Pool(graph, solver)
        self._main: ColumnGeneration | None = None
        self.guarantees = self._search(guarantees.fraction_goal(goal)) if goal.min_bps.any() else None

    def run(self, gap: float, deadline_s: float, start: Plan | None) -> str:
        potentials = None if start is None else self._reuse(start)
        if (fraction := self.guarantees) is not None:
            self._watch("checking the guarantees")
            until_s = clock.part_way(deadline_s, TUNING.guarantee_share)
            fraction.run(TUNING.guarantee_gap, until_s, lambda: guarantees.is_decided(fraction, gap))
        search = self.conclude()
        self._bound_without_couplings(search, gap, deadline_s)

        def report() -> bool:
            self._watch(gap_words(search.gap))
            return False

        if not search.goal.is_max_min:
            return search.run(gap, deadline_s, report, potentials)
        status = search.run(gap / 2, clock.part_way(deadline_s, TUNING.level_share), report, potentials)
        self._share_out_the_rest(search, gap, deadline_s)
        return "optimal" if search.gap <= gap else status

    def conclude(self) -> ColumnGeneration:
        if self._main is None and self.guarantees is not None:
            search = self._search(guarantees.attainable(self._goal, self.guarantees))
            guarantees.carry_over(self.guarantees, search)
            self._main = search
        self._main = self._main or self._search(self._goal)
        return self._main

    def _search(self, goal: Goal) -> ColumnGeneration:
        return ColumnGeneration(self._graph, self._solver, goal, self._pool)

    def _reuse(self, start: Plan) -> Floats:
        """Take over an earlier plan's patterns and links, and return potentials from its prices."""
        graph = self._graph
        for pattern in start.patterns:
            kept = self._solver.link_rate_bps[pattern.links] > 0
            self._pool.add_patterns([self._solver.pattern_of(pattern.links[kept], pattern.power[kept])])
        self._pool.add_arcs(np.isin(graph.resource, np.flatnonzero(start.link_load_bps)))
        return graph.distances(graph.resources.joined(start.link_prices, start.fibre_prices))

    def _bound_without_couplings(self, search: ColumnGeneration, gap: float, deadline_s: float) -> None:
        """Couplings only slow links down, so the optimum without them is a bound, and one that is quick to prove."""
        radio = self._solver.radio
        plain = replace(radio, interference=False, zero_forcing=False, self_interference_db=None)
        if plain == radio or self._solver.search_is_exact:
            return
        solver = PatternSolver(self._solver.network, plain)
        relaxed = ColumnGeneration(self._graph, solver, search.goal, Pool(self._graph, solver))
        until_s = clock.part_way(deadline_s, TUNING.uncoupled_share)
        relaxed.run(max(gap / 2, TUNING.least_uncoupled_gap), until_s, lambda: False)
        search.pricing.offer(relaxed.pricing.proof)

    def _share_out_the_rest(self, search: ColumnGeneration, gap: float, deadline_s: float) -> None:
        """Max-min says nothing of flows that could have more at no cost to the worst. Be fair to them too."""
        goal = search.goal
        level_bps = search.best.value_bps * (1 - gap / 4)
        floor_bps = np.maximum(goal.min_bps, np.minimum(goal.max_bps, level_bps * goal.weights))
        self._watch("sharing out spare capacity")
        self._pool.add_patterns(search.best.plan.patterns)
        rest = self._search(replace(goal, alpha=1.0, min_bps=floor_bps))
        rest.best.offer(search.best.plan)
        values_bps: list[float] = []

        def has_levelled_off() -> bool:
            values_bps.append(rest.best.value_bps)
            return len(values_bps) > 3 and values_bps[-1] < values_bps[-3] * (1 + TUNING.spare_gap)

        rest.run(max(gap, TUNING.spare_gap), deadline_s, has_levelled_off)
        guarantee_fraction, _ = search.best.rank(search.best.plan)
        if search.best.rank(rest.best.plan) >= (guarantee_fraction, level_bps * _ROUNDING):
            search.best.replace_by(rest.best.plan)
