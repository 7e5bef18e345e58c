"""An upper bound on the maximum pattern weight under interference, for networks of any size.

It counts all interference between links that share a sender or a receiver, which causes most of the rate loss. Other
interference is ignored, which can only raise rates, so the bound stays valid. It requires fixed powers.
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
    """Return whether `LeakageBound`, the bound that counts interference among a node's links, is of use here.

    The radio must model interference and use fixed powers. It must not use zero-forcing, which cancels the interference
    that the bound counts.
    """
    return rules.radio.interference and not (rules.water_fills or rules.radio.zero_forcing)


class LeakageBound:
    """An upper bound on the maximum pattern weight that counts the interference among each node's links.

    It is computed by dual decomposition. The Lagrange multipliers are kept between calls as a warm start, which suits
    link weights that change slowly. Weights must be non-negative.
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
        """Run one sweep of coordinate descent on the multipliers, and return each link's mean relative rate.

        That is the fraction of its full rate that the link gets in the smoothed relaxation. It is also the gradient of
        the smoothed bound with respect to the weights.
        """
        sweep(self._tables, self._messages, weights, TUNING.over_relaxation)
        return np.nan_to_num(self._messages.supply, posinf=0.0)  # beliefs can overflow at a vertex with very many links
