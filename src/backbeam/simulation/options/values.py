"""Checks and conversions of option values in the forms that callers give: NumPy numbers, lists of rows and tables."""

import os
from collections.abc import Mapping
from typing import Any

from backbeam.common.errors import InputError, quote, require_count


def built_in(value: Any) -> Any:
    """Return a NumPy scalar as a Python number, and anything else as it is.

    Results are then plain JSON, and kernels compile for one type only.
    """
    return value.item() if getattr(value, "shape", None) == () else value


def rows_of(what: str, value: Any, columns: str, *, names: int) -> tuple[tuple[Any, ...], ...]:
    """Check that an option is a list of rows, or a dict, and return it as a tuple of tuples.

    `columns` names the columns with commas between them, and the first `names` of them must be ids.
    """
    rows = list(value.items()) if isinstance(value, Mapping) else value
    width = columns.count(",") + 1
    if not isinstance(rows, list | tuple) or not all(
        isinstance(row, list | tuple) and len(row) == width and all(isinstance(name, str) for name in row[:names])
        for row in rows
    ):
        raise InputError(f"{what} must be a list of ({columns}), not {quote(value)}.")
    return tuple(tuple(map(built_in, row)) for row in rows)


def require_span(what: str, start: Any, end: Any) -> None:
    """Refuse a start and an end that are not whole frame numbers with the end after the start."""
    require_count(f"the start of {what}", start, at_least=0)
    require_count(f"the end of {what}", end, at_least=start + 1)


def require_table(what: str, value: Any) -> None:
    """Refuse a value that is not a path, a list of rows, a dict of columns, or a table of pandas or PyArrow."""
    if not isinstance(value, str | os.PathLike | list | tuple | Mapping) and not hasattr(value, "columns"):
        raise InputError(f"{what} must be a file, a list of rows or a DataFrame, not {quote(value)}.")
