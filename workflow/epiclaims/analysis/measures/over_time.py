"""Measures of a series over its output times."""

import numpy as np

from epiclaims.analysis.estimates import INTERVAL, standard_errors
from epiclaims.analysis.measures.language import Context, measure
from epiclaims.errors import Undefined
from epiclaims.model.expressions import COMPARISONS, Expr, Op, show
from epiclaims.model.intervals import Interval, combine
from epiclaims.model.run import Floats, index_of


@measure("final", "series")
def final(context: Context, x: Expr) -> Floats:
    """The value at the last time."""
    return context.series(x)[:, -1]


@measure("at", "series", "number")
def at(context: Context, x: Expr, time: Expr) -> Floats:
    """The value at an output time."""
    times, wanted = context.times, context.number(time)
    index = index_of(times, wanted)
    if index is None:
        inside = times[0] < wanted < times[-1]
        why = "set 'every' so that it is" if inside else f"they span {times[0]:g} to {times[-1]:g}"
        raise Undefined(f"{wanted:g} is not an output time; {why}")
    return context.series(x)[:, index]


@measure("max", "series")
def highest(context: Context, x: Expr) -> Floats:
    """The greatest value at any output time."""
    return np.asarray(context.series(x).max(axis=1))


@measure("min", "series")
def lowest(context: Context, x: Expr) -> Floats:
    """The least value at any output time."""
    return np.asarray(context.series(x).min(axis=1))


@measure("argmax", "series")
def argmax(context: Context, x: Expr) -> Floats:
    """The first output time at which `x` is greatest."""
    return np.asarray(context.times[_defined(context, x).argmax(axis=1)])


@measure("argmin", "series")
def argmin(context: Context, x: Expr) -> Floats:
    """The first output time at which `x` is least."""
    return np.asarray(context.times[_defined(context, x).argmin(axis=1)])


@measure("first", "series")
def first(context: Context, condition: Expr) -> Floats:
    """The first output time at which the condition is true; infinite if there is none."""
    true = _truths(context, condition)
    return np.where(true.any(axis=1), context.times[true.argmax(axis=1)], context.never)


@measure("always", "series")
def always(context: Context, condition: Expr) -> Floats:
    """1 if the condition is true at every output time, else 0."""
    return np.asarray(_truths(context, condition, sure=True).all(axis=1))


@measure("ever", "series")
def ever(context: Context, condition: Expr) -> Floats:
    """1 if the condition is true at some output time, else 0."""
    return np.asarray(_truths(context, condition, sure=True).any(axis=1))


@measure("crossing", "series", "number")
def crossing(context: Context, x: Expr, level: Expr) -> Floats:
    """When `x` first reaches the level, interpolated linearly; infinite if it never does."""
    gap, times = _defined(context, x) - context.value(level), context.times
    reached = gap * np.sign(gap[:, :1]) <= 0
    rows, after = np.arange(len(gap)), reached.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.where(after > 0, gap[rows, before] / (gap[rows, before] - gap[rows, after]), 0)
    time = times[before] + share * (times[after] - times[before])
    return np.where(reached.any(axis=1), time, context.never)


@measure("average", "series", "number", "number")
def average(
    context: Context, x: Expr, start: Expr | None = None, end: Expr | None = None
) -> Floats:
    """The mean over the output times, or over those from `start` to `end`."""
    return np.asarray(_window(context, x, start, end).mean(axis=1))


@measure("swing", "series", "number", "number")
def swing(context: Context, x: Expr, start: Expr | None = None, end: Expr | None = None) -> Floats:
    """The greatest value less the least, over the output times or those from `start` to `end`."""
    return np.asarray(np.ptp(_window(context, x, start, end), axis=1))


@measure("turns", "series")
def turns(context: Context, x: Expr) -> Floats:
    """How often `x` changes direction, ignoring steps below a billionth of its largest size."""
    counts = []
    for row in _defined(context, x):
        steps = np.diff(row)
        signs = np.sign(steps[np.abs(steps) > 1e-9 * np.abs(row).max()])
        counts.append(np.count_nonzero(np.diff(signs)))
    return np.array(counts)


@measure("previous", "series", series=True)
def previous(context: Context, x: Expr) -> Floats:
    """The series `x` one output time earlier. At the first time it is `x` itself."""
    values = context.series(x)
    return np.hstack([values[:, :1], values[:, :-1]])


def decide(context: Context, condition: Expr) -> Interval:
    """Whether a condition is surely true and possibly true, given its Monte Carlo error."""
    if isinstance(condition, Op) and condition.op in ("and", "or", "not"):
        return combine(condition.op, [decide(context, arg) for arg in condition.args])
    if isinstance(condition, Op) and condition.op in COMPARISONS:
        op, gap = condition.op, context.value(Op("-", condition.args))
    else:
        op, gap = "!=", context.value(condition)
    margin = INTERVAL * standard_errors(gap)
    unknown = np.isnan(gap[0]) | ~np.isfinite(margin)
    with np.errstate(invalid="ignore"):
        surely, possibly = combine(op, [(gap[0] - margin, gap[0] + margin), (0.0, 0.0)])
    return np.where(unknown, 0.0, surely), np.where(unknown, 1.0, possibly)


def _truths(context: Context, condition: Expr, sure: bool = False) -> Floats:
    """A condition over time. With `sure`, the replicates are the ends of its interval."""
    values = context.series(condition)
    surely, possibly = (np.broadcast_to(end, values[0].shape) for end in decide(context, condition))
    if len(values) == 1 and (surely != possibly).any():
        raise Undefined(f"{show(condition)} has no value at some times")
    if sure and len(values) > 1:
        values = np.vstack([values[0], *[surely, possibly] * (len(values) // 2)])
    return np.asarray(values != 0)


def _defined(context: Context, x: Expr) -> Floats:
    values = context.series(x)
    if np.isnan(values[0]).any():
        raise Undefined(f"{show(x)} has no value at some times")
    return values


def _window(context: Context, x: Expr, start: Expr | None, end: Expr | None) -> Floats:
    times = context.times
    low = times[0] if start is None else context.number(start)
    high = times[-1] if end is None else context.number(end)
    slack = 1e-9 * times[-1]
    inside = (times >= low - slack) & (times <= high + slack)
    if not inside.any() or low < times[0] - slack or high > times[-1] + slack:
        raise Undefined(f"the output times do not cover {low:g} to {high:g}")
    return context.series(x)[:, inside]
