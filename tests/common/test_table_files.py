import csv

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from backbeam import InputError
from backbeam.common.table_files import table_writer, write_table

NAMES = ["=1+1", "Mühle", 'a,"b"\nc', None, "007"]


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("names", [NAMES, pa.array(NAMES).dictionary_encode(), pa.array(NAMES, pa.large_string())])
def test_csv_keeps_text_as_text_and_numbers_exact(tmp_path, names):
    write_table(tmp_path / "t.CSV", {"@name": names, "x": np.arange(5) / -3})
    header, *body = rows(tmp_path / "t.CSV")
    assert header == ["'@name", "x"]
    assert [name for name, _ in body] == ["'=1+1", "Mühle", 'a,"b"\nc', "", "007"]
    assert [float(x) for _, x in body] == [n / -3 for n in range(5)]


def test_batches_join_up_and_parquet_keeps_names_as_typed(tmp_path):
    with table_writer(tmp_path / "t.parquet") as append:
        append({"name": NAMES[:3], "x": [0.5, 1, 2]})
        append({"name": NAMES[3:], "x": [3, 4]})
    assert parquet.read_table(tmp_path / "t.parquet").to_pydict() == {"name": NAMES, "x": [0.5, 1, 2, 3, 4]}


def test_an_empty_table_has_its_header(tmp_path):
    write_table(tmp_path / "t.csv", {"a": [], "b": np.array([], dtype=str)})
    assert rows(tmp_path / "t.csv") == [["a", "b"]]


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_an_interrupted_table_leaves_the_old_file(tmp_path, name):
    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt), table_writer(tmp_path / name) as append:
        append({"x": [1]})
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.csv or \.parquet"):
        write_table(tmp_path / "t.xlsx", {"x": [1]})
