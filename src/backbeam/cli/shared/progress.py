"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from backbeam.cli.shared.output import note
from backbeam.common.control import Progress
from backbeam.common.text import printable

_LOGGED_EVERY_S = 5.0
_LEAST_BASIS_S = 1.0  # of work, before its pace gives a forecast


@contextmanager
def watching(label: str) -> Iterator[Callable[[Progress], None]]:
    """Yield a function for `Control.on_progress`, which shows a job's progress until the block ends."""
    describe = _Forecast().describe
    if not sys.stderr.isatty():
        yield _logged(label, describe)
        return
    from rich.console import Console
    from rich.progress import BarColumn, TextColumn
    from rich.progress import Progress as Bar

    columns = TextColumn(label, markup=False), BarColumn(20), TextColumn("{task.description}", markup=False)
    with Bar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda now: bar.update(
            task, completed=now.done or 0, total=now.total, description=printable(describe(now))
        )


class _Forecast:
    """A formatter of progress messages, which estimates a job's remaining time from its speed so far.

    The speed is measured from the job's first progress report, since the time before that goes on imports and
    compilation.
    """

    def __init__(self) -> None:
        self._first_s, self._first_done, self._done = 0.0, 0.0, math.inf

    def describe(self, now: Progress) -> str:
        """Return a progress message with the percentage done, the estimated time left and the current stage.

        A job with a time limit or with no known total, such as a solve, shows the elapsed time instead of an estimate.
        """
        done, total = now.done or 0, now.total
        if done < self._done:
            self._first_s, self._first_done = monotonic(), done
        self._done = done if total else math.inf
        parts, basis_s = [f"{done / total:.0%}"] if total else [], monotonic() - self._first_s
        if now.time_limit_s is not None or not total:
            limit = "" if now.time_limit_s is None else f" of at most {now.time_limit_s:.0f} s"
            return ", ".join([*parts, now.detail, f"{now.elapsed_s:.0f} s{limit}"])
        if self._first_done < done < total and basis_s >= _LEAST_BASIS_S:
            parts.append(f"about {math.ceil(basis_s * (total - done) / (done - self._first_done)):,} s left")
        return ", ".join([*parts, now.detail])


def _logged(label: str, describe: Callable[[Progress], str]) -> Callable[[Progress], None]:
    """Return a watcher that prints a line of progress every few seconds, for output that is not a terminal."""
    said_s = monotonic()

    def show(now: Progress) -> None:
        nonlocal said_s
        line = describe(now)
        if monotonic() - said_s >= _LOGGED_EVERY_S:
            said_s = monotonic()
            note(f"{label}: {line}")

    return show
