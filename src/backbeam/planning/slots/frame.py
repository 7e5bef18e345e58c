"""A repeating frame of equal slots that keeps as much of the optimum as it can."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from backbeam.common import clock
from backbeam.common.errors import InputError, listing, require_count
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.optimum.capacity import capacity
from backbeam.planning.optimum.simplify import without_idle_links
from backbeam.planning.problem import caveats
from backbeam.planning.problem.flow_graph import flow_graph
from backbeam.planning.problem.options import Progress, SolverOptions
from backbeam.planning.problem.oracle import PatternOracle
from backbeam.planning.problem.plan import Allocation, Plan
from backbeam.planning.problem.repair import carrying
from backbeam.planning.slots.slot_filling import SILENCE
from backbeam.planning.slots.slot_routing import ScoredFrame, SlotRouter
from backbeam.planning.slots.slot_search import better_frames, smallest_cover
from backbeam.planning.slots.tuning import TUNING
from backbeam.radios.model.pattern import Pattern
from backbeam.radios.model.radio import Radio
from backbeam.radios.solver import PatternSolver

MAX_SLOTS = 10_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frame(Allocation):
    """The result of `backbeam.schedule`. It is feasible, and found by a heuristic; `plan` is the optimum beside it."""

    plan: Plan
    slots: tuple[Pattern, ...]  # in the order of time

    @property
    def share_of_optimum(self) -> float:
        """The frame's objective over the plan's."""
        return self.objective_bps / self.plan.objective_bps

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "share_of_optimum": self.share_of_optimum,
            "optimum": {"objective_bps": self.plan.objective_bps, "gap": self.plan.gap, "status": self.plan.status},
            "slots": [{"links": pattern.to_rows(self.network)} for pattern in self.slots],
        }


def schedule(
    network: Network,
    radio: str | Radio | None = None,
    *,
    slots: int,
    objective: str | Objective = "proportional-fair",
    gap: float = SolverOptions.gap,
    time_limit_s: float | None = None,
    seed: int = SolverOptions.seed,
    progress: Progress | None = None,
) -> Frame:
    """Fit the capacity plan into a repeating frame of `slots` equal slots, and route the flows through it.

    Too few slots to serve every flow is an InputError. The other arguments are those of `capacity`.
    """
    time_limit_s = SolverOptions.of(gap, time_limit_s, seed).time_limit_s
    require_count("the number of slots", slots, at_most=MAX_SLOTS)
    report = progress or (lambda *_: None)
    plan = capacity(
        network,
        radio,
        objective=objective,
        gap=gap,
        time_limit_s=TUNING.planning_share * time_limit_s,
        seed=seed,
        progress=lambda spent_s, _, detail: report(spent_s, time_limit_s, detail),
    )
    if not plan.paths:
        raise InputError(f"{network.source}: no flow has a route, so there is nothing to schedule. Check the links.")
    started_s = clock.now_s() - plan.seconds
    solver = PatternSolver(network, plan.radio, seed=seed)
    router = SlotRouter(flow_graph(network, solver.link_rate_bps), plan)
    deadline_s = started_s + (0 if plan.status == "interrupted" else TUNING.search_share * time_limit_s)
    cover = smallest_cover(solver, router, plan)
    best: ScoredFrame | None = None
    try:
        for trial in better_frames(solver, router, plan, cover, slots, deadline_s):
            best = trial
            report(clock.now_s() - started_s, time_limit_s, "fitting the frame")
    except KeyboardInterrupt:
        if best is None or best.starved.any():
            raise
        plan = replace(plan, status="interrupted")
    assert best is not None
    if best.starved.any():
        starved = [network.flow_ids[flow] for flow in np.flatnonzero(plan.served)[best.starved]]
        raise InputError(
            f"too few slots to serve every flow: the best {slots}-slot frame found gives nothing to "
            f"{listing(starved)}. Use more slots; {len(cover)} are enough."
        )
    return _frame_of(best, router, solver, plan)


def _frame_of(trial: ScoredFrame, router: SlotRouter, solver: PatternSolver, plan: Plan) -> Frame:
    fitted = without_idle_links(router.routed(trial.slots), PatternOracle(solver), router.goal.max_bps)
    counts = np.rint(fitted.shares * len(trial.slots)).astype(int).tolist()
    slots = _spread([*fitted.patterns, SILENCE], [*counts, len(trial.slots) - sum(counts)])
    frame = carrying(
        Frame(plan.network, plan.flow_rate_bps, plan.served, plan.radio, plan.objective, plan=plan, slots=slots), fitted
    )
    disturbed = caveats.under_interference(frame, fitted, solver)
    inherited = (
        warning
        for warning in plan.warnings
        if warning not in caveats.interference_warnings(plan, plan.under_interference)
    )
    warnings = (*inherited, *caveats.frame_warnings(frame, plan), *caveats.interference_warnings(frame, disturbed))
    return replace(frame, under_interference=disturbed, warnings=warnings)


def _spread(patterns: Sequence[Pattern], counts: Sequence[int]) -> tuple[Pattern, ...]:
    """Each pattern's slots at even steps. Patterns with the same count take turns within a step."""
    peers = Counter(counts)
    turns = defaultdict[int, int](int)
    timed = []
    for pattern, count in zip(patterns, counts, strict=True):
        phase = (turns[count] + 0.5) / peers[count]
        turns[count] += 1
        timed += [((step + phase) / count, pattern) for step in range(count)]
    return tuple(pattern for _, pattern in sorted(timed, key=lambda entry: entry[0]))
