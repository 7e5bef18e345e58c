"""Pricing: ask the radio for the heaviest pattern at some prices, keep it, and keep the best bound."""

import math
import time

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.planning.flow_graph import FlowGraph
from backbeam.planning.goal import Goal
from backbeam.planning.pool import Pool
from backbeam.planning.proof import Proof, link_weights, proof_from
from backbeam.planning.quick_search import quick_search
from backbeam.radios.pattern import Pattern
from backbeam.radios.solver import PatternSolver

_PATIENCE = 30  # a priced pattern holds the master's prices in check even while it gets no time
_PROOF_SHARE = 0.25  # of the time


class Pricing:
    """Only `proof` is proved.

    `centre` holds the potentials that look best, and `estimate_bps` their bound if the quick search were exact.
    """

    def __init__(self, graph: FlowGraph, solver: PatternSolver, goal: Goal, pool: Pool) -> None:
        self._graph, self._solver, self._goal, self._pool = graph, solver, goal, pool
        self.centre, self.estimate_bps = graph.airtime, math.inf
        self._started_s, self._proving_s, self._last_proof_s = time.monotonic(), 0.0, math.inf
        self._proved_centre: Floats | None = None
        # No pattern outweighs all links together: a weak bound, but one that is there from the start.
        self.proof = proof_from(graph, goal, graph.airtime_prices, float((graph.resource_bps[: graph.links] > 0).sum()))

    def price(self, potentials: Floats) -> None:
        """Search quickly at these potentials."""
        prices = self._graph.prices_of(potentials)
        start = None if self._solver.search_is_exact else self._pool.heaviest(prices)
        pattern, weight = quick_search(self._solver, link_weights(self._graph, prices), start)
        self._keep(pattern, potentials, prices)
        proof = proof_from(self._graph, self._goal, prices, weight)
        if proof.bound_bps < self.estimate_bps or potentials is self.centre:
            self.centre, self.estimate_bps = potentials, proof.bound_bps
        if self._solver.search_is_exact:
            self.offer(proof)

    def price_toward(self, potentials: Floats) -> None:
        """The master's prices swing wildly, so also search on the way to them from the centre."""
        centre = self.centre
        if not self._solver.search_is_exact:
            self.price(centre)  # the pool may have grown a heavier pattern, which corrects the estimate
        for share in (0.1, 0.4):
            self.price(centre + share * (potentials - centre))
        self.price(potentials)

    def prove_when_due(self, wanted_bps: float, deadline_s: float, gap: float) -> None:
        """Prove the centre if that may end the search, or now and then to keep the proved gap up to date."""
        if self._solver.search_is_exact or self.centre is self._proved_centre:
            return
        now_s = time.monotonic()
        spare_s = _PROOF_SHARE * (now_s - self._started_s) - self._proving_s
        if self.estimate_bps <= wanted_bps:
            self.prove((deadline_s - now_s) / 2, gap)
        elif spare_s > max(0.5, min(self._last_proof_s, self._proving_s)):
            self._prove_aside(min(spare_s, deadline_s - now_s), gap)

    def prove(self, time_limit_s: float, gap: float) -> None:
        """Bound the heaviest pattern at the centre, and learn from what that finds."""
        pattern, weight, prices = self._prove_aside(time_limit_s, gap)
        self._proved_centre = self.centre
        self._keep(pattern, self.centre, prices)
        self.estimate_bps = proof_from(self._graph, self._goal, prices, weight).bound_bps

    def search_deadline_s(self, deadline_s: float) -> float:
        """When to stop searching, to leave time for the last proof."""
        if self._solver.search_is_exact:
            return deadline_s
        return deadline_s - min(_PROOF_SHARE * (deadline_s - self._started_s), 2 * self._last_proof_s)

    def offer(self, proof: Proof) -> None:
        self.proof = min(self.proof, proof, key=lambda known: known.bound_bps)

    def _prove_aside(self, time_limit_s: float, gap: float) -> tuple[Pattern, float, Floats]:
        # This runs by the clock, so it must not steer the search: the same seed is to give the same plan.
        prices, started_s = self._graph.prices_of(self.centre), time.monotonic()
        found = self._solver.heaviest(
            link_weights(self._graph, prices),
            time_limit_s=max(time_limit_s, 0.0),
            gap=gap,
            start=self._pool.heaviest(prices),
        )
        self.offer(proof_from(self._graph, self._goal, prices, found.upper_bound))
        taken_s = time.monotonic() - started_s
        self._proving_s += taken_s
        self._last_proof_s = taken_s if taken_s < 0.9 * time_limit_s else math.inf
        return found.pattern, found.weight, prices

    def _keep(self, pattern: Pattern, potentials: Floats, prices: Floats) -> None:
        graph = self._graph
        is_on = np.zeros(len(prices), bool)
        is_on[pattern.links] = True
        is_steepest = potentials[graph.head] - potentials[graph.tail] >= prices[graph.resource]
        self._pool.add_patterns([pattern], _PATIENCE)
        self._pool.add_arcs(is_on[graph.resource] & is_steepest)
