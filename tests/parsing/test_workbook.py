import io
import zipfile

import openpyxl
import pytest

from backbeam import load
from tests.readers.samples import links_of, refusal, zipped


def book_with(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(file := io.BytesIO())
    return file.getvalue()


def with_stored(content, stored):
    """As a program saves it that stores a value beside each formula."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return zipped({name: archive.read(name).replace(b"<v />", stored) for name in archive.namelist()})


def test_a_merged_cell_holds_for_each_of_its_rows(write):
    def merge(sheet):
        for cells in ("A1:C1", "A3:A4", "C3:C4"):
            sheet.merge_cells(cells)

    rows = [("Hops",), ("from", "to", "capacity_mbps"), ("A", "B", 300), (None, "C"), ("C", "D", 50)]
    network = load(write("a.xlsx", book_with(rows, merge)), donor="A")
    assert {ends: row["capacity_mbps"] for ends, row in links_of(network).items()} == {
        ("A", "B"): 300,
        ("A", "C"): 300,
        ("C", "D"): 50,
    }


def test_formulas(write):
    content = book_with([("from", "to", "capacity_mbps", "note"), ("A", "B", "=2*150", "=1+1")])
    assert load(write("a.xlsx", with_stored(content, b"<v>300</v>")), donor="A").spec.links[0].capacity_mbps == 300
    assert "cell C2" in refusal(write("b.xlsx", with_stored(content, b"<v>0</v>")), donor="A")


@pytest.mark.parametrize("row", [("=A9", "POP", 0, 0, "up"), ("A", "=A9", 0, 0, "up"), ("A", "POP", 0, 0, "=A9")])
def test_a_formula_with_no_value_in_a_column_of_words(write, row):
    content = book_with([("name", "type", "x_m", "y_m", "status"), row, ("B", "POP", 50, 0, "up")])
    assert "is a formula with no stored value" in refusal(write("a.xlsx", content))


def test_a_unit_that_only_the_format_shows(write):
    def show_unit(sheet):
        sheet["C2"].number_format = '0.0 "Gbps"'

    content = book_with([("from", "to", "capacity"), ("A", "B", 1.5)], show_unit)
    assert load(write("a.xlsx", content), donor="A").spec.links[0].capacity_mbps == 1500


def test_a_column_with_no_name_is_named_as_unread(write, caplog):
    caplog.set_level("INFO", "backbeam")
    load(write("a.xlsx", book_with([("from", "to", "mbps"), ("A", "B", 5, 900)])), donor="A")
    assert "'column 4'" in caplog.text
