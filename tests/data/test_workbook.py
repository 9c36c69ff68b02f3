"""Excel workbooks, whole, damaged and oversized."""

import io
import zipfile
from datetime import date

import openpyxl
import pytest

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.study.data import read_data
from epiclaims.study.fit_schema import FitSpec

ROWS = [["day", "in_bed"], [1, 3], [2, 8.125], [3, 26]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(stream)
    return stream.getvalue()


def edited(raw, part, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as source, zipfile.ZipFile(stream, "w", 8) as target:
        assert old in source.read(part)
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(old, new, 1) if name == part else content)
    return stream.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(raw, **keys):
        path = tmp_path / "flu.xlsx"
        path.write_bytes(raw)
        spec = FitSpec(data=path.name, time="day", observe={"in_bed": "I"}, parameters=[], **keys)
        return read_data(spec, path, Place)

    return read


def test_the_sheet_and_header_are_found(read):
    rows = [["Influenza"], [], [None, "In bed", "Day"], [None, 3, 1], [], [None, 8.125, "2"]]
    data = read(workbook(notes=[["About"]], counts=[*rows, [None, "26", 3, "checked"]]))
    assert (data.times, data.columns) == ([1, 2, 3], {"in_bed": [3, 8.125, 26]})


def test_dates_as_cells_and_as_text(read):
    rows = [ROWS[0], [date(1978, 1, 22), 3], ["23 Jan 1978", 8]]
    assert read(workbook(a=rows), start="1978-01-21").times == [1, 2]


def test_a_wrongly_stated_size_loses_no_rows(read):
    assert read(edited(workbook(a=ROWS), SHEET, b"A1:B4", b"A1:A1")).times == [1, 2, 3]


def test_two_sheets_need_a_choice(read):
    raw = workbook(boys=ROWS, girls=[ROWS[0], [5, 7]])
    with pytest.raises(InputError, match="sheet: boys"):
        read(raw)
    assert read(raw, sheet="Girls").times == [5]
    with pytest.raises(InputError, match="did you mean 'girls'"):
        read(raw, sheet="girl")


def test_a_formula_gives_its_stored_value_or_is_refused(read):
    raw = workbook(a=[*ROWS, [4, "=B4+50"]])
    with pytest.raises(InputError, match=r"flu.xlsx:5: the formula in B5"):
        read(raw)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        empty = archive.read(SHEET).split(b"</f>")[1].split(b"</c>")[0]
    assert read(edited(raw, SHEET, empty, b"<v>76</v>")).columns["in_bed"][-1] == 76


@pytest.mark.parametrize(
    ("cell", "words"),
    [(date(2020, 5, 1), "turned it into a date"), ("#DIV/0!", "not a number"), (True, "'True'")],
)
def test_cells_that_are_no_numbers(read, cell, words):
    with pytest.raises(InputError, match=rf"(?s)flu.xlsx:5: .*{words}"):
        read(workbook(a=[*ROWS, [4, cell]]))


def test_damaged_and_old_files(read):
    whole = workbook(a=ROWS)
    entities = b'<!DOCTYPE x [<!ENTITY a "aaaa">]><worksheet'
    for raw in (whole[:-200], edited(whole, SHEET, b"<worksheet", entities)):
        with pytest.raises(InputError, match="not a readable"):
            read(raw)
    with pytest.raises(InputError, match=r"old \.xls"):
        read(b"\xd0\xcf\x11\xe0" + bytes(100))


@pytest.mark.parametrize(
    ("part", "end", "filler", "count"),
    [
        (SHEET, b"</sheetData>", b" ", limits.WORKBOOK_BYTES),
        (SHEET, b"</sheetData>", b"<row/>", limits.WORKBOOK_TAGS),
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>", limits.WORKBOOK_OTHER_TAGS),
        (SHEET, b"</sheetData>", b'<row><c r="XFD9"><v>1</v></c></row>', 200),
    ],
)
def test_a_small_file_that_unpacks_past_a_limit(read, part, end, filler, count):
    raw = edited(workbook(a=ROWS), part, end, filler * count + end)
    assert len(raw) < 50_000
    with pytest.raises(InputError, match="limit"):
        read(raw)


def test_a_formula_saved_as_0_for_the_spreadsheet_to_calculate_is_refused(read):
    raw = workbook(a=[ROWS[0], [1, "=1+2"]])
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        empty = archive.read(SHEET).split(b"</f>")[1].split(b"</c>")[0]
    raw = edited(raw, SHEET, empty, b"<v>0</v>")
    with pytest.raises(InputError, match=r"flu.xlsx:2: the formula in B2 has never"):
        read(raw)
    calculated = edited(raw, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    assert read(calculated).columns["in_bed"] == [0]
