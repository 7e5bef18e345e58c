"""Upper bounds from prices.

At any prices >= 0, a plan's traffic costs at least Σ rate · (its flow's cheapest route). It can pay for no more than
the heaviest pattern under the weights price · rate, plus price · limit for each fibre. The best rates within that
budget bound every plan.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.goal import Goal


class Proof(NamedTuple):
    bound_bps: float
    prices: Floats  # per resource, scaled so that the budget is 1


def link_weights(graph: FlowGraph, prices: Floats) -> Floats:
    return prices[: graph.links] * graph.resource_bps[: graph.links]


def proof_from(graph: FlowGraph, goal: Goal, prices: Floats, heaviest_weight: float) -> Proof:
    """The bound is true only if no pattern outweighs `heaviest_weight`."""
    budget = heaviest_weight + prices[graph.is_fibre] @ graph.resource_bps[graph.is_fibre]
    if budget <= 0:
        return Proof(goal.value_bps(goal.max_bps) if np.isfinite(goal.max_bps).all() else np.inf, prices)
    prices = prices / budget
    return Proof(goal.bound_bps(graph.distances(prices)[graph.sink], 1 + 1e-12), prices)
