"""The baseline for `capacity`: plain column generation, with a HiGHS MILP and one new pattern in every round.

It uses the product's master problem, flows merged into layers included, so the ratio shows only what the search adds.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from backbeam import Network, Objective, Radio
from backbeam.planning.master.constraints import constraints_of
from backbeam.planning.master.master import solve_master
from backbeam.planning.problem.dual_bound import dual_bound_at
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.planning.problem.rate_objective import RateObjective
from backbeam.radios.bounds.milp import heaviest_by_milp
from backbeam.radios.solver import PatternSolver


class PlainResult(NamedTuple):
    fair_rate_bps: float
    gap: float
    seconds: float


def plain_capacity(network: Network, radio: str, gap: float = 1e-4, time_limit_s: float = 600) -> PlainResult:
    started_s = time.monotonic()
    deadline_s = started_s + time_limit_s
    solver = PatternSolver(network, Radio.of(radio))
    graph = flow_graph(network, solver.link_rate_bps)
    goal, arcs = RateObjective.of(network, Objective(), graph.served), np.arange(len(graph.tail))
    patterns = [solver.pattern_of([link]) for link in np.flatnonzero(solver.link_rate_bps)]
    rates_bps, value_bps, bound_bps = 1 / (len(graph.sink) * graph.airtime[graph.sink]), 0.0, math.inf
    while bound_bps > value_bps * (1 + gap) and time.monotonic() < deadline_s:
        result = solve_master(constraints_of(graph, arcs, patterns, rates_bps), goal)
        if result.converged:
            rates_bps = result.solution.rates_bps
            value_bps = goal.value_bps(rates_bps)
        prices = graph.prices_of(result.potentials)
        links, most = heaviest_by_milp(
            solver.rules.graph, graph.resources.link_weights(prices), arcs[:0], deadline_s, gap / 10
        )
        if math.isfinite(most):
            bound_bps = min(bound_bps, dual_bound_at(graph, goal, prices, most).bound_bps)
        patterns.append(solver.pattern_of(links))
    return PlainResult(value_bps, bound_bps / value_bps - 1, time.monotonic() - started_s)
