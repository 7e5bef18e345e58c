"""One solve: from a radio's pattern solver to a finished plan."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from backbeam.common import clock
from backbeam.network.objective import Objective
from backbeam.planning import caveats
from backbeam.planning.colgen import guarantees
from backbeam.planning.colgen.column_generation import ColumnGeneration
from backbeam.planning.colgen.phases import Phases, Watcher
from backbeam.planning.colgen.simplify import completed, in_subframes, with_few_patterns, without_idle_links
from backbeam.planning.colgen.tuning import PHASES as TUNING
from backbeam.planning.master.repair import carrying
from backbeam.planning.plan import Plan
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.planning.problem.oracle import PatternOracle


def solve(
    oracle: PatternOracle,
    objective: Objective,
    *,
    gap: float,
    deadline_s: float,
    watch: Watcher = lambda _: None,
    start: Plan | None = None,
    cutoff_bps: float = 0.0,
    spare_from_s: float = math.inf,
) -> Plan:
    """The best plan that is found by the deadline or before Ctrl-C, with its proof within the configuration.

    It may stop short of the gap once it has proved that no plan beats `cutoff_bps`; or after `spare_from_s`,
    once the gap is small enough to confirm what a better link gains.
    """
    search_deadline_s = clock.part_way(deadline_s, TUNING.search_share)
    graph = flow_graph(oracle.network, oracle.link_rate_bps)
    plan = _empty_plan(oracle, objective)
    if not graph.served.any():
        return plan
    phases = Phases(graph, oracle, objective, watch)
    try:
        status = phases.run(gap, search_deadline_s, start, cutoff_bps, spare_from_s)
    except KeyboardInterrupt:
        status = "interrupted"
        with suppress(KeyboardInterrupt):
            phases.conclude().finish(TUNING.interrupted_proof_s, gap)
    left_s = 0.0 if status == "interrupted" else TUNING.simplifying_share * (deadline_s - clock.now_s())
    return _filled(replace(plan, status=status), phases, oracle, gap, max(left_s, TUNING.least_simplifying_s))


def _empty_plan(oracle: PatternOracle, objective: Objective) -> Plan:
    network = oracle.network
    return Plan(
        network=network,
        flow_rate_bps=np.zeros(len(network.flows)),
        served=np.zeros(len(network.flows), bool),
        radio=oracle.solver.radio,
        objective=objective,
        link_prices=np.zeros(len(network.links)),
        fibre_prices=np.zeros((2, len(network.node_ids))),
    )


def _filled(plan: Plan, phases: Phases, oracle: PatternOracle, gap: float, simplifying_s: float) -> Plan:
    search = phases.conclude()
    resources = search.graph.resources
    proof = search.pricing.proof
    best = search.best.plan
    try:
        if not search.outgrows_master:  # there, every slot is needed
            best = completed(with_few_patterns(search, _least_value_bps(search, gap), simplifying_s), oracle)
    except KeyboardInterrupt:
        plan = replace(plan, status="interrupted")
    best = without_idle_links(best, oracle, search.goal.max_bps)
    best, subframes = in_subframes(best, oracle)
    plan = carrying(plan, best)
    blocking = [] if phases.guarantees is None else guarantees.blocking_resources(phases.guarantees)
    shortfall = [] if phases.guarantees is None else guarantees.shortfall_warnings(phases.guarantees)
    disturbed = caveats.under_interference(plan, best, oracle.solver)
    is_close = proof.bound_bps <= plan.objective_bps * (1 + gap) and plan.status != "interrupted"
    return replace(
        plan,
        status="optimal" if is_close else plan.status,
        upper_bound_bps=max(proof.bound_bps, plan.objective_bps),
        link_prices=resources.on_links(proof.prices),
        fibre_prices=resources.on_fibres(proof.prices),
        blocking_links=tuple(resource for resource in blocking if resource < resources.links),
        subframes=subframes,
        under_interference=disturbed,
        warnings=(*shortfall, *phases.warnings, *caveats.interference_warnings(plan, disturbed)),
    )


def _least_value_bps(search: ColumnGeneration, gap: float) -> float:
    """What a simpler plan must keep: it may use up half of what is left of the gap."""
    missed = min(search.gap * TUNING.loss_per_gap, TUNING.most_loss)
    loss = (gap - search.gap) / 2 if search.gap <= gap else missed
    return search.best.value_bps / (1 + loss / (1 + gap))
