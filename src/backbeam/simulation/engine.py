"""Driving the compiled loop: in chunks short enough for Ctrl-C, and stopping wherever Python has something to do."""

import math
import time
from typing import Protocol

import numpy as np

from backbeam.simulation.core.context import Scheduler
from backbeam.simulation.core.ledger import Ledger
from backbeam.simulation.core.loop import run_frames
from backbeam.simulation.inputs.blockage import Blockages
from backbeam.simulation.inputs.optima import Progress
from backbeam.simulation.inputs.traffic import Arrivals
from backbeam.simulation.measures.recovery import RecoveryWatch
from backbeam.simulation.measures.samples import PatternSamples
from backbeam.simulation.measures.series import Bins
from backbeam.simulation.measures.stability import SEGMENTS

SERIES_BINS = 200
_CHUNK_S = 0.05


class Watcher(Protocol):
    @property
    def due(self) -> float:
        """How many frames must have run before the next visit."""

    def visit(self, frame: int) -> None: ...


class Engine:
    """A run in progress. Where its chunks end has no effect on the result."""

    def __init__(self, scheduler: Scheduler, *, times_recovery: bool = False) -> None:
        context = self.context = scheduler.context
        options, timing = context.options, context.options.timing
        traffic_rng, blockage_rng = np.random.default_rng(context.seed).spawn(2)
        self.scheduler, self.frame = scheduler, 0
        self.ledger = Ledger.empty(len(context.network.flows))
        self.whole = Bins(self.ledger, 0, timing.frames, SERIES_BINS)
        self.window = Bins(self.ledger, timing.first_measured_frame, timing.frames, SEGMENTS)
        self.recovery = RecoveryWatch(scheduler, self.ledger)
        self.samples = PatternSamples(scheduler)
        self.watchers: list[Watcher] = [self.whole, self.window, self.recovery, self.samples]
        self._arrivals = Arrivals(options.traffic, context.demand_bps * context.frame_s, traffic_rng)
        self._blockages = Blockages(context.network, options.blockage, blockage_rng)
        self._blocked = np.zeros(len(context.network.links), dtype=bool)
        self._times_recovery, self._chunk_frames = times_recovery, 1
        self._between_frames()

    def run_until(self, end_frame: int, progress: Progress | None = None) -> None:
        reported_s = math.inf
        while self.frame < end_frame:
            self._run_chunk(end_frame)
            self._between_frames()
            reported_s = min(reported_s, time.monotonic())  # the first chunk may have compiled: no basis for a forecast
            if progress and time.monotonic() - reported_s > _CHUNK_S:
                progress(self.frame, end_frame, f"frame {self.frame:,}")
                reported_s = time.monotonic()

    def _run_chunk(self, end_frame: int) -> None:
        scheduler, frame = self.scheduler, self.frame
        stop = min(end_frame, scheduler.prepare(frame), self._blockages.due, *(each.due for each in self.watchers))
        frames = int(min(stop - frame, self._chunk_frames, self._arrivals.most_frames))
        if not frames:
            return
        started_s = time.perf_counter()
        state = scheduler.policy, self.context.layout.queues, scheduler.moves, scheduler.admission, self.ledger
        run_frames(*state, self._arrivals.draw(frames), frame, frames)
        fitting = int(frames * _CHUNK_S / max(time.perf_counter() - started_s, 1e-9))
        self._chunk_frames = max(min(fitting, 4 * max(frames, self._chunk_frames // 4)), 1)
        self.frame += frames

    def _between_frames(self) -> None:
        for watcher in self.watchers:
            if watcher.due == self.frame:
                watcher.visit(self.frame)
        if self._blockages.due == self.frame < self.context.options.timing.frames:
            before, self._blocked = self._blocked, self._blockages.at(self.frame)
            if (before != self._blocked).any():
                self.context.link_bits[:] = self.context.solver.link_rate_bps * self.context.frame_s * ~self._blocked
                self.scheduler.links_changed(self.frame, self._blocked)
                if self._times_recovery:
                    self.recovery.links_changed(self.frame, before, self._blocked)
