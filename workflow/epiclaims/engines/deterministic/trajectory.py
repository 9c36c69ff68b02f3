"""A deterministic run as a function of time: what measures read in place of its table."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from epiclaims.engines.deterministic.bundle import Bundle
from epiclaims.engines.deterministic.bundle import Series as Series
from epiclaims.engines.deterministic.steps import Indices
from epiclaims.model.run import Floats, Run


@lru_cache(maxsize=16)
def trajectory(run: Run, until: float | None = None) -> Trajectory:
    """The solution from time 0, to the run's own `until` or to another."""
    if until is not None:
        run = run.origin.run(run.point, run.fixed, until=until)
    return Bundle([run])[0]


class Trajectory:
    """One run of a `Bundle`, whose methods these are."""

    def __init__(self, alone: Bundle, coarse: Callable[[], Trajectory]) -> None:
        self._bundle, self._steps, self._coarse = alone, alone.steps, coarse
        self.run, self.end, self.continuous = alone.runs[0], alone.end, alone.continuous
        self.firings = [(float(time[0]), change) for _, time, change in alone.followed.events]
        """The time and the change of each event, timed or triggered, in the order applied."""
        self.events: Floats = np.unique([time for time, _ in self.firings])

    @cached_property
    def coarse(self) -> Trajectory:
        """The run solved far less accurately. How much a measure moves bounds its error."""
        return self._coarse() if self.continuous else self

    @property
    def times(self) -> Floats:
        """Of every step. An event's time comes twice: before it, and after."""
        return self._knots[1]

    @cached_property
    def states(self) -> Floats:
        self._bundle.require(self.end)
        return self._steps.states(*self._knots)

    def at(self, times: ArrayLike, before: bool = False) -> Floats:
        """The state at each time, with the compartments along the last axis."""
        states = self._steps.states(*self._bundle.find(times, before))
        return states.reshape(*np.shape(times), states.shape[1])

    def values(self, times: ArrayLike, before: bool = False) -> dict[str, Floats]:
        """`t`, the compartments and the constant parameters, as they are at each time."""
        model, (step, time) = self.run.model, self._bundle.find(times, before)
        values = self._steps.values(model, model.names, step, time[:, None])
        return {name: column.reshape(np.shape(times)) for name, column in values.items()}

    def evaluate(self, series: Series, times: ArrayLike, before: bool = False) -> Floats:
        return self._bundle.evaluate(series, times, before)[0, ...]

    def error(self, series: Series, times: ArrayLike, before: bool = False) -> Floats:
        """A bound on the solver's error in `evaluate`, apart from rounding."""
        fine, coarse = (each.evaluate(series, times, before) for each in (self, self.coarse))
        return np.abs(fine - coarse)

    def samples(
        self, series: Series, start: float | None = None, end: float | None = None
    ) -> tuple[Floats, Floats]:
        """Times and values, between which the series is monotone."""
        return self._bundle.samples(series, start, end)[1:]

    def roots(self, series: Series, start: float | None = None, end: float | None = None) -> Floats:
        return self._bundle.roots(series, start, end)[1]

    def integral(self, series: Series, times: ArrayLike) -> Floats:
        return self._bundle.integral(series, times)[0, ...]

    @cached_property
    def _knots(self) -> tuple[Indices, Floats]:
        steps = self._steps
        kept = np.stack([np.ones(len(steps), bool), np.isin(steps.end, self.events)], axis=1)
        kept[-1, 1] = False
        return np.nonzero(kept)[0], np.stack([steps.start, steps.end], axis=1)[kept]
