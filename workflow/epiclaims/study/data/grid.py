"""Cells, rows and columns, from any kind of file, each knowing its place in it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from epiclaims.errors import InputError, Place

Cell = str | float | datetime
Locate = Callable[[str], Place]
"""Where a key that says how to read the data stands in the study file."""
HEADER_ROWS = 200
"""How far down a file the header is looked for."""

# Invisible marks go, and the full-width forms of East Asian keyboards become ASCII.
_PLAIN = {
    **dict.fromkeys([0xAD, *range(0x200B, 0x2010), 0x2060, 0xFEFF], ""),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
}


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]

    def tidied(self) -> Row:
        return Row(self.line, [tidy(cell) for cell in self.cells])

    def cell(self, column: int) -> Cell:
        return tidy(self.cells[column]) if column < len(self.cells) else ""


@dataclass(frozen=True)
class Wanted:
    """What marks a row as the header."""

    names: Sequence[str]
    test: Callable[[Row], bool] = lambda row: True

    def __call__(self, row: Row) -> bool:
        return holds(row, self.names) == len(self.names) and self.test(row)

    def likeness(self, row: Row) -> tuple[int, int]:
        """Ranks the rows of a file in which none is wanted, to say what the header lacks."""
        return holds(row, self.names), len(names_in(row))


@dataclass(frozen=True)
class Sheet:
    """A header, and the rows under it. They are read anew each time, so that none need be kept."""

    file: str
    header: Row
    first_line: int
    rows_from: Callable[[int], Iterator[Row]]
    """The rows from a line on, not yet tidied."""
    delimiter: str = ""
    """Empty for a workbook."""
    text_of: Callable[[int], str] | None = None
    uncalculated: Mapping[int, InputError] = field(default_factory=dict)
    """The refusal for each column with a formula that no spreadsheet has calculated."""

    def body(self) -> Iterator[Row]:
        return self.rows_from(self.first_line)

    def name(self, column: int) -> str:
        return shown(self.header.cell(column))

    def place(self, line: int, column: int = 0) -> Place:
        row = self.header if line == self.header.line else next(self.rows_from(line)).tidied()
        cells = [shown(cell) for cell in row.cells]
        text = self.text_of(line) if self.text_of else " | ".join(cells)
        start = end = 0
        for cell in cells[: column + 1]:
            start = max(text.find(cell, end), end)
            end = start + len(cell)
        return Place(self.file, line, text, start, end - start)

    def column_of(self, name: str) -> int:
        cells = self.header.cells
        alike = [i for i, cell in enumerate(cells) if spelling(cell) == spelling(name)]
        alike = [i for i in alike if cells[i] == name] or alike
        if len(alike) > 1:
            place = self.place(self.header.line, alike[1])
            raise InputError(f"two columns are called '{name}'", place, "rename one of them")
        return alike[0]

    def require_calculated(self, columns: Iterable[int]) -> None:
        for column in columns:
            if column in self.uncalculated:
                raise self.uncalculated[column]


@dataclass(frozen=True)
class Column:
    """Tidied cells that are read in one way: as numbers, dates or weeks."""

    name: str
    cells: Sequence[Cell]
    place: Callable[[int], Place]

    @cached_property
    def distinct(self) -> dict[Cell, int]:
        """Where each value first stands. A large file repeats few, so only these are parsed."""
        firsts: dict[Cell, int] = {}
        for index, cell in enumerate(self.cells):
            firsts.setdefault(cell, index)
        return firsts

    def place_of(self, cell: Cell) -> Place:
        return self.place(self.distinct[cell])

    def only(self, indices: Sequence[int]) -> Column:
        cells = [self.cells[index] for index in indices]
        return Column(self.name, cells, lambda index: self.place(indices[index]))


def shown(cell: Cell) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def quoted(cell: Cell) -> str:
    """A cell as it would be written inside YAML's braces."""
    text = shown(cell)[:100]
    if re.fullmatch(r"\w([\w ./+()-]*[\w.+)])?", text) and text.lower() != "null":
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def tidy(cell: Cell) -> Cell:
    """A cell without padding, invisible marks, or a spreadsheet's guard on text."""
    if not isinstance(cell, str):
        return cell
    text = (cell if cell.isascii() else cell.translate(_PLAIN)).strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text.startswith("'") else text


def spelling(name: Cell) -> str:
    """What a name is matched by: `In bed`, `IN_BED` and `inBed` are the same."""
    return re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", shown(name)[:500])).casefold()


def holds(row: Row, names: Sequence[str]) -> int:
    """How many of the names are in a row."""
    present = {spelling(cell) for cell in row.cells if cell != ""}
    return sum(spelling(name) in present for name in names)


def names_in(row: Row) -> list[str]:
    return [c[:60] for c in row.cells[:500] if isinstance(c, str) and re.match(r"\W*[^\W\d]", c)]


@contextmanager
def outside_a_fit() -> Iterator[None]:
    """Where a parameter reads a file, the keys that hints name go beside its `file`."""
    try:
        yield
    except InputError as error:
        hint = error.hint.replace("under 'fit'", "beside 'file'")
        raise InputError(error.cause, error.place, hint) from None
