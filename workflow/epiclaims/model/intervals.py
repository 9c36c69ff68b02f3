"""Interval arithmetic on expressions, and from it the times at which a rate changes abruptly."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.model.evaluate import apply, evaluate
from epiclaims.model.expressions import (
    COMPARISONS,
    Call,
    Expr,
    Name,
    Number,
    Op,
    children,
    names,
    walk,
)
from epiclaims.model.run import Floats

Interval = tuple[Any, Any]
"""Lower and upper ends: numbers, or arrays of them."""


def bounds(expr: Expr, ranges: Mapping[str, Interval]) -> Interval:
    """An interval that holds every value of `expr` while each name stays in its range."""
    match expr:
        case Number(value):
            return value, value
        case Name(name):
            return ranges[name]
        case Op(operation, args) | Call(operation, args):
            with np.errstate(all="ignore"):
                low, high = combine(operation, [bounds(arg, ranges) for arg in args])
            return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def combine(operation: str, args: list[Interval]) -> Interval:
    """One operator or function on intervals. For a condition, (0, 1) means undecided."""
    (a, b), (c, d) = args[0], args[-1]
    match operation:
        case "-":
            return apply("-", a, d), apply("-", b, c)
        case "neg":
            return -b, -a
        case "abs":
            return np.maximum(np.maximum(a, -b), 0.0), np.maximum(-a, b)
        case "*" | "/" | "^":
            return _by_corners(operation, a, b, c, d)
        case "log" | "sqrt":
            return apply(operation, np.maximum(a, 0.0)), apply(operation, b)
        case "sin" | "cos":
            crest = np.pi / 2 if operation == "sin" else 0.0
            ends = apply(operation, a), apply(operation, b)
            low = np.where(_reaches(a, b, crest + np.pi), -1.0, np.minimum(*ends))
            return low, np.where(_reaches(a, b, crest), 1.0, np.maximum(*ends))
        case "<" | "<=":
            return apply(operation, b, c), apply(operation, a, d)
        case ">" | ">=":
            return apply(operation, a, d), apply(operation, b, c)
        case "==":
            return 1.0 * ((a == d) & (b == c)), 1.0 * ((a <= d) & (c <= b))
        case "!=" | "not":
            low, high = combine("==", args) if operation == "!=" else _truth(args[0])
            return 1 - high, 1 - low
        case "and" | "or":
            return combine("min" if operation == "and" else "max", [_truth(arg) for arg in args])
        case "if":
            (surely, maybe), (e, f) = _truth(args[0]), args[1]
            low = np.where(surely, e, np.where(maybe, np.minimum(e, c), c))
            return low, np.where(surely, f, np.where(maybe, np.maximum(f, d), d))
    lows, highs = zip(*args, strict=True)  # +, min, max and exp rise with every argument
    return apply(operation, *lows), apply(operation, *highs)


def _truth(interval: Interval) -> Interval:
    low, high = interval
    return 1.0 * ((low > 0) | (high < 0)), 1.0 * ((low != 0) | (high != 0))


def _reaches(low: Any, high: Any, phase: float) -> Any:
    return np.floor((high - phase) / (2 * np.pi)) >= np.ceil((low - phase) / (2 * np.pi))


def _by_corners(operation: str, a: Any, b: Any, c: Any, d: Any) -> Interval:
    corners = [apply(operation, x, y) for x in (a, b) for y in (c, d)]
    if operation == "*":  # 0 times an unbounded factor is 0
        corners = [np.where(np.isnan(corner), 0.0, corner) for corner in corners]
    unbounded: Any = False
    if operation == "/":
        unbounded = (c <= 0) & (d >= 0)
    if operation == "^":
        spans_zero = (a <= 0) & (b >= 0)
        corners.append(np.where(spans_zero & (c > 0), 0.0, corners[0]))
        unbounded = (a < 0) & ((c != d) | (spans_zero & (c < 0)))
    low, high = apply("min", *corners), apply("max", *corners)
    return np.where(unbounded, -np.inf, low), np.where(unbounded, np.inf, high)


def time_parts(expr: Expr, parameters: Mapping[str, float]) -> Iterator[Expr]:
    """The largest subexpressions that read `t` and no compartment."""
    used = names(expr)
    if "t" in used and used <= {"t", *parameters}:
        yield expr
    elif "t" in used:
        for child in children(expr):
            yield from time_parts(child, parameters)


def switch_times(
    rates: Iterable[Expr], parameters: Mapping[str, float], start: float, end: float, place: Place
) -> list[float]:
    """Each time strictly between `start` and `end` at which a comparison on `t` flips.

    Stretches where a comparison is surely true or surely false are dropped and the rest are
    halved, down to neighbouring floats. So no pulse is too short to be found.
    """
    tests = {
        node
        for rate in rates
        for part in time_parts(rate, parameters)
        for node in walk(part)
        if isinstance(node, Op) and node.op in COMPARISONS
    }
    fixed = {name: (value, value) for name, value in parameters.items()}
    found: set[float] = set()
    for test in tests:
        left, right = np.array([start]), np.array([end])
        while left.size:
            low, high = bounds(test, fixed | {"t": (left, right)})
            undecided = np.broadcast_to(low != high, left.shape)
            left, right = left[undecided], right[undecided]
            narrow = right - left <= 2 * np.spacing(np.maximum(right, 1e-9 * end))
            found.update(right[narrow].tolist())
            left, right = _halves(left[~narrow], right[~narrow])
            if left.size + len(found) > 4 * limits.SWITCHES:
                cause = f"a rate switches on t more than the limit of {limits.SWITCHES:,} times"
                raise InputError(cause, place)
    times = [start]
    for time in sorted(found):  # rounding can leave a cluster of floats at one switch
        if min(time - times[-1], end - time) > 16 * np.spacing(max(time, 1e-9 * end)):
            times.append(time)
    return times[1:]


def surge_times(
    rates: Iterable[Expr], parameters: Mapping[str, float], start: float, end: float
) -> list[float]:
    """Cuts that leave no smooth surge of a rate hidden between a piece's ends and its middle."""
    fixed = {name: (value, value) for name, value in parameters.items()}
    cuts: set[float] = set()
    for part in {part for rate in rates for part in time_parts(rate, parameters)}:
        left, right = np.array([start]), np.array([end])
        for _ in range(40):
            middle = (left + right) / 2
            seen = evaluate(part, {**parameters, "t": np.array([left, middle, right])})
            low, high = bounds(part, fixed | {"t": (left, right)})
            with np.errstate(invalid="ignore"):
                notable = 0.01 * np.abs(seen).max(axis=0) + 1e-12
                hidden = np.maximum(high - seen.max(axis=0), seen.min(axis=0) - low) > notable
                # Loose bounds alone call for a closer look, but not for a restart.
                bent = np.abs(seen[1] - (seen[0] + seen[2]) / 2) > notable
            cuts.update(np.concatenate([left[bent], middle[bent], right[bent]]).tolist())
            if not hidden.any() or max(len(cuts), hidden.sum()) > 5_000:
                break
            left, right = _halves(left[hidden], right[hidden])
    return sorted(cuts - {start, end})


def _halves(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    middle = (left + right) / 2
    return np.concatenate([left, middle]), np.concatenate([middle, right])
