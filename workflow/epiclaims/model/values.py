"""A study's values as expressions: numbers, lists by group, matrices and series, inline or filed.

A list is a call of `list`, and a matrix is a list of lists, until groups are written out.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import FUNCTIONS, Call, Expr, Name, Number, Op
from epiclaims.model.flows import Definition, Series
from epiclaims.model.parser import NUMBER, parse
from epiclaims.study.model_schema import FileSpec, SeriesSpec, Value
from epiclaims.study.reader import Key

Locate = Callable[..., Place]
"""Where a value stands, or the part of it at some further keys."""

ARRAY_FUNCTIONS = {"sum": (1, 1), "radius": (1, 1), "transpose": (1, 1)}
_LITERAL = re.compile(rf"([+−–-]?{NUMBER})\s*(%?)")


def constant(text: str, place: Place | None = None, context: str = "this value") -> float:
    """The value of an expression that uses no names."""
    return finite(parse(text, (), place, context), {}, place, context)


def finite(expr: Expr, values: Mapping[str, float], place: Place | None, context: str) -> float:
    value = float(evaluate(expr, values))
    if not math.isfinite(value):
        raise not_finite(value, place, context)
    return value


def not_finite(value: float, place: Place | None, context: str) -> InputError:
    what = "not a number (NaN)" if math.isnan(value) else "infinite, or too large to compute"
    return InputError(f"{context} is {what}", place)


def literal(text: str) -> tuple[float, float] | None:
    """A plain number or percentage and half a unit of its last digit; None for an expression."""
    match = _LITERAL.fullmatch(text.strip())
    if not match or not math.isfinite(float(digits := re.sub("[−–]", "-", match[1]))):
        return None
    if abs(int(digits.lower().partition("e")[2] or 0)) > 400:
        return None
    number = Decimal(digits).scaleb(-2 if match[2] else 0)
    return float(number), float(Decimal(5).scaleb(int(number.as_tuple().exponent) - 1))


def listed(entries: Sequence[Expr]) -> Expr:
    return Call("list", tuple(entries))


@dataclass(frozen=True)
class ValueReader:
    known: Collection[str]
    groups: tuple[str, ...]
    folder: Path
    """The one that files are named from."""
    time_unit: str = ""

    def formula(self, text: str, place: Place, context: str) -> Expr:
        functions = FUNCTIONS | ARRAY_FUNCTIONS if self.groups else FUNCTIONS
        return parse(text, self.known, place, context, functions)

    def read(
        self, value: Value, at: Locate, context: str, missing: Callable[[str], Expr] | None = None
    ) -> Definition:
        """`missing` gives the entry of a group that a mapping leaves out."""

        def entry(text: str, *path: Key) -> Expr:
            return self.formula(text, at(*path), context)

        place = at()
        if isinstance(value, str):
            return Definition(entry(value), place)
        if isinstance(value, SeriesSpec):
            times = [constant(t, at("times", i), "this time") for i, t in enumerate(value.times)]
            values = [entry(text, "values", index) for index, text in enumerate(value.values)]
            return _series(Series(tuple(times), tuple(values), value.between), place)
        if isinstance(value, FileSpec) and value.is_series:
            return _series(self._filed_series(value, at), place)
        if not self.groups:
            hint = "give the model 'groups', or write one number"
            hint += "; to try several, use 'sweep'" * isinstance(value, list)
            hint += "; for a series, name its column of times: 'time'" * isinstance(value, FileSpec)
            raise InputError(f"{context} should hold a single value", place, hint)
        if isinstance(value, FileSpec):
            return Definition(self._filed_array(value, at("file")), place)
        if isinstance(value, dict):
            for label in value:
                if label not in self.groups:
                    raise InputError(
                        f"unknown group '{label}'", at(label), suggest(label, self.groups)
                    )
            absent = [label for label in self.groups if label not in value]
            if absent and missing is None:
                raise InputError(f"{context} has no value for the group '{absent[0]}'", place)
            entries = [entry(value[g], g) if g in value else missing(g) for g in self.groups]  # type: ignore[misc]
            return Definition(listed(entries), place)
        self._check_shape(
            [len(row) if isinstance(row, list) else 0 for row in value], place, context
        )
        rows = [
            listed([entry(text, i, j) for j, text in enumerate(row)])
            if isinstance(row, list)
            else entry(str(row), i)
            for i, row in enumerate(value)
        ]
        return Definition(listed(rows), place)

    def _check_shape(self, widths: list[int], place: Place, context: str) -> None:
        """`widths` has each row's length, or 0 for each entry of a plain list."""
        count = len(self.groups)
        if len(widths) == count and set(widths) in ({0}, {count}):
            return
        if not any(widths):
            cause = f"{context} has {len(widths)} values, but the model has {count} groups"
        else:
            width = next((each for each in widths if each != count), count)
            cause = (
                f"{context} is {len(widths)} × {width}, but {count} groups need {count} × {count}"
            )
        raise InputError(cause, place)

    def _filed_series(self, spec: FileSpec, at: Locate) -> Series:
        from epiclaims.study.data import read_series  # with pandas, which is slow to import

        path = self.folder / spec.file
        found = read_series(spec, spec.time or ["time"], spec.column, path, at, self.time_unit)
        if not found.times:
            raise InputError(f"{path.name} holds no values", at("file"))
        values = tuple(Number(float(value)) for value in found.values)
        return Series(tuple(map(float, found.times)), values, spec.between, tuple(found.notes))

    def _filed_array(self, spec: FileSpec, place: Place) -> Expr:
        from epiclaims.study.data import read_array

        found = read_array(spec, spec.column, self.folder / spec.file, place, len(self.groups))
        values, order = np.array(found.values, float), self._positions(found.labels or [], place)
        if values.ndim == 1:
            return listed([*map(Number, values[order].tolist())])
        return listed([listed([*map(Number, row)]) for row in values[order][:, order].tolist()])

    def _positions(self, labels: list[str], place: Place) -> list[int]:
        """Where a file has each group: by name if it names them all, and otherwise in order."""
        theirs, ours = ([name.casefold() for name in names] for names in (labels, self.groups))
        if sorted(theirs) == sorted(ours) and len(set(ours)) == len(ours):
            return [theirs.index(name) for name in ours]
        for index, name in enumerate(theirs):
            if name in ours and ours[index] != name and not name.isdigit():
                cause = (
                    f"the file has '{labels[index]}' in the place of the group "
                    f"'{self.groups[index]}'"
                )
                raise InputError(cause, place, "give the groups the same names in both")
        return list(range(len(ours)))


def _series(series: Series, place: Place) -> Definition:
    """A function of `t` that finds its piece by halving, so that it stays shallow."""
    times, values = series.times, series.values
    if len(times) > limits.SERIES_POINTS:
        raise InputError(f"a series has a limit of {limits.SERIES_POINTS:,} times", place)
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise InputError(f"the times must rise, but {later:g} follows {earlier:g}", place)
    pieces = list(zip(times, values, strict=True))
    if series.between == "lines":
        lines = [(a[0], _line(*a, *b)) for a, b in pairwise(pieces)]
        pieces = [(-math.inf, values[0]), *lines, pieces[-1]]

    def tree(pieces: list[tuple[float, Expr]]) -> Expr:
        if len(pieces) == 1:
            return pieces[0][1]
        half = len(pieces) // 2
        test = Op("<", (Name("t"), Number(pieces[half][0])))
        return Op("if", (test, tree(pieces[:half]), tree(pieces[half:])))

    return Definition(tree(pieces), place, series)


def _line(start: float, first: Expr, end: float, last: Expr) -> Expr:
    slope: Expr = Op("/", (Op("-", (last, first)), Number(end - start)))
    if isinstance(first, Number) and isinstance(last, Number):
        slope = Number((last.value - first.value) / (end - start))
    return Op("+", (first, Op("*", (slope, Op("-", (Name("t"), Number(start)))))))


def rows_of(columns: Mapping[str, Any], count: int) -> list[dict[str, float]]:
    """Values by run, from a number or an array for each name."""
    first = {n: float(v[0] if np.ndim(v) else v) for n, v in columns.items()}
    varying = {name: values.tolist() for name, values in columns.items() if np.ndim(values)}
    if not varying:
        return [first] * count
    rows = zip(*varying.values(), strict=True)
    return [first | dict(zip(varying, row, strict=False)) for row in rows]
