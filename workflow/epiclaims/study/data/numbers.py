"""Numbers with either decimal mark. A column must show which it uses, or the study must say."""

import math
import re
from collections.abc import Sequence

from epiclaims.errors import InputError
from epiclaims.study.data.grid import Cell, Column, shown
from epiclaims.study.fit_schema import Decimal, TableKeys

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


def plainly(cell: Cell) -> str:
    """A label as it is meant: 2020, for the 2020.0 of a program that has only floats."""
    return shown(readings(cell).get("point", cell))


def _is_digits(text: str) -> bool:
    return text.isascii() and text.isdigit()


def is_missing(cell: Cell, marks: Sequence[str] = ()) -> bool:
    return (isinstance(cell, str) and cell.lower() in _MISSING) or (
        bool(marks) and shown(cell).lower() in marks
    )


def shown_mark(columns: Sequence[Column]) -> Decimal | None:
    """The decimal mark that these columns prove, if they agree on one."""
    marks = {proof[0] for column in columns if (proof := _proof(column))}
    return marks.pop() if len(marks) == 1 else None


def read_numbers(
    column: Column, keys: TableKeys, elsewhere: Decimal | None, delimiter: str
) -> list[float]:
    """A column's values, with NaN for a missing one. `elsewhere` is the mark in other columns."""
    missing = [mark.lower() for mark in keys.missing]
    table = {cell: _read(column, cell) for cell in column.distinct if not is_missing(cell, missing)}
    mark, proof = keys.decimal, None
    if mark is None:
        mark, proof = _proof(column) or (elsewhere, None)
    if mark is None:
        _refuse_doubt(column, table, delimiter)
    mark = mark or "point"
    for cell, values in table.items():
        if mark not in values:
            source = f"line {column.place_of(proof).line} has" if proof else "the study says"
            cause = f"'{shown(cell)}' is no number with a decimal {mark}, which {source}"
            raise InputError(cause, column.place_of(cell), "use one decimal mark throughout")
    numbers = {cell: values[mark] for cell, values in table.items()}
    return [numbers.get(cell, math.nan) for cell in column.cells]


def _proof(column: Column) -> tuple[Decimal, Cell] | None:
    """The first value that is a number with one decimal mark only, and that mark."""
    for cell in column.distinct:
        if len(values := readings(cell)) == 1:
            return next(iter(values)), cell
    return None


def _read(column: Column, cell: Cell) -> dict[Decimal, float]:
    if values := readings(cell):
        return values
    text = shown(cell)[:40]
    hint = f"if it marks a missing value, add 'missing: \"{text}\"' under 'fit'"
    if not isinstance(cell, str | float):
        hint = "the spreadsheet has turned it into a date: format the column as numbers"
    elif text.endswith("%"):
        hint = "write it without the sign, on the scale that the model uses"
    elif text.startswith("#"):
        hint = "mend the spreadsheet's formula, or leave the cell empty"
    elif re.search(r"\d", text):
        hint = "write the number alone, or leave the cell empty"
    where = f" in the column '{column.name}'" if column.name else ""
    raise InputError(f"'{text}'{where} is not a number", column.place_of(cell), hint)


def _refuse_doubt(column: Column, table: dict[Cell, dict[Decimal, float]], delimiter: str) -> None:
    # In a comma-separated file, a point in every value is a fixed number of decimals.
    if delimiter == "," and all("." in shown(cell) for cell in table):
        return
    for cell, values in table.items():
        if values["point"] != values["comma"]:
            point, comma = shown(values["point"]), shown(values["comma"])
            raise InputError(
                f"'{shown(cell)}' could mean {point} or {comma}",
                column.place_of(cell),
                f"add 'decimal: point' (for {point}) or 'decimal: comma' under 'fit'",
            )
