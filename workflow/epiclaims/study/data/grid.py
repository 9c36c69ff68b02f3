"""Rows of cells, from any kind of file, and the header among them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest

Cell = str | float | datetime
HEADER_ROWS = 200
"""How far down a file the header is looked for."""

# Invisible marks go, and the full-width forms of East Asian keyboards become ASCII.
_PLAIN = {
    **dict.fromkeys([0xAD, *range(0x200B, 0x2010), 0x2060, 0xFEFF], ""),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
}


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    """The rows under a header."""

    file: str
    header: Row
    columns: list[int]
    """Where each wanted column is."""
    rows: list[Row]
    delimiter: str = ""
    """Empty for a workbook."""
    lines: Sequence[str] = ()

    def cell(self, row: Row, column: int) -> Cell:
        return row.cells[column] if column < len(row.cells) else ""

    def place(self, row: Row, column: int = 0) -> Place:
        return place_in(self.file, row, column, self.lines)


def place_in(file: str, row: Row, column: int, lines: Sequence[str] = ()) -> Place:
    cells = [shown(cell) for cell in row.cells]
    text = lines[row.line - 1] if lines else " | ".join(cells)
    start = end = 0
    for cell in cells[: column + 1]:
        start = max(text.find(cell, end), end)
        end = start + len(cell)
    return Place(file, row.line, text, start, end - start)


def shown(cell: Cell) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def tidy(text: str) -> str:
    """A cell's text without padding, invisible marks, or a spreadsheet's guard on text."""
    if not text.isascii():
        text = text.translate(_PLAIN)
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text.startswith("'") else text


def spelling(name: Cell) -> str:
    """What a name is matched by: `In bed`, `IN_BED` and `inBed` are the same."""
    return re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", shown(name)[:500])).casefold()


def holds(row: Row, wanted: Sequence[str]) -> int:
    """How many of the wanted names are in a row."""
    present = {spelling(cell) for cell in row.cells if cell != ""}
    return sum(spelling(name) in present for name in wanted)


def columns_of(header: Row, wanted: Sequence[str], file: str, lines: Sequence[str]) -> list[int]:
    columns, spellings = [], [spelling(cell) for cell in header.cells]
    for name in wanted:
        alike = [i for i, found in enumerate(spellings) if found == spelling(name)]
        alike = [i for i in alike if header.cells[i] == name] or alike
        if len(alike) > 1:
            place = place_in(file, header, alike[1], lines)
            raise InputError(f"two columns are called '{name}'", place, "rename one of them")
        if alike[0] in columns:
            place = place_in(file, header, alike[0], lines)
            raise InputError(f"the fit uses the column '{name}' twice", place)
        columns.append(alike[0])
    return columns


def no_header(
    rows: Iterable[Row], wanted: Sequence[str], file: str, lines: Sequence[str] = ()
) -> InputError:
    """The error for a file in which no row holds every wanted name."""

    def likeness(row: Row) -> tuple[int, int]:
        return holds(row, wanted), len(names_in(row))

    def names_in(row: Row) -> list[str]:
        return [c[:60] for c in row.cells[:500] if isinstance(c, str) and c[:1].isalpha()]

    best = max((row for row in rows if any(c != "" for c in row.cells)), key=likeness, default=None)
    if best is None:
        return InputError("the file is empty", Place(file, 1))
    absent = next(name for name in wanted if not holds(best, [name]))
    others = [name for name in names_in(best) if not holds(Row(0, [name]), wanted)]
    hint = suggest(absent, others) or f"the header should name {', '.join(wanted)}"
    return InputError(f"there is no column '{absent}'", place_in(file, best, 0, lines), hint)


def bounded(rows: Iterable[Row], file: str) -> list[Row]:
    """The rows that hold anything, refused as soon as they pass a limit."""
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells) or 1
        if row.cells.count("") < len(row.cells):
            kept.append(row)
        if len(kept) > limits.DATA_ROWS or cells > limits.DATA_CELLS:
            limit = f"{limits.DATA_ROWS:,} rows or {limits.DATA_CELLS:,} cells"
            raise InputError(f"the data pass the limit of {limit}", Place(file, row.line))
    return kept
