"""Numbers with either decimal mark. A column must show which it uses, or the study must say."""

import math
import re
from collections.abc import Sequence

from epiclaims.errors import InputError
from epiclaims.study.data.grid import Cell, Grid, Row, shown
from epiclaims.study.fit_schema import Decimal

_MISSING = {
    "", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "null", "none", "missing", "\\n",
    "-", "--", "–", "—", ".", "..", "...", "…", "?",
}  # fmt: skip
_SIGNS = str.maketrans("−–\u00a0\u2009\u202f’", "--   '")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(
        rf"([+-]?(?:{grouped}|\d*))(?:{decimal}(\d*))?([eE][+-]?\d+)?", flags=re.ASCII
    )


_PATTERNS: dict[Decimal, re.Pattern[str]] = {
    "point": _pattern(r"\.", ","),
    "comma": _pattern(",", r"\."),
}


def readings(cell: Cell) -> dict[Decimal, float]:
    """A cell's value under each decimal mark that makes a number of it."""
    if isinstance(cell, float) or (isinstance(cell, str) and _is_digits(cell)):
        return dict.fromkeys(_PATTERNS, float(cell)) if math.isfinite(float(cell)) else {}
    text, values = shown(cell).translate(_SIGNS), {}
    for mark, pattern in _PATTERNS.items():
        if len(text) < 400 and (match := pattern.fullmatch(text)):
            whole, fraction = re.sub(r"[^\d-]", "", match[1]), match[2] or ""
            if whole.strip("-") or fraction:
                values[mark] = float(f"{whole}.{fraction}{match[3] or ''}")
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def _is_digits(text: str) -> bool:
    return text.isascii() and text.isdigit()


def is_missing(cell: Cell, marks: Sequence[str] = ()) -> bool:
    return (isinstance(cell, str) and cell.lower() in _MISSING) or (
        bool(marks) and shown(cell).lower() in marks
    )


def read_numbers(
    grid: Grid,
    rows: Sequence[Row],
    columns: Sequence[int],
    decimal: Decimal | None,
    missing: Sequence[str],
) -> list[list[float]]:
    """The values in each column, with NaN for a missing one."""
    tables = [[_read(grid, row, column, missing) for row in rows] for column in columns]
    marks = [
        _mark(grid, rows, column, table, decimal)
        for column, table in zip(columns, tables, strict=True)
    ]
    elsewhere = set(filter(None, marks))
    result = []
    for column, table, mark in zip(columns, tables, marks, strict=True):
        if mark is None and len(elsewhere) == 1:
            (mark,) = elsewhere
        if mark is None:
            _refuse_doubt(grid, rows, column, table)
        result.append([values[mark or "point"] if values else math.nan for values in table])
    return result


def _read(grid: Grid, row: Row, column: int, missing: Sequence[str]) -> dict[Decimal, float]:
    cell = grid.cell(row, column)
    if is_missing(cell, missing):
        return {}
    if values := readings(cell):
        return values
    text = shown(cell)[:40]
    hint = f"if it marks a missing value, add 'missing: \"{text}\"' under 'fit'"
    if not isinstance(cell, str | float):
        hint = "the spreadsheet has turned it into a date: format the column as numbers"
    elif text.endswith("%"):
        hint = "write it without the sign, on the scale of what the fit observes"
    elif text.startswith("#"):
        hint = "mend the spreadsheet's formula, or leave the cell empty"
    elif re.search(r"\d", text):
        hint = "write the number alone, or leave the cell empty"
    name = shown(grid.header.cells[column])
    cause = f"'{text}' in the column '{name}' is not a number"
    raise InputError(cause, grid.place(row, column), hint)


def _mark(
    grid: Grid,
    rows: Sequence[Row],
    column: int,
    table: list[dict[Decimal, float]],
    mark: Decimal | None,
) -> Decimal | None:
    """The decimal mark that the study states or some value in the column proves."""
    source = "the study says"
    for row, values in zip(rows, table, strict=True):
        if len(values) == 1 and mark is None:
            (mark,), source = values, f"line {row.line} has"
        elif values and mark and mark not in values:
            cause = f"'{shown(grid.cell(row, column))}' is no number with a decimal {mark}"
            hint = "use one decimal mark throughout"
            raise InputError(f"{cause}, which {source}", grid.place(row, column), hint)
    return mark


def _refuse_doubt(
    grid: Grid, rows: Sequence[Row], column: int, table: list[dict[Decimal, float]]
) -> None:
    present = [(row, values) for row, values in zip(rows, table, strict=True) if values]
    doubtful = [(row, values) for row, values in present if values["point"] != values["comma"]]
    # In a comma-separated file, a point in every value is a fixed number of decimals.
    if grid.delimiter == "," and all("." in shown(grid.cell(row, column)) for row, _ in present):
        return
    for row, values in doubtful[:1]:
        point, comma = shown(values["point"]), shown(values["comma"])
        raise InputError(
            f"'{shown(grid.cell(row, column))}' could mean {point} or {comma}",
            grid.place(row, column),
            f"add 'decimal: point' (for {point}) or 'decimal: comma' under 'fit'",
        )
