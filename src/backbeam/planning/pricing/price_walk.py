"""A cheap search for good prices, and for the patterns and arcs that suit them.

It is back pressure on potentials in place of queues, with a step size for each state. Every part of the network
moves in every step, so a district settles in about as many steps as one cell. It proves nothing: it only feeds the
master problem.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats, group_by
from backbeam.planning.pricing.price_steps import Arcs, Collection, Demand, Walk, take_steps
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.goal import Goal
from backbeam.radios.model.pattern import Pattern, PatternBuffer
from backbeam.radios.solver import PatternSolver

_CHUNK_S = 0.1  # Ctrl-C and the time limit are seen between chunks
_MOST_ENTRIES = 2_000_000
_CALMING = 0.3


class Findings(NamedTuple):
    potentials: Floats  # their mean over the steps
    arc_bps: Floats  # likewise
    patterns: list[Pattern]


class PriceWalk:
    def __init__(self, graph: FlowGraph, solver: PatternSolver, goal: Goal) -> None:
        self._graph, self._search, self._goal = graph, solver.search, goal
        self._reach_bps = 1 / np.maximum(graph.airtime, graph.airtime[1:].min())
        self._floor = 1e-3 * graph.airtime / len(graph.sink)
        start, _ = group_by(np.minimum(graph.resource, graph.links), graph.links + 1)
        wired_bps = np.minimum(graph.resource_bps[graph.resource], 4 * self._reach_bps[graph.head])
        scratch = np.zeros(graph.links, np.int64), np.zeros(graph.links)
        self._arcs = Arcs(
            start[:-1].copy(), graph.tail, graph.head, np.array(solver.link_rate_bps), wired_bps, *scratch
        )
        self._buffer = PatternBuffer.empty(graph.links)
        self._swing_bps = self._reach_bps / 2
        self._chunk_steps = 4
        self.move_to(graph.airtime * min(1.0, 4 / np.sqrt(graph.states * len(graph.sink))))

    def move_to(self, potentials: Floats) -> None:
        self._potentials, self._centre = potentials.copy(), potentials

    def run(self, steps: int, agitation: float, deadline_s: float, patterns: int = 0) -> Findings:
        """Walk on. A step moves a potential by about `agitation` of itself. Keep up to `patterns` from the end."""
        graph = self._graph
        size = np.maximum(self._centre, self._floor)
        swing_bps = np.maximum(self._swing_bps, 0.02 * self._reach_bps)
        # A state with fast links takes smaller steps, since a change there moves the links' weights more.
        calm = np.minimum(3 / (len(graph.sink) * size * swing_bps + 1e-300), 30) ** _CALMING
        zeros = map(np.zeros, (graph.states, graph.states, graph.states, len(graph.tail)))
        walk = Walk(self._potentials, agitation * calm * size / swing_bps, *zeros)
        demand, collection = self._demand(size[graph.sink]), _empty_collection(patterns, graph.links)
        # Consecutive patterns make up for each other's errors, so they mix better than a scattered sample.
        noted = min(steps, 3 * patterns)
        taken = self._take(steps - noted, demand, walk, _empty_collection(0, 0), deadline_s)
        taken += self._take(noted, demand, walk, collection, deadline_s)
        self._centre = walk.potential_sum / taken
        self._swing_bps = np.sqrt((self._swing_bps**2 + walk.square_sum / taken) / 2)
        return Findings(self._centre, walk.arc_sum_bps / taken, _patterns_in(collection))

    def _demand(self, costs: Floats) -> Demand:
        most_bps = np.minimum(self._goal.max_bps, 4 * self._reach_bps[self._graph.sink])
        spend = self._goal.softened().best_rates_bps(costs, 1.0) * costs
        return Demand(self._graph.sink, spend, np.minimum(self._goal.min_bps, most_bps), most_bps)

    def _take(self, steps: int, demand: Demand, walk: Walk, collection: Collection, deadline_s: float) -> int:
        taken = 0
        while taken < steps and not (taken and clock.now_s() > deadline_s):
            chunk, started_s = min(self._chunk_steps, steps - taken), clock.now_s()
            take_steps(self._search, self._buffer, self._arcs, demand, walk, collection, chunk)
            self._chunk_steps = 1 + int(chunk * _CHUNK_S / (clock.now_s() - started_s + 1e-4))
            taken += chunk
        return taken


def _empty_collection(patterns: int, links: int) -> Collection:
    entries = min(patterns * links, _MOST_ENTRIES)
    size, start, signature = (np.zeros(length, np.int64) for length in (1, patterns + 1, patterns))
    return Collection(size, start, signature, np.empty(entries, np.int64), np.empty(entries), np.empty(entries))


def _patterns_in(collection: Collection) -> list[Pattern]:
    start = collection.start[: collection.size[0] + 1]
    order = np.lexsort((collection.links[: start[-1]], np.repeat(np.arange(len(start) - 1), np.diff(start))))
    links, power, rate_bps = collection.links[order], collection.power[order], collection.rate_bps[order]
    return [Pattern(links[a:b], power[a:b], rate_bps[a:b]) for a, b in pairwise(start.tolist()) if b > a]
