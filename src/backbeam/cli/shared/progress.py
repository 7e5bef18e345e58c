"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from backbeam.cli.shared.output import note
from backbeam.common.control import Progress
from backbeam.common.text import printable

Update = Callable[[float, float | None, str], None]

_LOGGED_EVERY_S = 5.0
_LEAST_BASIS_S = 1.0


@contextmanager
def progress(label: str) -> Iterator[Update]:
    """Yield `update(done, total, detail)`. Without a total, only the detail is shown."""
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
        yield lambda done, total, detail: bar.update(
            task, completed=done, total=total, description=printable(describe(done, total, detail))
        )


@contextmanager
def watching(label: str) -> Iterator[Callable[[Progress], None]]:
    """Yield a function for `Control.on_progress`, which shows a job's progress until the block ends."""
    with progress(label) as update:

        def show(now: Progress) -> None:
            limit_s = now.time_limit_s
            detail = now.detail if limit_s is None else solve_status(now.elapsed_s, limit_s, now.detail)
            update(now.done or 0, now.total, detail)

        yield show


def solve_status(spent_s: float, limit_s: float, detail: str) -> str:
    """A solve ends when its gap closes, which cannot be forecast. So say what is spent, and not what is left."""
    return f"{detail}, {spent_s:.0f} s of at most {limit_s:.0f} s"


class _Forecast:
    """The pace is measured from a job's first report: what came before it is imports and compilation."""

    def __init__(self) -> None:
        self._first_s, self._first_done, self._done = 0.0, 0.0, math.inf

    def describe(self, done: float, total: float | None, detail: str) -> str:
        if done < self._done:
            self._first_s, self._first_done = monotonic(), done
        self._done = done if total else math.inf
        parts, basis_s = [f"{done / total:.0%}"] if total else [], monotonic() - self._first_s
        if total and self._first_done < done < total and basis_s >= _LEAST_BASIS_S:
            parts.append(f"about {math.ceil(basis_s * (total - done) / (done - self._first_done)):,} s left")
        return ", ".join([*parts, detail])


def _logged(label: str, describe: Callable[[float, float | None, str], str]) -> Update:
    said_s = monotonic()

    def update(done: float, total: float | None, detail: str) -> None:
        nonlocal said_s
        line = describe(done, total, detail)
        if monotonic() - said_s >= _LOGGED_EVERY_S:
            said_s = monotonic()
            note(f"{label}: {line}")

    return update
