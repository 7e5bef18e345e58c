"""`Player`: simulations side by side, and any stretch of their frames.

No frame is stored. A run is fixed by its seed, so a stretch is had by simulating up to it again with an observer.
"""

import shlex
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

import backbeam
from backbeam import Control, FrameRecord, InputError, Radio, Run
from backbeam.common.validation import Record
from backbeam.network.names import RadioName
from backbeam.simulation.options.simulation import PACED, SchedulerName, Timing
from backbeam.web.jobs.board import Board
from backbeam.web.jobs.worker import Problem, Task, Worker
from backbeam.web.views.network import Json
from backbeam.web.views.results import frame_views, run_view
from backbeam.web.work.flags import flags_of, radio_flags

MOST_SITES = 300  # a frame of more cannot be read on a screen
_MOST_FRAMES = 1_000_000  # each jump simulates all the frames before it
_LINK_ROWS_AT_ONCE = 15_000
_LEAST_STRETCH, _MOST_STRETCH = 25, 200


class Contender(Record):
    """One side of the comparison."""

    radio: RadioName
    scheduler: SchedulerName


class PlayRequest(Record):
    """The sides to compare, and the keywords of `simulate` that they share."""

    sides: tuple[Contender, ...] = Field(min_length=1, max_length=2)
    traffic: Literal["elastic", "poisson"] = "elastic"
    rate_mbps: float | None = None
    frames: Annotated[int, Field(ge=2, le=_MOST_FRAMES)] = Timing.frames
    seed: Annotated[int, Field(ge=0)] = 0
    v: float | None = None

    def keywords(self, side: Contender) -> dict[str, Any]:
        """Return one side's keywords. `v` is left out where nothing uses it, since `simulate` would refuse it."""
        uses_v = self.traffic == "elastic" and side.scheduler not in PACED
        return {"scheduler": side.scheduler, **self.model_dump(exclude={"sides"} if uses_v else {"sides", "v"})}


class Played(NamedTuple):
    """The runs of a request, one for each side."""

    problem: Problem
    request: PlayRequest
    runs: list[Run]


class Player:
    """The job that runs each side to the end, for its rates against the optimum."""

    def __init__(self, board: Board) -> None:
        self.worker = Worker(board, "play")
        self.latest: Played | None = None

    def start(self, problem: Problem, request: PlayRequest) -> None:
        if (sites := len(problem.network.node_ids)) > MOST_SITES:
            raise InputError(
                f"the page plays networks of up to {MOST_SITES} sites, and this has {sites:,}. "
                "Run `backbeam simulate` on it."
            )
        self.clear()
        self.worker.start(problem.version, lambda task: self._run(task, problem, request), asked=request)

    def clear(self) -> None:
        self.worker.clear()
        self.latest = None

    def stretch(self, first: int) -> Json:
        """Return some frames of each side, from this one on."""
        if (played := self.latest) is None:
            raise InputError("nothing has been simulated on this network. Run the simulation again.")
        network = played.problem.network
        length = min(max(_LINK_ROWS_AT_ONCE // max(len(network.sender), 1), _LEAST_STRETCH), _MOST_STRETCH)
        frames = range(first, min(first + length, played.request.frames))
        return {"sides": [frame_views(network, _observed(played, side, frames)) for side in played.request.sides]}

    def _run(self, task: Task, problem: Problem, request: PlayRequest) -> None:
        network, runs, sides = problem.network, [], []
        for side in request.sides:
            radio, keywords = _radio(problem, side), request.keywords(side)
            runs.append(run := backbeam.simulate(network, radio, **keywords, optimum=True, control=task.control))
            if task.control.is_cancelled:
                return
            sides.append(run_view(run) | {"flags": shlex.join([*radio_flags(radio), *flags_of(keywords), "--optimum"])})
        self.latest = Played(problem, request, runs)
        task.show(
            {
                "asked": request,
                "sides": sides,
                "nodes": network.node_ids,
                "links": network.link_ids,
                "flows": network.flow_ids,
            },
            "simulate",
        )


def _radio(problem: Problem, side: Contender) -> Radio:
    return replace(problem.radio, name=side.radio)


def _observed(played: Played, side: Contender, frames: range) -> list[FrameRecord]:
    """Simulate one side again as far as these frames, and return their records."""
    records: list[FrameRecord] = []
    control = Control()

    def observe(record: FrameRecord) -> None:
        records.append(record)
        if record.frame == frames[-1]:
            control.cancel()

    network, radio, keywords = played.problem.network, _radio(played.problem, side), played.request.keywords(side)
    backbeam.simulate(network, radio, **keywords, observer=observe, observed_frames=frames, control=control)
    return records
