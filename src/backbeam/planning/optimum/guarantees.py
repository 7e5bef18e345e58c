"""Guaranteed rates: the largest fraction of them that can be met is a max-min problem, weighted by the guarantees."""

import math
from dataclasses import replace

import numpy as np

from backbeam.common.errors import listing
from backbeam.network.network import Network
from backbeam.planning.master.programme import Solution
from backbeam.planning.optimum.column_generation import ColumnGeneration
from backbeam.planning.problem.goal import Goal

_SAFELY_MET = 1 + 1e-5
LEFT_FOR_OTHERS = 1e-3  # of the capacity, when the guarantees take it all: no served flow is to get nothing
_BLOCKING_ABOVE = 0.01  # of the prices' total


def fraction_goal(goal: Goal) -> Goal:
    return Goal(math.inf, goal.min_bps, np.zeros_like(goal.min_bps), np.full_like(goal.max_bps, np.inf))


def is_decided(search: ColumnGeneration, gap: float) -> bool:
    return search.best.value_bps >= 1.001 or (search.pricing.proof.bound_bps < 1 and search.gap <= gap)


def attainable(goal: Goal, search: ColumnGeneration) -> Goal:
    """The goal, with all its guarantees cut by the same factor if they must be."""
    if search.best.value_bps >= _SAFELY_MET:
        return goal
    return replace(goal, min_bps=goal.min_bps * min(search.best.value_bps, 1.0) * (1 - LEFT_FOR_OTHERS), leeway=1e-5)


def carry_over(guarantees: ColumnGeneration, search: ColumnGeneration) -> None:
    """Start `search` from a plan that meets its guarantees and gives every flow something."""
    met, other = guarantees.best.plan, search.best.plan
    guaranteed = search.goal.min_bps > 0
    if not guaranteed.any():
        return
    spare = min(1 - (search.goal.min_bps[guaranteed] / met.routes.flow_rates_bps[guaranteed]).max(), 1.0) / 2
    rates_bps = (1 - spare) * met.routes.flow_rates_bps + spare * other.routes.flow_rates_bps
    arc_bps = (1 - spare) * met.routes.arc_bps + spare * other.routes.arc_bps
    shares = np.concatenate([(1 - spare) * met.shares, spare * other.shares])
    search.pool.add_patterns(met.patterns)
    search.best.offer(search.best.realised(Solution(rates_bps, arc_bps, shares), met.patterns + other.patterns))


def blocking_resources(search: ColumnGeneration) -> list[int]:
    """The links and fibres whose capacity decides the fraction, the most decisive first."""
    if search.best.value_bps >= _SAFELY_MET:
        return []
    worth = search.pricing.proof.prices * search.best.plan.routes.load_bps
    order = np.argsort(-worth, kind="stable")
    return order[worth[order] >= min(_BLOCKING_ABOVE * worth.sum(), worth.max())].tolist()


def shortfall_warnings(network: Network, search: ColumnGeneration) -> list[str]:
    if search.best.value_bps >= _SAFELY_MET:
        return []
    found, bound = search.best.value_bps, search.pricing.proof.bound_bps
    if bound < 1 - 1e-6:
        proved = "" if bound - found < 1e-3 * found else f" No plan meets more than {_percent(bound)}."
        verdict = f"The guarantees cannot be met: {_percent(found)} of each can.{proved}"
    elif found > 1 - 1e-5:
        verdict = f"The guarantees take all the capacity; the plan meets {_percent(1 - LEFT_FOR_OTHERS)} of each."
    else:
        verdict = f"The best plan found in the time meets {_percent(found)} of each guarantee; all may be possible."
    names = (_name_of(network, resource) for resource in blocking_resources(search))
    return [f"{verdict} In the way: {listing(names, shown=str)}."]


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.4g}%"


def _name_of(network: Network, resource: int) -> str:
    if resource < len(network.links):
        return " → ".join(network.link_ids[resource])
    return f"the fibre at {network.node_ids[(resource - len(network.links)) % len(network.node_ids)]}"
