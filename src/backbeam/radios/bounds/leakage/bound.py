"""A proved bound on the heaviest pattern under interference, for networks of any size.

It counts all that links with a common sender or receiver do to each other, which is most of the loss. What others do
is left out, and that only raises rates. It needs fixed powers.
"""

import math
from collections.abc import Sequence

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.common.job import checkpoint
from backbeam.radios.bounds.leakage.messages import Messages, recompute_beliefs, sweep
from backbeam.radios.bounds.leakage.tables import TUNING, LeakageTables, leakage_tables
from backbeam.radios.model.port_graph import PortGraph
from backbeam.radios.model.rules import Rules
from backbeam.radios.rates.coupling import coupling_of

_LEAST_TEMPERATURE = 1e-12  # of the heaviest weight
_ROUNDING = 1e-12  # of all the prices and weights that a bound adds up


def has_leakage(rules: Rules) -> bool:
    """Whether the bound applies, and may beat the one without couplings. Zero-forcing removes a node's own leakage."""
    return rules.radio.interference and not (rules.water_fills or rules.radio.zero_forcing)


class LeakageBound:
    """It keeps its prices from call to call, so it follows weights that change slowly. Weights are at least 0."""

    def __init__(self, graph: PortGraph, tables: LeakageTables) -> None:
        self._graph = graph
        self._tables = tables
        self._messages = Messages(
            price=np.zeros(tables.level_start[-1]),
            belief=np.zeros(tables.set_start[-1]),
            level_belief=np.zeros(TUNING.most_levels),
            vertex_temperature=np.zeros(graph.vertices),
            link_temperature=np.zeros(len(graph.tail)),
            supply=np.zeros(len(graph.tail)),
        )

    @classmethod
    def near(cls, rules: Rules, weights: Floats, deadline_s: float) -> "LeakageBound | None":
        """One that is tightest near these weights; None if the time runs out, or no link has a weight."""
        if not weights.any():
            return None
        tables = leakage_tables(rules.graph, coupling_of(rules, interference=True), weights, deadline_s)
        return None if tables is None else cls(rules.graph, tables)

    def anneal(self, weights: Floats, deadline_s: float, temperatures: Sequence[float] = TUNING.temperatures) -> float:
        """The lowest bound on the way down through these temperatures, which share the time."""
        bound = math.inf
        for done, temperature in enumerate(temperatures):
            until_s = clock.part_way(deadline_s, 1 / (len(temperatures) - done))
            for step in range(TUNING.sweeps):
                checkpoint()
                if step % TUNING.sweeps_per_recomputation == 0:
                    bound = min(bound, self.renew(weights, temperature))
                if clock.now_s() > deadline_s:
                    return bound
                self.supply(weights)
                if clock.now_s() > until_s:
                    break
        return min(bound, self.renew(weights, temperatures[-1]))

    def renew(self, weights: Floats, temperature: float) -> float:
        """Go on at this temperature. Return the bound at the present prices."""
        graph = self._graph
        messages = self._messages
        unit = weights.max() or 1.0
        squares = sum(np.bincount(end, (weights / unit) ** 2, graph.vertices) for end in (graph.tail, graph.head))
        norm = unit * (np.sqrt(squares) + _LEAST_TEMPERATURE)
        least = TUNING.least_link_temperature * np.minimum(norm[graph.tail], norm[graph.head])
        messages.vertex_temperature[:] = temperature * TUNING.vertex_temperature * norm
        messages.link_temperature[:] = temperature * (weights + least)
        bound = recompute_beliefs(self._tables, messages, weights)
        bound += _ROUNDING * (np.abs(messages.price).sum() + weights.sum())
        return float(bound) if np.isfinite(bound) else math.inf

    def supply(self, weights: Floats) -> Floats:
        """Improve the prices once. Return each link's mean share of its rate: the softened bound's gradient."""
        sweep(self._tables, self._messages, weights, TUNING.over_relaxation)
        return np.nan_to_num(self._messages.supply, posinf=0.0)  # chances can overflow at a vertex with very many links
