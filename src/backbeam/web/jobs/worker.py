"""`Worker`: a thread for one kind of job, on which a new task cancels the one before it."""

import logging
import shlex
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from backbeam import Control, InputError, Network, Progress, Radio
from backbeam.common.job import Cancelled
from backbeam.web.jobs.board import Board

_PROGRESS_EVERY_S = 0.2
_POLL_S = 0.01


class Problem(NamedTuple):
    """The network and the radio after some edits. `version` names that state, and marks every result of it."""

    version: str
    network: Network
    radio: Radio


def unexpected(error: Exception) -> str:
    """Log a fault of backbeam's own with its traceback, and return a sentence for the page."""
    logging.getLogger("backbeam").error("The page's request failed.", exc_info=error)
    return f"backbeam failed ({type(error).__name__}: {error}). Your work is unchanged. Please report this."


class Task:
    """One run of a job. It posts its status as the job's part of the board, and its result as `<part>_result`."""

    def __init__(self, board: Board, part: str, version: str, status: dict[str, Any]) -> None:
        self._board = board
        self._part = part
        self._status = status | {"version": version}
        self._telling = threading.Lock()
        self._told_s = 0.0
        self.is_abandoned = False  # nothing more of it is shown
        self.has_ended = False  # without being abandoned
        self.control = Control(on_progress=self._on_progress)
        self.watch: Callable[[Progress], dict[str, Any]] = lambda _: {}  # hears every report, and adds to the status

    def tell(self, **status: Any) -> None:
        """Change some entries of the status."""
        with self._telling:
            self._status = self._status | status
            self._board.post(self._part, self._status, unless=lambda: self.is_abandoned)

    def show(self, result: dict[str, Any], command: str, flags: Sequence[str] = ()) -> None:
        """Post a result, with the command and the flags that give the same."""
        marked = result | {"version": self._status["version"], "command": command, "flags": shlex.join(flags)}
        self._board.post(f"{self._part}_result", marked, unless=lambda: self.is_abandoned)

    def rest(self, seconds: float) -> None:
        """Wait so long, or until the task is cancelled."""
        until_s = time.monotonic() + seconds
        while time.monotonic() < until_s and not self.control.is_cancelled:
            time.sleep(_POLL_S)

    def _on_progress(self, progress: Progress) -> None:
        watched = self.watch(progress)
        if time.monotonic() - self._told_s >= _PROGRESS_EVERY_S:
            self._told_s = time.monotonic()
            self.tell(progress=str(progress), **watched)


class Worker:
    """The runner of one job's tasks, one at a time. Its status is `busy`, `done` or `failed`."""

    def __init__(self, board: Board, part: str) -> None:
        self._board = board
        self._part = part
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=part)
        self._task: Task | None = None

    @property
    def is_busy(self) -> bool:
        """Whether there is a task that has not ended. It may be paused."""
        return self._task is not None and not self._task.has_ended

    @property
    def is_paused(self) -> bool:
        """Whether a task was abandoned before its end, and none has taken its place."""
        return self.is_busy and self._task is not None and self._task.is_abandoned

    def start(self, version: str, work: Callable[[Task], None], **status: Any) -> None:
        """Abandon the present task, and run `work` as soon as that has ended."""
        self.abandon()
        self._task = task = Task(self._board, self._part, version, status)
        task.tell(state="busy", progress="")
        self._thread.submit(self._run, task, work)

    def stop(self) -> None:
        """End the present task early. It still shows its best result."""
        if self._task and self.is_busy:
            self._task.control.cancel()
            self._task.tell(is_stopping=True)

    def pause(self) -> None:
        """Abandon an unfinished task, which is to be started again later."""
        if self._task and self.is_busy:
            self._task.tell(is_paused=True)
            self.abandon()

    def abandon(self) -> None:
        """End the present task, and show nothing more of it."""
        if self._task:
            self._task.is_abandoned = True
            self._task.control.cancel()

    def clear(self) -> None:
        """Abandon the present task, and take the job off the board."""
        self.abandon()
        self._task = None
        for part in (self._part, f"{self._part}_result"):
            self._board.post(part, None)

    def close(self) -> None:
        self.clear()
        self._thread.shutdown(wait=False)

    def _run(self, task: Task, work: Callable[[Task], None]) -> None:
        ending: dict[str, Any] = {"state": "done"}
        try:
            if not task.is_abandoned:
                work(task)
        except Cancelled:
            pass
        except InputError as error:
            ending = {"state": "failed", "message": error.message}
        except Exception as error:
            ending = {"state": "failed", "message": unexpected(error)}
        task.has_ended = not task.is_abandoned
        task.tell(progress="", **ending)
