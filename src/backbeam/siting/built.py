"""The network that a design builds, its plan, and how much of its guarantees it carries."""

from dataclasses import replace

import numpy as np

from backbeam.common.control import Status
from backbeam.common.notices import assumptions_among
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.network.spec import NetworkSpec
from backbeam.network.variants import with_flows
from backbeam.planning.capacity import as_it_stands, capacity
from backbeam.planning.colgen.guarantee_share import guarantee_share
from backbeam.planning.plan import Plan, empty_plan
from backbeam.radios.model.radio import Radio
from backbeam.siting.problem.candidates import Candidates
from backbeam.siting.tuning import TUNING


def network_of(candidates: Candidates, built: NetworkSpec) -> Network:
    """Return the network of a built spec. One that keeps none of the candidates' listed flows gets no default ones."""
    source = candidates.network.source
    has_lost_its_flows = bool(candidates.network.spec.flows) and not built.flows
    return with_flows(built, (), source) if has_lost_its_flows else Network.from_spec(built, source)


def multiple_carried(plan: Plan, time_limit_s: float, seed: int, *, interference: bool) -> float:
    """Return a multiple of every guarantee that the plan's network was found to carry at once: a lower bound."""
    radio = Radio(
        plan.radio.name, rf_chains=plan.radio.rf_chains, full_duplex=plan.radio.full_duplex, interference=interference
    )
    return guarantee_share(
        plan.network, radio, time_limit_s=time_limit_s, enough=None, gap=TUNING.spare_gap, seed=seed
    ).found


def plan_of(network: Network, known: Plan | None, radio: str | Radio | None, time_limit_s: float, seed: int) -> Plan:
    """Return the proportional-fair plan of a built network.

    If the plan found in the time limit meets the guarantees less well than the `known` one, which verified the design,
    that is returned instead. So it is if the network is too large to solve at all in the time.
    """
    if not network.flows:
        return empty_plan(network, Radio.of(radio, network), Objective())
    if known is None:
        return capacity(network, radio, gap=TUNING.plan_gap, time_limit_s=time_limit_s, seed=seed)
    checked = _in_network(known, network)
    hops = sum(len(path.links) for path in known.paths)
    overrun_s = TUNING.plan_s_per_hop * hops + TUNING.plan_s_per_link * len(network.links)
    if overrun_s > max(time_limit_s, TUNING.tolerated_overrun_s):
        return as_it_stands(checked, radio)
    time_limit_s = max(time_limit_s - overrun_s, time_limit_s / 4)
    start = checked if 0 < len(checked.patterns) <= TUNING.most_start_patterns else None
    plan = capacity(network, radio, gap=TUNING.plan_gap, time_limit_s=time_limit_s, seed=seed, start=start)
    checked = replace(plan, **{key: getattr(checked, key) for key in ("flow_rate_bps", "patterns", "shares", "paths")})
    if plan.served_guarantee_fraction >= checked.served_guarantee_fraction * (1 - TUNING.plan_leeway):
        # The solve may have given up on the guarantees before it fell back on the known plan.
        is_met = plan.served_guarantee_fraction >= 1 - TUNING.plan_leeway
        remarks = tuple(each for each in plan.remarks if not (is_met and each.code == "guarantees.undecided"))
        return plan if len(remarks) == len(plan.remarks) else replace(plan, remarks=remarks, blocking_links=())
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
