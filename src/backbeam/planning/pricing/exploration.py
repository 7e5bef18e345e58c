"""How long and how boldly the price walk runs, and what of its findings goes into the pool."""

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.planning.master.pool import Pool
from backbeam.planning.pricing.link_walk import LinkWalk
from backbeam.planning.pricing.price_walk import Findings, PriceWalk
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.goal import Goal
from backbeam.radios.solver import PatternSolver

# The first stages, as (steps, agitation). Later ones are as calm as the gap is small.
_COOLING = ((60, 0.2), (60, 0.2), (100, 0.15), (150, 0.1), (200, 0.07), (300, 0.04), (400, 0.02))
_LARGE_COOLING = ((500, 0.01), (600, 0.005))
_AGITATION_PER_GAP, _LEAST_AGITATION, _MOST_AGITATION = 0.3, 3e-4, 0.01
# A larger master problem costs more, so it is worth a longer walk and more patterns a round.
_STEPS, _STEPS_PER_SIZE, _MOST_GROWTH = 500, 1500, 12
_PATTERNS, _PATTERNS_PER_SIZE, _MOST_PATTERNS = 40, 30, 200


class Exploration:
    def __init__(self, graph: FlowGraph, solver: PatternSolver, goal: Goal, pool: Pool) -> None:
        self._pool = pool
        self._walk = (LinkWalk if graph.has_many_layers else PriceWalk)(graph, solver, goal)
        self._size = min(len(solver.network.node_ids), graph.states) / 50
        self._growth, self._gap = 1.0, float("inf")
        self._most_agitation = _LARGE_COOLING[-1][1] if self._size > 4 else _MOST_AGITATION

    def start(self, potentials: Floats | None, deadline_s: float) -> None:
        """Go to these potentials, or walk until the first guess at them has settled."""
        if potentials is not None:
            self._walk.move_to(potentials)
            return
        for steps, agitation in _COOLING + _LARGE_COOLING * (self._size > 4):
            self._walk.run(steps * min(max(round(self._size), 1), 8), agitation, clock.part_way(deadline_s, 0.1))

    def run(self, estimated_gap: float, deadline_s: float) -> Findings:
        """Walk for a round, and for longer than the last one unless that halved the gap."""
        if not estimated_gap < self._gap / 2:
            self._growth = min(1.5 * self._growth, _MOST_GROWTH)
        self._gap = estimated_gap
        found = self._walk.run(
            steps=int(self._growth * max(_STEPS, _STEPS_PER_SIZE * self._size)),
            agitation=min(max(estimated_gap * _AGITATION_PER_GAP, _LEAST_AGITATION), self._most_agitation),
            deadline_s=clock.part_way(deadline_s, 0.4),
            patterns=min(int(_PATTERNS + _PATTERNS_PER_SIZE * self._size), _MOST_PATTERNS),
        )
        self._pool.add_patterns(found.patterns)
        self._pool.add_arcs(found.arc_bps > 0)
        return found
