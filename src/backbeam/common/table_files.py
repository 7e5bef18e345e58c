"""Writing tables atomically as CSV or Parquet, depending on the file's suffix."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from backbeam.common.errors import InputError
from backbeam.common.files import PathLike, replacing, require_writable
from backbeam.common.text import spreadsheet_text

TABLE_SUFFIXES = (".csv", ".parquet")

# A mapping from column names to equally long lists or arrays (None is an empty cell), or a pyarrow.Table.
Columns = Any


def require_table_path(path: PathLike) -> None:
    """Raise `InputError` if `path` is not writable, or does not end in `.csv` or `.parquet`."""
    require_writable(path)
    if Path(path).suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"{path}: the suffix chooses the table's format. End the name in .csv or .parquet.")


def write_table(path: PathLike, columns: Columns) -> None:
    """Write the columns as one CSV or Parquet file."""
    with table_writer(path) as append:
        append(columns)


@contextmanager
def table_writer(path: PathLike) -> Iterator[Callable[[Columns], None]]:
    """Yield a function that appends a batch of rows to a CSV or Parquet file.

    It must be called at least once, and the first batch sets the types even if it is empty. Batches go straight to
    disk, and the file appears once the block ends without an error.
    """
    import pyarrow as pa
    from pyarrow import csv, parquet

    require_table_path(path)
    is_csv = Path(path).suffix.lower() == ".csv"
    with replacing(path) as scratch, scratch.open("wb") as sink, ExitStack() as closing:
        writer = schema = None

        def append(columns: Columns) -> None:
            nonlocal writer, schema
            table = _formula_safe(pa.table(columns)) if is_csv else pa.table(columns)
            if writer is None:
                schema = table.schema
                writer = closing.enter_context((csv.CSVWriter if is_csv else parquet.ParquetWriter)(sink, schema))
            writer.write_table(table.cast(schema))

        yield append
        if writer is None:
            raise RuntimeError("a table needs at least one batch, for its header")


def _formula_safe(table: Any) -> Any:
    """Return the Arrow table with strings escaped where a spreadsheet would run them as formulas."""
    import pyarrow as pa

    def safe(column: Any) -> Any:
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if not (pa.types.is_string(kind) or pa.types.is_large_string(kind)):
            return column
        # A long trace repeats a few names, so each distinct text is looked at once.
        coded = column.cast(kind).combine_chunks().dictionary_encode()
        return pa.array(map(spreadsheet_text, coded.dictionary.to_pylist()), kind).take(coded.indices)

    return pa.table(list(map(safe, table.columns)), names=list(map(spreadsheet_text, table.column_names)))
