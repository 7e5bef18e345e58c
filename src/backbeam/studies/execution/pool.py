"""`LocalPool`: the executor that does a campaign's runs in worker processes on this machine.

`ProcessPoolExecutor` fails every open task when one worker dies, cannot stop a busy worker, and leaves its workers
behind if it is killed. With a pipe to each worker, a death costs one run.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from types import ModuleType
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from backbeam.studies.execution.runs import RunOutcome, RunRequest, execute

_SPAWN = multiprocessing.get_context("spawn")  # a forked worker would inherit the folder's lock
_POLL_S = 0.05  # how soon a cancellation or the time limit is noticed
_READY = None  # a worker's first message, once it has imported backbeam
_log = logging.getLogger("backbeam")


class _Worker(NamedTuple):
    """A worker process, and the coordinator's end of the pipe to it."""

    process: Any
    pipe: Any

    def send(self, request: RunRequest) -> None:
        with suppress(OSError):  # a dead worker shows when its pipe is read
            self.pipe.send(request)


class LocalPool:
    """A pool of up to `jobs` worker processes, each of which does one run at a time.

    A worker starts when there is a run for it, and stays until `close`.
    """

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._workers: list[_Worker] = []
        self._logged: set[str] = set()

    def run(
        self, requests: Iterable[RunRequest], should_stop: Callable[[], bool]
    ) -> Iterator[tuple[RunRequest, RunOutcome]]:
        """Yield each request with its outcome as its run ends, until all have ended or `should_stop` is true."""
        waiting = takewhile(lambda _: not should_stop(), requests)
        busy: dict[_Worker, RunRequest] = {}
        self._feed(waiting, busy)
        is_stopping = False
        while busy and not is_stopping:
            is_stopping = should_stop()  # the answers that have arrived are still collected
            ready = wait([worker.pipe for worker in busy], timeout=0 if is_stopping else _POLL_S)
            answers = [(worker, self._receive(worker, busy[worker])) for worker in busy if worker.pipe in ready]
            ended = [(busy.pop(worker), outcome) for worker, outcome in answers if outcome is not None]
            self._feed(waiting, busy)  # first, so that no worker waits for the disk
            yield from ended

    def close(self) -> None:
        """Kill every worker, even in the middle of a run, and wait until each has ended."""
        for worker in self._workers:
            worker.process.kill()
        while self._workers:
            self._retire(self._workers[0])

    def _feed(self, waiting: Iterator[RunRequest], busy: dict[_Worker, RunRequest]) -> None:
        """Give a request to each idle worker, and start new workers up to the number of jobs.

        A new worker is sent its request only once it is ready. A large request would block until then.
        """
        while len(busy) < self._jobs and (request := next(waiting, None)):
            if idle := next((worker for worker in self._workers if worker not in busy), None):
                idle.send(request)
            busy[idle or self._start()] = request

    def _receive(self, worker: _Worker, request: RunRequest) -> RunOutcome | None:
        """Handle one message of the worker that has this request, and return the run's outcome if it has ended."""
        try:
            message = worker.pipe.recv()
        except (EOFError, OSError):
            return RunOutcome(
                None, f"the worker died with exit code {self._retire(worker)}, perhaps for lack of memory."
            )
        if isinstance(message, RunOutcome):
            return message
        if message is _READY:
            worker.send(request)
        elif message not in self._logged:
            self._logged.add(message)
            _log.info("%s", message)
        return None

    def _start(self) -> _Worker:
        """Start a worker process with a pipe to it, and add it to the pool."""
        ours, theirs = _SPAWN.Pipe()
        worker = _Worker(_SPAWN.Process(target=_serve, args=(theirs,), daemon=True), ours)
        with _ctrl_c_held(), _main_hidden():
            worker.process.start()
            self._workers.append(worker)
        theirs.close()
        return worker

    def _retire(self, worker: _Worker) -> int:
        """Remove a dead or killed worker from the pool, and return its exit code."""
        self._workers.remove(worker)
        worker.pipe.close()
        worker.process.join()
        return worker.process.exitcode


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Block SIGINT during the block, so that a process started in it never sees Ctrl-C, even while it imports.

    The coordinator stops its workers itself.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it resets the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Hide the `__main__` module during the block, so that a process spawned in it does not run the user's script.

    That script may be the one that started this campaign, and would start it again.
    """
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


class _LogForwarder(logging.Handler):
    """A logging handler that sends a worker's messages through its pipe to the coordinator."""

    def __init__(self, pipe: Any) -> None:
        super().__init__()
        self.pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self.pipe.send(record.getMessage())


def _serve(pipe: Any) -> None:
    """Run a worker process's main loop: receive a request, do its run and send the outcome, until the pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_coordinator, daemon=True).start()
    threadpool_limits(1)
    _log.addHandler(_LogForwarder(pipe))
    _log.setLevel(logging.INFO)
    with suppress(EOFError, OSError):
        pipe.send(_READY)
        while True:
            pipe.send(execute(pipe.recv()))


def _end_with_coordinator() -> None:
    """Wait until the parent process ends, and then end this worker, so that a killed campaign leaves none behind."""
    multiprocessing.parent_process().join()  # type: ignore[union-attr]
    os._exit(1)
