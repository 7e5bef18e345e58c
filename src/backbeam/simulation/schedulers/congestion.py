"""The congestion control's constants: V = v · Rmax², λmax = max d(n) · Rmax, and the scale of an α-fair utility."""

import numpy as np

from backbeam.simulation.core.admission import Admission, Control, Gate
from backbeam.simulation.core.context import RunContext

DEFAULT_V = 10.0
_STEEPEST_EXPONENT = 1e3  # α = 0 admits all or nothing, by a threshold on the queue


def shortest_queue_admission(context: RunContext, default_v: float) -> Admission:
    """Each served flow enters at whichever of its sources has the shortest queue."""
    may_hold = context.layout.may_hold
    gates = [
        Gate(column, [node for node in flow.sources if may_hold[node, column]])
        for column, flow in enumerate(context.network.flows)
        if context.layout.served[column]
    ]
    return Admission.of(context.layout, gates, congestion_control(context, default_v))


def congestion_control(context: RunContext, default_v: float = DEFAULT_V) -> Control:
    """With U′(x) = weight / (2·x0) · (x / x0)^−α, which is the paper's weight / 2x for α = 1, whatever x0 is."""
    network, alpha = context.network, context.objective.fairness
    best_link_bits = network.full_power_rate_bps.max(initial=0) * context.frame_s
    most_bits = np.bincount(network.sender).max(initial=0) * best_link_bits
    limit = np.minimum(context.demand_bps * context.frame_s, most_bits)
    gain = (context.options.tuning.v or default_v) * best_link_bits**2 * network.flow_weights / 2
    if alpha == 1 or context.options.traffic.traffic != "elastic" or not context.layout.served.any():
        return Control(limit, gain)
    typical_bits = _typical_rate_bps(context) * context.frame_s
    # A rate answers its queue α times more weakly, so queues α times shorter steer it as finely, and fill as soon.
    return Control(limit, gain / typical_bits / max(alpha, 1), typical_bits, 1 / max(alpha, 1 / _STEEPEST_EXPONENT))


def _typical_rate_bps(context: RunContext) -> float:
    """x0, the rate at which the utility is as steep as the proportional-fair one.

    Queues scale with x0^(α − 1), so a guess would leave them too short to steer by, or too long ever to fill.
    It changes the utility's unit only, not the rates that maximise it.
    """
    plan = context.optima.clear
    return float(plan.flow_rate_bps[plan.served].mean()) if context.objective.fairness < 1 else plan.objective_bps
