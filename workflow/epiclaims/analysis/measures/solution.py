"""A single run's compartments and parameters at any times, with the solver's error."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.analysis.estimates import ROUNDING, Estimate
from epiclaims.analysis.outcomes import Outcome, Unstored
from epiclaims.model.expressions import Name
from epiclaims.model.run import Floats, Run

SENSITIVE = "the solution is so sensitive that the solver's error could turn the verdict"

_UNDERFLOW, _TINY = 1e-280, 1e-300
_LEAST_NOISE = 2e-10  # two solves may agree better than that, but only by chance
_ASSUMED_NOISE = 1e-9
_MOST_NOISE = 1e-6  # a greater error makes no two numbers equal: it leaves them in doubt


@dataclass(frozen=True, eq=False)
class Moments:
    """Times, and for each whether it is read just before any event there, or after."""

    times: Floats
    before: NDArray[np.bool_]

    @classmethod
    def of(cls, times: Any, before: Any = False) -> Moments:
        times = np.atleast_1d(np.asarray(times, dtype=float))
        return cls(times, np.broadcast_to(before, times.shape))

    def rows(self, output_times: Floats) -> NDArray[np.intp] | None:
        """Their positions among the output times, if all are there."""
        index = np.searchsorted(output_times, self.times * (1 - 1e-14)).clip(
            0, len(output_times) - 1
        )
        return (
            index
            if (np.abs(output_times[index] - self.times) <= 1e-14 * self.times).all()
            else None
        )

    def read(self, function: Callable[[Floats, bool], Floats]) -> Floats:
        """A function of times and of the side of an event."""
        values = np.array(function(self.times, False))
        if self.before.any():
            values[self.before] = function(self.times[self.before], True)
        return values


def compartment(outcome: Outcome, name: str, moments: Moments | None, measured: bool) -> Estimate:
    """From the table where that has the times, and else from the trajectory."""
    run, series = outcome.run, Name(name)
    moments = moments or Moments.of(run.times)
    stored = name in run.model.reported and not isinstance(outcome, Unstored)
    rows = moments.rows(run.times) if stored and not moments.before.any() else None
    if rows is not None:
        values = outcome.columns["value"][rows, list(run.model.reported).index(name)]
    else:
        values = moments.read(lambda *when: outcome.trajectory.evaluate(series, *when))
    if measured and (lost := (moments.times > 0) & (values == 0)).any():
        lost &= moments.times > _dwindles_from(outcome, name, moments.times.max())
        values = np.where(lost, math.ulp(0.0) if outcome.step else _TINY, values)
    if run.spec.traits.clock != "continuous":
        return with_rounding(values, moments.times, outcome)
    if not measured:
        return with_solver_error(values, None, moments.times)
    coarse = outcome.trajectory.coarse
    looser = moments.read(lambda *when: coarse.evaluate(series, *when))
    steps = coarse.times[coarse.times <= moments.times.max()]
    swing = float(np.ptp(np.append(coarse.evaluate(series, steps), values)))
    return with_solver_error(
        values, np.where(np.abs(values) < _UNDERFLOW, values, looser), moments.times, swing
    )


def with_rounding(values: Floats, times: Floats, outcome: Outcome) -> Estimate:
    """Of a method that takes steps, each of which may round."""
    return Estimate(values, ROUNDING * (1 + times / outcome.step) * np.abs(values))


def with_solver_error(
    values: Floats, coarse: Floats | None, times: Floats, swing: float = np.inf
) -> Estimate:
    """`coarse` are the same values from a much looser solve. `swing` is how far they have moved."""
    size = np.nan_to_num(np.abs(values), posinf=0.0)
    if coarse is None:
        return Estimate(values, size * np.where(times > 0, _ASSUMED_NOISE, ROUNDING))
    least = _LEAST_NOISE * np.minimum(size, swing) * (times > 0) + 32 * ROUNDING * size
    error = np.nan_to_num(np.abs(values - coarse)) + least
    noise = np.minimum(error, _MOST_NOISE * size + 1e-9 * np.nan_to_num(swing, posinf=0.0))
    return Estimate(values, noise).widened(error - noise, error - noise, SENSITIVE)


def _dwindles_from(outcome: Outcome, name: str, end: float) -> float:
    """When a compartment begins to fall out of the range of floats. It is not 0 after that."""
    path = outcome.trajectory
    times = path.times[path.times <= end]
    steps = path.evaluate(Name(name), times)
    (dwindling,) = np.nonzero((steps[1:] > 0) & (steps[1:] < np.minimum(steps[:-1], 1e-200)))
    return float(times[dwindling[0]]) if len(dwindling) else math.inf


def parameter(outcome: Outcome, name: str, moments: Moments) -> Estimate:
    run = outcome.run
    if run.triggers:
        values = moments.read(lambda *when: outcome.trajectory.evaluate(Name(name), *when))
    else:
        stages = np.array([run.parameters[name], *(e.parameters[name] for e in run.events)])
        times = moments.times * np.where(moments.before, 1 - 1e-14, 1 + 1e-14)
        passed = np.searchsorted([event.time for event in run.events], times, side="right")
        values = stages[np.where(moments.before & (moments.times == 0), 0, passed)]
    return Estimate.of(values[None], 4 * ROUNDING)


def jumps(run: Run) -> list[float]:
    """The times of the events that change a compartment."""
    state = set(run.model.compartments)
    return sorted(
        {e.time for e in run.events if e.change.moves or state.intersection(e.change.sets)}
    )
