"""Measures of a series over time."""

import math
from dataclasses import replace

import numpy as np

from epiclaims.analysis.estimates import ROUNDING, Estimate, truth
from epiclaims.analysis.interpolation import GRID
from epiclaims.analysis.measures.context import Context
from epiclaims.analysis.measures.extremes import extreme, heads_for_a_change, is_blurred, reaching
from epiclaims.analysis.measures.registry import measure, measure_of
from epiclaims.analysis.measures.scan import (
    Scan,
    as_series,
    keeps_to_rows,
    scan,
    window_of,
    with_numbers,
)
from epiclaims.analysis.measures.solution import with_rounding, with_solver_error
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Call, Expr, Name, Op, children, names, show, walk
from epiclaims.model.run import Floats

NEVER = "∞ means that it does not happen by the end of the run; raise 'until' to look further"


@measure("final", "series")
def final(context: Context, x: Expr) -> Estimate:
    """The value at `until`."""
    return context.at(window_of(context, x).end).estimate(x)


@measure("at", "series", "number")
def at(context: Context, x: Expr, time: Expr) -> Estimate:
    """The value at a time: just after any event there."""
    wanted, window = context.single(time), window_of(context, x)
    runs = [outcome.run for outcome in context.outcomes]
    start = 0.0 if all(outcome.is_single for outcome in context.outcomes) else runs[0].times[0]
    moment = _rounded_to(wanted.value, runs[0].times)
    if not math.isfinite(moment):
        raise Undefined(f"{show(time)} gives no time within the run")
    if not start <= moment <= window.end:
        fix = "; raise 'until'" * (moment > window.end and not window.chosen)
        raise Undefined(f"{moment:g} is outside the times from {start:g} to {window.end:g}{fix}")
    if any(run.spec.traits.clock == "unit" for run in runs) and moment % 1:
        raise Undefined(f"the model takes steps of 1, so it has no value at {moment:g}")
    if (context.reading.stored_only or keeps_to_rows(context, x)) and any(
        map(measure_of, walk(time))
    ):
        moment = runs[0].times[np.abs(runs[0].times - moment).argmin()]
    found = context.at(moment).estimate(x)
    if wanted.is_certain and wanted.noise[0] <= 1e-12 * moment:
        return found
    # The time has an error of its own.
    low, high = np.clip(np.add(wanted.interval, wanted.noise * [-1, 1]), start, window.end)
    times = np.linspace(low, high, 33)
    try:
        near = context.at(times).over_time(x)
    except Undefined:  # it has values only at the output times
        rows = context.output_times
        near = context.at([moment, *rows[(rows >= low) & (rows <= high)]]).over_time(x)
    if wanted.is_certain:
        moved = np.nanmax(np.abs(near.values - found.value), initial=0.0)
        # A time within rounding of a jump is no reason to call its two sides equal.
        return replace(found, noise=found.noise + min(moved, 1e-4 * abs(found.value)))
    return found.within(near.bounds[0].min(), near.bounds[1].max(), *wanted.causes)


@measure("max", "series")
def highest(context: Context, x: Expr) -> Estimate:
    """The greatest value."""
    return extreme(context, x, +1).height


@measure("min", "series")
def lowest(context: Context, x: Expr) -> Estimate:
    """The least value."""
    return extreme(context, x, -1).height


@measure("argmax", "series")
def argmax(context: Context, x: Expr) -> Estimate:
    """The first time at which `x` is greatest."""
    return extreme(context, x, +1).time


@measure("argmin", "series")
def argmin(context: Context, x: Expr) -> Estimate:
    """The first time at which `x` is least."""
    return extreme(context, x, -1).time


@measure("always", "series")
def always(context: Context, condition: Expr) -> Estimate:
    """1 if the condition is true at every time, else 0."""
    return _over_all_times(context, condition, "always")


@measure("ever", "series")
def ever(context: Context, condition: Expr) -> Estimate:
    """1 if the condition is true at some time, else 0."""
    return _over_all_times(context, condition, "ever")


@measure("crossing", "series", "number")
def crossing(context: Context, x: Expr, level: Expr) -> Estimate:
    """When `x` first reaches the level; infinite if it never does. Steps are joined by lines."""
    found = scan(context, Op(">=", (x, level)))
    gap = replace(found, expr=Op("-", children(found.expr)))
    if gap.interpolated and math.isfinite(time := reaching(gap).value):
        gap = gap.around(int(np.searchsorted(gap.times, time)))
    return _or_never(reaching(gap), found)


@measure("swing", "series", "number", "number")
def swing(
    context: Context, x: Expr, start: Expr | None = None, end: Expr | None = None
) -> Estimate:
    """The greatest value less the least, over the run or from `start` to `end`."""
    x = _during(x, start, end)
    return highest(context, x) - lowest(context, x)


@measure("during", "series", "number", "number", series=True, anytime=True)
def during(context: Context, x: Expr, start: Expr, end: Expr | None = None) -> Estimate:
    """The series `x` from `start` to `end`. A measure of it reads only those times."""
    inside = window_of(context, _during(x, start, end)).holds(context.times)
    found = context.over_time(x)
    return replace(found, rows=np.where(inside, found.rows, np.nan))


@measure("total", "flow", series=True, anytime=True)
def total(context: Context, flow: Expr) -> Estimate:
    """How many a flow, such as `S -> I`, has moved since time 0, as a series."""
    if not context.source.is_single:
        return context.estimate(Call("mean", (Call("total", (flow,)),)))
    return _area(context, flow)


@measure("integral", "series", series=True, anytime=True)
def integral(context: Context, x: Expr) -> Estimate:
    """The area under `x` since time 0, as a series. A difference equation sums its steps."""
    if not all(outcome.is_single for outcome in context.outcomes):
        if any(map(measure_of, walk(x))) or names(x) & {*context.named}:
            return _area_under_table(context, x)
        return context.estimate(Call("mean", (Call("integral", (x,)),)))
    if isinstance(x, Call) and x.name == "during":
        window = window_of(context, x)
        so_far = _area(context.at(context.times.clip(window.start, window.end)), x.args[0])
        return so_far - _area(context.at(window.start), x.args[0])
    return _area(context, x)


@measure("first", "series")
def first(context: Context, condition: Expr) -> Estimate:
    """The first output time at which the condition is true; infinite if there is none."""
    found = scan(context, condition, rows=True)
    true, times = _truths(found), np.append(found.times, np.inf)

    def earliest(flags: Floats) -> float:
        return float(times[np.append(flags != 0, True).argmax()])

    time = Estimate.of(earliest(true.values), ROUNDING)
    if not true.is_certain:
        time = time.within(earliest(true.bounds[1]), earliest(true.bounds[0]), *true.causes)
    return _or_never(time, found)


@measure("average", "series", "number", "number")
def average(
    context: Context, x: Expr, start: Expr | None = None, end: Expr | None = None
) -> Estimate:
    """The mean over the output times, or over those from `start` to `end`."""
    found = scan(context, _during(x, start, end), rows=True)
    return found.read().accumulated()[-1] / len(found.times)


@measure("turns", "series")
def turns(context: Context, x: Expr) -> Estimate:
    """How often `x` changes direction between output times, ignoring steps within its error."""
    series = scan(context, x, rows=True).read()
    least = np.maximum(series.noise, 5e-10 * np.abs(series.values).max())
    count = _turns(series.values - least, series.values + least)
    if series.is_certain:
        return Estimate(count)
    low, high = series.band()
    sure = _turns(low - least, high + least)
    return Estimate(count).widened(count - sure, 0, next(iter(series.causes), ""))


@measure("previous", "series", series=True)
def previous(context: Context, x: Expr) -> Estimate:
    """The series `x` one output time earlier. At the first time it is `x` itself."""
    found = context.over_time(x)
    index = np.maximum(np.arange(len(context.times)) - 1, 0)
    return found[index + (np.isnan(found.values[index]) & (index + 1 < len(index)))]


def _over_all_times(context: Context, condition: Expr, name: str) -> Estimate:
    found = scan(context, condition, follow=True)
    true, reduce = _truths(found), np.min if name == "always" else np.max
    if (telling := ~is_blurred(found)).any():
        true, times = true[telling], found.times[telling]
    else:
        times = found.times
    value, (low, high) = reduce(true.values), map(reduce, true.bounds)
    if (high if name == "always" else not low) and heads_for_a_change(found):
        found.reached_end()
    if low == high == (name == "ever"):
        decisive = true.bounds[0] == 1 if low else true.bounds[1] == 0
        context.log.witnesses.setdefault(condition, float(times[decisive.argmax()]))
    if context.outcome and not context.outcome.is_single and (bare := _bare(context, condition)):
        context.note(
            f"{bare} stands for its mean over the runs; for each run, write "
            f"prob({name}({show(condition)}))"
        )
    return Estimate(low) if low == high else Estimate(value).within(low, high, *true.causes)


def _truths(found: Scan) -> Estimate:
    return truth(found.context.over_time(found.expr))


def _bare(context: Context, expr: Expr) -> str:
    """The first compartment that a condition reads outside any statistic."""
    model, called = context.run.model, measure_of(expr)
    if isinstance(expr, Name) and expr.name not in context.named:
        return expr.name * (expr.name in (*model.reported, *model.compact.compartments))
    inner = children(expr) if not called or "series" in called.kinds else ()
    return next(filter(None, (_bare(context, child) for child in inner)), "")


def _area(context: Context, x: Expr) -> Estimate:
    times, outcome = context.times, context.outcomes[0]
    path, series = outcome.trajectory, as_series(*with_numbers(context, x))
    area = path.integral(series, times)
    if not path.continuous:
        return with_rounding(area, times, outcome)
    coarse = path.coarse.integral(series, times) if context.reading.solver_error else None
    return with_solver_error(area, coarse, times)


def _area_under_table(context: Context, x: Expr) -> Estimate:
    """By the trapezoid rule, between the output times too, or as the sum over a method's steps."""
    found = scan(replace(context, moments=None), x)
    if found.window.start > 0 and not found.window.chosen:
        raise Undefined("the area since time 0 needs 'keep_from: 0'")
    wanted = context.times.clip(found.window.start, found.window.end)
    times = np.union1d(found.times, wanted) if found.continuous else found.times
    series = replace(found, context=found.context.at(times)).read()
    height = (series[:-1] + series[1:]) / 2 if found.continuous else series[:-1]
    areas = (height * Estimate(np.diff(times))).accumulated()
    bends = np.abs(np.gradient(np.diff(series.values) / np.diff(times))) if len(times) > 2 else 0.0
    error = np.append(0.0, np.cumsum(bends * np.diff(times) ** 2 / 6)) * found.continuous
    return areas.widened(error, error, GRID)[np.searchsorted(times, wanted * (1 - 1e-14))]


def _or_never(time: Estimate, found: Scan) -> Estimate:
    """What does not happen in the run may happen at any time after it."""
    if time.value < math.inf or found.window.chosen:
        return time
    soonest = min(time.interval[0], found.window.end * (1 + 1e-9))
    return Estimate(math.inf, 0.0, None, time.causes).within(soonest, math.inf, NEVER)


def _during(x: Expr, start: Expr | None, end: Expr | None) -> Expr:
    return x if start is None else Call("during", (x, start, *filter(None, [end])))


def _rounded_to(time: float, output_times: Floats) -> float:
    """An output time, if it is one but for rounding."""
    nearest = output_times[np.abs(output_times - time).argmin()]
    return float(nearest) if math.isclose(nearest, time, rel_tol=1e-12) else time


def _turns(low: Floats, high: Floats) -> int:
    """The fewest changes of direction in a series that stays between two others."""
    count, direction, floor, ceiling = 0, 0, low[0], high[0]
    for below, above in zip(low.tolist(), high.tolist(), strict=True):
        now = +1 if below > ceiling else -1 if above < floor else direction
        count += direction * now < 0
        if now != direction:
            direction, floor, ceiling = now, below, above
        floor = max(floor, below) if direction >= 0 else -math.inf
        ceiling = min(ceiling, above) if direction <= 0 else math.inf
    return count
