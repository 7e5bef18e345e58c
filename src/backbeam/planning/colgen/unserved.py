"""Why a flow gets nothing."""

import numpy as np

from backbeam.common.errors import listing
from backbeam.common.notices import Notice, warning
from backbeam.network.flows import sites_served
from backbeam.planning.plan import NO_ROUTE, Plan
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.radios.solver import PatternSolver

TOO_WEAK = "below the lowest MCS"
POWER_SPLIT = "below the lowest MCS after the power split"
RESTRICTED = "no route under the restrictions"


def unserved_causes(plan: Plan, solver: PatternSolver) -> dict[str, str]:
    """By flow id. The cause is the first step, from the bare links to the plan, that takes the flow's last route."""
    if plan.served.all():
        return {}
    network = plan.network
    causes = np.full(len(plan.served), RESTRICTED, dtype=object)
    steps = {POWER_SPLIT: solver.link_rate_bps, TOO_WEAK: network.full_power_rate_bps, NO_ROUTE: network.snr}
    links = solver.link_rate_bps > 0
    served = plan.served if plan.restricted is None else flow_graph(network, links.astype(float)).served
    for cause, link_bps in steps.items():
        if not np.array_equal(link_bps > 0, links):
            links = link_bps > 0
            served = flow_graph(network, links.astype(float)).served
        causes[~served] = cause
    return {network.flow_ids[flow]: causes[flow] for flow in np.flatnonzero(~plan.served)}


def unserved_warnings(plan: Plan) -> list[Notice]:
    """Return the warnings, with the topic `unserved`, that say which flows get nothing and why."""
    network = plan.network
    by_cause = plan.unserved_by_cause

    def sites(flow_ids: list[str]) -> list[str]:
        named = set(flow_ids)
        return sites_served(network.spec, (flow for flow in network.flows if flow.id in named))

    warnings = []
    if flows := by_cause.get(TOO_WEAK):
        words = f"Unserved, because every route has a link below the lowest MCS, even at full power: {listing(flows)}."
        warnings.append(warning("unserved.too-weak", words, sites(flows)))
    if flows := by_cause.get(POWER_SPLIT):
        words = (
            "Unserved, because the radio splits a node's power among its links, which puts their routes below the "
            f"lowest MCS: {listing(flows)}. At full power, as with --radio one-to-one, they are served."
        )
        warnings.append(warning("unserved.power-split", words, sites(flows)))
    if flows := by_cause.get(RESTRICTED):
        words = f"Unserved, because the polarities or parents leave them no route: {listing(flows)}."
        warnings.append(warning("unserved.restricted", words, sites(flows)))
    unserved = (flow for flow, is_served in zip(network.flows, plan.served, strict=True) if not is_served)
    if flows := [flow.id for flow in unserved if flow.min_bps > 0]:
        words = f"These flows have a guarantee but no route: {listing(flows)}."
        warnings.append(warning("unserved.guaranteed", words, sites(flows)))
    if (flows := by_cause.get(NO_ROUTE)) and len(flows) == len(network.flows):
        words = "No flow has a route. Check the links and their directions."
        warnings.append(warning("unserved.all", words, sites(flows)))
    elif flows:
        words = f"Unserved, because no route joins their ends: {listing(flows)}."
        warnings.append(warning("unserved.no-route", words, sites(flows)))
    return warnings
