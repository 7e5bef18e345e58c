"""The time limit, progress and cancellation of one call of `simulate`."""

import math

from backbeam.common.control import Control, Progress, Status
from backbeam.common.job import Job, ProgressCallback


class SimulationJob(Job):
    """The `Job` of one `simulate` call, which treats reaching the time limit as a cancellation.

    That also applies during a solve for the optimum. A time limit therefore never makes a solve return a worse plan,
    and the frames that did run are identical to those of a run without a limit.
    """

    def __init__(self, control: Control | None, progress: ProgressCallback | None) -> None:
        super().__init__(control)
        self._callback = progress

    @property
    def is_cancelled(self) -> bool:
        """Whether the job was cancelled or has reached its time limit."""
        return super().is_cancelled or (self.limit_s < math.inf and self.is_up)

    @property
    def reason_to_stop(self) -> Status:
        """The status of a run that this job has cut short."""
        return Status.INTERRUPTED if super().is_cancelled else Status.TIME_LIMIT

    def report_frames(self, scheduler: str, frame: int, *, earlier_frames: int, total_frames: int) -> None:
        """Report that a scheduler has reached `frame`, after the schedulers before it ran `earlier_frames`."""
        self.report(f"running {scheduler}", done=earlier_frames + frame, total=total_frames)
        if self._callback:
            self._callback(earlier_frames + frame, total_frames, f"{scheduler}, frame {frame:,}")

    def report_solve(self, solve: Progress) -> None:
        """Report the progress of a solve for the optimum as this job's progress.

        The `progress=` callback receives the elapsed time and time limit of the solve, not of the whole simulation.
        """
        self.report(f"finding the optimum: {solve.stage}", objective=solve.objective, bound=solve.bound, gap=solve.gap)
        if self._callback:
            self._callback(solve.elapsed_s, solve.time_limit_s, f"finding the optimum: {solve.detail}")
