"""Printing: results to standard output, everything else to standard error. Users' text is never markup."""

import json
import logging
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from backbeam.common.notices import Notice
from backbeam.common.text import MOST_ROWS_SHOWN, printable

if TYPE_CHECKING:
    from backbeam.network.network import Network

_UNWRAPPED_COLUMNS = 10_000


def say(line: str = "") -> None:
    print(printable(line))


def note(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notices = [each for each in record.args or () if isinstance(each, Notice)]
        text = notices[0].message if notices else record.getMessage()
        note(("warning: " if record.levelno >= logging.WARNING else "") + text)


def print_json(result: Mapping[str, Any]) -> None:
    """Print a JSON object with a line for each key, and one for each item of a list of objects or texts.

    Python indents only with its slow encoder, which a district's schedule of a million figures would keep for long.
    """
    encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode
    lines = []
    for key, value in result.items():
        is_table = isinstance(value, list | tuple) and value and isinstance(value[0], dict | str)
        text = "[\n  " + ",\n  ".join(map(encode, value)) + "\n ]" if is_table else encode(value)
        lines.append(f" {encode(key)}: {text}")
    print("{", ",\n".join(lines), "}", sep="\n")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> None:
    """The first `text_columns` align left; the rest are numbers and align right. A long table is cut."""
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, header in enumerate(headers):
        table.add_column(Text(printable(header)), justify="left" if column < text_columns else "right", overflow="fold")
    for row in rows[:MOST_ROWS_SHOWN]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else _UNWRAPPED_COLUMNS).print(table)
    if len(rows) > MOST_ROWS_SHOWN:
        say(f"… and {len(rows) - MOST_ROWS_SHOWN:,} more; --json and --report have them all.")


def print_assumptions(network: "Network") -> None:
    """What was read, then what was left out or assumed."""
    from backbeam.network.inventory import Inventory

    say(f"Read: {Inventory.of(network)}.")
    for assumption in network.notices:
        say(f"Assumed: {assumption.message}")
