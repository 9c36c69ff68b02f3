"""One pass over a sheet: the rows that `rows` keeps, less totals, remarks and repeated headers."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import islice
from pathlib import PurePath

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest
from epiclaims.study.data.grid import Cell, Column, Row, Sheet, holds, shown, tidy
from epiclaims.study.data.timeline import is_time

_FOOTER = re.compile(r"(grand )?totals?\b|sum\b|(sources?|notes?)\b|\*|©", flags=re.IGNORECASE)
_NUMBER = re.compile(r"0*(\d+?)(\.0*)?")


def matching_rows(
    sheet: Sheet, wanted: Mapping[str, Sequence[str]], named_at: Place
) -> Iterator[Row]:
    """The rows that have one of the wanted values in each of some columns."""
    tests = [(sheet.column_of(name), _test(values)) for name, values in wanted.items()]
    sheet.require_calculated(column for column, _ in tests)
    width = len(sheet.header.cells)
    found: set[tuple[int, Cell]] = set()
    for row in sheet.body():
        cells = row.cells
        for column, test in tests:
            if not test(cells[column] if column < len(cells) else ""):
                if any(cells[width:]) and any(map(test, cells[column:])):
                    raise _ragged(sheet, row)  # a stray delimiter may have pushed the value along
                break
        else:
            if any(cells):
                found.update((column, cells[column]) for column, _ in tests if column < len(cells))
                yield row
    for (column, _), (name, values) in zip(tests, wanted.items(), strict=True):
        kept = {_key(cell) for where, cell in found if where == column}
        for value in values:
            if _key(value) not in kept:
                _require_value(sheet, name, value, named_at)
    if tests and not found:
        raise InputError(f"no row of {sheet.file} has all these values", named_at)


def _key(cell: Cell) -> str:
    """What a value is matched by. Letter case and a closing stop or star are ignored; 06 is 6."""
    text = " ".join(shown(tidy(cell)).split()).casefold().rstrip(".*\0")
    return match[1] if len(text) < 40 and (match := _NUMBER.fullmatch(text)) else text


def _test(values: Sequence[str]) -> Callable[[Cell], bool]:
    keys = set(map(_key, values))
    return cache(lambda cell: _key(cell) in keys)


def _require_value(sheet: Sheet, name: str, value: str, named_at: Place) -> None:
    column = sheet.column_of(name)
    cells = dict.fromkeys(row.cells[column] for row in sheet.body() if column < len(row.cells))
    if _key(value) not in map(_key, cells):
        known = [shown(tidy(cell))[:60] for cell in islice(cells, 10_000) if cell != ""]
        cause = f"no row of {sheet.file} has '{value}' in the column '{name}'"
        raise InputError(cause, named_at, suggest(value, known))


def select(
    sheet: Sheet,
    rows: Iterator[Row],
    indices: Sequence[int],
) -> tuple[list[Column], list[int], list[str]]:
    """Some columns of the rows of data, their lines, and notes.

    A row is one of data if its cell in the first of the columns is a time, or if it is
    neither the header again nor a remark at the foot.
    """
    sheet.require_calculated(indices)
    names = [name for name in map(sheet.name, indices) if name]
    tidied, is_data = cache(tidy), cache(lambda cell: is_time(tidy(cell)))
    cells: list[list[Cell]] = [[] for _ in indices]
    lines: list[int] = []
    footer: list[Row] = []
    widths = _Widths(sheet)
    width, first = max(indices) + 1, indices[0]

    def keep(row: Row) -> None:
        widths.check(row)
        padded = row.cells if len(row.cells) >= width else [*row.cells, *[""] * width]
        for column, index in zip(cells, indices, strict=True):
            column.append(tidied(padded[index]))
        lines.append(row.line)
        if len(lines) * len(indices) > limits.DATA_CELLS:
            cause = f"the data pass the limit of {limits.DATA_CELLS:,} cells in use"
            raise InputError(cause, Place(sheet.file, row.line), "choose some with 'rows'")

    for row in rows:
        if first >= len(row.cells) or not is_data(row.cells[first]):
            row = row.tidied()
            filled = [shown(cell) for cell in row.cells if cell != ""]
            if not filled or (row.cell(first) != "" and holds(row, names) == len(names)):
                continue
            if _FOOTER.match(filled[0]) or not (filled[1:] or filled[0][0].isdigit()):
                footer.append(row)
                continue
        while footer:  # they were not at the foot after all
            keep(footer.pop(0))
        keep(row)
    if not lines:
        raise InputError("there are no data under this header", sheet.place(sheet.header.line))

    def place(index: int, position: int) -> Place:
        return sheet.place(lines[position], index)

    columns = [
        Column(sheet.name(index), column, partial(place, index))
        for index, column in zip(indices, cells, strict=True)
    ]
    file = PurePath(sheet.file).name
    notes = [f"{file} is read as a total or remarks from line {r.line} on." for r in footer[:1]]
    return columns, lines, notes


class _Widths:
    """Refuses a row whose cells may have slipped out from under their names."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._width, self._named = sheet, len(sheet.header.cells), _named(sheet)
        self._first: Row | None = None

    def check(self, row: Row) -> None:
        first = self._first = self._first or row
        count, delimiter = len(row.cells), self._sheet.delimiter
        if not delimiter or count == self._named == len(first.cells):
            return
        extra = [shown(tidy(cell)) for cell in row.cells[self._named :]]
        spilt = delimiter == "," and any(text[:1].isdigit() for text in extra)
        beyond = any(extra[self._width - self._named :])
        if spilt or beyond or (count < self._width and delimiter == " "):
            raise _ragged(self._sheet, row)
        # Empty cells beyond the header are padding only if every row has them.
        if count != len(first.cells) and max(count, len(first.cells)) > self._width:
            raise _ragged(self._sheet, max(row, first, key=lambda row: len(row.cells)))


def _named(sheet: Sheet) -> int:
    return max(index for index, name in enumerate(sheet.header.cells) if name != "") + 1


def _ragged(sheet: Sheet, row: Row) -> InputError:
    count, named = len(row.cells), _named(sheet)
    hint = "give every row one value for each column"
    if sheet.delimiter == ",":
        hint = "write decimals with a point and no thousands marks, or quote the value"
    cause = f"this row has {count} values, but the header names {named} columns"
    return InputError(cause, sheet.place(row.line, min(named, count - 1)), hint)
