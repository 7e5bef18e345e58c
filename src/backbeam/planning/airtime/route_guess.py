"""A first guess at the routes, rates and prices of the airtime relaxation, by multiplicative weights.

Each step sends all flows along the cheapest tree, at the rates that they would buy, and raises each row's price by a
factor that grows with its load (Garg and Könemann, "Faster and simpler algorithms for multicommodity flow and other
fractional packing problems", 2007). The mean of the steps is some percent off, but finds the few arcs worth using.
"""

from dataclasses import dataclass

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Flags, Floats
from backbeam.common.job import checkpoint
from backbeam.planning.airtime.half_duplex import SectorLimits
from backbeam.planning.airtime.tuning import RELAXATION as TUNING
from backbeam.planning.problem.rate_objective import RateObjective


@dataclass(frozen=True, eq=False, kw_only=True)
class RouteGuess:
    """The mean of the later steps of multiplicative weights."""

    arcs: Flags  # those that bring a fair part of their junction's traffic; they hold a route for every flow
    arc_bps: Floats
    rates_bps: Floats
    row_prices: Floats
    airtime: float  # summed over all links


def guess_routes(limits: SectorLimits, objective: RateObjective, deadline_s: float) -> RouteGuess:
    """Return the guess after a fixed number of steps, or after fewer if the deadline comes."""
    graph = limits.graph
    demand = objective.softened()
    log_prices = np.zeros(len(limits.side))
    arc_bps, rates_bps, row_prices = np.zeros(len(graph.tail)), np.zeros(len(graph.sink)), np.zeros(len(log_prices))
    toll = airtime = 0.0
    for step, size in enumerate(np.geomspace(*TUNING.guess_step_sizes, TUNING.guess_steps)):
        checkpoint()
        own_prices = _balanced_prices(limits, log_prices)
        prices = limits.prices_of(own_prices) + toll * limits.airtime_per_bit
        flows, arcs = graph.routes_in(graph.cheapest_tree(prices))
        costs = np.bincount(flows, prices[graph.resource[arcs]]).astype(float)
        own_rates_bps = demand.best_rates_bps(costs, 1.0)
        own_arc_bps = np.bincount(arcs, own_rates_bps[flows], len(graph.tail))
        busy = limits.on_arcs @ own_arc_bps
        log_prices += size * busy / (busy.max(initial=0.0) or 1.0)
        weight = 1 / max(step + 1 - TUNING.guess_steps // 2, 1)
        for mean, own in ((arc_bps, own_arc_bps), (rates_bps, own_rates_bps), (row_prices, own_prices)):
            mean += weight * (own - mean)
        airtime = max(float(arc_bps @ limits.airtime_per_bit[graph.resource]), 1.0)
        toll = TUNING.guess_toll / airtime
        if clock.now_s() > deadline_s:
            break
    is_kept = arc_bps > TUNING.least_inflow_share * np.bincount(graph.head, arc_bps, graph.junctions)[graph.head]
    is_kept[arcs] = True
    return RouteGuess(
        arcs=is_kept, arc_bps=arc_bps * is_kept, rates_bps=rates_bps, row_prices=row_prices, airtime=airtime
    )


def _balanced_prices(limits: SectorLimits, log_prices: Floats) -> Floats:
    """Return prices with a budget of 1, where each pair of a sending and a listening row costs their product."""
    half = log_prices.max(initial=0.0) / 2
    own = np.exp(log_prices - half)
    prices = own * np.maximum(limits.by_side(own)[limits.side ^ 1], np.exp(-half))
    return prices / (limits.earnings(prices).sum() or 1.0)
