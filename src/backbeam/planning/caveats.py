"""What a user should know before trusting a plan's figures."""

from dataclasses import replace

import numpy as np

from backbeam.common.text import format_gap, format_percent
from backbeam.network.flow_rates import FlowRates
from backbeam.planning.master.repair import PrimalSolution, shaved
from backbeam.planning.plan import Allocation, Plan
from backbeam.radios.solver import PatternSolver

_NEARLY = 1 - 1e-3
_WHY_STOPPED = {
    "time-limit": "The time ran out",
    "interrupted": "The search was interrupted",
    "stalled": "The search can neither improve the plan nor tighten the bound",
}


def gap_warnings(plan: Plan) -> list[str]:
    if plan.status == "heuristic" and plan.restricted:
        return [
            f"The {plan.restricted.restrictions.chosen} are the best that a search found, and are not proved the best. "
            f"The bound is the optimum without the restrictions, at most {format_gap(plan.gap)} above this plan."
        ]
    if plan.status not in _WHY_STOPPED:
        return []
    return [f"{_WHY_STOPPED[plan.status]}. The optimum is proved to be at most {format_gap(plan.gap)} above this plan."]


def frame_warnings(frame: Allocation, plan: Plan) -> list[str]:
    if frame.guarantee_fraction >= plan.guarantee_fraction * _NEARLY:
        return []
    return [f"This frame meets only {format_percent(frame.guarantee_fraction)} of some guarantees. Use more slots."]


def under_interference(result: FlowRates, plan: PrimalSolution, solver: PatternSolver) -> FlowRates | None:
    """What the same patterns and routes would deliver under the couplings that they were chosen without, if any."""
    if solver.radio.interference or not len(solver.network.couplings.inr):
        return None
    patterns = [replace(pattern, rate_bps=solver.disturbed_rate_bps(pattern)) for pattern in plan.patterns]
    capacity_bps = plan.routes.graph.resources.capacity_bps(patterns, plan.shares)
    rates_bps = np.zeros(len(result.served))
    rates_bps[result.served] = shaved(plan.routes, capacity_bps, result.flow_rate_bps[result.served]).flow_rates_bps
    return FlowRates(network=result.network, flow_rate_bps=rates_bps, served=result.served)


def interference_warnings(result: FlowRates, disturbed: FlowRates | None) -> list[str]:
    if disturbed is None or result.sum_rate_bps <= 0:
        return []
    fair = f" and {disturbed.fair_rate_bps / result.fair_rate_bps:.0%} of its fair rate" if result.fair_rate_bps else ""
    return [
        f"The network's couplings were left out. Under them, this schedule would keep "
        f"{disturbed.sum_rate_bps / result.sum_rate_bps:.0%} of its sum rate{fair}. "
        "Add --interference to plan for them."
    ]
