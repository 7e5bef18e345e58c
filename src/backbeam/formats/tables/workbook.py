"""The sheets of an xlsx workbook, as grids."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from backbeam.common.errors import InputError, quote
from backbeam.formats.parsing.archives import unpack
from backbeam.formats.parsing.limits import MAX_VALUES, too_many
from backbeam.formats.parsing.markup import elements
from backbeam.formats.parsing.text import decode
from backbeam.formats.tables.grids import HEADER_WITHIN_ROWS, Grid, Row, filled_rows
from backbeam.network.spec import MAX_LINKS

_ROWS_PER_BATCH = 1000
_MAX_ROWS = 1_048_576  # as in Excel


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def sheet_grids(archive: zipfile.ZipFile, data: bytes, source: str) -> list[Grid]:
    import openpyxl

    for name in archive.namelist():
        part = unpack(archive, name, source)
        if name.endswith((".xml", ".rels")):
            _screen(part, f"{source}: {name[:80]}")
    with _guarded(source):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = {f"{source}, sheet {quote(s.title)}": s for s in book.worksheets if s.sheet_state == "visible"}
    return [Grid(place, filled_rows(_rows(sheet, place), place), row_word="row") for place, sheet in sheets.items()]


def _screen(part: bytes, place: str) -> None:
    """Hold the part to our limits on XML, since openpyxl has none."""
    if part.count(b"<") > MAX_VALUES:
        raise too_many(place, MAX_VALUES, "tags")
    if part.count(b"</c></row>") > MAX_LINKS + HEADER_WITHIN_ROWS:
        raise too_many(place, MAX_LINKS, "rows")
    for _ in elements(decode(part, place), place, ()):
        pass


def _rows(sheet: Any, place: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with _guarded(place):
            batch = [(number, [_value(cell) for cell in cells]) for number, cells in islice(rows, _ROWS_PER_BATCH)]
        if not batch:
            return
        if batch[-1][0] > _MAX_ROWS:
            raise too_many(place, _MAX_ROWS, "rows")
        yield from batch


def _value(cell: Any) -> object:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return str(value)
    # An id typed as 007 is often kept as 7, shown with the format 000.
    if type(value) is int and value >= 0 and re.fullmatch("0{2,30}", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value


@contextmanager
def _guarded(place: str) -> Iterator[None]:
    """openpyxl warns of styles that we do not read, and raises anything at all for a damaged workbook."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise InputError(f"{place}: not a readable workbook ({str(error)[:100]}). Save it again as .xlsx.") from None
