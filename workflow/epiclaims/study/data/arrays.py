"""A matrix, or a value for each group, with or without a header and labels down its side."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import mode

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest
from epiclaims.study.data import numbers
from epiclaims.study.data.delimited import sheet_of
from epiclaims.study.data.grid import (
    Cell,
    Column,
    Row,
    Sheet,
    Wanted,
    outside_a_fit,
    shown,
    spelling,
)
from epiclaims.study.data.opening import content_of
from epiclaims.study.data.workbook import read_workbook
from epiclaims.study.fit_schema import TableKeys

_DELIMITERS = ";\t|, "  # where two make as much sense, a comma is taken for a decimal mark
_TOTAL = re.compile(r"(grand )?total|sum", flags=re.IGNORECASE)
_LONGEST = 10 * limits.GROUPS  # rows or columns: enough to tell the shape of a wrong file


@dataclass(frozen=True)
class Array:
    values: list[float] | list[list[float]]
    """A value for each group, or a matrix by rows."""
    labels: list[str] | None
    """The groups' names, in the order of the values, if the file gives them."""


@dataclass(frozen=True)
class _Block:
    """The rows of numbers, from the column `left` on, and the row above them."""

    rows: list[Row]
    left: int
    header: list[Cell]
    """Over the numbers alone; empty if there is none."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0].cells) - self.left

    @property
    def labels(self) -> list[Cell]:
        return [row.cells[self.left - 1] for row in self.rows] if self.left else []

    def without_top(self) -> _Block:
        return _Block(self.rows[1:], self.left, list(self.rows[0].cells[self.left :]))

    def without_side(self) -> _Block:
        return _Block(self.rows, self.left + 1, self.header[1:])


def read_array(
    keys: TableKeys, column: str | None, path: Path, named_at: Place, size: int
) -> Array:
    """The matrix or the vector for `size` groups in a file, or the vector in one `column` of it."""
    with outside_a_fit():
        sheet, rows = _open(path, named_at, keys)
        block = _block(sheet, rows)
        if column is not None:
            block = _one_column(sheet, block, column)
        block = _without_numbered_labels(block, size)
        height, width = block.shape
        if (height, width) not in ((size, size), (size, 1), (1, size)):
            cause = f"{path.name} holds {height} × {width} numbers, but {size} groups need "
            cause += f"{size} × {size}, or a list of {size}"
            named = height == size and block.header
            hint = f"add 'column': {suggest('', map(shown, block.header))}" if named else ""
            if (height, width, sheet.delimiter) == (size, 2, ",") and not named:
                hint = "if its commas are decimal marks, add 'decimal: comma' under 'fit'"
            raise InputError(cause, named_at, hint)
        values = _numbers(sheet, block, keys)
    if 1 in block.shape:
        return Array(values, _texts(block.labels if width == 1 else block.header))
    matrix = [values[start : start + size] for start in range(0, len(values), size)]
    down, across = _texts(block.labels), _texts(block.header)
    if down and across and len(set(down)) == size and sorted(down) == sorted(across):
        matrix = [[row[across.index(label)] for label in down] for row in matrix]
    return Array(matrix, down or across)


def _is_number(cell: Cell) -> bool:
    return bool(numbers.readings(cell))


def _open(path: Path, named_at: Place, keys: TableKeys) -> tuple[Sheet, list[Row]]:
    """The sheet and its rows, split by the delimiter that makes most sense of them."""
    content, file = content_of(path, named_at), str(path)
    if isinstance(content, bytes):
        wanted = Wanted([], lambda row: any(map(_is_number, row.cells)))
        sheet = replace(read_workbook(content, wanted, file, keys.sheet), first_line=1)
        sheet.require_calculated(sheet.uncalculated)
        return sheet, _filled(sheet)
    found, fault = [], None
    has_decimal_commas = keys.decimal == "comma" and '"' not in content
    for delimiter in _DELIMITERS.replace(",", "") if has_decimal_commas else _DELIMITERS:
        sheet = sheet_of(content, delimiter, file, Row(0, []), 1)
        try:
            if delimiter in content or delimiter == ";":
                found.append((sheet, _filled(sheet)))
        except InputError as error:
            fault = error
    if fault and not any(_sense(rows) > 0 for _, rows in found):
        raise fault
    return max(found, key=lambda pair: _sense(pair[1]))


def _sense(rows: list[Row]) -> int:
    """How many more cells are numbers than hold a delimiter that was not split at."""
    width = mode([len(row.cells) for row in rows if any(map(_is_number, row.cells))] or [0])
    cells = [cell for row in rows if len(row.cells) == width for cell in row.cells[:50]]
    stray = sum(any(mark in shown(cell) for mark in ";\t|") for cell in cells)
    return sum(map(_is_number, cells)) - 2 * stray


def _filled(sheet: Sheet) -> list[Row]:
    """The rows that hold anything, without their empty cells at the end."""
    rows: list[Row] = []
    for row in sheet.body():
        cells = list(row.tidied().cells)
        while cells and cells[-1] == "":
            cells.pop()
        if len(rows) > _LONGEST or len(cells) > _LONGEST:
            cause = f"the file passes the limit of {_LONGEST:,} rows or columns"
            raise InputError(cause, Place(sheet.file, row.line))
        if cells:
            rows.append(Row(row.line, cells))
    return rows


def _block(sheet: Sheet, rows: list[Row]) -> _Block:
    """The rows from the first to the last that end in a number, less the labels at their left."""
    rows = [row for row in rows if not _TOTAL.fullmatch(shown(row.cells[0]))]
    widest = mode([len(row.cells) for row in rows if len(row.cells) > 1] or [0])
    for _ in range(widest - 1):  # labels and remarks at the right go round to the left
        if any(_is_number(row.cells[-1]) for row in rows if len(row.cells) == widest):
            break
        rows = [Row(line, [cells[-1], *cells[:-1]]) for line, cells in rows]
    numeric = [index for index, row in enumerate(rows) if _is_number(row.cells[-1])]
    if not numeric:
        raise InputError("the file holds no rows of numbers", Place(sheet.file, 1))
    width = mode(len(rows[index].cells) for index in reversed(numeric))
    whole = [index for index in numeric if len(rows[index].cells) == width]
    # Before and after them, a row that is mostly numbers is a damaged one, not a title or a note.
    whole += [index for index, row in enumerate(rows) if _is_damaged(row, width)]
    first, last = min(whole), max(whole)
    body = rows[first : last + 1]
    for row in body:
        if len(row.cells) != width:
            cause = f"this row has {len(row.cells)} values, but others have {width}"
            hint = "give every row a number for each column"
            raise InputError(cause, sheet.place(row.line, len(row.cells) - 1), hint)
    left = 0
    while left < width - 1 and _are_labels([row.cells[left] for row in body]):
        left += 1
    above = list(rows[first - 1].cells) if first else []
    return _Block(body, left, above[left - width :] if len(above) >= width - left else [])


def _is_damaged(row: Row, width: int) -> bool:
    """A row mostly of numbers, unless it numbers the columns under it."""
    if len(row.cells) == width and numbers.is_missing(row.cells[-1]):
        return True
    mostly = 2 * sum(map(_is_number, row.cells)) > max(len(row.cells), width)
    return mostly and not (len(row.cells) == width - 1 and _are_numbered(row.cells, True))


def _are_labels(cells: list[Cell]) -> bool:
    """A column of text; or of numbers with an empty corner, or with an open end such as 75+."""
    texts = [cell for cell in cells if not _is_number(cell)]
    return bool(texts) and (
        2 * len(texts) > len(cells)
        or _are_numbered(cells[1:], True)
        or _are_numbered(cells[:-1], True)
    )


def _are_numbered(cells: Sequence[Cell], from_one: bool) -> bool:
    """Whether numbers are plainly labels: ages rising from 0, or perhaps 1, 2, 3 and so on."""
    values = [next(iter(numbers.readings(cell).values()), -1.0) for cell in cells]
    if not values or not all(value.is_integer() for value in values):
        return False
    counting = from_one and values == list(range(1, len(values) + 1))
    return counting or (values[0] == 0 and all(a < b for a, b in pairwise(values)))


def _without_numbered_labels(block: _Block, size: int) -> _Block:
    """Where the shape is one too large, take a first row or column that counts for labels."""
    height, width = block.shape
    top = block.rows[0].cells
    corner = block.left > 0 and not _is_number(top[block.left - 1])
    from_one = size > 3 or corner
    if not block.header and (height, width) in ((size + 1, size), (2, size)) and height != size:
        blank = corner and top[block.left - 1] == ""
        if blank or _are_numbered(top[block.left :], from_one):
            return block.without_top()
    if (
        not block.header
        and (height, width) == (size + 1, 1)
        and corner
        and top[block.left - 1] == ""
    ):
        return block.without_top()
    if height == size and width in (size + 1, 2) and width != size:
        side = [row.cells[block.left] for row in block.rows]
        if _are_numbered(side, from_one or width == 2 or bool(block.header)):
            return block.without_side()
    return block


def _one_column(sheet: Sheet, block: _Block, name: str) -> _Block:
    alike = [index for index, cell in enumerate(block.header) if spelling(cell) == spelling(name)]
    if len(alike) != 1:
        cause = f"{len(alike) or 'no'} columns of numbers are called '{name}'"
        hint = suggest(name, map(shown, block.header)) if not alike else "rename one of them"
        raise InputError(cause, Place(sheet.file, max(block.rows[0].line - 1, 1)), hint)
    index = block.left + alike[0]
    labels = block.labels or [""] * len(block.rows)
    rows = [
        Row(row.line, [*[label] * index, row.cells[index]])
        for row, label in zip(block.rows, labels, strict=True)
    ]
    return _Block(rows, index, [name])


def _numbers(sheet: Sheet, block: _Block, keys: TableKeys) -> list[float]:
    width = block.shape[1]
    cells = [cell for row in block.rows for cell in row.cells[block.left :]]

    def place(index: int) -> Place:
        return sheet.place(block.rows[index // width].line, block.left + index % width)

    for index, cell in enumerate(cells):
        if not _is_number(cell):
            what = "this cell is empty" if cell == "" else f"'{shown(cell)[:40]}' is not a number"
            raise InputError(what, place(index), "every group needs a value")
    keys = keys.model_copy(update={"missing": []})
    return numbers.read_numbers(Column("", cells, place), keys, None, sheet.delimiter)


def _texts(cells: list[Cell]) -> list[str] | None:
    texts = [numbers.plainly(cell) for cell in cells]
    return texts if any(texts) else None
