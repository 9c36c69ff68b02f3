"""A measure of each of many deterministic runs, all at once where it can be, and without errors."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from epiclaims.analysis.conservation import is_fixed_total, members_of
from epiclaims.analysis.measures.context import Context
from epiclaims.analysis.measures.registry import measure_of
from epiclaims.analysis.measures.syntax import is_series
from epiclaims.analysis.outcomes import Unstored
from epiclaims.engines.deterministic.bundle import Bundle
from epiclaims.engines.deterministic.trajectory import Trajectory
from epiclaims.errors import Undefined
from epiclaims.model.evaluate import apply
from epiclaims.model.expressions import (
    COMPARISONS,
    LOGIC,
    Call,
    Expr,
    Name,
    Number,
    Op,
    operation,
    walk,
)
from epiclaims.model.run import Floats, Run

_TIE = 1e-8  # relative: values this close differ only by the solver's error


class Runs:
    """Some runs of one scenario. Give a few hundred at a time: all their steps are kept."""

    def __init__(self, runs: Sequence[Run], bundle: Bundle | None = None) -> None:
        self.runs, self._first, self._given = runs, runs[0], bundle
        self._numbers: dict[Expr, Floats] = {}
        self.reason = ""
        """Why a measure had no value, for the first run at which one had none."""

    @cached_property
    def bundle(self) -> Bundle:
        return self._given or Bundle(self.runs)

    def numbers(self, expr: Expr) -> Floats:
        """A one-number measure of each run; NaN where it has no value."""
        if expr in self._numbers:
            return self._numbers[expr]
        try:
            found = self._at_once(expr)
        except Undefined:
            found = None
        if found is None:
            found = self._each(expr, series=False)[:, 0]
        found = np.broadcast_to(found, len(self.runs))
        if not np.isnan(found).any():  # or else it must give its reason again
            self._numbers[expr] = found
        return found

    def series(self, expr: Expr) -> Floats:
        """By (run, output time)."""
        found = self._at(expr, self._first.times) if self._alike else None
        return self._each(expr, series=True) if found is None else found

    @cached_property
    def _alike(self) -> bool:
        return len({(run.until, run.every, run.keep_from) for run in self.runs}) == 1

    def _at_once(self, expr: Expr) -> Floats | None:
        first = self._first
        match expr:
            case Number(value):
                return np.array(value)
            case Name(name) if name in first.parameters:
                return np.array([run.parameters[name] for run in self.runs])
            case Name(name) if is_fixed_total(name, first.origin):
                counted = np.isin(first.model.compartments, members_of(name, first.model))
                return np.array([np.dot(run.initial, counted) for run in self.runs])
            case Op(op, sides) if op in (*COMPARISONS, *LOGIC):
                return _truth(op, *map(self.numbers, sides))
            case Op() | Call() if not measure_of(expr):
                return apply(operation(expr), *map(self.numbers, expr.args))  # type: ignore[no-any-return]
            case Call(name, (x, *rest)) if self._alike:
                return self._over_time(name, x, rest)
        return None

    def _over_time(self, name: str, x: Expr, rest: list[Expr]) -> Floats | None:
        start, end = self._first.keep_from, self._first.until
        match name, x, rest:
            case "at", _, [Number(time)]:
                found = self._at(x, np.array([time]))
                return None if found is None else found[:, 0]
            case _, Call("during", (inner, Number(low), Number(high))), _ if low <= high <= end:
                x, start, end = inner, low, high
        if name == "final":
            return self._over_time("at", x, [Number(end)])
        if not _is_plain(x) or not all(map(_is_plain, rest)):
            return None
        if name in ("max", "min", "argmax", "argmin"):
            times, values = self.bundle.extreme(x, 1 if "max" in name else -1, start, end)
            return times if name.startswith("arg") else values
        if name in ("ever", "always") and isinstance(x, Op) and x.op in ("<", "<=", ">", ">="):
            sign = 1 if (name == "ever") == x.op.startswith(">") else -1
            gap = self.bundle.extreme(Op("-", x.args), sign, start, end)[1]
            sizes = [abs(self.bundle.evaluate(side, [start, end])).min(axis=1) for side in x.args]
            return _truth(x.op, np.where(abs(gap) <= _TIE * np.minimum(*sizes), 0.0, gap), 0.0)
        if name == "crossing":
            run, times = self.bundle.roots(Op("-", (x, rest[0])), start, end)
            earliest = np.full(len(self.runs), np.inf)
            np.minimum.at(earliest, run, times)
            return earliest
        return None

    def _at(self, x: Expr, times: Floats) -> Floats | None:
        match x:
            case Call("total" | "integral", (inner,)) if _is_plain(inner):
                return self.bundle.integral(inner, times)
            case Op(op, sides) if op in (*COMPARISONS, *LOGIC):
                parts = [self._at(side, times) for side in sides]
                return None if any(part is None for part in parts) else _truth(op, *parts)
        return self.bundle.evaluate(x, times) if _is_plain(x) else None

    def _each(self, expr: Expr, series: bool) -> Floats:
        found = np.full((len(self.runs), len(self._first.times) if series else 1), np.nan)
        for index, run in enumerate(self.runs):
            solved = partial(self._trajectory, index) if self._alike else None
            in_time = series and is_series(expr, run.origin)
            try:
                found[index] = Context(Unstored(run, None, solved), in_time=in_time).value(expr)[0]
            except Undefined as undefined:
                self.reason = self.reason or str(undefined)
        return found

    def _trajectory(self, index: int) -> Trajectory:
        return self.bundle[index]


def _truth(op: str, *parts: Any) -> Floats:
    """Values that agree within noise are equal. It is NaN where a missing value would decide it."""
    if op in LOGIC:
        low, high = (apply(op, *(np.nan_to_num(p, nan=guess) for p in parts)) for guess in (0, 1))
        return np.where(low == high, low, np.nan)
    left, right = parts
    left = np.where(np.isclose(left, right, rtol=_TIE, atol=0), right, left)
    return np.where(np.isnan(left) | np.isnan(right), np.nan, apply(op, left, right))


def _is_plain(expr: Expr) -> bool:
    return not any(map(measure_of, walk(expr)))
