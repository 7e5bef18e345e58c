"""Printing: results to standard output, everything else to standard error. Users' text is never markup."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from backbeam.common.errors import listing
from backbeam.common.text import format_rate, printable

if TYPE_CHECKING:
    from backbeam.network.flow_rates import FlowRates
    from backbeam.network.network import Network

_LOGGED_PROGRESS_EVERY_S = 5.0
_UNWRAPPED_COLUMNS = 10_000


def say(line: str = "") -> None:
    print(printable(line))


def note(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def print_json(result: Any) -> None:
    print(json.dumps(result, allow_nan=False, indent=1))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> None:
    """The first `text_columns` align left; the rest are numbers and align right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, header in enumerate(headers):
        table.add_column(Text(printable(header)), justify="left" if column < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else _UNWRAPPED_COLUMNS).print(table)


def print_assumptions(network: "Network") -> None:
    for assumption in network.assumptions:
        say(f"Assumed: {assumption}")


def print_flow_rates(result: "FlowRates") -> None:
    print_table(("Flow", "Rate"), ((flow, format_rate(rate_bps)) for flow, rate_bps in result.rates_bps.items()))
    say()
    if result.unserved:
        say(f"Unserved, with no route: {listing(result.unserved)}")
    say(f"Sum rate   {format_rate(result.sum_rate_bps)}")
    say(f"Fair rate  {format_rate(result.fair_rate_bps)}")


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """Yield `update(done, total, detail="")`: a bar on a terminal, and a line now and then in a log."""
    if not sys.stderr.isatty():
        yield _logged_progress(label)
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    detail_column = TextColumn("{task.description}", markup=False)
    with Progress(*columns, detail_column, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, detail="": bar.update(
            task, completed=done, total=total, description=printable(detail)
        )


def _logged_progress(label: str) -> Callable[..., None]:
    started_s = said_s = time.monotonic()

    def update(done: float, total: float | None, detail: str = "") -> None:
        nonlocal said_s
        now_s = time.monotonic()
        if now_s - said_s < _LOGGED_PROGRESS_EVERY_S:
            return
        said_s = now_s
        parts = (
            [f"{done / total:.0%}, {(now_s - started_s) * max(total / done - 1, 0):.0f} s left"]
            if done and total
            else []
        )
        note(f"{label}: {', '.join([*parts, detail] if detail else parts)}")

    return update
