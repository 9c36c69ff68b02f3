"""Measures of how another measure depends on a parameter. Each solves the run at other values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from epiclaims.analysis.estimates import ROUNDING, Estimate, truth
from epiclaims.analysis.measures.context import Context
from epiclaims.analysis.measures.registry import measure, measure_of
from epiclaims.analysis.outcomes import Outcome
from epiclaims.errors import InputError, Undefined
from epiclaims.model.expressions import COMPARISONS, LOGIC, Expr, Op, names, show, walk
from epiclaims.model.run import Floats

Function = Callable[[float], Estimate]

_SCANNED = 33
_MOST_NOISE = 1e-6  # a greater relative error makes no two numbers equal: it leaves them in doubt
_ROUGH = "{} does not change smoothly enough with {} to be differentiated more closely"
_BLURRED = "the condition can't be decided over a range of {}"
_FLAT = "{} is as low, to within its error, over a range of {}"


@measure("given", "number", "parameter", "number")
def given(context: Context, x: Expr, p: Expr, value: Expr) -> Estimate:
    """The value of x with the parameter p at another value, such as a `threshold`."""
    function, at = _function(context, x, p), context.single(value)
    found, (low, high), noise = function(at.value), at.interval, float(at.noise[0])
    if noise > 16 * ROUNDING * abs(at.value):
        moved = max(abs(function(at.value + way).value - found.value) for way in (-noise, noise))
        found = found + Estimate(0.0, moved)
    if at.is_certain:
        return found
    seen = [found.value, *(function(each).value for each in np.linspace(low, high, 5))]
    return found.widened(found.value - min(seen), max(seen) - found.value, at.causes[0])


@measure("elasticity", "number", "parameter")
def elasticity(context: Context, x: Expr, p: Expr) -> Estimate:
    """The normalised sensitivity index (p/x)·∂x/∂p."""
    function, centre = _function(context, x, p), context.run.parameters[show(p)]
    here = function(centre)
    if not math.isfinite(here.value) or abs(here.value) <= here.noise[0]:
        raise Undefined(f"{show(x)} is {here.value:g}, so it has no relative change")
    if centre == 0:
        return Estimate(0.0)
    best = math.nan, math.inf
    for step in (2e-3, 1e-4, 5e-6) if here.is_certain else (5e-2,):
        slope, error = _derivative(lambda share: function(centre * (1 + share)), step)
        best = min(best, (slope, error), key=lambda each: each[1])
        if error <= 1e-7 * abs(here.value):
            break
    if not math.isfinite(best[1]):
        raise Undefined(f"{show(x)} has no value as {show(p)} moves from {centre:g}")
    cause = here.causes[0] if here.causes else _ROUGH.format(show(x), show(p))
    return _with_error(*best, 10 * max(abs(here.value), abs(best[0])), cause) / here


@measure("threshold", "parameter", "number", "number", "number")
def threshold(context: Context, p: Expr, condition: Expr, low: Expr, high: Expr) -> Estimate:
    """The value of p, between low and high, at which a condition changes."""
    function, name, points = _function(context, condition, p), show(p), _scan(context, low, high)
    faults: list[str] = []
    tried: dict[float, bool | None] = {}

    def holds(value: float) -> bool | None:
        try:
            found = truth(function(value))
            faults.extend(found.causes)
            tried[value] = bool(found.value) if found.is_certain else None
        except Undefined as fault:
            faults.append(str(fault))
        return tried.get(value)

    decided = [(value, seen) for value in points if (seen := holds(value)) is not None]
    changes = [(a, b, first) for (a, first), (b, then) in pairwise(decided) if first != then]
    span = f"for {name} from {points[0]:g} to {points[-1]:g}"
    if not changes:
        if not decided:
            raise Undefined(f"{show(condition)} can't be decided {span}: {faults[-1]}")
        always = "true" if decided[0][1] else "false"
        wherever = f" wherever it is decided ({faults[-1]})" if faults else ""
        raise Undefined(f"{show(condition)} never changes {span}: it is {always}{wherever}")
    if changes[1:]:
        near = ", ".join(f"between {a:.3g} and {b:.3g}" for a, b, _ in changes[:4])
        raise Undefined(f"{show(condition)} changes more than once {span}: {near}; narrow it")
    left, right, first = changes[0]
    scale = max(abs(left), abs(right))
    faults.clear()

    def is_blurred() -> bool:
        return bool(faults) and (context.run.spec.traits.sampled or bool(context.run.spec.vary))

    last = _edge(lambda value: holds(value) is first, left, right, is_blurred)
    other = min((v for v, seen in tried.items() if seen is (not first) and v > last), default=right)
    other = _edge(lambda value: holds(value) is (not first), other, last, is_blurred)
    middle, half = (last + other) / 2, abs(other - last) / 2
    noise = _blur(context, condition, p, middle, 1e-4 * (right - left))
    noise += 1e-9 * abs(middle) + 1e-12 * scale
    cause = _BLURRED.format(name) + (f": {faults[-1]}" if faults else "")
    return _with_error(middle, half + noise, max(abs(middle), 1e-3 * scale), cause)


@measure("optimum", "parameter", "number", "number", "number")
def optimum(context: Context, p: Expr, x: Expr, low: Expr, high: Expr) -> Estimate:
    """The value of p, between low and high, at which x is least."""
    from scipy.optimize import minimize_scalar

    function, points = _function(context, x, p), _scan(context, low, high)
    start, end = points[0], points[-1]

    def height(value: float) -> float:
        with suppress(Undefined):
            return float(np.nan_to_num(function(value).value, nan=1e300, posinf=1e300))
        return 1e300

    heights = np.array([1e300, *map(height, points), 1e300])
    dips = np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]))
    if not dips.size:
        function(points[len(points) // 2])
        raise Undefined(f"{show(x)} has no finite value for {show(p)} from {start:g} to {end:g}")
    candidates = []
    for index in dips[np.argsort(heights[dips + 1], kind="stable")[:4]].tolist():
        bracket = points[max(index - 1, 0)], points[min(index + 1, len(points) - 1)]
        sure = function(points[index]).is_certain
        options = {"xatol": (1e-9 if sure else 0.1) * (bracket[1] - bracket[0])}
        with np.errstate(all="ignore"):
            found = minimize_scalar(height, bounds=bracket, method="bounded", options=options)
        candidates.append(min(points[index], float(found.x), key=height))
    best = min(candidates, key=height)

    def is_as_low(value: float) -> bool:
        return height(value) < 1e300 and (
            height(value) - _error(function(value)) <= height(best) + _error(function(best))
        )

    cause = "; ".join([_FLAT.format(show(x), show(p)), *function(best).causes])
    ties = [best, *filter(is_as_low, [*candidates, *points])]
    scale = 0.1 * max(abs(best), 0.1 * (end - start))
    for step in (end - start) * np.array([7e-4, 1e-4]):
        if np.ptp(ties) < step and start <= best - 3 * step and best + 3 * step <= end:
            with suppress(Undefined):
                turn, error = _turning_point(function, best, step)
                if max(error, abs(turn - best) / 100) < 1e-3 * step:
                    return _with_error(turn, error, scale, cause)
    finest = 1e-9 if function(best).is_certain else 1e-2
    left = _reach(is_as_low, min(ties), start, finest * (end - start))
    right = _reach(is_as_low, max(ties), end, finest * (end - start))
    error = max(best - left, right - best)
    if error <= _MOST_NOISE * scale:
        return Estimate(best, error)
    return Estimate(best).widened(best - left, right - best, cause)


def _function(context: Context, x: Expr, p: Expr) -> Function:
    """A one-number measure as a function of a parameter."""
    for name in sorted(names(x) & context.named.keys()):
        if not any(map(measure_of, walk(x))):
            raise Undefined(f"{name} is a number that does not follow {show(p)}; write its measure")
        context.note(f"{name} keeps its value as {show(p)} changes")

    @cache
    def at(value: float) -> Estimate:
        try:
            return context.on(_varied(context.source, show(p), float(value))).single(x)
        except InputError as error:
            raise Undefined(f"with {show(p)} = {value:g}, {error.cause}") from None

    return at


@lru_cache(maxsize=128)
def _varied(outcome: Outcome, name: str, value: float) -> Outcome:
    """A claim is judged under several readings, and each makes the same search."""
    return outcome.varied({name: value})


def _scan(context: Context, low: Expr, high: Expr) -> list[float]:
    """Even points over a range and, if it spans orders of magnitude, even ones in the logarithm."""
    start, end = context.number(low), context.number(high)
    if not -math.inf < start < end < math.inf:
        raise Undefined(f"the range from {start:g} to {end:g} must be finite and rise")
    points = np.linspace(start, end, _SCANNED)
    if 0 <= start < end / 30:
        points = np.union1d(points, np.geomspace(start or end * 1e-5, points[2], 14)[:-1])
    return [*map(float, points)]


def _error(estimate: Estimate) -> float:
    low, high = estimate.interval
    return max(estimate.value - low, high - estimate.value) + float(estimate.noise[0])


def _with_error(value: float, error: float, scale: float, cause: str) -> Estimate:
    noise = min(error, _MOST_NOISE * scale)
    return Estimate(value, noise).widened(error - noise, error - noise, cause)


def _derivative(function: Function, step: float) -> tuple[float, float]:
    """At 0, with its error. It is taken from one side if the other has no values."""
    for offsets in (np.arange(5.0) - shift for shift in (2, 4, 0)):
        with suppress(Undefined):
            found = [function(offset * step) for offset in offsets]
            values = np.array([each.value for each in found]) - function(0.0).value
            weights = _weights(offsets) / step
            # Four points less the one or the other end: at a corner, they disagree.
            rough = _weights(offsets[1:]) @ values[1:], _weights(offsets[:-1]) @ values[:-1]
            error = 3 * abs(rough[0] - rough[1]) / step + np.abs(weights) @ [*map(_error, found)]
            if math.isfinite(error):
                return float(weights @ values), float(error)
    return math.nan, math.inf


def _weights(offsets: Floats) -> Floats:
    """Of the finite difference for the first derivative at 0."""
    weights: Floats = np.linalg.inv(np.vander(offsets, increasing=True))[1]
    return weights


def _edge(
    test: Callable[[float], bool], inside: float, outside: float, blurred: Callable[[], bool]
) -> float:
    """The last value that passes a test, by bisection. A blurred edge needs fewer digits."""
    width = abs(outside - inside)
    for _ in range(40):
        if abs(outside - inside) <= (width / 32 if blurred() else 1e-10 * abs(inside)):
            break
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if test(middle) else (inside, middle)
    return inside


def _blur(context: Context, condition: Expr, p: Expr, value: float, step: float) -> float:
    """How far the noise in a comparison moves the value at which it changes."""
    for comparison in _comparisons(condition):
        with suppress(Undefined):
            gap = _function(context, Op("-", comparison.args), p)
            before, after = gap(value - step), gap(value + step)
            if before.value * after.value <= 0 and before.value != after.value:
                noise = max(before.noise[0], after.noise[0])
                return float(4 * step * noise / abs(after.value - before.value))
    return 1e-7 * abs(value)


def _comparisons(condition: Expr) -> Iterator[Op]:
    if isinstance(condition, Op) and condition.op in COMPARISONS:
        yield condition
    elif isinstance(condition, Op) and condition.op in LOGIC:
        for part in condition.args:
            yield from _comparisons(part)


def _reach(test: Callable[[float], bool], start: float, limit: float, step: float) -> float:
    """The first value that fails a test, in steps that grow from `start`; at most `limit`."""
    while step < abs(limit - start):
        if not test(value := start + math.copysign(step, limit - start)):
            return value
        step *= 4
    return limit


def _turning_point(function: Function, centre: float, step: float) -> tuple[float, float]:
    """Where a smooth function's derivative is 0, which is far sharper than where it is least."""
    offsets = np.arange(-3.0, 4.0)
    found = [function(centre + offset * step) for offset in offsets]
    values = np.array([each.value for each in found]) - found[3].value
    if not np.isfinite(values).all():
        raise Undefined("it has no finite value")
    turns = []
    for part in (slice(None), slice(1, None), slice(-1), slice(1, -1)):
        fit = Polynomial.fit(offsets[part], values[part], len(offsets[part]) - 1)
        roots = np.append(np.real(fit.deriv().roots()), math.inf).astype(float)
        turns.append(float(roots[np.abs(roots).argmin()]))
    curvature = abs(values[2] + values[4]) or 1e-300
    error = 2 * np.ptp(turns) + 2 * max(map(_error, found)) / curvature
    return float(centre + turns[0] * step), float(error * step)
