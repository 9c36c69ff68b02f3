"""Recognising a file's layout where the study's keys don't fit it, to say which key to add."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import islice, pairwise

from epiclaims.errors import InputError, Place, suggest
from epiclaims.study.data import dates, numbers, weeks
from epiclaims.study.data.grid import (
    Cell,
    Column,
    Row,
    Sheet,
    holds,
    names_in,
    quoted,
    shown,
    spelling,
)
from epiclaims.study.data.timeline import is_time
from epiclaims.study.fit_schema import TableKeys

_CYCLES = {
    "months": range(12, 13),
    "days": (*range(28, 32), *range(359, 367)),
    "weeks": range(48, 54),
}
_CODE = re.compile(r"^id|id$|code|fips|age|year|jahr|season|region|group|site|area|district")
_SAMPLE = 5_000  # rows that are looked at for a hint


def time_in_header(cell: Cell) -> Cell:
    """Without the X that R puts before a name that starts with a digit."""
    text = shown(cell)
    return text[1:] if text[:1] == "X" and text[1:2].isdigit() else cell


def time_columns(header: Row, numbered: bool = True) -> list[int]:
    """The columns of a wide table: those headed by dates or weeks, or else by numbers."""
    cells = [time_in_header(cell) for cell in header.cells]
    dated = [i for i, cell in enumerate(cells) if dates.readings(cell) or weeks.reading(cell)]
    if dated or not numbered:
        return dated
    return [index for index, cell in enumerate(cells) if numbers.readings(cell)]


def no_column(
    sheet: Sheet, keys: TableKeys, time: Sequence[str], names: Sequence[str]
) -> InputError:
    """The error for a header that lacks one of the `names`, which include those of `time`."""
    header = sheet.header
    absent = next(name for name in names if not holds(header, [name]))
    others = [name for name in names_in(header) if not holds(Row(0, [name]), names)]
    hint = suggest(absent, others) or f"the header should name {', '.join(names)}"
    sample = [row.tidied() for row in islice(sheet.body(), _SAMPLE) if any(row.cells)]
    if absent in keys.rows or keys.layout == "wide":
        pass
    elif len(time_columns(header, numbered=False)) > 2 and not _dated_columns(sheet, sample):
        hint = "its dates run across the header: add 'layout: wide' under 'fit', and call the "
        hint += "observed column 'value'"
    elif absent in time:
        year, week = _named(sheet, weeks.NAMES_YEAR.search), _named(sheet, weeks.NAMES_WEEK.search)
        if len(dated := _dated_columns(sheet, sample)) == 1:
            hint = f"add 'time: {quoted(sheet.name(dated[0]))}' under 'fit'"
        elif not dated and year is not None and week is not None and year != week:
            hint = _year_and_week(sheet, year, week)
    elif keys.layout == "long" and _repeats(sheet, sample, time):
        listed = "if each row is one case, add 'layout: line-list' under 'fit' and observe 'cases'"
        # A column of identifiers, such as `case_id`, may be like the name, but it counts nothing.
        counts = [name for name in others if not _CODE.search(spelling(name))]
        hint = f"{listed}; if not, {suggest(absent, counts)}" if counts else listed
    return InputError(f"there is no column '{absent}'", sheet.place(header.line), hint)


def _dated_columns(sheet: Sheet, sample: list[Row]) -> list[int]:
    def is_dated(cell: Cell) -> bool:
        return bool(dates.readings(cell) or weeks.reading(cell))

    columns = range(min(len(sheet.header.cells), 500) if sample else 0)
    return [index for index in columns if all(is_dated(row.cell(index)) for row in sample[:3])]


def _repeats(sheet: Sheet, sample: list[Row], time: Sequence[str]) -> bool:
    columns = [sheet.column_of(name) for name in time]
    return len({tuple(map(row.cell, columns)) for row in sample}) < len(sample)


def _named(sheet: Sheet, pattern: Callable[[str], object]) -> int | None:
    found = (i for i, cell in enumerate(sheet.header.cells) if pattern(spelling(cell)))
    return next(found, None)


def _year_and_week(sheet: Sheet, year: int, week: int) -> str:
    return f"add 'time: [{quoted(sheet.name(year))}, {quoted(sheet.name(week))}]' under 'fit'"


def check_no_new_year(sheet: Sheet, column: Column, lines: Sequence[int]) -> list[str]:
    """Refuse numbers of weeks, months or days that start again, as sorting would misplace them."""
    if not all(shown(cell).isdecimal() and len(shown(cell)) < 4 for cell in column.distinct):
        return []
    values = [int(shown(cell)) for cell in column.distinct]
    by_week = bool(weeks.NAMES_WEEK.search(spelling(column.name)))
    cycle = next((name for name, lasts in _CYCLES.items() if max(values) in lasts), None)
    year, week = _named(sheet, weeks.NAMES_YEAR.search), sheet.column_of(column.name)
    if by_week and max(values) <= 53 and year not in (None, week):
        assert year is not None
        rows = _rows_at(sheet, lines)
        dated = sorted({(shown(row.cell(year)), int(shown(row.cell(week)))) for row in rows})
        for (_, before), (later, after) in pairwise(dated):
            if after <= before and later.isdecimal():
                row = next(row for row in rows if shown(row.cell(year)) == later)
                cause = f"the weeks start again in {later}"
                hint = _year_and_week(sheet, year, week)
                raise InputError(cause, sheet.place(row.line, week), hint)
        return []
    if cycle is None or min(values) > 4:
        return []
    for order in (values, values[::-1]):
        falls = [after for before, after in pairwise(order) if after < before]
        if len(falls) == 1 and order[-1] < order[0] and len(order) > 2 and _is_joint(order):
            cell = next(cell for cell in column.distinct if int(shown(cell)) == falls[0])
            hint = f"number the {cycle} on past {max(values)}, or write dates; if the numbers are "
            hint += "right, sort the rows"
            raise InputError(f"the {cycle} seem to start again here", column.place_of(cell), hint)
    if by_week and cycle == "weeks" and max(b - a for a, b in pairwise([0, *sorted(values)])) > 8:
        return [
            f"The weeks up to {max(values)} are read as those of one year. If the low ones are "
            "the next year's, add a column of years, and name both under 'time'."
        ]
    return []


def _is_joint(order: list[int]) -> bool:
    """Whether the fall is from the highest number to the lowest."""
    return order.index(min(order)) == order.index(max(order)) + 1


def _rows_at(sheet: Sheet, lines: Sequence[int]) -> list[Row]:
    wanted = set(lines)
    return list(islice((row for row in sheet.body() if row.line in wanted), len(wanted)))


def repeated_time(
    sheet: Sheet, keys: TableKeys, lines: Sequence[int], used: Sequence[int], place: Place
) -> InputError:
    """The error for the rows on `lines`, which share a time. The columns `used` hold no labels."""
    rows = _rows_at(sheet, lines[:_SAMPLE])
    cause = f"this time is on line {lines[0]} too"
    if keys.layout == "wide":
        cause = f"{len(lines)} rows have values for these times"
    candidates = [
        index
        for index in range(min(len(sheet.header.cells), 500))
        if index not in used and sheet.name(index)
    ]

    def is_label(index: int) -> bool:
        return not all(is_time(c) or numbers.is_missing(c) for c in (r.cell(index) for r in rows))

    def is_code(index: int) -> bool:
        return all(shown(row.cell(index)).isdecimal() for row in rows)

    labels = [index for index in candidates if is_label(index)]
    codes = [i for i in candidates if is_code(i) and _CODE.search(spelling(sheet.name(i)))]
    chosen: dict[int, Cell] = {}
    left = rows
    for group in (labels, codes):
        while group and len(left) > 1:
            # The column that tells most rows apart and, of those, the one of the longest names.
            index = max(group, key=lambda i: (len({r.cell(i) for r in left}), _length(left, i)))
            if len({row.cell(index) for row in left}) == 1:
                break
            chosen[index] = left[0].cell(index)
            left = [row for row in left if row.cell(index) == chosen[index]]
    total = "add 'sum: true' if they are parts of one total"
    if not chosen:
        return InputError(cause, place, f"keep one row for each time, or {total}")
    picks = {name: quoted(values[0]) for name, values in keys.rows.items() if len(values) == 1}
    picks |= {sheet.name(index): quoted(cell) for index, cell in chosen.items()}
    example = ", ".join(f"{quoted(name)}: {value}" for name, value in picks.items())
    differing = " and ".join(f"'{sheet.name(index)}'" for index in chosen)
    hint = f"choose one under 'fit', as in 'rows: {{{example}}}', or {total}"
    return InputError(f"{cause}; the rows differ in {differing}", place, hint)


def _length(rows: list[Row], index: int) -> int:
    return sum(len(shown(row.cell(index))) for row in rows)
