"""How much a network can carry, with a proof."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from backbeam.common import clock
from backbeam.common.errors import InputError, require_count, require_number
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.optimum import guarantees
from backbeam.planning.optimum.phases import Stages
from backbeam.planning.optimum.simplify import completed, with_few_patterns, without_idle_links
from backbeam.planning.problem import caveats
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.planning.problem.goal import Goal
from backbeam.planning.problem.plan import Plan
from backbeam.planning.problem.repair import carrying
from backbeam.radios.model.radio import Radio
from backbeam.radios.solver import PatternSolver

DEFAULT_GAP = 1e-4
DEFAULT_TIME_LIMIT_S = 60.0
_SEARCH_SHARE = 0.94  # of the time limit; the rest is for tidying the plan

Progress = Callable[[float, float, str], None]


def capacity(
    network: Network,
    radio: str | Radio = "mu-mimo",
    *,
    objective: str | Objective = "proportional-fair",
    gap: float = DEFAULT_GAP,
    time_limit_s: float | None = None,
    seed: int = 0,
    start: Plan | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Find the best rates, the patterns and routes that deliver them, and prices that prove how close they are.

    It maximises the objective over time shares of patterns and the routings that fit them, by column generation. The
    rates are long-run averages: `schedule` fits them into a frame, and `simulate` shows queues and delay.

    Parameters
    ----------
    gap
        Stop once the optimum is proved to be within this fraction of the plan.
    time_limit_s
        Stop after this long, 60 s by default, not counting compilation. At the limit or on Ctrl-C the best plan so far
        is returned with its proved gap; `Plan.status` says which happened.
    seed
        Drives the local search on networks too large for an exact one.
    start
        An earlier plan for the same links and radio, to start from.
    progress
        Called now and then with the seconds spent, the time limit and a short status.
    """
    radio, objective = Radio.of(radio), Objective.of(objective)
    time_limit_s = DEFAULT_TIME_LIMIT_S if time_limit_s is None else time_limit_s
    require_number("the gap", gap, at_least=0)
    require_number("the time limit", time_limit_s, above=0)
    require_count("the seed", seed, at_least=0)
    if start is not None and (start.network.link_ids, start.radio) != (network.link_ids, radio):
        raise InputError("the plan to start from has other links or another radio. Leave `start` out.")
    network.require_flows()
    started_s = clock.now_s()
    solver = PatternSolver(network, radio, seed=seed)
    graph = flow_graph(network, solver.link_rate_bps)
    plan = _empty_plan(network, radio, objective)
    if graph.served.any():

        def watch(detail: str) -> None:
            if progress:
                progress(clock.now_s() - started_s, time_limit_s, detail)

        stages = Stages(graph, solver, Goal.of(network, objective, graph.served), watch)
        try:
            status = stages.run(gap, started_s + _SEARCH_SHARE * time_limit_s, start)
        except KeyboardInterrupt:
            status = "interrupted"
            with suppress(KeyboardInterrupt):
                stages.conclude().finish(0.2, gap)
        left_s = 0.0 if status == "interrupted" else 0.8 * (started_s + time_limit_s - clock.now_s())
        plan = _filled(replace(plan, status=status), stages, solver, gap, max(left_s, 0.05))
    warnings = (*plan.warnings, *caveats.unserved_warnings(plan), *caveats.gap_warnings(plan))
    return replace(plan, warnings=warnings, seconds=clock.now_s() - started_s)


def _empty_plan(network: Network, radio: Radio, objective: Objective) -> Plan:
    flows = len(network.flows)
    return Plan(
        network,
        np.zeros(flows),
        np.zeros(flows, bool),
        radio,
        objective,
        link_prices=np.zeros(len(network.links)),
        fibre_prices=np.zeros((2, len(network.node_ids))),
    )


def _filled(plan: Plan, stages: Stages, solver: PatternSolver, gap: float, tidying_s: float) -> Plan:
    search = stages.conclude()
    graph, goal, proof = search.graph, search.goal, search.pricing.proof
    value_bps = search.best.value_bps
    spare = (gap - search.gap) / 2 if search.gap <= gap else min(search.gap / 100, 1e-3)
    try:
        best = with_few_patterns(search, value_bps / (1 + spare / (1 + gap)), tidying_s)
    except KeyboardInterrupt:
        best, plan = search.best.plan, replace(plan, status="interrupted")
    best = without_idle_links(completed(best, solver), solver, goal.max_bps)
    plan = carrying(plan, best)
    blocking = [] if stages.guarantees is None else guarantees.blocking_resources(stages.guarantees)
    shortfall = [] if stages.guarantees is None else guarantees.shortfall_warnings(plan.network, stages.guarantees)
    disturbed = caveats.under_interference(plan, best, solver)
    is_close = proof.bound_bps <= plan.objective_bps * (1 + gap) and plan.status != "interrupted"
    return replace(
        plan,
        status="optimal" if is_close else plan.status,
        upper_bound_bps=max(proof.bound_bps, plan.objective_bps),
        link_prices=proof.prices[: graph.links],
        fibre_prices=np.reshape(proof.prices[graph.links : -1], (2, -1)),
        blocking_links=tuple(resource for resource in blocking if resource < graph.links),
        under_interference=disturbed,
        warnings=(*shortfall, *caveats.interference_warnings(plan, disturbed)),
    )
