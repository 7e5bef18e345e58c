"""A dual bound under interference, with link prices optimised by a subgradient method.

It uses `LeakageBound`, an upper bound on the weight of any pattern that counts only the interference between links that
share a node. The method is that of `link_subgradient.py`, with the smoothed bound's mean link rates in place of a
pattern. Those rates change smoothly with the link weights, so the weights converge in a few hundred steps.
"""

import numpy as np

from backbeam.common import clock
from backbeam.common.arrays import Floats
from backbeam.common.job import checkpoint
from backbeam.planning.large_scale.relaxed import RelaxedOptimum
from backbeam.planning.large_scale.tuning import LEAKAGE_PRICES as TUNING
from backbeam.planning.pricing.link_subgradient import cheapest_traffic
from backbeam.planning.problem.dual_bound import dual_bound_at
from backbeam.planning.problem.flow_graph import FlowGraph
from backbeam.planning.problem.rate_objective import RateObjective
from backbeam.radios.bounds.leakage.bound import LeakageBound
from backbeam.radios.model.rules import Rules


def solve_with_leakage(
    graph: FlowGraph, objective: RateObjective, rules: Rules, potentials: Floats, deadline_s: float
) -> RelaxedOptimum | None:
    """Return a dual bound that counts the interference between links that share a node, with its prices.

    The search for the prices starts from `potentials`, the flow-conservation multipliers. It returns None if there is
    no time to build the bound's tables.
    """
    resources = graph.resources
    until_s = clock.part_way(deadline_s, 1 - TUNING.proof_time_share)
    prices = graph.prices_of(potentials)
    if (bound := LeakageBound.near(rules, resources.link_weights(prices), until_s)) is None:
        return None
    for done, temperature in enumerate(TUNING.temperatures):
        stage_until_s = clock.part_way(until_s, 1 / (len(TUNING.temperatures) - done))
        prices = _settle(graph, objective.softened(), bound, prices, temperature, stage_until_s)
    potentials = graph.distances(prices)
    prices = graph.prices_of(potentials)
    heaviest = bound.anneal(resources.link_weights(prices), deadline_s, TUNING.last_temperatures)
    return RelaxedOptimum(
        dual=dual_bound_at(graph, objective, prices, heaviest),
        potentials=potentials,
        rates_bps=objective.softened().best_rates_bps(potentials[graph.sink], 1.0),
    )


def _settle(
    graph: FlowGraph,
    objective: RateObjective,
    bound: LeakageBound,
    prices: Floats,
    temperature: float,
    deadline_s: float,
) -> Floats:
    """Take subgradient steps on the link prices, and return the mean prices over the second half of the steps.

    `temperature` sets how strongly the interference bound is smoothed.
    """
    resources = graph.resources
    weights = prices * np.where(resources.is_free, 0.0, resources.limit_bps)
    least_weight = TUNING.least_weight / len(resources.network.node_ids)
    step_size = TUNING.step_size_per_temperature * temperature * ~resources.is_free
    half_way_s = clock.part_way(deadline_s, 0.5)
    weight_sum = np.zeros(len(weights))
    summed = 0
    for step in range(TUNING.steps):
        checkpoint()
        link_weights = resources.on_links(weights * resources.takes_airtime)
        if step % TUNING.steps_per_renewal == 0:
            bound.renew(link_weights, temperature)
        given = np.where(resources.takes_airtime, resources.joined(bound.supply(link_weights)), 1.0)
        load_bps = np.bincount(graph.resource, cheapest_traffic(graph, objective, weights), len(weights))
        excess = np.minimum(load_bps * resources.seconds_per_bit - given, TUNING.most_excess)
        weights = np.maximum(weights + step_size * (weights + least_weight) * excess, 0.0)
        now_s = clock.now_s()
        if 2 * step >= TUNING.steps or now_s >= half_way_s:
            weight_sum += weights
            summed += 1
        if now_s >= deadline_s:
            break
    return weight_sum / summed * resources.seconds_per_bit
