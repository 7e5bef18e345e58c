"""Whether a run kept up with its traffic, judged over the frames after the warm-up.

A flow's growth is the slope of its queue, over the rate at which it is offered bits. No single total will do:
a scheduler can hide an overload in a few weak flows whose bits hardly count in the sum. But at a load above 1
of the proportional-fair rates, the weighted mean of delivered / offered is at most 1 / load, whatever it does.
"""

from typing import NamedTuple

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.common.errors import listing
from backbeam.network.network import Network
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.measures.series import Series

SEGMENTS = 10
_NOTICEABLE = 0.02
_STARVED_BELOW = 0.1
_WILL_SETTLE = "Exact back pressure is stable below capacity, but these flows need more frames to settle."


class Verdict(NamedTuple):
    settled: bool  # no queue is growing
    stable: bool
    warnings: tuple[str, ...]


def judge(context: RunContext, window: Series, *, exact: bool) -> Verdict:
    offered_bps = (window.admitted_bps + window.dropped_bps).mean(axis=0)
    divisor_bps = np.where(offered_bps > 0, offered_bps, np.inf)
    growth = _slope_bits(window) / context.frame_s / divisor_bps
    growing = _growing(context, window, growth, active=offered_bps > 0)
    dropping = window.dropped_bps.mean(axis=0) / divisor_bps > _NOTICEABLE
    wants = context.demand_bps > 0 if context.options.traffic.is_elastic else offered_bps > 0
    starved = wants & (window.delivered_bps.mean(axis=0) <= _STARVED_BELOW * offered_bps)
    keeps_up = growth @ offered_bps <= _NOTICEABLE * offered_bps.sum()
    will_settle = exact and keeps_up and _is_inside_capacity(context)
    findings = (
        (growing, "Queues are still growing for {}. " + (_WILL_SETTLE if will_settle else _advice(context))),
        (dropping, f"Full buffers dropped more than {_NOTICEABLE:.0%} of the bits of {{}}."),
        (starved, f"Starved, with under {_STARVED_BELOW:.0%} of what was offered delivered: {{}}."),
    )
    settled = not growing.any()
    return Verdict(
        settled=settled,
        stable=bool(settled or will_settle) and not dropping.any(),
        warnings=tuple(
            sentence.format(flows_named(context.network, flows)) for flows, sentence in findings if flows.any()
        ),
    )


def _growing(context: RunContext, window: Series, growth: Floats, active: Flags) -> Flags:
    widespread = active.any() and np.average(growth, weights=context.network.flow_weights * active) > _NOTICEABLE
    steady = (np.diff(window.queued_bits, axis=0) > 0).all(axis=0)
    return (growth > _NOTICEABLE) & (steady | widespread)


def _is_inside_capacity(context: RunContext) -> bool:
    """Whether the offer is a fraction of a feasible plan, which exact back pressure is proved to carry."""
    traffic = context.options.traffic
    is_plain = not (traffic.flow_mbps or traffic.buffer_bits or traffic.whole_packets or context.links.ever_change)
    return is_plain and not traffic.is_elastic and traffic.load is not None and traffic.load < 1


def _slope_bits(window: Series) -> Floats:
    """Per flow: the least-squares growth of its queue in a frame. One bin shows only what stayed behind."""
    if len(window.frame) == 1:
        return window.queued_bits[0] / window.frame[0]
    frames = window.frame - window.frame.mean()
    return frames @ window.queued_bits / (frames @ frames)


def _advice(context: RunContext) -> str:
    traffic = context.options.traffic
    if traffic.is_elastic and context.links.snrs_change:
        return "The rates have not settled, or the channels got worse."
    if traffic.is_elastic:
        return "The rates have not settled: run more frames."
    if traffic.load is not None and traffic.load > 1 and not (traffic.flow_mbps or context.links.snrs_change):
        return "The run is not stable: the load is above the network's capacity."
    return "The run is not stable: this scheduler cannot carry the load, or needs more frames to settle."


def flows_named(network: Network, flows: Flags) -> str:
    return listing(network.flow_ids[flow] for flow in np.flatnonzero(flows))
