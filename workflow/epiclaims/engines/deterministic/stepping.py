"""Difference equations and the midpoint rule, compiled with the order of their arithmetic kept.

A step of `difference` reads every rate at its start, and then lets each flow run in turn. `rk2`
does that for half a step, and again for the whole step with the rates at the middle. Its steps are
cut short only to land on an output time or an event.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from functools import lru_cache, reduce

import numpy as np

from epiclaims.engines.compiler.code import REAL, WHOLE, Array, Code, Value
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.compiler.programs import write
from epiclaims.engines.deterministic.faults import Faults
from epiclaims.engines.deterministic.steps import Steps, check_room, first_row
from epiclaims.engines.events import Batch, Members
from epiclaims.errors import InputError
from epiclaims.model.expressions import Expr
from epiclaims.model.flows import Model
from epiclaims.model.program import Program, Step
from epiclaims.model.run import Floats, Run

ROUNDING = 1e-12
MAP_HINT = "cap the rate with min(…)"
_LENGTH = "%length"


class Stepper:
    """`advance` is for `events.follow`. It fills `rows`, and `steps` if they are recorded."""

    terms = 2

    def __init__(self, batch: Batch, times: Floats, record: bool) -> None:
        self._run = run = batch.runs[0]
        self._times = np.ascontiguousarray(times, float)
        self.rows = np.zeros((len(batch.times), len(times), len(run.model.compartments)))
        self.next_row = np.zeros(len(batch.times), np.intp)
        self.steps: list[Steps] | None = [] if record else None

    def advance(self, batch: Batch, members: Members, ends: Floats) -> None:
        run, times, size = self._run, self._times, self.rows.shape[2]
        dt, starts = run.dt or 1.0, batch.times[members]
        first, stop = self.next_row[members], first_row(times, ends)
        most = 0 if self.steps is None else int(((ends - starts) / dt + 2 + stop - first).sum())
        check_room(most * (3 + 2 * size), run)
        kept, report, work = np.empty((most, 3 + 2 * size)), np.zeros(4), np.empty((2, size))
        clocks, states, parameters = starts.copy(), batch.states[members], batch.parameters[members]
        seen = np.where(batch.watching[members], batch.conditions[members], np.nan)
        _kernel(run.model, tuple(trigger.condition for trigger in run.triggers))(
            len(members), members, clocks, np.ascontiguousarray(ends), first, stop, states,
            parameters, seen, times, self.rows, len(times), dt, 1 if run.spec.traits.is_map else 2,
            math.inf if run.spec.allow_negative else ROUNDING, kept, most, report, work,
        )  # fmt: skip
        if report[0]:
            position = int(report[0]) - 1
            faults = Faults(batch.run(members[position]), parameters[position])
            raise _explain(run, faults, report[1], report[2], states[position], work)
        batch.times[members], batch.states[members] = clocks, states
        self.next_row[members] = first_row(times, clocks)
        if self.steps is not None:
            kept = kept[: int(report[3])].copy()
            stage, start, end = kept[:, 0].astype(np.intp), kept[:, 1], kept[:, 2]
            terms = kept[:, 3:].reshape(-1, 2, size)
            self.steps.append(
                Steps(members[stage], start, end, end - start, terms, stage, parameters)
            )


def iterate(model: Model, parameters: Mapping[str, float], state: Floats, steps: int) -> Floats:
    """The next states of a map, NaN from the first with no value. `t` is a parameter, or else 0."""
    kernel = _compile(_update(model), Program((), ()), model.compartments, (*model.parameters, "t"))
    constants = np.array(
        [*(parameters[name] for name in model.parameters), parameters.get("t", 0.0)]
    )
    rows, last = np.full((steps, len(state)), np.nan), np.array(state, float)
    zero, nothing = np.zeros(1, np.int64), np.empty(0)
    kernel(
        1, zero, np.zeros(1), np.array([float(steps)]), zero, zero + steps, last, constants,
        nothing, np.arange(1.0, steps + 1), rows, steps, 1.0, 1, math.inf, nothing, 0, np.zeros(4),
        np.empty((2, len(state))),
    )  # fmt: skip
    return rows


def _explain(
    run: Run, faults: Faults, time: float, read_at: float, state: Floats, work: Floats
) -> InputError:
    point, after = work
    if not np.isfinite(after).all():
        return faults.not_finite(read_at, point)
    hint = MAP_HINT if run.spec.traits.is_map else "use a smaller 'dt'"
    return faults.negative(time, state, after, hint)


def _at_start(compartment: str) -> str:
    return f"{compartment}.start"


@lru_cache(maxsize=64)
def _update(model: Model) -> Program:
    """The state after each flow in turn has run for a step, from the state at the step's start."""
    steps = list(model.rate_program.steps)
    latest = {name: _at_start(name) for name in model.compartments}
    for index, (rate, flow) in enumerate(zip(model.rate_program.outputs, model.flows, strict=True)):
        steps.append(Step(moved := f"%moved{index}", "*", (rate, _LENGTH)))
        for name, count in flow.net.items():
            steps.append(Step(f"{moved}.to.{name}", "*", (moved, float(count))))
            steps.append(Step(f"{moved}.in.{name}", "+", (latest[name], steps[-1].name)))
            latest[name] = steps[-1].name
    return Program(tuple(steps), ()).giving(latest.values())


@lru_cache(maxsize=64)
def _kernel(model: Model, watched: tuple[Expr, ...]) -> Kernel:
    return _compile(_update(model), model.program(watched), model.compartments, model.parameters)


@lru_cache(maxsize=64)
def _compile(
    update: Program,
    conditions: Program,
    compartments: tuple[str, ...],
    constants: tuple[str, ...],
) -> Kernel:
    code, size = Code(), len(compartments)
    count, members = code.argument(WHOLE), code.array_argument(WHOLE)
    clocks, ends = code.array_argument(REAL), code.array_argument(REAL)
    firsts, stops = code.array_argument(WHOLE), code.array_argument(WHOLE)
    states, parameters, seen, times, rows = (code.array_argument(REAL) for _ in range(5))
    height, dt, stages = code.argument(WHOLE), code.argument(REAL), code.argument(WHOLE)
    rounding = code.argument(REAL)
    record, capacity = code.array_argument(REAL), code.argument(WHOLE)
    report, point = code.array_argument(REAL), code.array_argument(REAL)
    after, recorded, scalars = point.after(size), code.variable(0), code.array(REAL, 2)

    def evaluate(program: Program, time: Value, now: Array, results: Array) -> None:
        scalars[0], inputs = time, {"t": (scalars, 0), _LENGTH: (scalars, 1)}
        starts = [*map(_at_start, compartments)]
        for array, names in (now, compartments), (state, starts), (own_parameters, constants):
            inputs |= {name: (array, i) for i, name in enumerate(names)}
        outputs = [(results, i) for i in range(len(program.outputs))]
        write(code, program, inputs, outputs, library_powers=True)

    def copy(source: Array, target: Array) -> None:
        with code.each(size) as i:
            target[i] = source[i]

    def step(time: Value, length: Value) -> None:
        """From `state` to `after`."""
        copy(state, point)
        with code.each(stages) as stage:
            read_at = stage.equals(0).choose(time, time + length / 2)
            scalars[1] = (stage + 1).equals(stages).choose(length, length / 2)
            evaluate(update, read_at, point, after)
            lowest, largest, spoilt = (code.variable(0, REAL) for _ in range(3))
            with code.each(size) as i:
                lowest.set(after[i].at_most(lowest.value))
                largest.set(abs(after[i]).at_least(abs(state[i])).at_least(largest.value))
                spoilt.set(spoilt.value + after[i] * 0)
            with code.when(spoilt.value.differs(0) | (lowest.value < -rounding * largest.value)):
                report[0], report[1], report[2] = (position + 1).cast("sitofp", REAL), time, read_at
                code.finish()
            copy(after, point)

    with code.each(count) as position:
        state = states.after(position * size)
        own_parameters = parameters.after(position * len(constants))
        row, done = code.variable(firsts[position]), code.label()
        with code.loop():
            start, is_row = clocks[position], row.value < stops[position]
            target = code.variable(ends[position])
            with code.when(is_row):
                target.set(times[row.value].at_least(start))
            steps = ((target.value - start) / dt - 1e-9).apply("ceil").cast("fptosi", WHOLE)
            with code.each(steps) as index:
                time = start + index.cast("sitofp", REAL) * dt
                step(time, dt.at_most(target.value - time))
                later = start + (index + 1).cast("sitofp", REAL) * dt
                clocks[position] = end = (index + 1).equals(steps).choose(target.value, later)
                with code.when(capacity > 0):
                    kept = record.after(recorded.value * (3 + 2 * size))
                    kept[0], kept[1], kept[2] = position.cast("sitofp", REAL), time, end
                    copy(state, kept.after(3))
                    copy(after, kept.after(3 + size))
                    recorded.set(recorded.value + 1)
                copy(after, state)
                if conditions.outputs:  # one that is no longer watched was last seen as NaN
                    last = seen.after(position * len(conditions.outputs))
                    results = code.array(REAL, len(conditions.outputs))
                    evaluate(conditions, end, state, results)
                    changes = (
                        abs(results[k].differs(0).choose(1, 0) - last[k]) > 0
                        for k in range(len(conditions.outputs))
                    )
                    code.jump(done, reduce(operator.or_, changes))
            clocks[position] = target.value
            code.jump(done, ~is_row)
            copy(state, rows.after((members[position] * height + row.value) * size))
            row.set(row.value + 1)
        code.mark(done)
    report[3] = recorded.value.cast("sitofp", REAL)
    return Kernel(code)
