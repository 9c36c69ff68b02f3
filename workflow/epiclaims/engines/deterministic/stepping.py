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

from epiclaims.engines.compiler.code import REAL, WHOLE, Array, Code, Value, Variable
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.deterministic.equations import write
from epiclaims.engines.deterministic.faults import Faults
from epiclaims.engines.deterministic.steps import Steps, first_row
from epiclaims.engines.events import Batch, Members
from epiclaims.errors import InputError
from epiclaims.model.expressions import Expr
from epiclaims.model.flows import Model
from epiclaims.model.program import Program
from epiclaims.model.run import Floats, Run

ROUNDING = 1e-12
MAP_HINT = "cap the rate with min(…)"


class Stepper:
    """`advance` is for `events.follow`. It fills `rows`, and `steps` if they are recorded."""

    terms = 2

    def __init__(self, batch: Batch, times: Floats, record: bool) -> None:
        self._run = run = batch.runs[0]
        self._times = np.ascontiguousarray(times, float)
        self.rows = np.zeros((len(batch.times), len(times), len(run.model.compartments)))
        self.steps: list[Steps] | None = [] if record else None

    def advance(self, batch: Batch, members: Members, ends: Floats) -> None:
        run, times, size = self._run, self._times, self.rows.shape[2]
        dt, starts = run.dt or 1.0, batch.times[members]
        first, stop = first_row(times, starts), first_row(times, ends)
        most = 0 if self.steps is None else int(((ends - starts) / dt + 2 + stop - first).sum())
        kept, report, work = np.empty((most, 3 + 2 * size)), np.zeros(4), np.empty((3, size))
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
        if self.steps is not None:
            kept = kept[: int(report[3])].copy()
            stage, start, end = kept[:, 0].astype(np.intp), kept[:, 1], kept[:, 2]
            terms = kept[:, 3:].reshape(-1, 2, size)
            self.steps.append(
                Steps(members[stage], start, end, end - start, terms, stage, parameters)
            )


def iterate(model: Model, parameters: Mapping[str, float], state: Floats, steps: int) -> Floats:
    """The next states of a map, with `t` held at 0. They are NaN from the first with no value."""
    rates, names = model.rate_program, (*model.parameters, "t")
    kernel = _compile(rates, _moves(model), Program((), ()), model.compartments, names)
    constants = np.array([*(parameters[name] for name in model.parameters), 0.0])
    rows, last = np.full((steps, len(state)), np.nan), np.array(state, float)
    zero, nothing = np.zeros(1, np.int64), np.empty(0)
    kernel(
        1, zero, np.zeros(1), np.array([float(steps)]), zero, zero + steps, last, constants,
        nothing, np.arange(1.0, steps + 1), rows, steps, 1.0, 1, math.inf, nothing, 0, np.zeros(4),
        np.empty((3, len(state))),
    )  # fmt: skip
    return rows


def _explain(
    run: Run, faults: Faults, time: float, read_at: float, state: Floats, work: Floats
) -> InputError:
    point, after, _ = work
    if not np.isfinite(after).all():
        return faults.not_finite(read_at, point)
    hint = MAP_HINT if run.spec.traits.is_map else "use a smaller 'dt'"
    return faults.negative(time, state, after, hint)


@lru_cache(maxsize=64)
def _moves(model: Model) -> tuple[tuple[tuple[str, int], ...], ...]:
    return tuple(tuple(flow.net.items()) for flow in model.flows)


@lru_cache(maxsize=64)
def _kernel(model: Model, watched: tuple[Expr, ...]) -> Kernel:
    rates, conditions = model.rate_program, model.program(watched)
    return _compile(rates, _moves(model), conditions, model.compartments, model.parameters)


@lru_cache(maxsize=64)
def _compile(
    rates: Program,
    moves: tuple[tuple[tuple[str, int], ...], ...],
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
    after, recorded = _from(point, size), code.variable(0)

    def opaque(number: float) -> Value:
        """LLVM would turn x^2 into x * x, which may differ from `pow` in the last bit."""
        place = _from(point, 2 * size).at(0)
        code.write(f"store volatile {code.constant(number)}, {place.address}")
        return code.value(REAL, 0, f"load volatile double, {place.address}")

    def evaluate(program: Program, time: Value, state: Array) -> list[Value]:
        inputs: dict[str, Value | Variable] = {"t": time}
        for array, names in (state, compartments), (own_parameters, constants):
            inputs |= {name: array.at(i) for i, name in enumerate(names) if name in program.inputs}
        powers = {a for step in program.steps if step.operator == "^" for a in step.arguments}
        return write(
            code, program, inputs, lambda x: opaque(x) if x in powers else code.constant(x)
        )

    def copy(source: Array, target: Array) -> None:
        with code.each(size) as i:
            target[i] = source[i]

    def step(time: Value, length: Value) -> None:
        """From `state` to `after`."""
        copy(state, point)
        with code.each(stages) as stage:
            read_at = stage.equals(0).choose(time, time + length / 2)
            share = (stage + 1).equals(stages).choose(length, length / 2)
            values = {name: state[i] for i, name in enumerate(compartments)}
            for rate, changes in zip(evaluate(rates, read_at, point), moves, strict=True):
                for name, change in changes:
                    values[name] += (rate * share) * change
            for column, value in enumerate(values.values()):
                after[column] = value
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
        state = _from(states, position * size)
        own_parameters = _from(parameters, position * len(constants))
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
                    kept = _from(record, recorded.value * (3 + 2 * size))
                    kept[0], kept[1], kept[2] = position.cast("sitofp", REAL), time, end
                    copy(state, _from(kept, 3))
                    copy(after, _from(kept, 3 + size))
                    recorded.set(recorded.value + 1)
                copy(after, state)
                if conditions.outputs:  # one that is no longer watched was last seen as NaN
                    last = _from(seen, position * len(conditions.outputs))
                    truths = (
                        each.differs(0).choose(1, 0) for each in evaluate(conditions, end, state)
                    )
                    changes = (abs(truth - last[k]) > 0 for k, truth in enumerate(truths))
                    code.jump(done, reduce(operator.or_, changes))
            clocks[position] = target.value
            code.jump(done, ~is_row)
            copy(state, _from(rows, (members[position] * height + row.value) * size))
            row.set(row.value + 1)
        code.mark(done)
    report[3] = recorded.value.cast("sitofp", REAL)
    return Kernel(code)


def _from(array: Array, first: Value | int) -> Array:
    return Array(array.at(first).address, array.kind)
