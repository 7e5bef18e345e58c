"""Progress reporting for a campaign's runs, and the warning for a campaign that is stopped early."""

from backbeam.common.control import Status
from backbeam.common.job import Job, ProgressCallback
from backbeam.common.notices import Notice, warning
from backbeam.studies.execution.runs import RunOutcome

_REPORT_EVERY_S = 0.5


class RunCounter:
    """A counter of finished runs, which reports progress and tells the executor when to stop.

    One counter covers one call of `campaign` or `reproduce`, and `total` is the number of runs to do in all the
    campaigns of that call. Progress goes to the job's `Control` after each run and twice a second in between. The
    callback `progress` is called only after each run.
    """

    def __init__(self, job: Job, total: int, progress: ProgressCallback | None) -> None:
        self._job, self._total, self._progress = job, total, progress
        self._done = 0
        self._reported_s = -_REPORT_EVERY_S
        self.begin(total)

    def begin(self, runs: int, name: str = "") -> None:
        """Start counting the runs of a new campaign. Its `name`, if given, is the prefix of each progress message."""
        self._name, self._runs, self._ended, self._failed = name, runs, 0, 0

    def count(self, outcome: RunOutcome) -> None:
        """Count a run that has ended, and report it."""
        self._done += 1
        self._ended += 1
        self._failed += outcome.error is not None
        self._report()
        if self._progress:
            self._progress(self._done, self._total, self._stage)

    def should_stop(self) -> bool:
        """Return whether the job is cancelled or out of time, after reporting its progress if that is due."""
        if self._job.spent_s - self._reported_s >= _REPORT_EVERY_S:
            self._report()
        return self._job.is_cancelled or self._job.is_up

    @property
    def is_cut_short(self) -> bool:
        """Whether some runs of the current campaign have not ended."""
        return self._ended < self._runs

    @property
    def status(self) -> Status:
        """The final status: complete, interrupted or out of time. It is valid only after the executor has stopped."""
        if self._job.is_cancelled:
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if self._done < self._total else Status.COMPLETE

    @property
    def _stage(self) -> str:
        """The text of a progress report, such as "adaptive, 3 of 8 runs, 1 failed"."""
        failed = f"{self._failed:,} failed" if self._failed else ""
        return ", ".join(filter(None, (self._name, f"{self._ended:,} of {self._runs:,} runs", failed)))

    def _report(self) -> None:
        self._reported_s = self._job.spent_s
        self._job.report(self._stage, done=self._done, total=self._total)


def stop_notices(status: Status, missing: int, runs: int, *, has_folder: bool) -> tuple[Notice, ...]:
    """Return the warning that a study was stopped with `missing` of its `runs` not done, or none if it is complete."""
    if status == Status.COMPLETE:
        return ()
    cause = "was interrupted" if status == Status.INTERRUPTED else "reached its time limit"
    message = f"The study {cause} with {missing:,} of {runs:,} runs missing. "
    if missing:
        message += "The means cover only the finished runs, which may be the quicker ones. "
    if has_folder:
        message += "The folder keeps every finished run. Run the study again to finish it and to update its files."
    else:
        message += "Give --out to keep the finished runs, so that the study can be resumed."
    return (warning(f"study.{status}", message),)
