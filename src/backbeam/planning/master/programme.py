"""The linear part of the master problem: arcs, patterns and flows that fit together.

Link rates span many orders of magnitude, so nothing is in b/s. A state's row is scaled by the airtime that brings a bit
there, a resource's row is a share of its time, and each variable is a multiple of its own natural size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.plan import flattened
from backbeam.radios.model.pattern import Pattern


class Entries(NamedTuple):
    """Part of a sparse matrix."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def joined(cls, *parts: "Entries") -> "Entries":
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))


class Solution(NamedTuple):
    """What a solver returned, in b/s. It is feasible only to the solver's tolerance."""

    rates_bps: Floats  # per served flow
    arc_bps: Floats  # per arc of the graph
    shares: Floats  # per pattern


@dataclass(frozen=True, eq=False)
class Programme:
    """entries · [flow rates, arc rates, shares] <= limits, with every variable at least 0.

    Row 0 is the time; row s conserves traffic at state s; the rest are the resources that the arcs use.
    """

    graph: FlowGraph
    arcs: Ints
    resources: Ints
    flow_unit_bps: Floats
    arc_unit_bps: Floats
    entries: Entries
    limits: Floats
    variables: int

    def solution(self, values: Floats) -> Solution:
        values = np.nan_to_num(values[: self.variables]).clip(0, 1e30)
        rates, arc_rates, shares = np.split(values, np.cumsum([len(self.flow_unit_bps), len(self.arcs)]))
        arc_bps = np.zeros(len(self.graph.tail))
        arc_bps[self.arcs] = arc_rates * self.arc_unit_bps
        return Solution(rates * self.flow_unit_bps, arc_bps, shares)

    def potentials(self, duals: Floats) -> Floats:
        """Per state: the worth of one more b/s there."""
        return duals[: self.graph.states] * self.graph.airtime

    def prices(self, duals: Floats) -> Floats:
        """Per resource: the worth of one more b/s on it; NaN if it has no row."""
        prices = np.full(len(self.graph.resource_bps), np.nan)
        prices[self.resources] = duals[self.graph.states : len(self.limits)] * self.graph.airtime_prices[self.resources]
        return prices


def programme(graph: FlowGraph, arcs: Ints, patterns: Sequence[Pattern], flow_unit_bps: Floats) -> Programme:
    tail, head, resource = graph.tail[arcs], graph.head[arcs], graph.resource[arcs]
    flows, is_limited = len(graph.sink), np.isfinite(graph.resource_bps[resource])
    used = np.unique(resource[is_limited])
    row_of = np.full(len(graph.resource_bps), -1)
    row_of[used] = graph.states + np.arange(len(used))
    arc_unit_bps = 1 / (graph.airtime[tail] + graph.airtime_prices[resource])
    arc_columns = flows + np.arange(len(arcs))
    places, links, rates_bps = flattened(patterns)
    pattern_columns = flows + len(arcs) + np.arange(len(patterns))
    entries = Entries.joined(
        Entries(graph.sink, np.arange(flows), flow_unit_bps * graph.airtime[graph.sink]),
        Entries(tail, arc_columns, arc_unit_bps * graph.airtime[tail]),
        Entries(head, arc_columns, -arc_unit_bps * graph.airtime[head]),
        Entries(row_of[resource], arc_columns, arc_unit_bps * graph.airtime_prices[resource]),
        Entries(row_of[links], pattern_columns[places], -rates_bps * graph.airtime_prices[links]),
        Entries(np.zeros_like(pattern_columns), pattern_columns, np.ones(len(patterns))),
    )
    kept = (entries.rows >= 0) & (entries.values != 0)
    limits = np.concatenate([[1.0], np.zeros(graph.states - 1), graph.is_fibre[used]])
    variables = flows + len(arcs) + len(patterns)
    return Programme(
        graph, arcs, used, flow_unit_bps, arc_unit_bps, Entries(*(f[kept] for f in entries)), limits, variables
    )
