"""The columns that a fit names, as numbers in order of time."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest
from epiclaims.files import decode, read_bytes
from epiclaims.study.data import dates, numbers
from epiclaims.study.data.delimited import check_widths, read_delimited
from epiclaims.study.data.grid import Grid, Row, holds, shown
from epiclaims.study.data.workbook import read_workbook
from epiclaims.study.fit_schema import FitSpec

Locate = Callable[[str], Place]
"""Where a key of the fit stands in the study file."""

_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_FOOTER = re.compile(r"(grand )?totals?\b|sum\b|(sources?|notes?)\b|\*|©", flags=re.IGNORECASE)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Data:
    times: list[float]
    """Rising, in the model's unit, from the fit's `start` or else the first date."""
    columns: dict[str, list[float]]
    """By the names in `observe`, with NaN for a missing value."""
    first_date: datetime | None
    """Set when the times count from it, for want of a `start`."""
    notes: list[str]
    _grid: Grid
    _rows: list[Row]

    def place(self, index: int, name: str | None = None) -> Place:
        """Where a row's time stands in the file, or its value in the column `name`."""
        position = 0 if name is None else 1 + list(self.columns).index(name)
        return self._grid.place(self._rows[index], self._grid.columns[position])


def read_data(spec: FitSpec, path: Path, locate: Locate, time_unit: str = "") -> Data:
    grid = _read_grid(spec, path, locate)
    rows, notes = _observations(grid, [spec.time, *spec.observe], path.name)
    missing = [mark.lower() for mark in spec.missing]
    first = grid.cell(rows[0], grid.columns[0])
    first_date = None
    if dates.readings(first) or not numbers.readings(first):
        times, first_date = _dated(spec, grid, rows, locate, spec.time_unit or time_unit)
        columns = numbers.read_numbers(grid, rows, grid.columns[1:], spec.decimal, missing)
    else:
        times, *columns = numbers.read_numbers(grid, rows, grid.columns, spec.decimal, missing)
        times = _shifted(times, spec.start, locate)
    for row, time in zip(rows, times, strict=True):
        if math.isnan(time):
            raise _timeless(grid, row)

    order = sorted(range(len(rows)), key=times.__getitem__)
    for earlier, later in pairwise(order):
        if times[earlier] == times[later]:
            place = grid.place(rows[later], grid.columns[0])
            hint = "keep one row for each time, with a column for each series"
            raise InputError(f"this time is on line {rows[earlier].line} too", place, hint)
    named = {n: [values[i] for i in order] for n, values in zip(spec.observe, columns, strict=True)}
    for column, (name, values) in zip(grid.columns[1:], named.items(), strict=True):
        gaps = sum(map(math.isnan, values))
        if gaps == len(values):
            raise InputError(f"the column '{name}' has no values", grid.place(grid.header, column))
        if gaps:
            notes.append(f"The fit leaves out {gaps} of {len(values)} values of {name} as missing.")
    rows = [rows[index] for index in order]
    return Data([times[index] for index in order], named, first_date, notes, grid, rows)


def _read_grid(spec: FitSpec, path: Path, locate: Locate) -> Grid:
    file, wanted = str(path), [spec.time, *spec.observe]
    try:
        raw = read_bytes(path, limits.DATA_BYTES)
    except InputError as error:
        hint = "the path is relative to the study file" if "no such" in error.cause else ""
        raise InputError(f"{file}: {error.cause}", locate("data"), hint) from None
    if raw.startswith(b"PK\x03\x04"):
        return read_workbook(raw, wanted, file, spec.sheet)
    if raw.startswith(_OLD_EXCEL):
        cause = "this workbook is in the old .xls format, or has a password"
        raise InputError(cause, Place(file), "save it as .xlsx or CSV")
    return read_delimited(decode(raw, file), wanted, file)


def _observations(grid: Grid, wanted: list[str], file: str) -> tuple[list[Row], list[str]]:
    """The rows of data, without repeats of the header or a total or remarks at the foot."""
    time = grid.columns[0]

    def is_footer(row: Row) -> bool:
        first, *others = (shown(cell) for cell in row.cells if cell != "")
        if dates.readings(grid.cell(row, time)) or numbers.readings(grid.cell(row, time)):
            return False
        return bool(_FOOTER.match(first)) or not (others or first[0].isdigit())

    def is_header(row: Row) -> bool:
        return shown(grid.cell(row, time))[:1].isalpha() and holds(row, wanted) == len(wanted)

    rows, footer = [row for row in grid.rows if not is_header(row)], []
    while rows and is_footer(rows[-1]):
        footer.append(rows.pop())
    if grid.delimiter:
        check_widths(grid, rows)
    rows = [r for r in rows if not all(numbers.is_missing(grid.cell(r, c)) for c in grid.columns)]
    if not rows:
        raise InputError("there are no data under this header", grid.place(grid.header))
    for row in rows:
        if numbers.is_missing(grid.cell(row, time)):
            raise _timeless(grid, row)
    notes = [f"{file} is read as a total or remarks from line {r.line} on." for r in footer[-1:]]
    return rows, notes


def _timeless(grid: Grid, row: Row) -> InputError:
    place = grid.place(row, grid.columns[0])
    return InputError("this row has no time", place, "fill it in, or delete the row")


def _shifted(times: list[float], start: str, locate: Locate) -> list[float]:
    origin = numbers.readings(start or "0").get("point")
    if origin is None:
        hint = "give the number that is time 0, or format the column as dates"
        cause = f"the time column holds numbers, but '{start}' is not one"
        raise InputError(cause, locate("start"), hint)
    return [float(Decimal(repr(time)) - Decimal(repr(origin))) for time in times]


def _dated(
    spec: FitSpec, grid: Grid, rows: list[Row], locate: Locate, unit: str
) -> tuple[list[float], datetime | None]:
    column = grid.columns[0]
    if not dates.readings(first := grid.cell(rows[0], column)):
        cause = f"'{shown(first)[:40]}' is neither a number nor a date"
        hint = "write a number alone, or a whole date such as 2020-03-31"
        raise InputError(cause, grid.place(rows[0], column), hint)
    days = _DAYS.get(unit.lower().removesuffix("s") or "day")
    if days is None:
        hint = f"set 'time_unit' under 'fit': {suggest('', [f'{name}s' for name in _DAYS])}"
        raise InputError(f"dates can't be counted in '{unit}'", locate("time_unit"), hint)
    start = None
    if spec.start:
        starts = dates.readings(spec.start)
        choices = {date for order, date in starts.items() if spec.date_order in (order, None)}
        if len(choices) != 1:
            cause = f"the time column holds dates, but '{spec.start}' is not clearly one"
            raise InputError(cause, locate("start"), "write it as in 2020-03-31")
        (start,) = choices
    moments = dates.read_dates(grid, rows, column, spec.date_order, start)
    origin = start or min(moments)
    step = timedelta(days=days)
    return [(moment - origin) / step for moment in moments], None if start else origin
