"""A look at the pattern in some frames after the warm-up: for an example, and for the cost of ignored couplings."""

import math

import numpy as np

from backbeam.radios.model.pattern import Pattern
from backbeam.simulation.core.context import Scheduler

_SAMPLES = 100


class PatternSamples:
    def __init__(self, scheduler: Scheduler) -> None:
        context = scheduler.context
        timing = context.options.timing
        self._scheduler = scheduler
        self._ignores_couplings = bool(context.network.spec.interference) and not context.solver.radio.interference
        # Random frames, since evenly spaced ones could all fall on one slot of a repeating schedule.
        frames = np.random.default_rng(0).integers(timing.first_measured_frame, timing.frames, _SAMPLES) + 1
        self._frames_left = sorted(set(frames.tolist()), reverse=True)
        self._sent_bits = 0.0
        self._surviving_bits = 0.0
        self.example = Pattern(links=np.empty(0, np.int64), power=np.empty(0), rate_bps=np.empty(0))

    @property
    def due(self) -> float:
        return self._frames_left[-1] if self._frames_left else math.inf

    @property
    def surviving_share(self) -> float | None:
        """Of the bits sent over links, what the true SINR would have let through; None if nothing was ignored."""
        return self._surviving_bits / self._sent_bits if self._sent_bits > 0 else None

    def visit(self, frame: int) -> None:
        self._frames_left.pop()
        context = self._scheduler.context
        moves = self._scheduler.moves
        size = moves.size[0]
        link_bits = np.bincount(moves.link[:size], moves.bits[:size], len(context.network.links))
        pattern = self._scheduler.pattern.pattern()
        if context.options.traffic.whole_packets:  # a link that is in the middle of a packet sends too
            link_bits[moves.link[:size]] = context.link_bits[moves.link[:size]]
        sends = link_bits[pattern.links] > 0
        if not sends.any():
            return
        self.example = Pattern(links=pattern.links[sends], power=pattern.power[sends], rate_bps=pattern.rate_bps[sends])
        if self._ignores_couplings:
            room_bits = context.solver.disturbed_rate_bps(self.example) * context.frame_s
            self._sent_bits += link_bits[self.example.links].sum()
            self._surviving_bits += np.minimum(link_bits[self.example.links], room_bits).sum()
