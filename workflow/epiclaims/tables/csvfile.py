"""UTF-8 CSV whose floats round-trip and whose text a spreadsheet will not run."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.errors import InputError, Place
from epiclaims.files import replacing

_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r]")
_NUMBER = re.compile(r"[+-]?(inf|(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?)")
_TEXT_COLUMNS = ("compartment", "group", "series", "name", "parameter", "note")
_CHUNK = 50_000


def cell(value: Any) -> str:
    """One value as CSV. Text that a spreadsheet would take for a formula gets a leading `'`."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return "" if value is None else repr(value).removesuffix(".0")
    if _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        value = f"'{value}"
    return '"{}"'.format(value.replace('"', '""')) if re.search(r'[",;\t\r\n]', value) else value


def _cells(column: NDArray[Any]) -> list[str]:
    values = column.tolist()
    if column.dtype.kind in "fiu":
        return [text.removesuffix(".0") for text in map(repr, values)]
    texts = {value: cell(value) for value in set(values)}
    return [texts[value] for value in values]


def write_csv(path: Path, header: Sequence[str], blocks: Iterable[Sequence[Any]]) -> None:
    """Write blocks of rows, each given as columns. A single value fills its column."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(map(cell, header)) + "\n")
        for block in blocks:
            length = max((len(c) for c in block if isinstance(c, np.ndarray)), default=1)
            for start in range(0, length, _CHUNK):
                columns = [
                    _cells(column[start : start + _CHUNK])
                    if isinstance(column, np.ndarray)
                    else [cell(column)] * min(_CHUNK, length - start)
                    for column in block
                ]
                stream.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def read_header(path: Path) -> list[str]:
    with path.open(encoding="utf-8", newline="") as stream:
        return next(csv.reader(stream), [])


def read_numbers(path: Path, columns: Sequence[int]) -> NDArray[np.float64]:
    """Some columns of a table as (row, column), several times faster than `read_csv`."""
    try:
        return np.loadtxt(
            path, delimiter=",", skiprows=1, usecols=columns, ndmin=2, encoding="utf-8"
        )
    except ValueError as error:
        raise damaged(path, str(error)) from None


def read_csv(path: Path) -> list[tuple[str, NDArray[Any]]]:
    """A table's columns, as floats where they can be and otherwise as text."""
    with path.open(encoding="utf-8", newline="") as stream:
        header, *rows = csv.reader(stream)
    return [(name, _column(name, [row[i] for row in rows])) for i, name in enumerate(header)]


def _column(name: str, texts: list[str]) -> NDArray[Any]:
    if name not in _TEXT_COLUMNS:
        try:
            return np.array(list(map(float, texts)))
        except ValueError:
            pass
    return np.array([text.removeprefix("'") for text in texts], dtype=str)


def damaged(path: Path, why: str) -> InputError:
    return InputError(f"this table was changed: {why}", Place(str(path)), "delete it and rebuild")
