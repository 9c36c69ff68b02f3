"""The times at which to read a series, so that none of its extremes or crossings is missed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures import solution
from epiclaims.analysis.measures.context import Context, NamedSeries
from epiclaims.analysis.measures.registry import measure_of
from epiclaims.analysis.measures.syntax import is_series
from epiclaims.analysis.outcomes import Outcome
from epiclaims.errors import Undefined
from epiclaims.model.expressions import (
    COMPARISONS,
    LOGIC,
    Call,
    Expr,
    Name,
    Number,
    Op,
    children,
    names,
    show,
    walk,
)
from epiclaims.model.run import Floats

if TYPE_CHECKING:
    from epiclaims.engines.deterministic.trajectory import Series

_SUBDIVISIONS = 8
_MOST_TIMES = 4_000  # that a table is subdivided into


@dataclass(frozen=True)
class Window:
    start: float
    end: float
    chosen: bool
    """Whether the claim set the end, which is otherwise that of the run."""

    def holds(self, times: Floats) -> NDArray[np.bool_]:
        slack = 1e-9 * self.end
        return (times >= self.start - slack) & (times <= self.end + slack)


@dataclass(frozen=True)
class Scan:
    """A series, with a context at the times to read it at."""

    context: Context
    expr: Expr
    window: Window
    continuous: bool = False
    """Whether the series has values between these times."""
    interpolated: bool = False
    """Whether they are merely close together. Otherwise it is monotone between them."""

    @property
    def times(self) -> Floats:
        return self.context.times

    @cached_property
    def gaps(self) -> list[Estimate]:
        """The difference between the two sides of each comparison in it."""
        found = []
        for node in self._comparisons(self.expr):
            with suppress(Undefined):  # in a branch that is not taken
                found.append(self.context.over_time(Op("-", node.args)))
        return found

    def _comparisons(self, expr: Expr) -> Iterator[Op]:
        if isinstance(expr, Op) and expr.op in COMPARISONS:
            yield expr
        if not measure_of(expr) or (isinstance(expr, Call) and expr.name == "during"):
            for child in children(expr):
                yield from self._comparisons(child)

    def read(self) -> Estimate:
        found = self.context.over_time(self.expr)
        if np.isnan(found.values).any():
            raise Undefined(f"{show(self.expr)} has no value at some times")
        return found

    def around(self, index: int) -> Scan:
        """With further times on each side of one, if they can show more."""
        if not self.interpolated:
            return self
        assert self.context.moments is not None
        times, before = self.times, self.context.moments.before
        more = np.linspace(times[max(index - 1, 0)], times[min(index + 1, len(times) - 1)], 65)
        return replace(self, context=_at(self.context, [times[~before], more], times[before]))

    def reached_end(self) -> None:
        """Say that what was sought lies at the last time, and may lie beyond."""
        if not self.window.chosen:
            self.context.log.cut_short.update(dict.fromkeys(_sources(self.context, self.expr)))


def scan(context: Context, expr: Expr, follow: bool = False, rows: bool = False) -> Scan:
    """With `follow`, it may go on past `until`. With `rows`, it keeps to the output times."""
    context, expr = with_numbers(context, expr)
    window = window_of(context, expr)
    if follow and context.reading.longer > 1 and not window.chosen:
        context = _followed(context)
        window = window_of(context, expr)
    sources = _sources(context, expr)
    if not (rows or keeps_to_rows(context, expr)):
        context.log.between_rows = True
        if not context.reading.stored_only:
            if all(outcome.is_single for outcome in sources):
                return _along_trajectories(context, expr, window, sources)
            if not any(map(_stores_every_step, sources)):
                return _subdivided(context, expr, window, sources)
    times = context.output_times
    inside = window.holds(times)
    if not inside.any():
        raise Undefined(f"no output time lies from {window.start:g} to {window.end:g}")
    return Scan(context if inside.all() else context.at(times[inside]), expr, window)


def window_of(context: Context, expr: Expr) -> Window:
    """The times that a series covers: the run's, as narrowed by each `during` in it."""
    runs = [outcome.run for outcome in _sources(context, expr)]
    until = min(run.until for run in runs)
    spans = [
        (owner.number(node.args[1]), owner.number(node.args[2]) if node.args[2:] else None)
        for owner, node in _nodes(context, expr)
        if isinstance(node, Call) and node.name == "during"
    ]
    start = max((a for a, _ in spans), default=max(run.keep_from for run in runs))
    end = min((b for _, b in spans if b is not None), default=None)
    last = until if end is None else end
    if not all(math.isfinite(time) for span in spans for time in span if time is not None):
        raise Undefined("an end of the window has no value")
    if last > until * (1 + 1e-9) or start > until * (1 + 1e-9):
        raise Undefined(f"the run ends at {until:g}, before {max(last, start):g}; raise 'until'")
    if not 0 <= start <= last:
        raise Undefined(f"there is no time from {start:g} to {last:g}")
    return Window(min(start, until), min(last, until), end is not None)


def with_numbers(context: Context, expr: Expr) -> tuple[Context, Expr]:
    """Each measure that is one number, replaced by a name for its value."""
    named = dict(context.named)
    scenario = context.outcome.scenario if context.outcome else None

    def rewritten(node: Expr) -> Expr:
        called = measure_of(node)
        if called and not called.anytime and not is_series(node, scenario):
            try:
                named[show(node)] = context.estimate(node)
            except Undefined:  # it may stand in a branch that is not taken
                return node
            return Name(show(node))
        if isinstance(node, Call | Op) and (not called or "series" in called.kinds):
            return replace(node, args=tuple(map(rewritten, node.args)))
        return node

    expr = rewritten(expr)
    return replace(context, named=named), expr


def as_series(context: Context, expr: Expr) -> Series:
    """An expression about the model alone if it can be, which is quicker, and else a function."""

    def plain(node: Expr) -> Expr:
        if isinstance(node, Name) and isinstance(found := context.named.get(node.name), Estimate):
            return Number(found.value)
        if isinstance(node, Call) and node.name == "during":
            return plain(node.args[0])
        return (
            replace(node, args=tuple(map(plain, node.args)))
            if isinstance(node, Call | Op)
            else node
        )

    bare = plain(expr)
    if (
        context.outcome
        and not names(bare) & {*context.named}
        and not any(map(measure_of, walk(bare)))
    ):
        return bare
    quick = replace(context, reading=replace(context.reading, solver_error=False))
    return lambda values: quick.at(values["t"]).over_time(expr).values


def _along_trajectories(
    context: Context, expr: Expr, window: Window, sources: list[Outcome]
) -> Scan:
    start, end = window.start, window.end
    paths = [outcome.trajectory for outcome in sources]
    events = np.concatenate([path.events for path in paths])
    events = events[((events > start) | (start == 0)) & (events >= start) & (events <= end)]
    if stepped := [outcome for outcome in sources if not outcome.trajectory.continuous]:
        times = max(stepped, key=lambda outcome: outcome.run.dt or 1.0).trajectory.times
        times = times[window.holds(times)]
        if not len(times):
            raise Undefined(f"no step lies from {start:g} to {end:g}")
        return Scan(_at(context, [times], events), expr, window)

    found = [np.array([start, end]), events]
    series = as_series(context, expr)
    gaps = [
        Op("-", node.args)
        for owner, node in _nodes(context, expr)
        if owner is context and isinstance(node, Op) and node.op in COMPARISONS
    ]
    is_condition = isinstance(expr, Op) and expr.op in (*COMPARISONS, *LOGIC) and bool(gaps)
    for path in paths:
        if not (callable(series) and is_condition):  # its gaps say all, and are smooth
            found.append(path.samples(series, start, end)[0])
        for gap in [as_series(context, gap) for gap in gaps] if callable(series) else ():
            roots = path.roots(gap, start, end)
            found += [
                path.samples(gap, start, end)[0],
                np.outer(roots, [1 - 1e-12, 1, 1 + 1e-12]).ravel(),
            ]
    times = np.unique(np.concatenate(found).clip(start, end))
    # A condition may be met only strictly between two of its roots.
    middles = [(times[1:] + times[:-1]) / 2] if gaps else []
    return Scan(_at(context, [times, *middles], events), expr, window, continuous=True)


def _subdivided(context: Context, expr: Expr, window: Window, sources: list[Outcome]) -> Scan:
    first = max(outcome.run.times[0] for outcome in sources)
    start, end = max(window.start, first), window.end
    if start > end:
        raise Undefined(f"the first output time is {first:g}; lower 'keep_from'")
    jumps = np.array([time for outcome in sources for time in solution.jumps(outcome.run)])
    jumps = jumps[(jumps > start) & (jumps <= end)]
    rows = np.concatenate([outcome.run.times for outcome in sources])
    rows = np.unique([start, end, *rows[(rows > start) & (rows < end)], *jumps])
    parts = int(np.clip(_MOST_TIMES // len(rows), 1, _SUBDIVISIONS))
    fine = (rows[:-1, None] + np.diff(rows)[:, None] * np.arange(parts) / parts).ravel()
    return Scan(_at(context, [fine, rows], jumps), expr, window, continuous=True, interpolated=True)


def _at(context: Context, times: list[Floats], events: Floats) -> Context:
    """At some times in order, and just before each event too."""
    after, events = np.unique(np.concatenate(times)), np.unique(events)
    index = np.searchsorted(after, events * (1 - 1e-14))
    return context.at(
        np.insert(after, index, events), np.insert(np.zeros(len(after), bool), index, True)
    )


def _followed(context: Context) -> Context:
    def longer(outcome: Outcome) -> Outcome:
        if not outcome.scenario.spec.traits.deterministic:
            totals = outcome.columns["mean"].sum(axis=1)
            if totals[-1] > 30 * sum(outcome.run.initial):  # to go on could take for ever
                outcome = outcome.with_settings(method="ode", dt=None)
        return outcome.longer(context.reading.longer)

    named = {
        name: replace(each, outcome=longer(each.outcome)) if isinstance(each, NamedSeries) else each
        for name, each in context.named.items()
    }
    moved = context.on(longer(context.outcome)) if context.outcome else context
    return replace(moved, named=named, reading=replace(context.reading, longer=1))


def _nodes(context: Context, expr: Expr) -> Iterator[tuple[Context, Expr]]:
    """The parts of a series, through its named series, each with the context that reads it."""
    yield context, expr
    called = measure_of(expr)
    if isinstance(expr, Name) and isinstance(found := context.named.get(expr.name), NamedSeries):
        yield from _nodes(replace(context.on(found.outcome), named={}), found.expr)
    elif not called or (called.series is True and "series" in called.kinds):
        for child in children(expr):
            yield from _nodes(context, child)


def _sources(context: Context, expr: Expr) -> list[Outcome]:
    owners = (owner.outcome for owner, _ in _nodes(context, expr))
    return list(dict.fromkeys(filter(None, owners))) or context.outcomes or [context.source]


def keeps_to_rows(context: Context, expr: Expr) -> bool:
    """Whether it holds a series, such as `previous`, that exists only at the output times."""
    calls = filter(None, (measure_of(node) for _, node in _nodes(context, expr)))
    return any(c.series is True and not c.anytime and "series" in c.kinds for c in calls)


def _stores_every_step(outcome: Outcome) -> bool:
    return outcome.run.every <= outcome.step * (1 + 1e-9)
