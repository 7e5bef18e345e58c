"""`Planner`: the plan of the network, solved again from the last one after each edit."""

from typing import NamedTuple

import backbeam
from backbeam import Bottlenecks, Plan
from backbeam.planning.problem.options import SolverOptions
from backbeam.web.jobs.board import Board
from backbeam.web.jobs.worker import Problem, Task, Worker
from backbeam.web.views.network import Json
from backbeam.web.views.results import change_view, new_notices, plan_view
from backbeam.web.work.flags import radio_flags


class SolverPass(NamedTuple):
    """The gap that one solve aims for, and the seconds that it may take."""

    gap: float
    time_limit_s: float


# A first answer comes quickly. The second pass starts from it, and has the defaults of `backbeam capacity`.
PASSES = (SolverPass(0.02, 5.0), SolverPass(SolverOptions.gap, SolverOptions.time_limit_s))
_CONFIRMING_S = 15.0  # for solving again with each bottleneck improved
_HEAD_START_S = 0.1  # for sending and drawing an edit's links, before a solve takes the interpreter and a core
# After a plan, the next edit may well follow at once, and a solve that is setting itself up is slow to cancel.
_REST_PER_SOLVE, _LONGEST_REST_S = 3.0, 1.5


class Solved(NamedTuple):
    """A plan with its bottlenecks, and the version of the work that it is for."""

    version: str
    plan: Plan
    found: Bottlenecks


class Planner:
    """The job that keeps the plan up to date, and says how it differs from the last one that was shown."""

    def __init__(self, board: Board) -> None:
        self.worker = Worker(board, "plan")
        self.latest: Solved | None = None
        self._before: Solved | None = None  # the latest plan of another version
        self._causes: list[str] = []  # the edits since that one

    def plan_of(self, version: str) -> Plan | None:
        """Return the latest plan, if it is of this version."""
        latest = self.latest
        return latest.plan if latest and latest.version == version else None

    def follow(self, problem: Problem, cause: str | None = None) -> None:
        """Solve the problem, which differs from the last by the edit that `cause` names."""
        if cause is not None:
            if self.latest is not self._before:
                self._before, self._causes = self.latest, []
            self._causes = [*self._causes, cause]
        before, causes = self._before, self._causes
        self.worker.start(problem.version, lambda task: self._solve(task, problem, before, causes))

    def _solve(self, task: Task, problem: Problem, before: Solved | None, causes: list[str]) -> None:
        plan = self.latest.plan if self.latest else None
        change: Json | None = None

        def show(found: Bottlenecks) -> None:
            if not task.is_abandoned:
                self.latest = Solved(problem.version, found.plan, found)
                task.show(plan_view(found.plan, found) | {"change": change}, "capacity", radio_flags(problem.radio))

        if before:
            task.rest(min(before.plan.seconds, _HEAD_START_S))
        for gap, limit_s in PASSES:
            plan = backbeam.capacity(
                problem.network, problem.radio, gap=gap, time_limit_s=limit_s, start=plan, control=task.control
            )
            if task.control.is_cancelled:
                return
            if before:
                told = {"causes": causes, "notices": new_notices(before.plan.network, plan.network)}
                change = change_view(before.plan, plan) | told
            show(backbeam.bottlenecks(plan, time_limit_s=0))
            task.rest(min(_REST_PER_SOLVE * plan.seconds, _LONGEST_REST_S))
            if task.control.is_cancelled:
                return
            if plan.gap <= PASSES[-1].gap:
                break
        assert plan is not None
        found = backbeam.bottlenecks(plan, time_limit_s=_CONFIRMING_S, control=task.control)
        if not task.control.is_cancelled:
            show(found)
