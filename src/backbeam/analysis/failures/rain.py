"""Find the rain rate at which a network's first guarantee breaks, by bisection: more rain never helps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from backbeam.builder.rain import with_rain
from backbeam.channel.atmosphere import MAX_RAIN_MM_PER_H
from backbeam.common.clock import Clock
from backbeam.common.errors import InputError, listing
from backbeam.common.job import checkpoint
from backbeam.planning.colgen.guarantee_share import MET, guarantee_share
from backbeam.planning.plan import Plan

_STEPS_PER_MM_PER_H = 10
_HARDEST_STEP_SHARE = 3  # a step may take one part in this many of the time left


@dataclass(frozen=True)
class RainLimit:
    """Two rain rates that bracket the point at which a network can no longer meet its guaranteed rates.

    Both are proved, for the intact network under uniform rain. Either is None if it was not found.
    """

    sentence: str
    holds_mm_per_h: float | None = None  # the heaviest rain found in which every guarantee holds
    breaks_mm_per_h: float | None = None  # the lightest in which one breaks


def rain_limit(intact: Plan, clock: Clock, seed: int, watch: Callable[[str], None]) -> RainLimit:
    """Find by bisection, to 0.1 mm/h, the heaviest rain in which the plan's served flows keep their guarantees.

    It stops early when `clock` is up. `watch` is told each rain rate that is tried.
    """
    network = intact.network
    is_promised = intact.served & np.array([flow.min_bps > 0 for flow in network.flows])
    has_stated_rate = [link.spec.capacity_mbps is not None for link in network.links if not link.spec.wired]
    if not is_promised.any():
        return RainLimit("Rain is not tried, since no served flow has a guarantee. --down-mbps gives some.")
    if all(has_stated_rate):
        return RainLimit(
            "Rain is not tried, since no link has an SNR for it to lower: all are wires or given as rates."
        )
    most = MAX_RAIN_MM_PER_H * _STEPS_PER_MM_PER_H
    holds = -1
    breaks = most + 1
    cause = ""
    while breaks - holds > 1 and not clock.is_up:
        step = (holds + breaks) // 2
        watch(f"rain of {step / _STEPS_PER_MM_PER_H:g} mm/h")
        try:
            wet = with_rain(network, step / _STEPS_PER_MM_PER_H)
        except InputError as refusal:
            return RainLimit(f"Rain is not tried. {refusal.message}")
        share = guarantee_share(wet, intact.radio, time_limit_s=clock.share_s(_HARDEST_STEP_SHARE), seed=seed)
        checkpoint()
        cut_off = [network.flow_ids[flow] for flow in np.flatnonzero(is_promised & ~share.plan.served)]
        if cut_off or share.bound < MET:
            breaks = step
            in_the_way = f"In the way: {listing(share.in_the_way, str)}."
            cause = f"With no route: {listing(cut_off)}." if cut_off else in_the_way
        elif share.found >= MET:
            holds = step
        else:
            break
    holds_mm_per_h = holds / _STEPS_PER_MM_PER_H if holds >= 0 else None
    breaks_mm_per_h = breaks / _STEPS_PER_MM_PER_H if breaks <= most else None
    spared = " Links given as a rate stay as they are." if any(has_stated_rate) else ""
    sentence = f"{_verdict(holds_mm_per_h, breaks_mm_per_h)} {cause}".strip() + spared
    return RainLimit(sentence=sentence, holds_mm_per_h=holds_mm_per_h, breaks_mm_per_h=breaks_mm_per_h)


def _verdict(holds_mm_per_h: float | None, breaks_mm_per_h: float | None) -> str:
    """Return a sentence that says in how much rain the guaranteed rates hold, and in how much one breaks.

    Either rain rate may be None, if it was not found.
    """
    if breaks_mm_per_h == 0:
        return "A guarantee breaks even with no rain."
    if holds_mm_per_h is None and breaks_mm_per_h is None:
        return "The time ran out before any rain was settled."
    if holds_mm_per_h is None:
        return f"A guarantee breaks in rain of {breaks_mm_per_h:g} mm/h; lighter rain was not settled in the time."
    held = f"The guarantees hold in rain of {holds_mm_per_h:g} mm/h"
    if breaks_mm_per_h is not None:
        return f"{held}, and one breaks at {breaks_mm_per_h:g} mm/h."
    is_heaviest = holds_mm_per_h == MAX_RAIN_MM_PER_H
    return f"{held}, the heaviest that is modelled." if is_heaviest else f"{held}; more was not settled in the time."
