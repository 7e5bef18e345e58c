"""The optimum of a network as it is, and with some links blocked. Each is solved when first needed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.problem.goal import Goal
from backbeam.planning.problem.plan import Plan
from backbeam.radios.model.radio import Radio
from backbeam.simulation.inputs.options import Tuning

Progress = Callable[[float, float | None, str], None]
_PLANS_KEPT = 32
_AMPLE = 1.1  # times a flow's demand: room for its bursts
_LEAST_SHARE = 1e-3  # of its optimal rate, kept for an idle flow, since the utility of nothing is infinitely bad


class Optima:
    def __init__(
        self, network: Network, radio: Radio, objective: Objective, tuning: Tuning, progress: Progress | None = None
    ) -> None:
        self._network, self._radio, self._objective = network, radio, objective
        self._tuning, self._progress = tuning, progress
        self._without = lru_cache(_PLANS_KEPT)(self._solve_without)
        self.solved = False
        self.timed_out = False

    @cached_property
    def clear(self) -> Plan:
        return self._solve(self._network, None)

    def under(self, blocked: Flags) -> Plan:
        """It starts from the clear plan, not the last one, so the answer does not depend on what came before."""
        if not self.clear.link_load_bps[blocked].any():
            return self.clear
        return self._without(tuple(np.flatnonzero(blocked).tolist()))

    def fitted(self, blocked: Flags, demand_bps: Floats) -> Plan:
        """A plan that gives no flow much more than its demand while another has too little."""
        optimum = self.under(blocked)
        rates_bps, ample_bps = optimum.flow_rate_bps, demand_bps * _AMPLE
        if (rates_bps >= demand_bps)[optimum.served].all() or (rates_bps <= ample_bps).all():
            return optimum
        caps_bps = np.maximum(ample_bps, _LEAST_SHARE * np.where(rates_bps > 0, rates_bps, rates_bps.max()))
        plan = self._without(tuple(np.flatnonzero(blocked).tolist()), tuple(caps_bps.tolist()))
        return replace(plan, seconds=plan.seconds + self.seconds_for(optimum))

    def seconds_for(self, plan: Plan) -> float:
        """What a change of the links costs in planning, if it leads to this plan."""
        return 0.0 if plan is self.clear else plan.seconds

    def _solve_without(self, links: tuple[int, ...], caps_bps: tuple[float, ...] = ()) -> Plan:
        snr, flows = self._network.snr.copy(), list(self._network.flows)
        snr[list(links)] = 0
        for column, cap_bps in enumerate(caps_bps):
            flow = flows[column]
            flows[column] = replace(flow, max_bps=min(flow.max_bps, max(cap_bps, flow.min_bps)))
        return self._solve(replace(self._network.with_snr(snr), flows=tuple(flows)), self.clear)

    def _solve(self, network: Network, start: Plan | None) -> Plan:
        from backbeam.planning.optimum.capacity import capacity  # most runs need no convex solver

        plan = capacity(
            network,
            self._radio,
            objective=self._objective,
            gap=self._tuning.gap or 1e-3,
            time_limit_s=self._tuning.time_limit_s,
            start=start,
            progress=self._report,
        )
        if plan.status == "interrupted":
            raise KeyboardInterrupt
        self.solved = True
        self.timed_out |= plan.status == "time-limit"
        return plan

    def _report(self, done: float, total: float | None, detail: str = "") -> None:
        if self._progress:
            self._progress(done, total, f"finding the optimum: {detail}")


def share_of(plan: Plan, rates_bps: Floats, target_bps: Floats) -> float | None:
    """The plan's objective at `rates_bps` over its value at `target_bps`, both as rates; None if the latter is 0."""
    if not plan.served.any():
        return None
    goal = Goal.of(plan.network, plan.objective, plan.served)
    if goal.is_max_min:
        # The goal leaves out flows at their caps. A run comes only close to a cap, so the target decides which.
        below_cap = target_bps[plan.served] < 0.999 * goal.max_bps
        goal = replace(goal, weights=goal.weights * (below_cap | ~below_cap.any()), max_bps=goal.max_bps * np.inf)
    reached, target = (goal.value_bps(rates[plan.served]) for rates in (rates_bps, target_bps))
    return reached / target if target > 0 else None
