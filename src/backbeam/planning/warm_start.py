"""What is left of the intact plan in a damaged network, and what its prices still prove there."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.control import Status
from backbeam.common.errors import InputError
from backbeam.network.network import Network
from backbeam.planning.plan import Plan
from backbeam.planning.problem.dual_bound import proof_from
from backbeam.planning.problem.flow_graph import FlowGraph, flow_graph
from backbeam.planning.problem.rate_objective import RateObjective
from backbeam.planning.problem.routes import Path
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.quick_search import quick_search
from backbeam.radios.solver import PatternSolver

_FITS = 1 + 1e-9


def with_full_patterns(intact: Plan, solver: PatternSolver) -> Plan:
    """The plan with every link switched on that its patterns have room for, which opens detours at no cost."""
    if not solver.fixed_rates:
        return intact
    is_on_air = ~intact.network.is_wired
    patterns = []
    for pattern in intact.patterns:
        weights = is_on_air / (2.0 * len(is_on_air))
        weights[pattern.links] = 1.0
        full, _ = quick_search(solver, weights, pattern, repeats=1)
        patterns.append(full if np.isin(pattern.links, full.links).all() else pattern)
    return replace(intact, patterns=tuple(patterns))


def carried_over(intact: Plan, solver: PatternSolver) -> Plan:
    """The intact plan in the solver's damaged network, less the lost links and the paths that cross them.

    It is a start, with no bound: it may starve a flow, and under interference it may overload a link.
    """
    network = solver.network
    place = _places(intact.network, network)
    graph = flow_graph(network, solver.link_rate_bps)
    paths = _surviving_paths(intact, network, place)
    rates_bps = np.zeros(len(network.flows))
    np.add.at(rates_bps, [path.flow for path in paths], [path.rate_bps for path in paths])
    patterns = _surviving_patterns(intact, solver, place)
    link_prices = _link_prices(intact, graph, place)
    return replace(
        intact,
        network=network,
        flow_rate_bps=rates_bps,
        served=graph.served,
        patterns=tuple(patterns.values()),
        shares=intact.shares[list(patterns)],
        paths=paths,
        link_prices=link_prices,
        fibre_prices=intact.fibre_prices * np.isfinite(network.fibre_bps),
        upper_bound_bps=math.inf,
        blocking_links=(),
        under_interference=None,
        remarks=(),
    )


def proved_as_it_is(rest: Plan, solver: PatternSolver, gap: float, time_limit_s: float) -> Plan | None:
    """A plan that was carried over, with a bound, if it still fits and its prices prove it within `gap`.

    A price of 0 on the lost link is not enough: standbys, or a new split of the power, may let a better plan in. So the
    bound is worked out afresh, with the damaged network's own heaviest pattern.
    """
    graph = flow_graph(rest.network, solver.link_rate_bps)
    goal = RateObjective.of(rest.network, rest.objective, rest.served)
    rates_bps = rest.flow_rate_bps[rest.served]
    fits = (rest.link_load_bps <= rest.link_capacity_bps * _FITS).all()
    if not (fits and rates_bps.all() and goal.guarantee_fraction(rates_bps) * _FITS >= 1):
        return None
    prices = graph.resources.joined(rest.link_prices, rest.fibre_prices)
    weights = graph.resources.link_weights(prices)
    start = max(rest.patterns, key=lambda pattern: rest.link_prices[pattern.links] @ pattern.rate_bps, default=None)
    known_weight = 0.0 if start is None else float(rest.link_prices[start.links] @ start.rate_bps)
    wanted_bps = rest.objective_bps * (1 + gap)
    if proof_from(graph, goal, prices, known_weight).bound_bps > wanted_bps:
        return None
    heaviest = solver.heaviest(weights, time_limit_s=time_limit_s, gap=gap / 4, start=start)
    bound_bps = proof_from(graph, goal, prices, heaviest.upper_bound).bound_bps
    return replace(rest, upper_bound_bps=bound_bps, status=Status.OPTIMAL) if bound_bps <= wanted_bps else None


def _places(intact: Network, network: Network) -> Ints:
    """Per intact link: its number in the damaged network, or -1 if it is lost or a parallel link took its place."""
    places = np.full(len(intact.links), -1)
    for link, ends in enumerate(intact.link_ids):
        place = network.link_index.get(ends)
        if place is not None and network.links[place].spec is intact.links[link].spec:
            places[link] = place
    return places


def _surviving_patterns(intact: Plan, solver: PatternSolver, place: Ints) -> dict[int, Pattern]:
    """By their numbers in the intact plan, at the damaged network's powers and rates."""
    patterns = {}
    for number, pattern in enumerate(intact.patterns):
        is_kept = place[pattern.links] >= 0
        power = pattern.power[is_kept] if solver.rules.water_fills else None
        with suppress(InputError):  # a loss can regroup a node's sectors, and so rule a pattern out
            patterns[number] = solver.pattern_of(place[pattern.links[is_kept]], power)
    return patterns


def _link_prices(intact: Plan, graph: FlowGraph, place: Ints) -> Floats:
    """The intact prices. A standby gets the lowest price at which it shortens no route."""
    resources = graph.resources
    prices = np.full(resources.links, np.nan)
    prices[place[place >= 0]] = intact.link_prices[place >= 0]
    is_new = np.isnan(prices)
    if is_new.any():
        dearer_than_any_route = intact.link_prices.sum() + intact.fibre_prices.sum()
        without_them = resources.joined(np.where(is_new, dearer_than_any_route, prices), intact.fibre_prices)
        prices[is_new] = resources.on_links(graph.prices_of(graph.distances(without_them)))[is_new]
    return prices


def _surviving_paths(intact: Plan, network: Network, place: Ints) -> tuple[Path, ...]:
    number = {flow_id: flow for flow, flow_id in enumerate(network.flow_ids)}
    paths = []
    for path in intact.paths:
        flow = number.get(intact.network.flow_ids[path.flow])
        links = place[path.links]
        if flow is None or links.min() < 0:
            continue
        ends = network.flows[flow]
        if network.sender[links[0]] in ends.sources and network.receiver[links[-1]] in ends.destinations:
            paths.append(path._replace(flow=flow, links=links))
    return tuple(paths)
