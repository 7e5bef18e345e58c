"""`Cluster`: the executor that does a campaign's runs on a Dask cluster.

A request carries its network and an outcome comes back whole, so the machines need no shared disk.
"""

import itertools
import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from backbeam.common.errors import InputError, missing_extra, quote
from backbeam.studies.execution.runs import RunOutcome, RunRequest, execute

_CONNECT_TIMEOUT_S = 10
_CONNECTION_ERRORS = (OSError, ValueError, RuntimeError, TypeError)
_RECOUNT_EVERY_S = 5.0
_REQUESTS_PER_THREAD = 4  # sent ahead, so that no worker waits for the coordinator
_POLL_S = 0.1  # how soon a cancellation or the time limit is noticed
_CLOSE_TIMEOUT_S = 1
_log = logging.getLogger("backbeam")


class Cluster:
    """A connection to a Dask scheduler, which hands runs to its workers and collects their outcomes.

    Workers may join and leave at any time. Dask itself gives a dead worker's runs to the others.
    """

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
            from distributed.comm import get_address_host_port
        except ImportError:
            raise missing_extra("--cluster, which runs on Dask,", "cluster") from None
        self._address = address
        # Dask logs a traceback for each lost connection; we say it once.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            get_address_host_port(address)  # a client with a malformed address hangs while it closes
        except _CONNECTION_ERRORS as error:
            raise self._unreachable(error) from None
        self._connection: Future[Any] = Future()

        def connect() -> None:
            try:
                self._connection.set_result(Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False))
            except Exception as error:
                self._connection.set_exception(error)

        threading.Thread(target=connect, daemon=True).start()  # so that the wait for an answer can be cancelled

    def run(
        self, requests: Iterable[RunRequest], should_stop: Callable[[], bool]
    ) -> Iterator[tuple[RunRequest, RunOutcome]]:
        """Yield each request with its outcome as its run ends, until all have ended or `should_stop` is true."""
        while not wait([self._connection], _POLL_S).done:
            if should_stop():
                return
        waiting = iter(requests)
        sent: dict[Any, RunRequest] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threads = None
        counted_s = -_RECOUNT_EVERY_S
        try:
            while not should_stop():
                if threads is None or time.monotonic() - counted_s >= _RECOUNT_EVERY_S:
                    threads = self._threads(threads)
                    counted_s = time.monotonic()
                for request in itertools.islice(waiting, max(_REQUESTS_PER_THREAD * (threads + 1) - len(sent), 0)):
                    future = self._submit(request)
                    sent[future] = request
                    future.add_done_callback(ended.put)
                if not sent:
                    return
                with suppress(queue.Empty):
                    future = ended.get(timeout=_POLL_S)
                    yield sent.pop(future), self._outcome(future)
            for future in [future for future in sent if future.status == "finished"]:
                yield sent[future], future.result()
        except (OSError, CancelledError) as error:
            raise self._lost() from error

    def close(self) -> None:
        """Disconnect from the scheduler, which then drops the runs that have not started.

        A connection that is still being made is closed as soon as it exists.
        """
        self._connection.add_done_callback(_disconnect)

    @property
    def _client(self) -> Any:
        """The Dask client, once the attempt to connect has ended. A failed attempt raises an `InputError`."""
        try:
            return self._connection.result()
        except _CONNECTION_ERRORS as error:
            raise self._unreachable(error) from None

    def _threads(self, before: int | None) -> int:
        """Return the number of worker threads in the cluster, and log a waiting message if there are none.

        `before` is the previous count. The message is not repeated if that was already 0.
        """
        self._require_connected()
        threads = sum(self._client.nthreads().values())
        if threads == 0 != before:
            _log.info("Waiting for a worker to join %s.", self._address)
        return threads

    def _submit(self, request: RunRequest) -> Any:
        self._require_connected()
        return self._client.submit(_execute_opaque, _OpaqueRequest(request), pure=False)

    def _outcome(self, future: Any) -> RunOutcome:
        """Return the outcome of a Dask future that has ended, which is a failure if Dask could not do the run."""
        # An error here is Dask's own: the run killed several workers, or a worker could not import backbeam.
        return RunOutcome.failure(future.exception()) if future.status == "error" else future.result()

    def _require_connected(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _unreachable(self, error: Exception) -> InputError:
        return InputError(
            f"no Dask scheduler answers at {quote(self._address)} ({error}). Start `dask scheduler`, "
            "and give the address that it prints, as tcp://HOST:PORT."
        )

    def _lost(self) -> InputError:
        """Return the error for a connection to the scheduler that broke during the campaign."""
        return InputError(
            f"lost the Dask scheduler at {quote(self._address)}. The runs stored so far are safe: "
            "start it again, then run the same command."
        )


def _disconnect(connection: Future[Any]) -> None:
    if connection.exception() is None:
        with suppress(OSError):
            connection.result().close(timeout=_CLOSE_TIMEOUT_S)


class _OpaqueRequest:
    """A wrapper that hides a request's tuples and dicts from Dask, which would search them for tasks."""

    def __init__(self, request: RunRequest) -> None:
        self.request = request


def _execute_opaque(opaque: _OpaqueRequest) -> RunOutcome:
    """Do one run on a Dask worker, with one BLAS thread, and return its outcome."""
    _use_one_blas_thread()
    return execute(opaque.request)


@cache
def _use_one_blas_thread() -> None:
    threadpool_limits(1)
