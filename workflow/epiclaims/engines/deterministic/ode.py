"""Differential equations: each run of a batch to its next event, timed or triggered."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from epiclaims.engines.deterministic import locate
from epiclaims.engines.deterministic.dop853 import Control
from epiclaims.engines.deterministic.equations import equations_of
from epiclaims.engines.deterministic.faults import Faults
from epiclaims.engines.deterministic.integrator import Integrator, Leg
from epiclaims.engines.deterministic.restarts import cuts
from epiclaims.engines.deterministic.steps import TERMS, Steps, check_room, first_row
from epiclaims.engines.events import Batch, Members
from epiclaims.errors import InputError
from epiclaims.model.program import Program
from epiclaims.model.run import Floats, Run

Slides = dict[tuple[int, int], float]
"""By member and the key of a threshold, when the run first slid along it."""
_ROUNDING = 1e-8
_WORTH_MERGING = 128  # compartments


class Solver:
    """`advance` is for `events.follow`. It fills `rows`, and `steps` if they are recorded."""

    terms = TERMS

    def __init__(
        self,
        batch: Batch,
        times: Floats,
        record: bool,
        tolerance: float,
        deep: Sequence[bool],
        lifted: bool = False,
    ) -> None:
        self._run = run = batch.runs[0]
        count, equations = len(batch.times), equations_of(run.model)
        self._integrator = Integrator(
            equations, count, times, run.until, tolerance=tolerance, lifted=lifted, deep=deep
        )
        self._conditions = [run.model.program([trigger.condition]) for trigger in run.triggers]
        self._horizon = np.full(count, run.until / 4)  # how far to look ahead for a trigger
        self.rows, self.sank = self._integrator.rows, self._integrator.sank
        self.next_row = self._integrator.next_row
        self._tolerance, self._kept = tolerance, 0
        self.slides: Slides = {}
        self.steps: list[Steps] | None = [] if record else None

    def advance(self, batch: Batch, members: Members, ends: Floats) -> None:
        starts, watching = batch.times[members], batch.watching[members].any(axis=1)
        watches = bool(watching.any())
        if watches:
            horizon = starts + self._horizon[members]
            ends = np.where(watching & (horizon < ends * (1 - 1e-9)), horizon, ends)
        states, parameters = batch.states[members], batch.parameters[members]
        leg = self._integrator.leg(
            members, states, parameters, cuts(self._run, parameters, starts, ends)
        )
        if watches or self.steps is not None:
            self._kept *= self.steps is not None
            leg.keep = partial(self._keep, whole=watches)
        self._integrator.finish(leg)
        leg.controls[:, Control.ROW] = leg.controls[:, Control.STOP_ROW]
        if watches and leg.steps:
            self._stop_at_changes(batch, members, leg)
        for position, stall in sorted(leg.stalls.items()):
            faults = Faults(batch.run(members[position]), parameters[position])
            if not stall.finite:
                raise faults.not_finite(stall.time, stall.state)
            largest = max(1.0, np.abs(batch.states[members[position]]).max())
            raise faults.stuck(stall.time, grows=np.abs(stall.state).max() > 1e9 * largest)
        check_signs(batch, members, leg, self._integrator)
        for position, key, time in leg.slides:
            if time < leg.controls[position, Control.TIME]:
                self.slides.setdefault((int(members[position]), key), time)
        batch.times[members], batch.states[members] = leg.controls[:, Control.TIME], leg.states
        self.next_row[members] = leg.controls[:, Control.ROW]
        if self.steps is not None:
            self.steps += leg.steps

    def _keep(self, steps: Steps, whole: bool) -> Steps:
        if not whole and steps.terms.shape[2] >= _WORTH_MERGING:
            steps = steps.merged(self._run.model, 30 * self._tolerance)
        self._kept += steps.terms.size
        check_room(self._kept, self._run)
        return steps

    def _stop_at_changes(self, batch: Batch, members: Members, leg: Leg) -> None:
        """Take each run back to the first moment at which a condition reads differently."""
        steps, starts = Steps.join(leg.steps), batch.times[members]
        stops, skipped = np.full(len(members), np.inf), []
        for index, condition in enumerate(self._conditions):
            (step,) = np.nonzero(batch.watching[steps.run, index])
            segments = locate.Segments(step, steps.start[step], steps.end[step])
            segments = locate.smooth(self._run, steps, segments, condition)
            times, run = segments.ends(), steps.run[segments.step]
            holds = locate.Along(self._run, steps, condition)(segments.step, times) != 0
            changed = holds != batch.conditions[run, index, None]
            changed &= times > batch.times[run, None]
            first = np.where(changed, times, np.inf).min(axis=1)
            np.minimum.at(stops, np.searchsorted(members, run), first)
            for step_index, time in _skipped_equalities(self._run, steps, segments, condition):
                skipped.append((time, int(steps.run[step_index]), index))
        for time, member, index in sorted(skipped):
            if time < stops[members.searchsorted(member)]:
                raise InputError(
                    f"the two sides of this event's '==' pass each other at t = {time:g} in "
                    f"{batch.run(member).label}, and rounding keeps them from being equal",
                    self._run.triggers[index].place,
                    "write >= or <=",
                )
        stop = stops[np.searchsorted(members, steps.run)]
        (last,) = np.nonzero((steps.start < stop) & (stop <= steps.end))
        stopped = np.searchsorted(members, steps.run[last])
        leg.states[stopped] = steps.states(last, stop[last])
        leg.controls[stopped, Control.TIME] = stop[last]
        # With no allowance for rounding: the row at 4 comes before an event `when: t > 4`.
        row = self._integrator.times.searchsorted(stop[last])
        leg.controls[stopped, Control.ROW] = np.minimum(row, leg.controls[stopped, Control.ROW])
        leg.steps = [replace(steps, end=np.minimum(steps.end, stop)).take(steps.start < stop)]
        leg.stalls = {key: stall for key, stall in leg.stalls.items() if stops[key] == np.inf}
        reach = 2 * (leg.controls[:, Control.TIME] - starts)
        shortest = np.maximum(self._horizon[members] / 2, self._run.until * 1e-6)
        self._horizon[members] = np.maximum(shortest, reach)


def _skipped_equalities(
    run: Run, steps: Steps, segments: locate.Segments, condition: Program
) -> Iterator[tuple[int, float]]:
    """The steps and times at which the sides of an `==` cross between neighbouring floats."""
    for name, operator, sides in condition.steps:
        if operator == "==":
            margin = locate.margin(condition.giving([name]), sides)
            start, end = locate.Along(run, steps, margin)(segments.step, segments.ends()).T
            crosses = (end[:-1] * start[1:] < 0) & (np.diff(steps.run[segments.step]) == 0)
            smoothly = np.abs(start[1:] - end[:-1]) < 1e-3 * np.abs(end[1:] - start[:-1])
            (index,) = np.nonzero(crosses & smoothly)
            yield from zip(segments.step[index].tolist(), segments.end[index].tolist(), strict=True)


def check_signs(batch: Batch, members: Members, leg: Leg, integrator: Integrator) -> None:
    """Refuse a compartment below 0 at an output time, or where a run has stopped."""
    model, times = batch.runs[0].model, integrator.times
    ends, size = leg.controls[:, Control.TIME], len(model.compartments)
    first, stop, states = integrator.next_row[members], first_row(times, ends), leg.states[:, :size]
    rows = integrator.rows[members, first.min() : stop.max(), :size]
    if batch.runs[0].spec.allow_negative or min(rows.min(initial=0.0), states.min()) >= 0:
        return
    lowest = np.minimum(rows.min(axis=(1, 2), initial=0.0), states.min(axis=1))
    for position in np.flatnonzero(lowest < -_ROUNDING * np.abs(states).max(axis=1)):
        member, passed = members[position], slice(first[position], stop[position])
        parts = batch.states[member], integrator.rows[member, passed], leg.states[position]
        path, moments = np.vstack(parts)[:, :size], [*times[passed], ends[position]]
        for row in np.flatnonzero(path[1:].min(axis=1) < -_ROUNDING * np.abs(path).max()):
            faults = Faults(batch.run(member), leg.parameters[position, : len(model.parameters)])
            hint = "make the rate vanish as the compartment empties"
            raise faults.negative(moments[row], path[row], path[row + 1], hint)
