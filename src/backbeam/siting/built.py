"""Turn the chosen solution of a design into the built network's plan and its bill of materials."""

from collections import Counter
from dataclasses import replace

import numpy as np

from backbeam.common.arrays import Flags
from backbeam.common.control import Status
from backbeam.common.notices import assumptions_among
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.network.sectors.assignment import sectors_of
from backbeam.network.variants import with_flows, with_links_stated
from backbeam.planning.capacity import as_it_stands, capacity
from backbeam.planning.plan import Plan, empty_plan
from backbeam.radios.model.radio import Radio
from backbeam.radios.model.rules import rules_of
from backbeam.siting.problem.candidates import ALWAYS, Candidates
from backbeam.siting.result import BillItem
from backbeam.siting.search.leader import Checked
from backbeam.siting.tuning import TUNING


def plan_of(candidates: Candidates, best: Checked, radio: str | Radio | None, time_limit_s: float, seed: int) -> Plan:
    """Return the proportional-fair plan of the network that the solution `best` builds.

    If the plan found in the time limit meets the guarantees less well than the schedule that verified the design, that
    schedule is returned instead. So it is if the network is too large to solve at all in the time.
    """
    spec = with_links_stated(candidates.built_spec(best.pick))
    source = candidates.network.source
    has_lost_its_flows = bool(candidates.network.spec.flows) and not spec.flows
    network = with_flows(spec, (), source) if has_lost_its_flows else Network.from_spec(spec, source)
    if not network.flows:
        return empty_plan(network, best.plan.radio, Objective())
    checked = _in_network(best.plan, network)
    overrun_s = TUNING.plan_s_per_hop * best.hops + TUNING.plan_s_per_link * len(network.links)
    if overrun_s > max(time_limit_s, TUNING.tolerated_overrun_s):
        return as_it_stands(checked, radio)
    time_limit_s = max(time_limit_s - overrun_s, time_limit_s / 4)
    start = checked if 0 < len(checked.patterns) <= TUNING.most_start_patterns else None
    plan = capacity(network, radio, gap=TUNING.plan_gap, time_limit_s=time_limit_s, seed=seed, start=start)
    checked = replace(plan, **{key: getattr(checked, key) for key in ("flow_rate_bps", "patterns", "shares", "paths")})
    if plan.served_guarantee_fraction >= checked.served_guarantee_fraction * (1 - TUNING.plan_leeway):
        return plan
    return replace(
        checked,
        status=Status.INTERRUPTED if plan.status == Status.INTERRUPTED else Status.TIME_LIMIT,
        subframes=np.zeros(len(checked.patterns), np.int64),
        blocking_links=(),
        under_interference=None,
        remarks=tuple(assumptions_among(plan.remarks)),
    )


def _in_network(plan: Plan, network: Network) -> Plan:
    """Return the plan re-indexed for a network that has the same links and possibly more flows.

    A flow whose rate exceeds its cap in that network is scaled down to the cap.
    """
    number = {flow_id: flow for flow, flow_id in enumerate(network.flow_ids)}
    rates_bps = np.zeros(len(network.flows))
    paths = []
    for path in plan.paths:
        flow = number[plan.network.flow_ids[path.flow]]
        kept = min(network.flows[flow].max_bps / plan.flow_rate_bps[path.flow], 1.0)
        paths.append(path._replace(flow=flow, rate_bps=kept * path.rate_bps))
        rates_bps[flow] += kept * path.rate_bps
    return replace(plan, network=network, flow_rate_bps=rates_bps, served=rates_bps > 0, paths=tuple(paths))


def bill_of(candidates: Candidates, pick: Flags, plan: Plan) -> tuple[BillItem, ...]:
    """Return the bill of materials: an item for each donor, relay and new site of the solution, new sites first."""
    network = plan.network
    pairs = {frozenset(link[:2]) for link in network.links if not link.spec.wired}
    links = Counter(node for pair in pairs for node in pair)
    has_sectors = bool(network.links) and rules_of(network, plan.radio).has_sectors
    sectors = Counter(node for node, _ in sectors_of(network).peers) if has_sectors else None
    gets_fibre = candidates.has_fibre(pick) & (candidates.fibre != ALWAYS)
    items = []
    for node in np.flatnonzero(pick[candidates.site]):
        spec = candidates.network.spec.nodes[node]
        place = network.node_index[spec.id]
        if spec.role != "user" or spec.cost is not None or gets_fibre[node]:
            items.append(
                BillItem(
                    site=spec.id,
                    site_cost=spec.cost,
                    fibre_cost=spec.fibre_cost if gets_fibre[node] else None,
                    links=links[place],
                    sectors=None if sectors is None else sectors[place],
                )
            )
    return tuple(sorted(items, key=lambda item: (item.site_cost is None, item.fibre_cost is None)))
