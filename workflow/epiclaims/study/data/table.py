"""The columns that a study names, as numbers in order of time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from epiclaims.errors import InputError, Place, suggest
from epiclaims.study.data import layouts, numbers
from epiclaims.study.data.dates import spelt
from epiclaims.study.data.grid import (
    Column,
    Locate,
    Row,
    Sheet,
    Wanted,
    holds,
    names_in,
    outside_a_fit,
)
from epiclaims.study.data.opening import open_sheet
from epiclaims.study.data.selection import matching_rows, select
from epiclaims.study.data.timeline import Timeline, TimeReader, joined
from epiclaims.study.fit_schema import FitSpec, TableKeys

WIDE_COLUMN, LINE_LIST_COLUMN = "value", "cases"


@dataclass(frozen=True)
class Data:
    times: list[float]
    """Rising, in the model's unit, from `start` or else the first date."""
    columns: dict[str, list[float]]
    """By the names that were asked for, with NaN for a missing value."""
    first_date: datetime | None
    """Set when the times count from it, for want of a `start`."""
    notes: list[str]
    locate_cell: Callable[[int, str | None], Place]
    since: dict[str, list[float]] = field(default_factory=dict)
    """For a column of running totals, which now holds their rises: when each rise began."""

    def place(self, index: int, name: str | None = None) -> Place:
        """Where a row's time stands in the file, or its value in the column `name`."""
        return self.locate_cell(index, name)


@dataclass(frozen=True)
class Series:
    times: list[float]
    """Rising, in the model's unit."""
    values: list[float]
    notes: list[str]


@dataclass(frozen=True)
class _Records:
    """A time and some values for each row, or for each cell of a wide table."""

    time: Column
    values: dict[str, Column]
    lines: list[int]
    used: list[int]
    """The sheet's columns that these come from."""
    notes: list[str]

    def only(self, indices: Sequence[int]) -> _Records:
        if len(indices) == len(self.lines):
            return self
        values = {name: column.only(indices) for name, column in self.values.items()}
        lines = [self.lines[index] for index in indices]
        return replace(self, time=self.time.only(indices), values=values, lines=lines)


def read_data(
    spec: FitSpec, path: Path, locate: Locate, time_unit: str = "", counts: bool = False
) -> Data:
    """What a fit observes. `counts` says that a row counts what happened since the one before."""
    names = list(spec.observe)
    if spec.layout == "wide" and names != [WIDE_COLUMN]:
        hint = f"write 'observe: {{{WIDE_COLUMN}: {spec.observe[names[0]]}}}'"
        cause = f"a wide table has one observed column, called '{WIDE_COLUMN}'"
        raise InputError(cause, locate("observe"), hint)
    sheet = _open(spec, spec.time, names, path, locate("data"))
    reader = TimeReader(spec, locate, spec.time_unit or time_unit, counts)
    data = _table(sheet, spec.time, names, reader)
    for name, values in data.columns.items():
        if gaps := sum(map(math.isnan, values)):
            data.notes.append(
                f"The fit leaves out {gaps} of {len(values)} values of {name} as missing."
            )
    for name in spec.cumulative:
        _difference(data, name, locate("cumulative"))
    return data


def read_series(
    keys: TableKeys,
    time: Sequence[str],
    column: str | None,
    path: Path,
    locate: Locate,
    time_unit: str = "",
) -> Series:
    """A parameter's values over time. `column` may be left out if the file has no other."""
    with outside_a_fit():
        column = {"wide": WIDE_COLUMN}.get(keys.layout, column)
        sheet = _open(keys, time, [column] if column else [], path, locate("file"))
        if column is None:
            taken = [*time, *keys.rows]
            others = [name for name in names_in(sheet.header) if not holds(Row(0, [name]), taken)]
            if len(others) != 1:
                hint = f"add 'column': {suggest('', others)}" if others else "add one, with a name"
                cause = f"{path.name} has {len(others) or 'no'} columns beside its times"
                raise InputError(cause, locate("file"), hint)
            (column,) = others
        reader = TimeReader(keys, locate, keys.time_unit or time_unit, False)
        data = _table(sheet, time, [column], reader)
    pairs = [p for p in zip(data.times, data.columns[column], strict=True) if not math.isnan(p[1])]
    if gaps := len(data.times) - len(pairs):
        data.notes.append(f"{path.name} lacks {gaps} of {len(data.times)} values of {column}.")
    if data.first_date:
        data.notes.append(
            f"In {path.name}, time 0 is {spelt(data.first_date)}; set 'start' to choose another."
        )
    return Series([time for time, _ in pairs], [value for _, value in pairs], data.notes)


def _open(
    keys: TableKeys, time: Sequence[str], names: Sequence[str], path: Path, named_at: Place
) -> Sheet:
    if keys.layout == "wide":
        wanted = Wanted([*keys.rows], lambda row: len(layouts.time_columns(row)) > 1)
    else:
        counted = [LINE_LIST_COLUMN] if keys.layout == "line-list" else []
        wanted = Wanted([*time, *(name for name in names if name not in counted), *keys.rows])
    sheet = open_sheet(path, named_at, wanted, keys.sheet)
    if holds(sheet.header, wanted.names) < len(wanted.names):
        raise layouts.no_column(sheet, keys, time, wanted.names)
    if not wanted(sheet.header):
        cause = "no row has times across it, as the header of a wide table does"
        raise InputError(cause, sheet.place(sheet.header.line), "leave out 'layout'")
    return sheet


def _table(sheet: Sheet, time: Sequence[str], names: Sequence[str], reader: TimeReader) -> Data:
    keys, locate = reader.keys, reader.locate
    records = _wide(sheet, reader) if keys.layout == "wide" else _long(sheet, time, names, reader)
    records = _with_times(records, keys)
    mark = numbers.shown_mark([*records.values.values()])
    timeline = reader.read(records.time, mark, sheet.delimiter)
    notes = records.notes + timeline.notes
    if timeline.unit is None:
        mark = numbers.shown_mark([records.time, *records.values.values()])
        if keys.layout != "wide" and len(time) == 1:
            notes += layouts.check_no_new_year(sheet, records.time, records.lines)

    times = timeline.times
    if min(times) > timeline.end:
        raise InputError("'end' comes before the first row of the data", locate("end"))
    if keys.layout != "line-list":  # there, later cases show that the days before had none
        kept = [index for index, time in enumerate(times) if time <= timeline.end]
        records, times = records.only(kept), [times[index] for index in kept]
    values = {
        name: numbers.read_numbers(column, keys, mark, sheet.delimiter)
        for name, column in records.values.items()
    }
    times, values, sources = _by_time(sheet, records, times, values, timeline, reader, notes)
    count = sum(time <= timeline.end for time in times)
    for name, column in values.items():
        del column[count:]
        if all(map(math.isnan, column)):
            header = sheet.place(sheet.header.line, records.used[-1])
            raise InputError(f"the column '{name}' has no values in the rows that are used", header)

    def place(index: int, name: str | None) -> Place:
        return (records.time if name is None else records.values[name]).place(sources[index])

    times = [timeline.in_model_unit(time) for time in times[:count]]
    return Data(times, values, timeline.first_date, notes, place)


def _long(sheet: Sheet, time: Sequence[str], names: Sequence[str], reader: TimeReader) -> _Records:
    keys = reader.keys
    present = [name for name in names if holds(sheet.header, [name])]
    used = [sheet.column_of(name) for name in (*time, *present)]
    for position, index in enumerate(used):
        if index in used[:position]:
            cause = f"the study uses the column '{sheet.name(index)}' twice"
            raise InputError(cause, sheet.place(sheet.header.line, index))
    columns, lines, notes = select(
        sheet, matching_rows(sheet, keys.rows, reader.locate("rows")), used
    )
    times = joined(columns[: len(time)])
    values = dict(zip(present, columns[len(time) :], strict=True))
    if keys.layout == "line-list":
        notes += [f"A row stands for as many cases as its '{name}' says." for name in present]
        ones = Column(LINE_LIST_COLUMN, [1.0] * len(lines), times.place)
        values = {name: values.get(name, ones) for name in names}
    return _Records(times, values, lines, used, notes)


def _wide(sheet: Sheet, reader: TimeReader) -> _Records:
    """The cells under the times, row after row."""
    used = layouts.time_columns(sheet.header)
    rows = matching_rows(sheet, reader.keys.rows, reader.locate("rows"))
    columns, lines, notes = select(sheet, rows, used)
    width = len(used)
    heads = [layouts.time_in_header(sheet.header.cells[index]) for index in used] * len(lines)
    cells = [
        cell for row in zip(*(column.cells for column in columns), strict=True) for cell in row
    ]
    time = Column("", heads, lambda k: sheet.place(sheet.header.line, used[k % width]))
    values = Column("", cells, lambda k: columns[k % width].place(k // width))
    return _Records(time, {WIDE_COLUMN: values}, [n for n in lines for _ in used], used, notes)


def _with_times(records: _Records, keys: TableKeys) -> _Records:
    """Without the rows that lack a time. Only an empty row, or a case in a list, may."""
    marks = [mark.lower() for mark in keys.missing]
    blank = {cell for cell in records.time.distinct if numbers.is_missing(cell, marks)}
    timeless = [index for index, cell in enumerate(records.time.cells) if cell in blank]
    if keys.layout == "line-list" and 0 < len(timeless) < len(records.lines):
        total = len(records.lines)
        records.notes.append(f"{len(timeless)} of {total} rows have no time, and are left out.")
    else:
        for index in timeless:
            cells = [column.cells[index] for column in records.values.values()]
            if len(timeless) == len(records.lines) or not all(map(numbers.is_missing, cells)):
                hint = "fill it in, or delete the row"
                raise InputError("this row has no time", records.time.place(index), hint)
    return records.only([i for i, cell in enumerate(records.time.cells) if cell not in blank])


def _by_time(
    sheet: Sheet,
    records: _Records,
    times: list[float],
    values: dict[str, list[float]],
    timeline: Timeline,
    reader: TimeReader,
    notes: list[str],
) -> tuple[list[float], dict[str, list[float]], list[int]]:
    """Rising times, the values at each, and a record that each came from."""
    keys = reader.keys
    if keys.layout == "line-list":
        from epiclaims.study.data.reshape import counted

        return counted(times, values, 7 if timeline.weekly else 1, reader.locate("layout"))
    if keys.sum:
        from epiclaims.study.data.reshape import summed

        reshaped, remarks = summed(times, values, reader.locate("sum"))
        notes += remarks
        return reshaped
    order = sorted(range(len(times)), key=times.__getitem__)
    for earlier, later in pairwise(order):
        if times[earlier] == times[later]:
            lines = [
                line for line, t in zip(records.lines, times, strict=True) if t == times[later]
            ]
            place = (
                records.values.get(WIDE_COLUMN) if keys.layout == "wide" else None
            ) or records.time
            raise layouts.repeated_time(sheet, keys, lines, records.used, place.place(later))
    ordered = {name: [column[index] for index in order] for name, column in values.items()}
    return [times[index] for index in order], ordered, order


def _difference(data: Data, name: str, asked_at: Place) -> None:
    """Put the rises of a running total in its place."""
    from epiclaims.study.data.reshape import differenced

    totals = data.columns[name]
    for index in [index for index, total in enumerate(totals) if total < 0][:1]:
        hint = f"if it marks a missing value, add 'missing: {totals[index]:g}' under 'fit'"
        raise InputError("a running total can't be negative", data.place(index, name), hint)
    data.columns[name], data.since[name], falls = differenced(data.times, totals)
    if falls > max(2, len(totals) / 5):
        cause = f"'{name}' falls {falls} times in {len(totals)} rows, so it is no running total"
        raise InputError(cause, asked_at, "take it out of 'cumulative'")
    if falls:
        data.notes.append(
            f"The running total {name} falls at {falls} of its times; those falls are left out."
        )
