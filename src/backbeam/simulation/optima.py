"""The optimum of a network as it is, and at other SNRs. Each is solved when first needed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.control import Control, Progress, Status
from backbeam.common.job import Cancelled, Job
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.plan import Plan
from backbeam.planning.problem.rate_objective import RateObjective
from backbeam.radios.model.radio import Radio
from backbeam.simulation.options.simulation import Tuning

DEFAULT_GAP = 1e-3
_PLANS_KEPT = 32
_AMPLE = 1.1  # times a flow's demand: room for its bursts
_LEAST_SHARE = 1e-3  # of its optimal rate, kept for an idle flow, since the utility of nothing is infinitely bad
_AT_CAP = 0.999


class Optima:
    """`progress` hears the seconds that a solve has spent, its time limit and its status."""

    def __init__(
        self,
        network: Network,
        radio: Radio,
        objective: Objective,
        tuning: Tuning,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self._network = network
        self._radio = radio
        self._objective = objective
        self._tuning = tuning
        self._recent: dict[bytes, Plan] = {}  # the least recently used comes first
        self.on_progress = on_progress
        self.solved = False
        self.timed_out = False

    @cached_property
    def clear(self) -> Plan:
        """Of the network as it was given."""
        return self._solve(self._network, None)

    @cached_property
    def without_guarantees(self) -> Plan:
        flows = tuple(replace(flow, min_bps=0.0) for flow in self._network.flows)
        return self._solve(replace(self._network, flows=flows), None)

    def under(self, snr: Floats) -> Plan:
        """It starts from the clear plan, not the last one, so the answer does not depend on what came before."""
        changed = snr != self._network.snr
        if not snr[changed].any() and not self.clear.link_load_bps[changed].any():
            return self.clear
        return self._at(snr, np.zeros(0))

    def fitted(self, snr: Floats, demand_bps: Floats) -> Plan:
        """A plan that gives no flow much more than its demand while another has too little."""
        optimum = self.under(snr)
        rates_bps = optimum.flow_rate_bps
        ample_bps = demand_bps * _AMPLE
        if (rates_bps >= demand_bps)[optimum.served].all() or (rates_bps <= ample_bps).all():
            return optimum
        least_bps = _LEAST_SHARE * np.where(rates_bps > 0, rates_bps, rates_bps.max())
        plan = self._at(snr, np.maximum(ample_bps, least_bps))
        return replace(plan, seconds=plan.seconds + self.seconds_for(optimum))

    def seconds_for(self, plan: Plan) -> float:
        """What a change of the links costs in planning, if it leads to this plan."""
        return 0.0 if plan is self.clear else plan.seconds

    def _at(self, snr: Floats, caps_bps: Floats) -> Plan:
        key = snr.tobytes() + caps_bps.tobytes()
        plan = self._recent.pop(key, None) or self._solve(self._changed(snr, caps_bps), self.clear)
        self._recent[key] = plan
        if len(self._recent) > _PLANS_KEPT:
            del self._recent[next(iter(self._recent))]
        return plan

    def _changed(self, snr: Floats, caps_bps: Floats) -> Network:
        flows = list(self._network.flows)
        for column, cap_bps in enumerate(caps_bps.tolist()):
            flow = flows[column]
            flows[column] = replace(flow, max_bps=min(flow.max_bps, max(cap_bps, flow.min_bps)))
        return replace(self._network.with_snr(snr), flows=tuple(flows))

    def _solve(self, network: Network, start: Plan | None) -> Plan:
        from backbeam.planning.capacity import capacity  # most runs need no convex solver

        with Job():  # outside `simulate`, as in the Gymnasium environment, this turns `Cancelled` back into Ctrl-C
            plan = capacity(
                network,
                self._radio,
                objective=self._objective,
                gap=self._tuning.gap or DEFAULT_GAP,
                time_limit_s=self._tuning.time_limit_s,
                start=start,
                control=Control(on_progress=self.on_progress),
            )
            if plan.status == Status.INTERRUPTED:
                raise Cancelled
        self.solved = True
        self.timed_out |= plan.status == Status.TIME_LIMIT
        return plan


def share_of(
    network: Network, objective: Objective, counted: Flags, rates_bps: Floats, target_bps: Floats
) -> float | None:
    """The counted flows' objective at `rates_bps` over that at `target_bps`, both as rates; None if the latter is 0."""
    if not counted.any():
        return None
    rate_objective = RateObjective.of(network, objective, counted)
    if rate_objective.is_max_min:
        # The goal leaves out flows at their caps. A run comes only close to a cap, so the target decides which.
        below_cap = target_bps[counted] < _AT_CAP * rate_objective.max_bps
        rate_objective = replace(
            rate_objective,
            weights=rate_objective.weights * (below_cap | ~below_cap.any()),
            max_bps=rate_objective.max_bps * np.inf,
        )
    reached_bps = rate_objective.value_bps(rates_bps[counted])
    wanted_bps = rate_objective.value_bps(target_bps[counted])
    return reached_bps / wanted_bps if wanted_bps > 0 else None
