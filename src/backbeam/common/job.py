"""A job: one call of a long function, with its deadline, its progress and its cancellation.

A public function opens a `Job`. The code below it calls `checkpoint()` between short pieces of work, which raises
`Cancelled` once the job is cancelled. Whoever holds a result worth returning wraps the work in `cancellable()`. Ctrl-C
takes the same road, and this is the one place in the library that catches it.
"""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

from backbeam.common.clock import Clock, now_s
from backbeam.common.control import Control, Progress
from backbeam.common.errors import InputError, quote

# What `progress=` takes: it is called with the work done, the whole of it, and a few words.
ProgressCallback = Callable[[Any, Any, str], object]

_current: ContextVar["Job | None"] = ContextVar("job", default=None)
_shielded_until_s: ContextVar[float] = ContextVar("shielded_until_s", default=-math.inf)


class Cancelled(BaseException):
    """Unwinds a cancelled job as far as the nearest `cancellable()`. Like Ctrl-C, it passes `except Exception`."""


class Job(Clock):
    """The clock, the progress and the cancellation of one call. Use it as a context manager.

    A job that is opened inside another is cancelled with it. It keeps its own time limit, and reports only to its own
    control: see `control_for`.

    Parameters
    ----------
    control, time_limit_s, progress
        As the public function was given them.
    default_limit_s
        The limit if neither `control` nor `time_limit_s` sets one.
    """

    def __init__(
        self,
        control: Control | None = None,
        time_limit_s: float | None = None,
        progress: ProgressCallback | None = None,
        *,
        default_limit_s: float = math.inf,
    ) -> None:
        if control is not None and not isinstance(control, Control):
            raise InputError(f"control must be a backbeam.Control, not {quote(control)}.")
        self._control = control or Control()
        limits_s = (limit_s for limit_s in (self._control.time_limit_s, time_limit_s) if limit_s is not None)
        super().__init__(min(limits_s, default=default_limit_s))
        self._progress = progress
        self._outer = _current.get()
        self.heard_ctrl_c = False

    def __enter__(self) -> Self:
        self._token = _current.set(self)
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        _current.reset(self._token)
        if self._outer is not None:
            self._outer.heard_ctrl_c |= self.heard_ctrl_c
        elif isinstance(error, Cancelled) and self.heard_ctrl_c:
            raise KeyboardInterrupt from None

    @property
    def deadline_s(self) -> float:
        """When the time limit ends, on the clock of `clock.now_s`."""
        return now_s() + self.limit_s - self.spent_s

    @property
    def is_cancelled(self) -> bool:
        """Whether this job or one around it was cancelled, by its control or by Ctrl-C."""
        return self.heard_ctrl_c or self._control.is_cancelled or (self._outer is not None and self._outer.is_cancelled)

    def report(self, stage: str, **figures: float | None) -> None:
        """Tell the caller how far the job has come. `figures` are fields of `Progress`."""
        limit_s = self.limit_s if math.isfinite(self.limit_s) else None
        progress = Progress(stage=stage, elapsed_s=self.spent_s, time_limit_s=limit_s, **figures)
        if self._control.on_progress:
            self._control.on_progress(progress)
        if self._progress:
            work = (progress.elapsed_s, limit_s) if progress.done is None else (progress.done, progress.total)
            self._progress(*work, progress.detail)

    def control_for(self, time_limit_s: float | None = None, stage: str | None = None, **figures: float) -> Control:
        """Return the control for a public function that this job calls, whose progress becomes this job's.

        `stage` and `figures` take the place of the inner job's own.
        """

        def relay(inner: Progress) -> None:
            known = {name: getattr(inner, name) for name in ("done", "total", "objective", "bound", "gap")}
            self.report(stage or inner.stage, **known | figures)

        return Control(time_limit_s, relay)

    def pass_on_ctrl_c(self) -> None:
        """Raise the Ctrl-C that `cancellable()` caught, for a function that does not return a result after one."""
        if self.heard_ctrl_c:
            raise KeyboardInterrupt


def is_cancelled() -> bool:
    """Return whether the current job should stop now. Inside `shielded()`, and outside any job, it is False."""
    job = _current.get()
    return job is not None and job.is_cancelled and now_s() > _shielded_until_s.get()


def checkpoint() -> None:
    """Raise `Cancelled` if the current job should stop. Every loop that can last calls it, several times a second."""
    if is_cancelled():
        raise Cancelled


@contextmanager
def cancellable() -> Iterator[None]:
    """Let a cancellation or Ctrl-C end this block and no more. `Job.is_cancelled` then says that it happened."""
    try:
        yield
    except Cancelled:
        pass
    except KeyboardInterrupt:
        if (job := _current.get()) is None:
            raise
        job.heard_ctrl_c = True


@contextmanager
def shielded(for_s: float = math.inf) -> Iterator[None]:
    """Run the short work that turns a cancelled job's best solution into a result. No checkpoint in it raises.

    With `for_s`, checkpoints raise again after that many seconds, which suits work that the result can do without.
    """
    token = _shielded_until_s.set(max(now_s() + for_s, _shielded_until_s.get()))
    try:
        yield
    finally:
        _shielded_until_s.reset(token)


@contextmanager
def deferred_ctrl_c() -> Iterator[Callable[[], bool]]:
    """Hold Ctrl-C back until the block ends, and yield a function that says whether the block should end early.

    It serves native solvers that call back into Python, and would swallow an exception raised in the callback.
    """
    caught: list[int] = []
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield is_cancelled
        return
    signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield lambda: bool(caught) or is_cancelled()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if caught:
        raise KeyboardInterrupt
