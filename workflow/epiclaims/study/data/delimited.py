"""CSV, TSV and their kin. The delimiter is the one that makes a header of the wanted names.

The standard library's reader is used because it tells each row's line and width.
"""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.study.data.grid import HEADER_ROWS, Row, Sheet, Wanted, shown

DELIMITERS = ",;\t| "
_HEAD_CHARACTERS = 400_000
_LONGEST_LINE = 2**21


def read_delimited(text: str, wanted: Wanted, file: str) -> Sheet:
    """The sheet under the first wanted row, or else under the row that is most like it."""
    if text.count("\n") > limits.DATA_CELLS:
        raise InputError(f"the file passes the limit of {limits.DATA_CELLS:,} lines", Place(file))
    head = text[:_HEAD_CHARACTERS].split("\n")[:HEADER_ROWS]
    seen = []
    for delimiter in DELIMITERS:
        for header, end in _candidates(head, delimiter):
            sheet = sheet_of(text, delimiter, file, header, end + 1)
            if delimiter != " ":
                seen.append(sheet)
            if wanted(header) and not (delimiter == " " and set(",;|") & set(head[end - 1])):
                return sheet
    if not seen:
        raise InputError("the file is empty", Place(file, 1))
    return max(seen, key=lambda sheet: wanted.likeness(sheet.header))


def sheet_of(text: str, delimiter: str, file: str, header: Row, first_line: int) -> Sheet:
    def rows_from(line: int) -> Iterator[Row]:
        return _rows(islice(_lines(text, file), line - 1, None), line, delimiter, file)

    return Sheet(file, header, first_line, rows_from, delimiter, partial(_line, text, file))


def _lines(text: str, file: str) -> Iterator[str]:
    """Split a stretch at a time, so that a large file is not held twice."""
    start, size = 0, len(text)
    while size and text[size - 1] in "\x1a\0" and len(text) - size < _LONGEST_LINE:
        size -= 1
    while start < size:
        end = start + _LONGEST_LINE
        end = size if end >= size else text.rfind("\n", start, end)
        if end < 0:
            place = Place(file, text.count("\n", 0, start) + 1)
            raise InputError(f"this line passes the limit of {_LONGEST_LINE:,} characters", place)
        yield from text[start:end].split("\n")
        start = end + 1


def _line(text: str, file: str, number: int) -> str:
    return next(islice(_lines(text, file), number - 1, None), "")


def _candidates(head: list[str], delimiter: str) -> Iterator[tuple[Row, int]]:
    """Each row that could be the header, and its last line. A title's quotes are not trusted."""
    for start, line in enumerate(head):
        span = [line.lstrip("# "), *head[start + 1 : start + 5]]
        with suppress(InputError):
            row = next(_rows(span, start + 1, delimiter, "")).tidied()
            if any(row.cells):
                yield row, row.line + sum(shown(cell).count("\n") for cell in row.cells)


def _rows(lines: Iterable[str], first: int, delimiter: str, file: str) -> Iterator[Row]:
    number, opening = first, ""

    def prepared() -> Iterator[str]:
        nonlocal opening
        for line in lines:
            opening = opening or line
            if line[:1] == "#" and not line.startswith("#N/A"):
                line = ""
            elif delimiter == " ":
                line = line.replace("\t", " ").strip()
            elif '" ' in line:  # the strict reader refuses padding after a closing quote
                line = delimiter.join(cell.rstrip(" ") for cell in line.split(delimiter))
            yield line + "\n"

    reader = csv.reader(prepared(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            yield Row(number, cells)
            number, opening = first + reader.line_num, ""
    except csv.Error as error:
        place = Place(file, number, opening, max(opening.find('"'), 0), 1)
        hint = 'close the quote, and double any quote inside it: "a ""b"""'
        raise InputError(f"this row can't be read: {error}", place, hint) from None
