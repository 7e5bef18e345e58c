"""Reading the tables that drive a run, such as arrivals and SNR traces, in which each row is for one frame.

One may be a CSV file, a workbook or a Parquet file; or, in Python, a list of rows, a dict of columns or a DataFrame.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from backbeam.common.errors import InputError, listing, quote
from backbeam.common.job import checkpoint
from backbeam.common.notices import Subject
from backbeam.parsing.limits import MAX_VALUES, too_many
from backbeam.parsing.text import plain
from backbeam.parsing.values import NumberStyle, label, number
from backbeam.parsing.workbook import grids_in
from backbeam.simulation.options.simulation import MAX_FRAMES

_ROWS_BETWEEN_CHECKPOINTS = 1000


class _FrameRows(NamedTuple):
    """A table's header and numbered rows, whatever format they came from, with its name for error messages."""

    source: str
    header: Sequence[Any]
    numbered: Iterator[tuple[int, Sequence[Any]]]
    row_word: str = "row"
    style: NumberStyle = NumberStyle()


class FrameTable:
    """A user's table of events by frame, which is read row by row, with errors that name the file and the row.

    Iterating yields each row's cells in the order of `columns`. The methods parse a cell of the present row.
    """

    def __init__(self, table: Any, option: str, columns: Sequence[str]) -> None:
        self._rows = _rows_in(table, option, columns)
        self._columns = columns
        self._row = 0
        self.source = self._rows.source

    def __iter__(self) -> Iterator[list[Any]]:
        places = self._places()
        width = len(self._rows.header)
        for row, cells in self._rows.numbered:
            if cells == self._rows.header or (len(cells) == 1 and str(cells[0]).startswith("#")):
                continue
            self._row = row
            if not row % _ROWS_BETWEEN_CHECKPOINTS:
                checkpoint()
            if len(cells) > width:
                raise self.error(f"{len(cells)} cells under a header of {width}. Name every column.")
            picked = [cells[place] if place < len(cells) else None for place in places]
            for column, cell in zip(self._columns, picked, strict=True):
                if cell is None or cell == "":
                    raise self.error(f"{column} is empty. Fill it in, or remove the row.")
            yield picked
        if not self._row:
            raise InputError(f"{self.source}: the table has no rows. Add some under {', '.join(self._columns)}.")

    def error(self, words: str, code: str = "bad-input", subjects: Sequence[Subject] = ()) -> InputError:
        """Return an `InputError` whose message is `words`, prefixed with the table's name and current row number."""
        return InputError(f"{self.source}, {self._rows.row_word} {self._row}: {words}", code=code, subjects=subjects)

    def frame(self, cell: Any) -> int:
        """Parse a table cell as a frame number, refusing anything but a non-negative integer."""
        frame = self.number("frame", cell)
        if frame % 1 or not 0 <= frame <= MAX_FRAMES:
            raise self.error(f"frame {quote(cell)} is not a whole number from 0 to {MAX_FRAMES:,}. Count frames.")
        return int(frame)

    def number(self, column: str, cell: Any, *, unit: str = "", small: bool = False) -> float:
        """Parse a table cell as a number, using the table's decimal separator.

        The digits may be followed by `unit`, which must be passed in lower case.
        """
        try:
            digits = cell.lower().removesuffix(unit) if isinstance(cell, str) else cell
            return number(digits, self._rows.style, small=small)
        except ValueError as fault:
            raise self.error(f"{column} {quote(cell)} {fault}.") from None

    def name(self, column: str, cell: Any) -> str:
        """Parse a table cell as the id of a node or a flow."""
        try:
            return label(cell)
        except ValueError as fault:
            raise self.error(f"{column} {quote(cell)} {fault}.") from None

    def _places(self) -> list[int]:
        """Return the position in the header of each wanted column, refusing one that is missing or repeated."""
        names = [plain(name) for name in self._rows.header]
        for column in self._columns:
            if names.count(plain(column)) != 1:
                found = f"It has {listing(self._rows.header)}" if names else "It is empty"
                raise InputError(
                    f"{self.source}: the table needs one column named {quote(column)}. {found}; "
                    f"give it the header {','.join(self._columns)}."
                )
        return [names.index(plain(column)) for column in self._columns]


def _rows_in(table: Any, option: str, columns: Sequence[str]) -> _FrameRows:
    """Return the rows of a table that is given as a path, a list of rows, a dict of columns or a DataFrame."""
    if isinstance(table, str | os.PathLike):
        return _parquet_rows(table) if Path(table).suffix.lower() == ".parquet" else _grid_rows(table, columns)
    if isinstance(table, list | tuple):
        if not all(isinstance(row, list | tuple) for row in table):
            raise InputError(f"{option} must be a list of ({', '.join(columns)}), not {quote(table)}.")
        return _FrameRows(option, columns, enumerate(table, 1))
    return _arrow_rows(_as_arrow(table, option), option)


def _grid_rows(path: Any, columns: Sequence[str]) -> _FrameRows:
    """Return the rows of a CSV file, or of the workbook's sheet whose header has most of the wanted columns."""
    wanted = {plain(column) for column in columns}

    def known(names: Sequence[str]) -> int:
        return len(wanted.intersection(names))

    sheets = [(grid, grid.header(known)) for grid in grids_in(path, known)]
    if not sheets:
        raise InputError(f"{path}: the workbook has no sheet. Add one with the header {','.join(columns)}.")
    grid, header = max(sheets, key=lambda sheet: known([plain(name) for name in sheet[1]]))
    return _FrameRows(grid.source, header, grid.rows, grid.row_word, NumberStyle.of((), grid.delimiter))


def _parquet_rows(path: Any) -> _FrameRows:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        with Path(path).open("rb") as file, parquet.ParquetFile(file) as opened:
            if opened.metadata.num_rows * opened.metadata.num_columns > MAX_VALUES:
                raise too_many(path, MAX_VALUES, "cells")
            return _arrow_rows(opened.read(), str(path))
    except (OSError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or "not a Parquet file"
        raise InputError(f"{path}: cannot be read ({reason}). Check the name, or save the table again.") from None


def _as_arrow(table: Any, option: str) -> Any:
    import pyarrow as pa

    try:
        return pa.table(dict(table) if isinstance(table, Mapping) else table)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{option} is not a table ({error}). Give columns of one length and one type each.") from None


def _arrow_rows(table: Any, source: str) -> _FrameRows:
    batches = table.to_batches(max_chunksize=2**16)
    rows = (row for batch in batches for row in zip(*(column.to_pylist() for column in batch.columns), strict=True))
    return _FrameRows(source, table.column_names, enumerate(rows, 1))
