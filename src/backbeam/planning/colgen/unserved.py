"""Why a flow gets nothing."""

import numpy as np

from backbeam.common.errors import listing
from backbeam.planning.plan import NO_ROUTE, Plan
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.radios.solver import PatternSolver

TOO_WEAK = "below the lowest MCS"
POWER_SPLIT = "below the lowest MCS after the power split"
RESTRICTED = "no route under the restrictions"

_EXPLANATIONS = {
    TOO_WEAK: "every route has a link below the lowest MCS, even at full power: {flows}.",
    POWER_SPLIT: (
        "the radio splits a node's power among its links, which puts their routes below the lowest MCS: {flows}. "
        "At full power, as with --radio one-to-one, they are served."
    ),
    RESTRICTED: "the polarities or parents leave them no route: {flows}.",
}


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


def unserved_warnings(plan: Plan) -> list[str]:
    by_cause = plan.unserved_by_cause
    warnings = [
        f"Unserved, because {explanation.format(flows=listing(by_cause[cause]))}"
        for cause, explanation in _EXPLANATIONS.items()
        if cause in by_cause
    ]
    flows = zip(plan.network.flows, plan.served, strict=True)
    if promised := [flow.id for flow, is_served in flows if flow.min_bps > 0 and not is_served]:
        warnings.append(f"These flows have a guarantee but no route: {listing(promised)}.")
    if not plan.served.any() and by_cause.keys() == {NO_ROUTE}:
        warnings.append("No flow has a route. Check the links and their directions.")
    return warnings
