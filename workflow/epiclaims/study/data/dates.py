"""Dates in any usual spelling. A column must show its order of day and month, or the study say."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime, timedelta
from typing import get_args

from epiclaims.errors import InputError
from epiclaims.study.data.grid import Cell, Column, shown
from epiclaims.study.fit_schema import DateOrder

_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
# English, German, French and Spanish, without accents. Any unambiguous start of a name will do.
_MONTHS = (
    "january januar janvier enero", "february februar fevrier febrero", "march marz mrz mars marzo",
    "april avril abril", "may mai mayo", "june juni juin junio", "july juli juillet julio",
    "august aout agosto", "september septembre septiembre", "october oktober octobre octubre",
    "november novembre noviembre", "december dezember decembre diciembre",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:[+-]\d\d(?::?\d\d)?)?$"
)
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b")
_ISO = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)", flags=re.ASCII)


def readings(cell: Cell, near: int = 2018) -> dict[DateOrder, datetime]:
    """A cell's date under each order that makes one. Two-digit years are those nearest `near`."""
    if isinstance(cell, datetime):
        return dict.fromkeys(_ORDERS, cell.replace(tzinfo=None))
    text = shown(cell)
    if len(text) > 60:
        return {}
    if (match := _ISO.fullmatch(text)) and "1000" <= match[1] < "2200":
        with suppress(ValueError):
            return dict.fromkeys(_ORDERS, datetime(int(match[1]), int(match[2]), int(match[3])))
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text, clock = _without_clock(text.lower())
    text = _FILLER.sub(" ", text)
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) != 3 or re.search(r"[^0-9a-z\s,./‐‑–−'’年月日-]", text):
        return {}
    dates = {}
    fixed = _fixed_order(parts, text)
    for order in _ORDERS:
        with suppress(ValueError, OverflowError):
            dates[order] = _date(dict(zip(fixed or order, parts, strict=True)), near) + clock
    return dates


def _without_clock(text: str) -> tuple[str, timedelta]:
    """Split off the time of day as the clock showed it, so that summer time shifts no date."""
    match = _CLOCK.search(text)
    if not match or int(match[1]) > 24 or int(match[2]) > 59:
        return text, timedelta()
    hours = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    clock = timedelta(hours=hours, minutes=int(match[2]), seconds=float(match[3] or 0))
    return text[: match.start()], clock


def _fixed_order(parts: list[str], text: str) -> DateOrder | None:
    if len(parts[0]) == 4 and parts[0].isdigit():
        return "ymd"
    if parts[0].isalpha():
        return "mdy"
    return "dmy" if parts[1].isalpha() and (len(parts[2]) == 4 or "/" not in text) else None


def _date(parts: dict[str, str], near: int) -> datetime:
    month, year = parts["m"], int(parts["y"])
    if month.isalpha():
        (number,) = (n for n, names in enumerate(_MONTHS, 1) if f" {month}" in f" {names}")
    else:
        number = int(month)
    if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        raise ValueError
    if len(parts["y"]) == 2:
        year = near + (year - near + 49) % 100 - 49
    return datetime(year, number, int(parts["d"]))


def read_dates(
    column: Column, stated: DateOrder | None, start: datetime | None
) -> dict[Cell, datetime]:
    """The date of each distinct cell."""
    first = readings(column.cells[0])
    anchor = start or first.get(stated or "dmy") or next(iter(first.values()), None)
    table = {cell: readings(cell, anchor.year if anchor else 2018) for cell in column.distinct}
    orders, proof = [stated] if stated else list(_ORDERS), None
    for cell, dates in table.items():
        left = [order for order in orders if order in dates]
        if not left:
            source = f"line {column.place_of(proof).line} has" if proof else "the study says"
            cause = f"'{shown(cell)[:40]}' is not a date"
            cause += f" in the order {orders[0]}, which {source}" if dates else ""
            hint = "write the year, month and day, as in 2020-03-31"
            raise InputError(cause, column.place_of(cell), hint)
        if left != orders:
            orders, proof = left, cell
    for cell, dates in table.items():
        for other in orders[1:]:
            one, two = dates[orders[0]], dates[other]
            if one != two:
                raise InputError(
                    f"'{shown(cell)}' could mean {spelt(one)} or {spelt(two)}",
                    column.place_of(cell),
                    f"add 'date_order: {orders[0]}' (for the first) or 'date_order: {other}' "
                    "under 'fit'",
                )
    return {cell: dates[orders[0]] for cell, dates in table.items()}


def spelt(date: datetime) -> str:
    return f"{date.day} {_MONTHS[date.month - 1].split()[0].title()} {date.year}"
