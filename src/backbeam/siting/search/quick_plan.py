"""A plan for the guarantees without any LP: routes by shortest paths, and a coarse list schedule of their loads.

It takes about a second where column generation takes minutes. That it fails proves nothing.
"""

import math
from dataclasses import replace

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.common.job import checkpoint
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.colgen.guarantee_share import MET, GuaranteeShare
from backbeam.planning.colgen.list_scheduling import list_schedule, time_needed
from backbeam.planning.master.repair import TUNING as REPAIR
from backbeam.planning.master.repair import PrimalSolution, scaled_to_fit, with_solution
from backbeam.planning.plan import empty_plan
from backbeam.planning.problem.flow_graph import FlowGraph, flow_graph
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.planning.problem.routes import routes_of
from backbeam.radios.model.port_graph import PortGraph
from backbeam.radios.model.radio import Radio
from backbeam.radios.solver import PatternSolver
from backbeam.siting.tuning import TUNING

_TOKEN_SHARE = 1e-6  # of the least guarantee: the traffic that gives a flow without one its route and some airtime
_TOKEN_BPS = 1.0  # likewise, if no flow has a guarantee


def quick_share(network: Network, radio: Radio, *link_costs: Floats, seed: int) -> GuaranteeShare:
    """Return a plan that serves every flow with a route, and the multiple of all the guarantees that it carries.

    Routes prefer the links of low cost times airtime. Each of `link_costs` is tried, until the guarantees are met.
    No upper bound is proved.
    """
    plan = empty_plan(network, radio, Objective())
    if not network.flows:
        return GuaranteeShare(found=math.inf, bound=math.inf, plan=plan)
    solver = PatternSolver(network, radio, seed=seed)
    graph = flow_graph(network, PatternOracle(solver).link_rate_bps)
    if not graph.served.any():
        return GuaranteeShare(found=math.inf, bound=math.inf, plan=plan)
    guarantee_bps = np.array([flow.min_bps for flow in network.flows])[graph.served]
    is_guaranteed = guarantee_bps > 0
    token_bps = _TOKEN_SHARE * guarantee_bps[is_guaranteed].min() if is_guaranteed.any() else _TOKEN_BPS
    tries = []
    for link_cost in link_costs:
        solution = _scheduled(graph, solver, np.where(is_guaranteed, guarantee_bps, token_bps), link_cost)
        multiples = solution.routes.flow_rates_bps[is_guaranteed] / guarantee_bps[is_guaranteed]
        tries.append((float(multiples.min(initial=math.inf)), solution))
        if tries[-1][0] >= MET:
            break
    found, solution = max(tries, key=lambda tried: tried[0])
    plan = replace(with_solution(plan, solution), upper_bound_bps=math.inf)
    return GuaranteeShare(found=found, bound=math.inf, plan=plan)


def _scheduled(graph: FlowGraph, solver: PatternSolver, asked_bps: Floats, link_cost: Floats) -> PrimalSolution:
    """Route and schedule the flows, and return a feasible solution for as large a multiple of their rates as fits."""
    resources = graph.resources
    prices = resources.joined(link_cost, 1.0) * resources.seconds_per_bit
    arc_bps = _balanced_arc_bps(graph, solver.rules.graph, asked_bps, prices)
    routes = routes_of(graph, asked_bps, arc_bps, graph.cheapest_tree(prices))
    schedule = list_schedule(solver, resources.on_links(routes.load_bps), is_coarse=True)
    shares = schedule.shares * REPAIR.rounding
    capacity_bps = resources.capacity_bps(schedule.patterns, shares)
    is_limited = (routes.load_bps > 0) & np.isfinite(capacity_bps)
    multiples = capacity_bps[is_limited] / routes.load_bps[is_limited]
    routes = routes.scaled(max(multiples.min(), 1.0) if len(multiples) else 1.0)
    routes = scaled_to_fit(routes, capacity_bps, np.full(len(asked_bps), np.inf))
    return PrimalSolution(patterns=tuple(schedule.patterns), shares=shares, routes=routes)


def _balanced_arc_bps(graph: FlowGraph, ports: PortGraph, asked_bps: Floats, prices: Floats) -> Floats:
    """Return the traffic on each arc, in a mix of shortest-path trees that leaves the busiest node some time.

    Each further tree avoids the nodes, wires and fibres that the mix so far keeps busy, by multiplicative weights
    (Plotkin, Shmoys and Tardos, 1995).
    """
    resources = graph.resources
    total_bps = np.zeros(len(graph.tail))
    best_bps, least_busy = total_bps, math.inf
    weights = np.ones(len(resources))
    tree = np.zeros(0, np.int64)
    for trees in range(1, TUNING.most_trees + 1):
        checkpoint()
        tree, before = graph.cheapest_tree(prices * weights), tree
        if trees == 2 and (tree == before).all():  # the routes have no choice
            break
        flows, arcs = graph.routes_in(tree)
        total_bps = total_bps + np.bincount(arcs, asked_bps[flows], len(total_bps))
        use = np.bincount(graph.resource, total_bps / trees, len(resources)) * resources.seconds_per_bit
        needed = time_needed(ports, resources.on_links(use * resources.takes_airtime))
        busiest = max(needed.max(initial=0), use.max())
        if busiest < least_busy:
            best_bps, least_busy = total_bps / trees, busiest
        if busiest <= TUNING.easy_airtime:
            break
        port_weights = np.exp(TUNING.congestion_sharpness * (needed / busiest - 1))
        on_air = resources.joined(port_weights[ports.out_port] + port_weights[ports.in_port])
        weights = np.where(resources.takes_airtime, on_air, np.exp(TUNING.congestion_sharpness * (use / busiest - 1)))
    return best_bps
