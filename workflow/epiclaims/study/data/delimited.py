"""CSV, TSV and their kin. The delimiter is the one that makes a header of the wanted names."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.study.data.grid import (
    HEADER_ROWS,
    Grid,
    Row,
    bounded,
    columns_of,
    holds,
    no_header,
    shown,
    tidy,
)

_DELIMITERS = ",;\t| "
_HEAD_CHARACTERS = 200_000


def read_delimited(text: str, wanted: Sequence[str], file: str) -> Grid:
    if text.count("\n") > limits.DATA_CELLS:
        raise _too_many_cells(file)
    lines = text.rstrip("\x1a\0").split("\n")
    head = text[:_HEAD_CHARACTERS].split("\n")[:HEADER_ROWS]
    seen = []
    for delimiter in _DELIMITERS:
        for header, end in _candidates(head, delimiter):
            if holds(header, wanted) < len(wanted):
                seen += [header] if delimiter != " " else []
            elif delimiter != " " or not any(mark in head[end - 1] for mark in ",;|"):
                if _separators(text, delimiter) > limits.DATA_CELLS:
                    raise _too_many_cells(file)
                columns = columns_of(header, wanted, file, lines)
                rows = bounded(_rows(lines, end, delimiter, file), file)
                return Grid(file, header, columns, rows, delimiter, lines)
    raise no_header(seen, wanted, file, lines)


def check_widths(grid: Grid, rows: Sequence[Row]) -> None:
    """Refuse a row whose cells may have slipped out from under their names."""
    width, comma = len(grid.header.cells), grid.delimiter == ","
    named = max(index for index, name in enumerate(grid.header.cells) if name != "") + 1
    padded = len({len(row.cells) for row in rows}) == 1
    for row in rows:
        count = len(row.cells)
        spilt = comma and any(shown(cell)[:1].isdigit() for cell in row.cells[named:])
        longer = any(row.cells[width:]) or (count > width and not padded)
        if spilt or longer or (count < width and grid.delimiter == " "):
            hint = "give every row one value for each column"
            if comma:
                hint = "write decimals with a point and no thousands marks, or quote the value"
            cause = f"this row has {count} values, but the header names {named} columns"
            raise InputError(cause, grid.place(row, min(named, count - 1)), hint)


def _separators(text: str, delimiter: str) -> int:
    if delimiter != " ":
        return text.count(delimiter)
    return sum(1 for _ in islice(re.finditer(r"[ \t]+", text), limits.DATA_CELLS + 1))


def _too_many_cells(file: str) -> InputError:
    return InputError(f"the data pass the limit of {limits.DATA_CELLS:,} cells", Place(file))


def _candidates(head: list[str], delimiter: str) -> Iterator[tuple[Row, int]]:
    """Each row that could be the header, and its last line. A title's quotes are not trusted."""
    for start, line in enumerate(head):
        if line.strip():
            span = head[start : start + 5]
            with suppress(InputError):
                row = next(_rows([span[0].lstrip("# "), *span[1:]], 0, delimiter, ""))
                breaks = sum(shown(cell).count("\n") for cell in row.cells)
                yield Row(start + 1, row.cells), start + 1 + breaks


def _rows(lines: Sequence[str], start: int, delimiter: str, file: str) -> Iterator[Row]:
    def prepared(line: str) -> str:
        if line.startswith("#") and not line.startswith("#N/A"):
            return "\n"
        if delimiter == " ":
            return line.replace("\t", " ").strip() + "\n"
        # The strict reader refuses padding after a closing quote.
        if '" ' in line:
            line = delimiter.join(cell.rstrip(" ") for cell in line.split(delimiter))
        return line + "\n"

    source = map(prepared, islice(lines, start, None))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for cells in reader:
            yield Row(line, [tidy(cell) for cell in cells])
            line = start + reader.line_num + 1
    except csv.Error as error:
        place = Place(file, line, lines[line - 1], max(lines[line - 1].find('"'), 0), 1)
        hint = 'close the quote, and double any quote inside it: "a ""b"""'
        raise InputError(f"this row can't be read: {error}", place, hint) from None
