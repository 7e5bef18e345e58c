"""What a scheduler works on, and what the frame loop expects of a scheduler."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backbeam.common.arrays import Flags, Floats
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.problem.plan import Plan
from backbeam.radios.model.pattern import PatternBuffer
from backbeam.radios.solver import PatternSolver
from backbeam.simulation.core.admission import Admission
from backbeam.simulation.core.loop import Policy
from backbeam.simulation.core.queues import Moves, QueueLayout, lay_out
from backbeam.simulation.inputs.optima import Optima
from backbeam.simulation.inputs.options import RunOptions
from backbeam.simulation.inputs.traffic import demand_bps


@dataclass(frozen=True, eq=False)
class RunContext:
    """One run's network, radio and options, with its queues and links as they are now."""

    network: Network
    solver: PatternSolver
    objective: Objective
    options: RunOptions
    optima: Optima
    seed: int

    @property
    def frame_s(self) -> float:
        return self.options.timing.frame_s

    @cached_property
    def layout(self) -> QueueLayout:
        return lay_out(self.network, self.solver.link_rate_bps > 0, self.frame_s, self.options.traffic.buffer_bits)

    @cached_property
    def link_bits(self) -> Floats:
        """Per link: its bits a frame when on alone. It is set to 0 while the link is blocked."""
        return self.solver.link_rate_bps * self.frame_s

    @cached_property
    def demand_bps(self) -> Floats:
        return np.where(self.layout.served, demand_bps(self.network, self.options.traffic, self.optima), 0.0)


class Scheduler:
    """A policy for the compiled loop, and whatever must happen in Python between its frames."""

    policy: Policy
    admission: Admission
    plans_for_guarantees = False
    planning_frames: int | None = None  # for a scheduler that plans: how long after a change a new plan takes effect

    def __init__(self, context: RunContext) -> None:
        self.context = context
        self.moves = Moves.empty(len(context.network.links))
        self.pattern = PatternBuffer.empty(len(context.network.links))

    @property
    def exact(self) -> bool:
        """Whether every pattern so far was proved the heaviest under back pressure's weights."""
        return False

    def prepare(self, frame: int) -> float:
        """Get ready for this frame, and return the next frame that needs preparing."""
        return math.inf

    def plan_for(self, blocked: Flags) -> Plan:
        """The plan that it follows, or is measured against, while these links are blocked."""
        return self.context.optima.under(blocked)

    def links_changed(self, frame: int, blocked: Flags) -> None:
        """`context.link_bits` is already up to date."""
