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
    """Return whether `LeakageBound` applies to these rules, and may beat the bound that ignores interference.

    It needs fixed powers, and zero-forcing removes the interference that it counts.
    """
    return rules.radio.interference and not (rules.water_fills or rules.radio.zero_forcing)


class LeakageBound:
    """An upper bound on the heaviest pattern, by dual decomposition of the interference among each node's links.

    It keeps its multipliers from call to call, so it follows weights that change slowly. Weights are at least 0.
    """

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
        """Build the bound so that it is tightest near these weights.

        Return None if time runs out, or all weights are 0.
        """
        if not weights.any():
            return None
        tables = leakage_tables(rules.graph, coupling_of(rules, interference=True), weights, deadline_s)
        return None if tables is None else cls(rules.graph, tables)

    def anneal(self, weights: Floats, deadline_s: float, temperatures: Sequence[float] = TUNING.temperatures) -> float:
        """Improve the multipliers at each smoothing temperature in turn, and return the lowest upper bound on the way.

        The temperatures share the time until the deadline.
        """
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
        """Set the smoothing temperature for later sweeps, and return the upper bound at the present multipliers."""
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
        """Improve the multipliers by one sweep, and return the smoothed bound's gradient in the weights.

        For each link, that is the mean share of its full rate that it gets.
        """
        sweep(self._tables, self._messages, weights, TUNING.over_relaxation)
        return np.nan_to_num(self._messages.supply, posinf=0.0)  # beliefs can overflow at a vertex with very many links
