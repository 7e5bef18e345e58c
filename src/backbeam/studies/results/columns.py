"""A table as Python gets it."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any


class TableColumns(dict[str, list[Any]]):
    """Equally long lists by column name, with None for an empty cell. `pandas.DataFrame(table)` takes it as it is."""

    @classmethod
    def of_rows(cls, rows: Iterable[Mapping[str, Any]]) -> "TableColumns":
        rows = list(rows)
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names})

    @classmethod
    def of_parquet(cls, path: Path) -> "TableColumns":
        from pyarrow import parquet

        with parquet.ParquetFile(path) as file:
            return cls(file.read().to_pydict())

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(self)
