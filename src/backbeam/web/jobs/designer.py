"""`Designer`: a run of `design`, with the course of its cost and its bound."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field

import backbeam
from backbeam import Design, Progress
from backbeam.common.validation import Record
from backbeam.siting.problem.options import Protection
from backbeam.web.jobs.board import Board
from backbeam.web.jobs.worker import Problem, Task, Worker
from backbeam.web.views.results import design_view
from backbeam.web.work.flags import flags_of, radio_flags

_MOST_POINTS = 400  # of the course; beyond it, every other one is dropped


class DesignRequest(Record):
    """The keywords of `design` that the page sets."""

    budget: float | None = None
    site_cost: float | None = None
    fibre_cost: float | None = None
    sector_cost: float | None = None
    survive: Protection | None = None
    time_limit_s: Annotated[float, Field(gt=0)] | None = None
    pin: tuple[str, ...] = ()
    ban: tuple[str, ...] = ()


class Designer:
    """The job that designs the network. A stopped run shows its best design so far."""

    def __init__(self, board: Board) -> None:
        self.worker = Worker(board, "design")
        self._latest: tuple[str, Design] | None = None

    def design_of(self, version: str) -> Design | None:
        """Return the latest design, if it is of this version."""
        latest = self._latest
        return latest[1] if latest and latest[0] == version else None

    def start(self, problem: Problem, request: DesignRequest, then: Callable[[], object]) -> None:
        """Start a run, and call `then` when it has ended, however it does."""

        def run(task: Task) -> None:
            try:
                self._run(task, problem, request)
            finally:
                if not task.is_abandoned:
                    then()

        self.worker.start(problem.version, run, asked=request, course=[])

    def _run(self, task: Task, problem: Problem, request: DesignRequest) -> None:
        course: list[tuple[float, float, float | None]] = []  # seconds, cost and bound

        def watch(progress: Progress) -> dict[str, Any]:
            if progress.objective is not None and (
                not course or course[-1][1:] != (progress.objective, progress.bound)
            ):
                course.append((progress.elapsed_s, progress.objective, progress.bound))
                if len(course) > _MOST_POINTS:
                    del course[1:-1:2]
            return {"course": list(course), "elapsed_s": progress.elapsed_s}

        task.watch = watch
        design = backbeam.design(problem.network, problem.radio, **request.model_dump(), control=task.control)
        if not design.is_checked:
            raise backbeam.InputError("it was stopped before it had found any design. Run it again, for longer.")
        if not task.is_abandoned:
            self._latest = problem.version, design
            flags = [*radio_flags(problem.radio), *flags_of(request.model_dump())]
            task.show(design_view(design) | {"asked": request}, "design", flags)
            task.tell(course=[*course, (design.seconds, design.cost, design.lower_bound)], elapsed_s=design.seconds)
