"""Excel workbooks. Their size is checked unpacked, before any XML is parsed."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from itertools import islice
from typing import Any

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest
from epiclaims.study.data.grid import HEADER_ROWS, Cell, Row, Sheet, Wanted, spelling, tidy

_PARTS = 1_000
_LAST_ROW = 2**20 + 1  # one past the end of a sheet
_BULKY = re.compile(r"xl/(worksheets/|sharedStrings|calcChain|pivot)")
_PICTURES = (b"\x89PNG", b"\xff\xd8", b"GIF8")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_NO_VALUE = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)(?!<v>[^<])")
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")


def read_workbook(raw: bytes, wanted: Wanted, file: str, title: str) -> Sheet:
    """The sheet with a wanted row, or else with the row that is most like it."""
    try:
        blank_formulas, zero_formulas = _inspect(raw, file)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            page, header = _find(_open(raw, values=True), wanted, file, title)
            rows = _bounded(_rows(page, _LAST_ROW), file)
            uncalculated = {}
            if blank_formulas or zero_formulas:
                formulas = _open(raw, values=False)[page.title]
                uncalculated = _uncalculated(formulas, page, zero_formulas, file)
    except InputError:
        raise
    except Exception:  # the library has no one exception for a damaged file
        hint = "save it again as .xlsx or CSV"
        raise InputError("this is not a readable .xlsx workbook", Place(file), hint) from None

    def rows_from(line: int) -> Iterator[Row]:
        return (row for row in rows if row.line >= line)

    return Sheet(file, header, header.line + 1, rows_from, uncalculated=uncalculated)


def _inspect(raw: bytes, file: str) -> tuple[bool, bool]:
    """Refuse a workbook past the limits. Tell whether a formula may lack its value, and whether
    one may hold a 0 in its place: a program that can't calculate asks the spreadsheet to."""

    def refusal(limit: str) -> InputError:
        hint = "save the data's sheet alone as CSV"
        return InputError(f"unpacked, the workbook passes the limit of {limit}", Place(file), hint)

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = archive.infolist()
        if len(parts) > _PARTS or sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES:
            raise refusal(f"{limits.WORKBOOK_BYTES:,} bytes or {_PARTS:,} parts")
        cell_tags = other_tags = 0
        has_formulas = blank = deferred = False
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            with archive.open(part) as stream:
                content = stream.read(part.file_size)
            if content.startswith(_PICTURES):
                continue
            tags = content.count(b"<") - content.count(b"</")
            if _BULKY.match(part.filename):
                cell_tags += tags
                has_formulas |= bool(_FORMULA.search(content))
                blank |= bool(_NO_VALUE.search(content))
            else:
                deferred |= bool(_NOT_CALCULATED.search(content))
                other_tags += tags
    if cell_tags > limits.WORKBOOK_TAGS:
        raise refusal(f"{limits.WORKBOOK_TAGS:,} XML elements in its sheets")
    if other_tags > limits.WORKBOOK_OTHER_TAGS:
        raise refusal(f"{limits.WORKBOOK_OTHER_TAGS:,} XML elements outside its sheets")
    return blank, deferred and has_formulas


def _open(raw: bytes, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(raw), read_only=True, data_only=values, keep_links=False)


def _find(book: Any, wanted: Wanted, file: str, title: str) -> tuple[Any, Row]:
    """The one sheet that has a wanted row, and that row."""
    pages = [page for page in book.worksheets if not title or page.title == title]
    pages = pages or [page for page in book.worksheets if spelling(page.title) == spelling(title)]
    if not pages:
        hint = suggest(title, book.sheetnames)
        raise InputError(f"the workbook has no sheet '{title}'", Place(file), hint)
    found, seen = [], []
    for page in pages:
        head = _bounded(_rows(page, HEADER_ROWS), file)
        found += [(page, row) for row in islice(filter(wanted, head), 1)]
        seen += [(page, max(head, key=wanted.likeness))] if head else []
    if not seen:
        raise InputError("the file is empty", Place(file, 1))
    if len(found) > 1:
        first, second = (page.title for page, _ in found[:2])
        cause = f"the sheets '{first}' and '{second}' both have the data"
        raise InputError(cause, Place(file), f"choose one under 'fit', as in 'sheet: {first}'")
    return found[0] if found else max(seen, key=lambda pair: wanted.likeness(pair[1]))


def _bounded(rows: Iterable[Row], file: str) -> list[Row]:
    """The rows that hold anything, refused as soon as they pass the limit."""
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells)
        if cells > limits.DATA_CELLS:
            cause = f"the sheet passes the limit of {limits.DATA_CELLS:,} cells"
            raise InputError(cause, Place(file, row.line))
        if row.cells.count("") < len(row.cells):
            kept.append(row)
    return kept


def _rows(page: Any, last: int) -> Iterator[Row]:
    page.reset_dimensions()  # the size that a file states is often wrong
    for line, values in enumerate(islice(page.iter_rows(values_only=True), last), 1):
        if line == _LAST_ROW:
            raise ValueError("a row that no spreadsheet has")
        if values:
            yield Row(line, [_cell(value) for value in values])


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime(*value.timetuple()[:3])
    return float(value) if type(value) in (int, float) else tidy(str(value))


def _uncalculated(formulas: Any, values: Any, zeros: bool, file: str) -> dict[int, InputError]:
    """Formulas that would pass for missing values or, if all in a column hold one, for zeros."""
    formulas.reset_dimensions()
    results: dict[int, list[tuple[Any, Any]]] = {}
    for written, stored in zip(formulas.iter_rows(), values.iter_rows(), strict=False):
        for column, (cell, result) in enumerate(zip(written, stored, strict=False)):
            if cell.data_type == "f" and result.data_type != "str":
                results.setdefault(column, []).append((cell, result.value))
    refusals = {}
    for column, pairs in results.items():
        # In a column of dates, 0 is read as midnight.
        all_zero = zeros and all(value in (0, None, time()) for _, value in pairs)
        for cell in [cell for cell, value in pairs if value is None or all_zero][:1]:
            refusals[column] = InputError(
                f"the formula in {cell.coordinate} has never been calculated",
                Place(file, cell.row),
                "open the workbook in a spreadsheet, recalculate it and save it",
            )
    return refusals
