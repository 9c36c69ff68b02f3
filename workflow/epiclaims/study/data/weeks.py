"""Numbered weeks. ISO's run from Monday and MMWR's from Sunday; week 1 holds 4 January."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

from epiclaims.errors import InputError
from epiclaims.study.data.grid import Cell, Column, shown
from epiclaims.study.fit_schema import Weeks

NAMES_WEEK = re.compile(r"week|wk|woche|kw$|semaine|semana|settimana|vecka|uge$|^(se|ew|w)$")
NAMES_YEAR = re.compile(r"year$|^yr$|jahr$|ann[eé]e$|^a[nñ]n?o$|jaar$")
CHOICE = (
    "add 'weeks: iso' (from Monday, as in Europe and at the WHO) or 'weeks: mmwr' (from Sunday, "
    "as at the CDC) under 'fit'"
)

_LAST_DAY: dict[Weeks, int] = {"iso": 6, "mmwr": 5}
_YEAR, _WEEK = r"(?P<year>(?:18|19|20|21)\d\d)", r"(?P<week>\d\d?)"
_MARK = r"(?P<mark>w|wk|week|[ekc]w|se?)"
_FORMS = [
    re.compile(form, flags=re.ASCII | re.IGNORECASE)
    for form in (
        rf"{_YEAR}[-_/, ]*{_MARK}[-_. ]?{_WEEK}",
        rf"{_MARK}[-_. ]?{_WEEK}[-_/, ]+{_YEAR}",
        rf"{_YEAR}(?:[-_/ ]|(?=\d\d$)){_WEEK}",
        rf"{_WEEK}[-_/]{_YEAR}",
    )
]


class Week(NamedTuple):
    year: int
    number: int
    mark: str = ""
    """The letters that say it is a week, as the `w` of ISO's own notation does."""

    def last_day(self, system: Weeks) -> datetime | None:
        """None if the year has no such week."""
        anchor = datetime(self.year, 1, 4)
        day = anchor + timedelta((_LAST_DAY[system] - anchor.weekday()) % 7 + 7 * (self.number - 1))
        return day if (day - timedelta(3)).year == self.year else None


def reading(cell: Cell) -> Week | None:
    text = re.sub("[‐‑–−]", "-", shown(cell)[:40]).removesuffix(".0")
    for form in _FORMS:
        if (match := form.fullmatch(text)) and 1 <= int(match["week"]) <= 53:
            mark = match.groupdict().get("mark", "")
            return Week(int(match["year"]), int(match["week"]), mark.lower())
    return None


def read_weeks(column: Column, stated: Weeks | None) -> dict[Weeks, dict[Cell, datetime]]:
    """The last day of each distinct cell's week, under each numbering that the column allows."""
    weeks = {cell: _read(column, cell) for cell in column.distinct}
    if stated is None:
        _refuse_lookalikes(column, weeks)
    calendars: dict[Weeks, dict[Cell, datetime]] = (
        {stated: {}} if stated else {"iso": {}, "mmwr": {}}
    )
    for cell, week in weeks.items():
        for system in list(calendars):
            if day := week.last_day(system):
                calendars[system][cell] = day
                continue
            del calendars[system]
            if not calendars:
                hint = "check the year, and 'weeks': ISO and MMWR give week 53 to different years"
                cause = f"{week.year} has no week {week.number} in {system.upper()}'s numbering"
                raise InputError(cause, column.place_of(cell), hint)
    if "iso" in calendars and all(week.mark in ("w", "kw") for week in weeks.values()):
        return calendars if lacks_week_53(column, "iso") else {"iso": calendars["iso"]}
    return calendars


def lacks_week_53(column: Column, system: Weeks) -> int | None:
    """A year whose week 53 is missing between its neighbours, as it is in the other numbering."""
    present = {week[:2] for week in map(reading, column.distinct) if week}
    for year, number in sorted(present):
        spans = number == 52 and (year + 1, 1) in present and (year, 53) not in present
        if spans and Week(year, 53).last_day(system):
            return year
    return None


def _read(column: Column, cell: Cell) -> Week:
    if week := reading(cell):
        return week
    hint = "write a year of four digits and a week from 1 to 53, as in 2020-W09"
    raise InputError(f"'{shown(cell)[:40]}' is not a week", column.place_of(cell), hint)


def _refuse_lookalikes(column: Column, weeks: dict[Cell, Week]) -> None:
    if any(week.mark for week in weeks.values()):
        return
    if all(week.number == (week.year + 1) % 100 for week in weeks.values()):
        other = "season"
    elif max(week.number for week in weeks.values()) <= 12:
        other = "month"
    else:
        return
    if not NAMES_WEEK.search(column.name.lower()):
        raise InputError(
            f"'{shown(column.cells[0])}' could be a week or a {other}",
            column.place(0),
            f"for a {other}, write a whole date, that of its last day; for a week, {CHOICE}",
        )
