"""The times of a file's rows: numbers, dates or weeks, counted from the model's time 0."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache

from epiclaims import limits
from epiclaims.errors import InputError, suggest
from epiclaims.study import fit_schema
from epiclaims.study.data import dates, numbers, weeks
from epiclaims.study.data.grid import Cell, Column, Locate, shown
from epiclaims.study.fit_schema import TableKeys, Weeks

_DAY = timedelta(days=1)
_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_DRIFT = 0.25  # of a day: reports within this of the same hour are daily ones


@dataclass(frozen=True)
class Timeline:
    times: list[float]
    """Of each row: in days for dates and weeks, and otherwise in the model's unit."""
    end: float
    unit: timedelta | None = None
    """The model's unit, for dates and weeks."""
    first_date: datetime | None = None
    """Set when the times count from it, for want of a `start`."""
    weekly: bool = False
    notes: list[str] = field(default_factory=list)

    def in_model_unit(self, time: float) -> float:
        return time if self.unit is None or math.isnan(time) else time * _DAY / self.unit


def is_time(cell: Cell) -> bool:
    return bool(numbers.readings(cell) or dates.readings(cell) or weeks.reading(cell))


def joined(columns: Sequence[Column]) -> Column:
    """One column from those of year and week, or of year, month and day."""
    if len(columns) == 1:
        return columns[0]
    plainly = cache(numbers.plainly)
    year_first = sorted(columns, key=lambda column: len(plainly(column.cells[0])) != 4)
    if len(columns) == 3 and year_first[0] is columns[2]:  # day and month may be either way round
        year_first = list(columns)
    cells = [
        "-".join(map(plainly, row)) for row in zip(*(c.cells for c in year_first), strict=True)
    ]
    return Column(year_first[1].name, cells, year_first[1].place)


@dataclass(frozen=True)
class TimeReader:
    keys: TableKeys
    locate: Locate
    unit: str
    """The model's unit of time, if the study gives one."""
    counts: bool
    """Whether each row counts what happened since the one before."""

    def read(self, column: Column, mark: fit_schema.Decimal | None, delimiter: str) -> Timeline:
        if len(column.distinct) > limits.DATA_ROWS and self.keys.layout != "line-list":
            cause = f"the data pass the limit of {limits.DATA_ROWS:,} different times"
            raise InputError(cause, column.place(len(column.cells) - 1))
        first = column.cells[0]
        if dates.readings(first):
            return self._dated(column)
        if weeks.reading(first) and not self._are_plain_numbers(column):
            return self._weekly(column)
        if not numbers.readings(first):
            cause = f"'{shown(first)[:40]}' is not a number, a date or a week"
            hint = "write a number alone, a whole date such as 2020-03-31, or a week: 2020-W09"
            raise InputError(cause, column.place(0), hint)
        if self.keys.weeks:
            cause = f"'weeks' needs each week's year, and the column '{column.name}' has none"
            raise InputError(cause, self.locate("weeks"), "name both columns: 'time: [YEAR, WEEK]'")
        return self._numbered(numbers.read_numbers(column, self.keys, mark, delimiter))

    def _are_plain_numbers(self, column: Column) -> bool:
        """Numbers such as 202009 that `start` is taken from, where that gives the model's unit."""
        texts = [numbers.plainly(cell) for cell in column.distinct]
        if self.keys.weeks or not all(numbers.readings(text) for text in texts):
            return False
        if any(len(text) != 6 for text in texts):
            return True
        one_year = {text[:4] for text in texts} == {self.keys.start[:4]}
        finer_or_coarser = self.unit.lower().removesuffix("s") in ("hour", "day", "year")
        return one_year and self.keys.start.isdigit() and not finer_or_coarser

    def _numbered(self, values: list[float]) -> Timeline:
        def number(key: str, default: float) -> Decimal:
            text = getattr(self.keys, key)
            value = numbers.readings(text).get("point") if text else default
            if value is None:
                hint = "give one of the column's numbers, or format the column as dates"
                cause = f"the time column holds numbers, but '{text}' is not one"
                raise InputError(cause, self.locate(key), hint)
            return Decimal(repr(value))

        origin = number("start", 0.0)
        shifted = {value: float(Decimal(repr(value)) - origin) for value in set(values)}
        return Timeline(
            [shifted[value] for value in values], float(number("end", math.inf) - origin)
        )

    def _dated(self, column: Column) -> Timeline:
        start, notes = self._date("start"), []
        moments = dates.read_dates(column, self.keys.date_order, start)
        if self.keys.layout == "line-list":
            moments = {cell: _midnight(moment) for cell, moment in moments.items()}
        elif self.counts and (daily := _at_one_hour(moments)) != moments:
            moments = daily
            notes.append("The hour of the reports varies; each is taken to cover whole days.")
        return self._counted(column, moments, start, self._date("end"), False, notes)

    def _weekly(self, column: Column) -> Timeline:
        calendars = weeks.read_weeks(column, self.keys.weeks)
        timelines = []
        for system, days in calendars.items():
            notes = []
            if year := weeks.lacks_week_53(column, system):
                notes.append(
                    f"In {system.upper()}'s numbering {year} has a week 53, and the data have "
                    "none: check 'weeks'."
                )
            start, end = self._date("start", system), self._date("end", system)
            timelines.append(self._counted(column, days, start, end, True, notes))
        first, *others = ([t if t <= line.end else None for t in line.times] for line in timelines)
        if any(other != first for other in others):
            cause = "these weeks fall at different times in the two ways of numbering them"
            raise InputError(cause, column.place(0), weeks.CHOICE)
        if not self.unit:
            raise InputError(
                "the data are by week, and the study doesn't say what the model's time is in",
                column.place(0),
                "add 'time_unit: weeks' under 'fit' for rates per week, or 'time_unit: days'",
            )
        return timelines[0]

    def _counted(
        self,
        column: Column,
        moments: dict[Cell, datetime],
        start: datetime | None,
        end: datetime | None,
        weekly: bool,
        notes: list[str],
    ) -> Timeline:
        days = _DAYS.get(self.unit.lower().removesuffix("s") or "day")
        if days is None:
            hint = f"set 'time_unit' under 'fit': {suggest('', [f'{name}s' for name in _DAYS])}"
            cause = f"dates can't be counted in '{self.unit}'"
            raise InputError(cause, self.locate("time_unit"), hint)
        origin = start or min(moments.values())
        if end and end == _midnight(end):
            end += _DAY - timedelta(seconds=1)
        last = (end - origin) / _DAY if end else math.inf
        offsets = {cell: (moment - origin) / _DAY for cell, moment in moments.items()}
        times = [offsets[cell] for cell in column.cells]
        return Timeline(times, last, timedelta(days), None if start else origin, weekly, notes)

    def _date(self, key: str, system: Weeks | None = None) -> datetime | None:
        """The date that `start` or `end` gives; for a week, its last day."""
        text, stated = getattr(self.keys, key), self.keys.date_order
        if not text:
            return None
        if system and (week := weeks.reading(text)) and (day := week.last_day(system)):
            return day
        choices = {date for order, date in dates.readings(text).items() if stated in (order, None)}
        if len(choices) != 1:
            kind, example = ("weeks", "2020-W09") if system else ("dates", "2020-03-31")
            cause = f"the time column holds {kind}, but '{text}' is not clearly one"
            raise InputError(cause, self.locate(key), f"write it as in {example}")
        return choices.pop()


def _midnight(moment: datetime) -> datetime:
    return datetime(moment.year, moment.month, moment.day)


def _at_one_hour(moments: dict[Cell, datetime]) -> dict[Cell, datetime]:
    """Daily or rarer reports, moved to the hour of the first. Any others are left as they are."""
    first = min(moments.values())
    moved = {cell: first + round((m - first) / _DAY) * _DAY for cell, m in moments.items()}
    close = all(abs(moved[cell] - moment) < _DRIFT * _DAY for cell, moment in moments.items())
    return moved if close and len(set(moved.values())) == len(set(moments.values())) else moments
