"""A run's observables for each trajectory: what its kernel must watch, and the values that follow.

Each measure over time is replaced by a name. What reads every event comes down to three things
that a kernel keeps: a counter of flows, an integral, and a greatest value with its time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from epiclaims.engines.sampled.recorder import Watch
from epiclaims.engines.sampled.tally_moments import Integers
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import Call, Expr, Name, Number, Op, show
from epiclaims.model.intervals import breakpoints
from epiclaims.model.requests import indicator, is_measure, is_series, measures_in, without_windows
from epiclaims.model.run import Floats, Run

_SLACK = 1e-12  # of a time, for rounding
_GRID = 512  # further readings of what changes with `t` between events

Values = dict[str, Any]
"""By name, arrays of (trajectory, row), or what broadcasts to that."""
Window = tuple[float, float]


class Observer:
    def __init__(self, run: Run) -> None:
        self.run, model = run, run.model
        self._counters: dict[str, tuple[int, ...]] = {}
        self._integrands: list[Expr] = []
        self._maxima: list[tuple[Expr, Window]] = []
        self._steps: dict[str, Callable[[Values], Any]] = {}
        self._readings: set[float] = set()
        observables = run.requests.observables.values()
        self.series = [is_series(expr, model) for expr in observables]
        """For each observable, whether it has a value at each output time."""
        self._program = model.program([self._lower(expr) for expr in observables])
        self.watch = watch = Watch(
            (*model.compartments, *self._counters),
            tuple(self._counters.values()),
            model.parameters,
            tuple(name for name in model.parameters if run.triggers and name in run.varying),
            model.program([trigger.condition for trigger in run.triggers]),
            model.program(self._integrands),
            tuple(model.program([expr]) for expr, _ in self._maxima),
        )
        windows = np.array([window for _, window in self._maxima], float).reshape(-1, 2)
        self.windows = windows * [1 - _SLACK, 1 + _SLACK]
        self._readings.update(windows.flat)
        self._read_between_events()
        extra = np.array([time for time in self._readings if 0 <= time <= run.until])
        self.times: Floats = np.union1d(run.times, extra)
        """Of the rows that a kernel writes: the output times, and any more that are read."""
        self.outputs: Any = np.searchsorted(self.times, run.times)
        if len(self.times) == len(run.times):
            self.outputs = slice(None)
        self.memory = np.zeros(watch.memory)
        """What the watch starts with."""
        self.memory[watch.best(0) :: 2] = -np.inf

    def values(self, paths: Integers) -> Iterator[Floats]:
        """Each observable by (trajectory, output time), with one column unless it is a series."""
        values = _Columns(self, paths)
        with np.errstate(invalid="ignore"):
            for name, step in self._steps.items():
                values[name] = step(values)
        for series, found in zip(self.series, self._program.evaluate(values), strict=True):
            whole = np.broadcast_to(found, paths.shape[:2])
            yield whole[:, self.outputs] if series else whole[:, -1:]

    def _read_between_events(self) -> None:
        """A state may last long, so what reads `t` is also read on a grid and at its jumps."""
        run = self.run
        timed = [p for p in (self.watch.integrands, *self.watch.maxima) if "t" in p.inputs]
        for program in timed:
            for start, end, parameters, _ in run.stages():
                jumps = np.array(breakpoints(program, parameters, start, end, run.place("model")))
                self._readings.update(np.outer(jumps, [1 - 1e-11, 1 + 1e-11]).flat)
            self._readings.update(np.linspace(0, run.until, _GRID + 1))

    def _lower(self, expr: Expr) -> Expr:
        """`expr` with a name in place of each measure."""
        if not measures_in(expr):
            return expr
        assert isinstance(expr, Op | Call)
        if not isinstance(expr, Call) or not is_measure(expr):
            return replace(expr, args=tuple(map(self._lower, expr.args)))
        name = show(expr).replace("->", "to")  # a name with an arrow would stand for a flow
        if expr.name == "total":
            self._counters[name] = self.run.model.flows_like(show(expr.args[0]))
        elif name not in self._steps:
            self._steps[name] = self._measure(expr.name, *expr.args)
        return Name(name)

    def _measure(self, name: str, x: Expr, *args: Expr) -> Callable[[Values], Any]:
        if name == "during":
            series, (start, end) = self._series(x), self._window(x, *args)[1]
            return lambda v: np.where(self._inside(start, end), series(v), np.nan)
        if name == "previous":
            series = self._series(x)
            return lambda v: series(v)[:, self._previous_rows()]
        x, window = self._window(x, *args if name in ("average", "swing") else ())
        if name in ("max", "min", "argmax", "argmin", "swing"):
            return self._extreme(name, x, window)
        if name in ("ever", "always"):
            return self._extreme("max" if name == "ever" else "min", indicator(x), window)
        if name == "crossing":
            # One of the two holds at the start, and the other from when the level is reached.
            up, down = (self._greatest(Op(op, (x, args[0])), window) for op in (">=", "<="))
            return lambda v: np.maximum(_when_true(*up(v)), _when_true(*down(v)))
        if name == "integral":
            return self._integral(x, window)
        series = self._series(x)
        if name in ("at", "final"):
            time = self._number(args[0]) if args else window[1]
            if not 0 <= time <= self.run.until * (1 + _SLACK):
                return lambda v: np.nan
            if not np.isclose(self.run.times, time, rtol=1e-9, atol=0).any():
                self._readings.add(time)
            return lambda v: series(v)[:, [np.abs(self.times - time).argmin()]]
        if name == "average":
            return lambda v: self._at_outputs(series(v), window)[0].mean(axis=1, keepdims=True)
        assert name == "first"
        return lambda v: _when_true(*_top(*self._at_outputs(1.0 * (series(v) != 0), window)))

    def _extreme(self, name: str, x: Expr, window: Window) -> Callable[[Values], Any]:
        if name == "swing":
            high, low = (self._extreme(end, x, window) for end in ("max", "min"))
            return lambda v: high(v) - low(v)
        sign = 1 if name.endswith("max") else -1
        greatest = self._greatest(x if sign > 0 else Op("neg", (x,)), window)
        return lambda v: greatest(v)[1] if name.startswith("arg") else sign * greatest(v)[0] + 0.0

    def _greatest(self, x: Expr, window: Window) -> Callable[[Values], tuple[Floats, Floats]]:
        """The greatest value of each trajectory, and the first time at which it has it."""
        if any(call.name == "previous" for call in measures_in(x)):
            series = self._series(x)
            return lambda v: _top(*self._at_outputs(series(v), window))
        if (entry := (self._lower(x), window)) not in self._maxima:
            self._maxima.append(entry)
        index = self._maxima.index(entry)
        covered = 0 <= window[0] <= window[1] <= self.run.until * (1 + _SLACK)

        def read(values: Values) -> tuple[Floats, Floats]:
            best, when = (values[f"#{self.watch.best(index) + k}"][:, -1:] for k in (0, 1))
            unknown = np.isnan(best) | (not covered)
            return np.where(unknown, np.nan, best), np.where(unknown, np.nan, when)

        return read

    def _integral(self, x: Expr, window: Window) -> Callable[[Values], Any]:
        if window != self._window(x)[1]:
            start, end = (Number(edge) for edge in window)
            inside = Op("and", (Op(">=", (Name("t"), start)), Op("<=", (Name("t"), end))))
            x = Op("if", (inside, x, Number(0.0)))
        self._integrands.append(self._lower(x))
        index = len(self._integrands) - 1
        return lambda v: v[f"#{self.watch.area(index)}"]

    def _series(self, x: Expr) -> Callable[[Values], Floats]:
        program = self.run.model.program([self._lower(x)])
        return lambda v: np.broadcast_to(program.evaluate(v)[0], v["#shape"])

    def _window(self, x: Expr, *edges: Expr) -> tuple[Expr, Window]:
        bare, windows = without_windows(x)
        starts = [self._number(e) for e in (*edges[:1], *(start for start, _ in windows))]
        ends = [self._number(e) for e in (*edges[1:], *(end for _, end in windows))]
        return bare, (max(starts, default=self.run.times[0]), min(ends, default=self.run.until))

    def _number(self, expr: Expr) -> float:
        return float(evaluate(expr, self.run.parameters))

    def _inside(self, start: float, end: float) -> Any:
        return (self.times >= start * (1 - 1e-9)) & (self.times <= end * (1 + 1e-9))

    def _at_outputs(self, series: Floats, window: Window) -> tuple[Floats, Floats]:
        rows = np.arange(len(self.times))[self.outputs]
        rows = rows[self._inside(*window)[rows]]
        if not rows.size or window[1] > self.run.until * (1 + _SLACK):
            return np.full((len(series), 1), np.nan), np.full(1, np.nan)
        return series[:, rows], self.times[rows]

    def _previous_rows(self) -> Integers:
        rows = np.arange(len(self.times))[self.outputs]
        return np.asarray(rows[np.maximum(np.searchsorted(self.run.times, self.times) - 1, 0)])


@lru_cache(maxsize=8)
def observer_of(run: Run) -> Observer:
    return Observer(run)


class _Columns(Values):
    """Takes each name from the paths when it is first read. `#k` is the watch's memory at k."""

    def __init__(self, observer: Observer, paths: Integers) -> None:
        super().__init__({"t": observer.times, "#shape": paths.shape[:2]})
        self._observer, self._paths = observer, paths

    def __missing__(self, name: str) -> Any:
        watch, run = self._observer.watch, self._observer.run
        doubles = self._paths[:, :, len(watch.counts) :].view(float)
        if name in watch.counts:
            found = self._paths[:, :, watch.counts.index(name)].astype(float)
        elif name.startswith("#"):
            found = doubles[:, :, int(name[1:])]
        elif name in watch.own:
            found = doubles[:, :, watch.memory + watch.own.index(name)]
        else:
            stages = [run.parameters, *(event.parameters for event in run.events)]
            after = np.searchsorted([event.time for event in run.events], self["t"], side="right")
            found = np.array([stage[name] for stage in stages])[after]
        self[name] = found
        return found


def _top(series: Floats, times: Floats) -> tuple[Floats, Floats]:
    return series.max(axis=1, keepdims=True), times[series.argmax(axis=1), None]


def _when_true(best: Floats, when: Floats) -> Floats:
    return np.where(best == 0, math.inf, when)
