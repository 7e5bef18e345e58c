"""The routing step of the large-scale solver, which turns a frame of equal slots into a feasible solution."""

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.planning.large_scale.relaxed import crowded_rates_bps
from backbeam.planning.large_scale.tuning import TUNING
from backbeam.planning.master.constraints import MasterSolution
from backbeam.planning.master.incumbent import Incumbent
from backbeam.planning.master.master import PatternGroup, equal_group, solve_over_groups
from backbeam.planning.master.pool import Pool
from backbeam.planning.master.repair import TUNING as REPAIR
from backbeam.planning.master.repair import PrimalSolution, scaled_to_fit
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.rate_objective import RateObjective
from backbeam.planning.problem.routes import routes_of
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.quick_search import greedy_cover
from backbeam.radios.solver import PatternSolver


class LargeScaleRouter:
    """Finds the best routes through the large-scale solver's slots, and offers each solution to the incumbent."""

    def __init__(
        self, graph: FlowGraph, solver: PatternSolver, objective: RateObjective, pool: Pool, best: Incumbent
    ) -> None:
        self._graph = graph
        self._solver = solver
        self._objective = objective
        self._tree = pool.tree
        self._best = best
        self._flow_unit_bps = crowded_rates_bps(graph, objective)
        self.seconds = 0.0  # that the last offer took

    def offer(
        self, slots: list[Pattern], deadline_s: float, tolerance: float, *, mixes_incumbent: bool = False
    ) -> None:
        """Route the flows through the slots, and offer that solution to the incumbent.

        With `mixes_incumbent`, the incumbent's own schedule may take a share of the time too.
        """
        started_s = clock.now_s()
        has_guarantees = self._objective.min_bps.any()
        count = self._group_count(slots)
        groups = [equal_group(slots[first::count]) for first in range(count)]
        groups += [equal_group([pattern]) for pattern in self._fallback_columns(slots)]
        # The slots alone may just miss the guarantees.
        if mixes_incumbent or (has_guarantees and len(self._best.solution.patterns) <= TUNING.most_slots):
            groups.append(PatternGroup(self._best.solution.patterns, self._best.solution.shares))
        patterns = [pattern for group in groups for pattern in group.patterns]
        result = solve_over_groups(
            self._graph,
            self._objective,
            groups,
            flow_unit_bps=self._flow_unit_bps,
            deadline_s=deadline_s,
            tolerance=TUNING.tolerance_with_guarantees if has_guarantees else tolerance,
        )
        if has_guarantees and result.converged:
            self._best.offer(self._best.repaired(result.solution, patterns))
        elif result.solution.shares.any():
            self._best.offer(self._scaled_solution(result.solution, patterns))
        if result.converged:
            self.rescale(result.solution.rates_bps)
        self.seconds = clock.now_s() - started_s

    def rescale(self, rates_bps: Floats) -> None:
        """Rescale each flow's variable in the solver by its latest rate, limiting how far a scale can drop at once."""
        self._flow_unit_bps = np.maximum(rates_bps, TUNING.least_unit_share * self._flow_unit_bps)

    def _group_count(self, slots: list[Pattern]) -> int:
        """Return the number of groups into which to divide the slots. The routing optimises each group's time share.

        Under interference, slots are slow to re-optimise, so each slot is its own group unless the frame is too large.
        """
        if self._solver.rules.is_coupled and sum(len(slot.links) for slot in slots) <= TUNING.most_ungrouped_entries:
            return len(slots)
        return min(TUNING.level_groups, len(slots)) if self._objective.is_max_min else 1

    def _fallback_columns(self, slots: list[Pattern]) -> list[Pattern]:
        """Return patterns that cover the quickest route of each flow that the slots leave with no route."""
        graph = self._graph
        is_on = graph.resources.capacity_bps(slots, np.ones(len(slots))) > 0
        is_cut_off = np.isinf(graph.route_costs(np.where(is_on, 1.0, np.inf)))
        flows, arcs = graph.routes_in(self._tree)
        is_needed = np.zeros(len(is_on), bool)
        is_needed[graph.resource[arcs[is_cut_off[flows]]]] = True
        return greedy_cover(self._solver, graph.resources.on_links(is_needed & ~is_on))

    def _scaled_solution(self, solution: MasterSolution, patterns: list[Pattern]) -> PrimalSolution:
        """Return the solver's solution made feasible by slowing the routes through overloaded links.

        Giving those links more time, as the usual repair does, would slow the whole network.
        """
        shares = solution.shares / solution.shares.sum() * REPAIR.rounding
        routes = routes_of(self._graph, solution.rates_bps, solution.arc_bps, self._tree)
        routes = scaled_to_fit(routes, self._graph.resources.capacity_bps(patterns, shares), self._objective.max_bps)
        return PrimalSolution(patterns=tuple(patterns), shares=shares, routes=routes)
