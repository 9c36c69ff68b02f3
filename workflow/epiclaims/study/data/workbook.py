"""Excel workbooks. Their size is checked unpacked, before any XML is parsed."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import islice
from typing import Any

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest
from epiclaims.study.data.grid import (
    HEADER_ROWS,
    Cell,
    Grid,
    Row,
    bounded,
    columns_of,
    holds,
    no_header,
    spelling,
    tidy,
)

_PARTS = 1_000
_LAST_ROW = 2**20 + 1  # one past the end of a sheet
_BULKY = re.compile(r"xl/(worksheets/|sharedStrings|calcChain|pivot)")
_PICTURES = (b"\x89PNG", b"\xff\xd8", b"GIF8")
_NO_VALUE = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)(?!<v>[^<])")


def read_workbook(raw: bytes, wanted: Sequence[str], file: str, sheet: str) -> Grid:
    try:
        has_formulas = _inspect(raw, file)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            page, header = _find(_open(raw, values=True), wanted, file, sheet)
            columns = columns_of(header, wanted, file, ())
            rows = bounded((row for row in _rows(page, _LAST_ROW) if row.line > header.line), file)
            grid = Grid(file, header, columns, rows)
            if has_formulas:
                _check_formulas(_open(raw, values=False)[page.title], page, grid)
    except InputError:
        raise
    except Exception:  # the library has no one exception for a damaged file
        hint = "save it again as .xlsx or CSV"
        raise InputError("this is not a readable .xlsx workbook", Place(file), hint) from None
    return grid


def _inspect(raw: bytes, file: str) -> bool:
    """Refuse a workbook past the limits, and tell whether a formula may lack its value."""

    def refusal(limit: str) -> InputError:
        hint = "save the data's sheet alone as CSV"
        return InputError(f"unpacked, the workbook passes the limit of {limit}", Place(file), hint)

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = archive.infolist()
        if len(parts) > _PARTS or sum(part.file_size for part in parts) > limits.DATA_BYTES:
            raise refusal(f"{limits.DATA_BYTES:,} bytes or {_PARTS:,} parts")
        cell_tags, other_tags, has_formulas = 0, 0, False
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
                has_formulas |= bool(_NO_VALUE.search(content))
            else:
                other_tags += tags
    if cell_tags > limits.WORKBOOK_TAGS:
        raise refusal(f"{limits.WORKBOOK_TAGS:,} XML elements in its sheets")
    if other_tags > limits.WORKBOOK_OTHER_TAGS:
        raise refusal(f"{limits.WORKBOOK_OTHER_TAGS:,} XML elements outside its sheets")
    return has_formulas


def _open(raw: bytes, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(raw), read_only=True, data_only=values, keep_links=False)


def _find(book: Any, wanted: Sequence[str], file: str, sheet: str) -> tuple[Any, Row]:
    """The one sheet that has the wanted columns, and its header."""
    pages = [page for page in book.worksheets if not sheet or page.title == sheet]
    pages = pages or [page for page in book.worksheets if spelling(page.title) == spelling(sheet)]
    if not pages:
        hint = suggest(sheet, book.sheetnames)
        raise InputError(f"the workbook has no sheet '{sheet}'", Place(file), hint)
    found, seen = [], []
    for page in pages:
        for row in bounded(_rows(page, HEADER_ROWS), file):
            if holds(row, wanted) == len(wanted):
                found.append((page, row))
                break
            seen.append(row)
        bounded(seen, file)
    if not found:
        raise no_header(seen, wanted, file)
    if len(found) > 1:
        first, second = (page.title for page, _ in found[:2])
        cause = f"the sheets '{first}' and '{second}' both have the columns"
        raise InputError(cause, Place(file), f"choose one under 'fit', as in 'sheet: {first}'")
    return found[0]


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


def _check_formulas(formulas: Any, values: Any, grid: Grid) -> None:
    """A formula that no spreadsheet has calculated would pass for a missing value."""
    formulas.reset_dimensions()
    for written, calculated in zip(formulas.iter_rows(), values.iter_rows(), strict=False):
        for column in grid.columns:
            if column < len(written) and written[column].data_type == "f":
                result = calculated[column]
                if result.value is None and result.data_type != "str":
                    raise InputError(
                        f"the formula in {written[column].coordinate} has never been calculated",
                        Place(grid.file, written[column].row),
                        "open the workbook in a spreadsheet and save it",
                    )
