"""Rendering a result as an HTML table in a Jupyter notebook."""

from collections.abc import Iterable, Sequence
from html import escape

from backbeam.common.tables import TextTable
from backbeam.common.text import MOST_ROWS_SHOWN, printable


def notebook_table(table: TextTable, warnings: Iterable[str] = ()) -> str:
    """Return a table and its warnings as HTML, for `_repr_html_`. Text is escaped, and long tables truncated."""
    title, headers, rows = table.title, table.headers, table.rows
    body = "".join(_row("td", row) for row in rows[:MOST_ROWS_SHOWN])
    notes = [f"Warning: {warning}" for warning in warnings]
    if len(rows) > MOST_ROWS_SHOWN:
        notes.insert(0, f"… and {len(rows) - MOST_ROWS_SHOWN:,} more.")
    # The classes keep MathJax from reading a name between dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_text(title)}</b></p>'
        f"<table><thead>{_row('th', headers)}</thead><tbody>{body}</tbody></table>"
        f"{''.join(f'<p>{_text(note)}</p>' for note in notes)}</div>"
    )


def notebook_text(text: str) -> str:
    """Return lines of plain text as HTML, for `_repr_html_`."""
    lines = "\n".join(map(_text, text.splitlines()))
    return f'<pre class="tex2jax_ignore mathjax_ignore" style="white-space: pre-wrap">{lines}</pre>'


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(text: str) -> str:
    return escape(printable(text))
