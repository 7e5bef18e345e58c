"""What the page shows of one site or one link when it is clicked."""

from dataclasses import asdict

import backbeam
from backbeam import InputError, Network, Plan
from backbeam.builder.survey import QUALITIES
from backbeam.common.errors import require_choice
from backbeam.network.hardware import hardware_of
from backbeam.network.sectors.reaiming import reaimed_around
from backbeam.network.variants import with_unbuilt
from backbeam.report.sheets.loads import PlannedLoads
from backbeam.report.sheets.sheets import Sheets
from backbeam.web.views.network import Json


def site_details(network: Network, plan: Plan | None, site_id: str) -> Json:
    """Return a site's keys, its equipment, what it can see, and its rates and routes under a plan, if there is one."""
    spec = with_unbuilt(network.spec)
    nodes = {node.id: node for node in spec.nodes}
    require_choice("site", site_id, nodes)
    details: Json = {
        "keys": nodes[site_id].model_dump(mode="json", exclude_defaults=True),
        "hardware": asdict(hardware_of(nodes[site_id], spec.hardware)),
        "advice": spec.scene and spec.scene.advice.get(site_id),
        "flows": _listed_flows(network, plan, site_id),
        "may_be_aimed": bool(reaimed_around(network, site_id)),
        "is_solved": plan is not None,
        "traffic": next((site.to_dict() for site in plan.sites if site.id == site_id), None) if plan else None,
        "relayed_bps": _relayed_bps(plan, site_id) if plan else None,
        "causes": _unserved_causes(plan, site_id) if plan else [],
    }
    try:
        return details | {"sight": backbeam.visible_from(network, site_id)}
    except InputError as error:
        return details | {"no_sight": error.message}


def _listed_flows(network: Network, plan: Plan | None, site_id: str) -> list[Json]:
    """Return the file's own flows that start or end at a site, each with its guarantee and its rate."""
    own = (flow for flow in network.spec.flows if site_id in (*flow.sources, *flow.destinations))
    return [
        {"id": flow.id, "min_mbps": flow.min_mbps, "rate_bps": plan and plan.rates_bps.get(flow.id)} for flow in own
    ]


def _relayed_bps(plan: Plan, site_id: str) -> float:
    """Return the traffic of others that passes a site: by its fibre if it is a donor, and else from link to link."""
    network = plan.network
    if (node := network.node_index.get(site_id)) is None:
        return 0.0
    entering_bps, leaving_bps = plan.fibre_load_bps[:, node]
    forwarded_bps = max(plan.link_load_bps[network.receiver == node].sum() - leaving_bps, 0.0)
    is_donor = network.spec.nodes[node].role == "donor"
    return float(forwarded_bps + (entering_bps + leaving_bps) * is_donor)


def _unserved_causes(plan: Plan, site_id: str) -> list[str]:
    """Return why the flows of which this site is the only source or destination have no route."""
    end = (plan.network.node_index.get(site_id),)
    own = (flow.id for flow in plan.network.flows if end in (flow.sources, flow.destinations))
    return list(dict.fromkeys(plan.unserved_causes[flow] for flow in own if flow in plan.unserved_causes))


def link_details(network: Network, plan: Plan | None, first: str, second: str, *, linked: Network) -> Json:
    """Return the path profile between two sites, the link sheet's rows for them in `linked`, and their loads."""
    loads = PlannedLoads(plan) if plan and plan.network is linked else None
    details: Json = {"budgets": Sheets(linked, loads, between=frozenset((first, second))).link_rows, "loads_bps": None}
    rows = [link for link in network.spec.links if {link.sender, link.receiver} == {first, second}]
    stated = rows[0].model_dump(include=set(QUALITIES), exclude_none=True) if len(rows) == 1 else {}
    details["stated"] = stated if rows and not rows[0].derived else {}
    details["may_be_aimed"] = any(row["fault"] for row in details["budgets"]) and bool(reaimed_around(network, first))
    if plan:
        links = (plan.network.link_index.get(ends) for ends in ((first, second), (second, first)))
        details["loads_bps"] = [None if link is None else plan.link_load_bps[link] for link in links]
    try:
        return details | {"profile": backbeam.path_profile(network, first, second).to_dict()}
    except InputError as error:
        return details | {"no_profile": error.message}
