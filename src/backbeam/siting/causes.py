"""Why a design under rules does not serve a customer, in words."""

import numpy as np

from backbeam.builder.obstacles.advice import ROOF_RELAY_HINT
from backbeam.network.network import Network
from backbeam.network.sectors.geometry import link_geometry
from backbeam.siting.layout.blueprint import Blueprint
from backbeam.siting.layout.graph import LayoutGraph, carries_own_demand, is_within_limits
from backbeam.siting.layout.records import UNLIMITED, LayoutProblem
from backbeam.siting.layout.search import LayoutSearch

NO_LINK = "It has no link to a donor, a relay or a candidate."
NO_ROUTE = "No chain of candidates joins it to a donor."
OVER_BUDGET = "It is beyond the budget."
NO_TIME = "The search ended before it was served."


def unreachable_causes(graph: LayoutGraph) -> dict[int, str]:
    """Return, for each customer that no design can reach, the first of the rules that cuts off its last link."""
    network, rules = graph.network, graph.rules
    assert rules is not None
    sites, ends = graph.problem.sites, graph.problem.ends
    unreachable = np.flatnonzero(graph.is_customer & (sites.subscribers == 0))
    offered = np.flatnonzero(np.isin(network.sender, unreachable) & sites.forwards[network.receiver])
    geometry = link_geometry(network.spec.nodes, network.sender[offered], network.receiver[offered])
    is_within = is_within_limits(geometry, rules) | (network.is_wired | network.has_own_radios)[offered]
    has_airtime = carries_own_demand(sites, ends, graph.problem.rules)
    start = np.searchsorted(network.sender[offered], np.arange(len(sites) + 1))
    causes = {}
    for site in unreachable.tolist():
        links = np.arange(start[site], start[site + 1])
        its = np.arange(sites.first_end[site], sites.stop_end[site])
        its = its[sites.forwards[ends.peer[its]]]
        hops = sites.least_hops[ends.peer[its[has_airtime[its]]]].min(initial=UNLIMITED)
        if not len(links):
            causes[site] = NO_LINK
        elif not is_within[links].any():
            nearest = links[geometry.length_m[links].argmin()]
            length_m, peer = geometry.length_m[nearest], network.node_ids[network.receiver[offered[nearest]]]
            fault = (
                f"{length_m:.0f} m long, and the limit is {rules.max_link_m:g} m"
                if rules.max_link_m is not None and length_m > rules.max_link_m
                else f"{abs(geometry.slope_deg[nearest]):.0f}° steep, and the limit is {rules.max_elevation_deg:g}°"
            )
            causes[site] = f"Each of its links is too long or too steep. The shortest, to {peer}, is {fault}."
        elif not len(its):
            causes[site] = "None of its links is strong enough to work in both directions."
        elif not has_airtime[its].any():
            causes[site] = "None of its links is fast enough for its guarantees."
        elif hops == UNLIMITED:
            causes[site] = NO_ROUTE
        elif hops >= graph.problem.rules.max_hops:
            causes[site] = f"It is {hops + 1} hops from the nearest donor, and the limit is {rules.max_hops}."
        else:
            causes[site] = "No sector that stands can steer to it, and there is no room for another."
    return {site: _with_advice(network, site, cause) for site, cause in causes.items()}


def _with_advice(network: Network, site: int, cause: str) -> str:
    """Return the cause for an unreachable site, with what hides it and what might help, if obstacles are known."""
    scene = network.spec.scene
    if scene is None:
        return cause
    advice = scene.advice.get(network.node_ids[site], "")
    may_use_roofs = bool(scene.buildings) and not any(node.roof_relay for node in network.spec.nodes)
    is_out_of_sight = bool(advice) or cause in (NO_LINK, NO_ROUTE)
    return " ".join(filter(None, (cause, advice, ROOF_RELAY_HINT * (may_use_roofs and is_out_of_sight))))


def left_out_causes(graph: LayoutGraph, search: LayoutSearch, blueprint: Blueprint) -> dict[int, str]:
    """Return, for each reachable customer that is not served, the first limit without which it could be added."""
    problem = graph.problem
    sites = problem.sites
    left = np.flatnonzero((sites.subscribers > 0) & ~blueprint.is_served)
    causes = dict.fromkeys(
        left.tolist(), "Every site that could serve it is out of sectors or peers, or the angles bar it."
    )
    if not len(left):
        return causes
    any_cost = problem._replace(rules=problem.rules._replace(budget=np.inf))
    any_hops = any_cost._replace(rules=any_cost.rules._replace(max_hops=UNLIMITED - 1))
    modest = sites.copy()
    untouched = left[~search.is_served(left)]
    modest.down_bps[untouched] = modest.up_bps[untouched] = 0
    trials: dict[str, LayoutProblem] = {
        OVER_BUDGET if np.isfinite(problem.rules.budget) else NO_TIME: any_cost,
        "No route to it has the airtime, or the fibre, left for its guarantees.": any_cost._replace(sites=modest),
        "Every route with room for it is over the limit on hops.": any_hops._replace(sites=modest),
    }
    for cause, relaxed in trials.items():
        fits = search.could_add(relaxed, untouched)
        causes |= dict.fromkeys(untouched[fits].tolist(), cause)
        untouched = untouched[~fits]
    if np.isfinite(problem.rules.budget):
        causes |= dict.fromkeys(left[search.is_served(left)].tolist(), OVER_BUDGET)
    return causes
