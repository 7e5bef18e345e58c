"""A long list of rows as a table of a report."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from backbeam.common.tables import TextTable
from backbeam.common.text import counted

Columns = Mapping[str, tuple[str, Callable[[Any], str]]]  # by header: the key in a row, and how its value is written

_MOST_ROWS = 5_000


def listing_table(
    title: str, rows: Sequence[Mapping[str, Any]], columns: Columns, *, text_columns: int = 1, caption: str = ""
) -> TextTable:
    """Format the first `_MOST_ROWS` rows as a text table, omitting any column that is empty in all of them."""
    shown = rows[:_MOST_ROWS]
    cells = {
        header: ["–" if row.get(key) is None else words(row[key]) for row in shown]
        for header, (key, words) in columns.items()
        if any(row.get(key) is not None for row in shown)
    }
    if len(rows) > len(shown):
        caption += f" These are the first {len(shown):,} of {counted(rows, 'row')}; `write_tables` writes them all."
    return TextTable(list(cells), list(zip(*cells.values(), strict=True)), text_columns, title, caption.strip())
