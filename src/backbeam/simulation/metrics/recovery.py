"""How long a run takes to recover after links are blocked or come back.

A run has recovered once its objective over the last `WINDOW_FRAMES` frames, all of them after the change, reaches 90%
of the new optimum. A flow's target is its rate in the new optimum, or its offered rate if that is lower.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.simulation.core.context import Scheduler
from backbeam.simulation.core.counters import DELIVERED
from backbeam.simulation.optima import share_of

WINDOW_FRAMES = 500
RECOVERED_SHARE = 0.9
MOST_CHANGES = 1000
_STEP_FRAMES = 50


@dataclass(frozen=True)
class Recovery:
    """A change in which links were blocked or restored, with the new optimum and the frames taken to come near it."""

    frame: int
    blocked: tuple[tuple[str, str], ...]  # the links that went down in that frame
    restored: tuple[tuple[str, str], ...]
    optimum_fair_rate_bps: float  # after the change
    planning_seconds: float  # what planning took on this machine; 0 if the first plan still holds
    recovery_frames: int | None = None  # None if the next change, or the end, came first


class RecoveryWatch:
    """A watcher that times how long a run's rates take to near the new optimum after links are blocked or restored."""

    def __init__(self, scheduler: Scheduler, totals: Floats) -> None:
        self._scheduler = scheduler
        self._context = scheduler.context
        self._totals = totals
        self._delivered: deque[Floats] = deque(maxlen=WINDOW_FRAMES // _STEP_FRAMES + 1)
        self.recoveries: list[Recovery] = []
        self.due = math.inf

    def links_changed(self, frame: int, blocked_before: Flags) -> None:
        """Record which links were blocked or restored in this frame, solve for the new optimum, and start timing."""
        self.due = math.inf
        if len(self.recoveries) == MOST_CHANGES:
            return
        links = self._context.links
        optima = self._context.optima
        self._plan = optima.under(links.mean_snr)
        recovery = Recovery(
            frame=frame,
            blocked=self._named(links.blocked & ~blocked_before),
            restored=self._named(blocked_before & ~links.blocked),
            optimum_fair_rate_bps=self._plan.fair_rate_bps,
            planning_seconds=optima.seconds_for(self._scheduler.plan_for(links.mean_snr)),
        )
        self.recoveries.append(recovery)
        self._delivered.clear()
        self.visit(frame)

    def visit(self, frame: int) -> None:
        """Sample the delivered bits, and stop timing the latest change if the rates have recovered from it."""
        self._delivered.append(self._totals[DELIVERED].copy())
        self.due = frame + _STEP_FRAMES
        if len(self._delivered) == self._delivered.maxlen and self._has_recovered():
            last = self.recoveries[-1]
            self.recoveries[-1] = replace(last, recovery_frames=frame - last.frame)
            self.due = math.inf

    def _has_recovered(self) -> bool:
        """Return whether the objective over the last `WINDOW_FRAMES` is at least `RECOVERED_SHARE` of the optimum's."""
        rates_bps = (self._delivered[-1] - self._delivered[0]) / (WINDOW_FRAMES * self._context.frame_s)
        target_bps = np.minimum(self._plan.flow_rate_bps, self._context.demand_bps)
        counted = self._plan.served & (self._context.demand_bps > 0)
        share = share_of(self._context.network, self._context.objective, counted, rates_bps, target_bps)
        return (share or 0) >= RECOVERED_SHARE

    def _named(self, links: Flags) -> tuple[tuple[str, str], ...]:
        """Return the ids of the flagged links' ends in sorted order, with the two directions of a link listed once."""
        pairs = {
            frozenset(ends): ends for ends in (self._context.network.link_ids[n] for n in np.flatnonzero(links)[::-1])
        }
        return tuple(sorted(pairs.values()))
