"""A deterministic run as a function of time: what measures read in place of its table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiclaims.engines.deterministic import locate
from epiclaims.engines.deterministic.recording import record
from epiclaims.engines.deterministic.steps import Indices
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Expr
from epiclaims.model.flows import Model
from epiclaims.model.program import Program
from epiclaims.model.run import Floats, Run

Series = Expr | Callable[[Mapping[str, Floats]], Any]
"""An expression about the model, or a function of what `Trajectory.values` gives."""


@lru_cache(maxsize=16)
def trajectory(run: Run, until: float | None = None) -> Trajectory:
    """The solution from time 0, to the run's own `until` or to another."""
    return Trajectory(run if until is None else replace(run, until=until))


class Trajectory:
    """At an event's time the state is that after it, unless `before` is asked for.

    A stretch from `start` to `end` begins after an event at `start`, and has both sides of any
    later one. Where the solution is not known, asking for it raises `Undefined`.
    """

    def __init__(self, run: Run, coarse: bool = False) -> None:
        self.run = run
        self.end = run.until
        self.continuous = run.spec.traits.clock == "continuous"
        """Otherwise only the steps count, though `at` joins them by lines."""
        self._steps, self.events, self._lost = record(run, coarse)

    @cached_property
    def coarse(self) -> Trajectory:
        """The run solved far less accurately. How much a measure moves bounds its error."""
        return Trajectory(self.run, coarse=True) if self.continuous else self

    @property
    def times(self) -> Floats:
        """Of every step. An event's time comes twice: before it, and after."""
        return self._knots[1]

    @cached_property
    def states(self) -> Floats:
        self._require(self.end)
        return self._steps.states(*self._knots)

    def at(self, times: ArrayLike, before: bool = False) -> Floats:
        """The state at each time, with the compartments along the last axis."""
        return self._steps.states(*self._find(times, before)).reshape(*np.shape(times), -1)

    def values(self, times: ArrayLike, before: bool = False) -> dict[str, Floats]:
        """`t`, the compartments and the constant parameters, as they are at each time."""
        model = self.run.model
        values = self._steps.values(model, model.names, *self._find(times, before))
        return {name: column.reshape(np.shape(times)) for name, column in values.items()}

    def evaluate(self, series: Series, times: ArrayLike, before: bool = False) -> Floats:
        step, time = self._find(times, before)
        return self._along(series)(step, time[:, None]).reshape(np.shape(times))

    def error(self, series: Series, times: ArrayLike, before: bool = False) -> Floats:
        """A bound on the solver's error in `evaluate`, apart from rounding."""
        fine, coarse = (each.evaluate(series, times, before) for each in (self, self.coarse))
        return np.abs(fine - coarse)

    def samples(
        self, series: Series, start: float | None = None, end: float | None = None
    ) -> tuple[Floats, Floats]:
        """Times and values, between which the series is monotone.

        They are every step, both sides of each event and of each jump, and every turning point.
        """
        values = self._along(series)
        return self._sample(self._monotone(series, values, start, end), values)

    def roots(self, series: Series, start: float | None = None, end: float | None = None) -> Floats:
        """The times at which a series comes to 0 or passes it, by a jump too."""
        values = self._along(series)
        segments = self._monotone(series, values, start, end)
        if self.continuous:
            segments = locate.cut_at_roots(segments, values)
        times, seen = self._sample(segments, values)
        sign = np.sign(seen)
        (index,) = np.nonzero((sign[:-1] != 0) & (np.abs(sign[:-1] - sign[1:]) > 0))
        share = seen[index + 1] / (seen[index + 1] - seen[index])
        found = times[index + 1] - np.nan_to_num(share) * (times[index + 1] - times[index])
        return np.concatenate([times[:1][seen[:1] == 0], found])

    def integral(self, series: Series, times: ArrayLike) -> Floats:
        """The area from time 0. A stepping method sums it as it sums a rate."""
        _, time = self._find(times, before=False)
        segments = self._smooth(series, 0.0, float(time.max(initial=0.0)))
        if self.continuous:
            segments = locate.resolve(segments, self._along(series))
        step, start, end = segments
        last = np.searchsorted(start, time, side="right") - 1
        whole = np.cumsum(self._areas(series, step, start, end))
        areas = np.append(0.0, whole)[last] + self._areas(series, step[last], start[last], time)
        return areas.reshape(np.shape(times))

    def _areas(self, series: Series, step: Indices, start: Floats, end: Floats) -> Floats:
        values, width = self._along(series), end - start
        if self.continuous:
            height = locate.mean(values, step, start, end)
        elif self.run.spec.traits.is_map:
            height = values(step, start[:, None])[:, 0]
        else:
            model, half = self.run.model, self._steps.length[step] / 2
            middle = self._steps.values(model, model.names, step, start)
            slopes = model.net_program.evaluate(middle)
            for name, slope in zip(("t", *model.compartments), (1.0, *slopes), strict=True):
                middle[name] = middle[name] + half * slope
            quantity = self._quantity(series)
            is_program = isinstance(quantity, Program)
            height = quantity.evaluate(middle)[0] if is_program else quantity(middle)  # type: ignore[union-attr, operator]
        return np.where(width > 0, height, 0.0) * width

    @cached_property
    def _knots(self) -> tuple[Indices, Floats]:
        steps = self._steps
        kept = np.stack([np.ones(len(steps), bool), np.isin(steps.end, self.events)], axis=1)
        kept[-1, 1] = False
        return np.nonzero(kept)[0], np.stack([steps.start, steps.end], axis=1)[kept]

    def _find(self, times: ArrayLike, before: bool) -> tuple[Indices, Floats]:
        time, starts = np.asarray(times, float).ravel(), self._steps.start
        if not ((time >= 0) & (time <= self.end * (1 + 1e-12))).all():
            raise Undefined(f"the run covers only the times from 0 to {self.end:g}")
        self._require(time.max(initial=0.0))
        # A time within rounding of an event is the event's: 0.3, for one at 0.1 * 3.
        if before:
            step = np.maximum(np.searchsorted(starts, time * (1 - 1e-14)) - 1, 0)
        else:
            step = np.searchsorted(starts, time * (1 + 1e-14), side="right") - 1
        return step, time

    def _require(self, time: float) -> None:
        if self._lost and time > self._lost[0]:
            raise Undefined(self._lost[1])

    def _quantity(self, series: Series) -> locate.Quantity:
        return series if callable(series) else _program(self.run.model, series)

    def _along(self, series: Series) -> locate.Along:
        return locate.along(self.run, self._steps, self._quantity(series))

    def _smooth(self, series: Series, start: float | None, end: float | None) -> locate.Segments:
        end = self.end if end is None else end
        self._require(end)
        segments = locate.window(self._steps, start or 0.0, end)
        if not self.continuous:
            return segments
        return locate.smooth(self.run, self._steps, segments, self._quantity(series))

    def _monotone(
        self, series: Series, values: locate.Along, start: float | None, end: float | None
    ) -> locate.Segments:
        segments = self._smooth(series, start, end)
        return locate.cut_at_turns(segments, values) if self.continuous else segments

    def _sample(self, segments: locate.Segments, values: locate.Along) -> tuple[Floats, Floats]:
        ends = segments.ends()
        times, seen = ends.ravel(), values(segments.step, ends).ravel()
        if not self.continuous:  # a stretch may begin or end between steps
            steps, step = self._steps, segments.step
            whole = np.stack([steps.start[step], steps.end[step]], axis=1).ravel()
            kept = np.abs(times - whole) <= 1e-12 * whole
            times, seen = times[kept], seen[kept]
        new = np.ones(len(times), bool)
        new[1:] = (times[1:] != times[:-1]) | (seen[1:] != seen[:-1])
        return times[new], seen[new]


@lru_cache(maxsize=256)
def _program(model: Model, expr: Expr) -> Program:
    return model.program([expr])
