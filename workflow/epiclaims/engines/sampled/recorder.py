"""What every sampling kernel does beside its steps: write rows, and watch each state it passes.

A row holds the counts, and then, as the bits of doubles, what the watch has seen so far.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from epiclaims.engines.compiler.code import (
    ADDRESS,
    REAL,
    TRUTH,
    WHOLE,
    Code,
    Operand,
    Value,
    Variable,
)
from epiclaims.engines.compiler.rates import Evaluator
from epiclaims.model.program import Program

Named = Mapping[str, Value]
State = Callable[[], Named]
"""Writes the code that loads a trajectory's counts."""
JUST_BEFORE = 1 - 4e-12
"""The share of an event's time at which the state before it is read."""


@dataclass(frozen=True)
class Watch:
    """What is read at every event of a trajectory. It holds no parameter's value."""

    counts: tuple[str, ...]
    """The compartments, and then the counters."""
    counters: tuple[tuple[int, ...], ...]
    """For each counter, the flows whose events it counts."""
    parameters: tuple[str, ...]
    """All of the model's."""
    own: tuple[str, ...]
    """The parameters that may differ between trajectories, as triggers set them."""
    conditions: Program
    """Of the triggers."""
    integrands: Program
    maxima: tuple[Program, ...]

    @property
    def idle(self) -> bool:
        return not (self.conditions.outputs or self.integrands.outputs or self.maxima)

    def area(self, integrand: int) -> int:
        """Where an integral is kept, before its integrand's last value. The last time is at 0."""
        return 1 + 2 * integrand

    def best(self, maximum: int) -> int:
        """Where the greatest value so far is kept, before the time at which it came."""
        return self.area(len(self.integrands.outputs) + maximum)

    @property
    def memory(self) -> int:
        return self.best(len(self.maxima)) if self.integrands.outputs or self.maxima else 0

    @property
    def width(self) -> int:
        """Of a row: the counts, the memory, and the trajectory's own parameters."""
        return len(self.counts) + self.memory + len(self.own)


class Recorder:
    """The first arguments of a kernel, as `Sampler` passes them, and code for one trajectory.

    A kernel's *clock* is the time, or for a method with fixed steps their number.
    """

    def __init__(
        self, code: Code, watch: Watch, on_row: Callable[[Value], None] = lambda row: None
    ) -> None:
        self.code, self.watch, self._on_row = code, watch, on_row
        self.stop = code.argument(ADDRESS)
        self.report = code.array_argument(REAL)  # a fault, its member, flow and time, and more
        self.start, self.end = code.argument(REAL), code.argument(REAL)  # between timed events
        self._end_time, self._numerator, self._denominator = (code.argument(REAL) for _ in range(3))
        # By row, its time and the clock then. After the last row before `end`, the clock is NaN.
        self._output_times, self._output_clocks, self._windows = (
            code.array_argument(REAL) for _ in range(3)
        )
        # The rest are by member. A clock is set to where its member stops, or to infinity.
        self.clocks, self.states, self._parameters, self._memory = (
            code.array_argument(REAL) for _ in range(4)
        )
        self.streams, self._rows, self._paths = (code.array_argument(WHOLE) for _ in range(3))
        self._stride = code.argument(WHOLE)
        self._conditions, self._watching = code.array_argument("i8"), code.array_argument("i8")

    def time(self, clock: Value) -> Value:
        return clock * self._numerator / self._denominator

    def parameters(self, member: Value, names: Collection[str]) -> dict[str, Value]:
        first = member * len(self.watch.parameters)
        chosen = ((i, name) for i, name in enumerate(self.watch.parameters) if name in names)
        return {name: self._parameters[first + index] for index, name in chosen}

    def next_output(self, member: Value) -> Value:
        return self._output_clocks[self._rows[member]].at_most(self.end)

    def depart(self, member: Value, clock: Value, state: State, stepped: Value) -> None:
        """A trajectory keeps a state until just before `clock`, which may lie past `end`."""
        # A trigger that waits for an output time is found a few floats after it.
        before = clock * (1 - 1e-14) if "t" in self.watch.conditions.inputs else clock
        self._write_rows(member, lambda due: due < before, state)
        if not self.watch.idle:
            with self.code.when(stepped):
                self._leave(member, self.time(clock).at_most(self._end_time), state())

    def arrive(self, member: Value, clock: Value, state: State, stepped: Value) -> Value:
        """A trajectory has a state at `clock`. Gives whether it stops: at `end`, or for a trigger.

        It has not `stepped` if the kernel has only just been handed it.
        """
        code, triggered = self.code, self.code.variable(False, TRUTH)
        with code.when(clock <= self.end):
            self._see(member, self.time(clock), state)
            if self.watch.conditions.outputs:
                triggered.set(stepped & self._changed(member, self.time(clock), state()))
            with code.when(~triggered.value):
                self._write_rows(member, lambda due: due <= clock, state)
                if not self.watch.idle:  # the last step may end before the stage does
                    with code.when((clock >= self.end) & (self.time(clock) < self._end_time)):
                        self._leave(member, self._end_time, state())
        self.clocks[member] = triggered.value.choose(clock, math.inf)
        return triggered.value | (clock >= self.end)

    def undecided(self, evaluator: Evaluator, member: Value | None = None) -> Value:
        """Whether a trigger's condition may change within the evaluator's ranges."""
        conditions, found = self.watch.conditions, self.code.constant(False, TRUTH)
        for index, (low, high) in enumerate(evaluator.enclose(conditions)):
            if low is not high:
                varies = low.differs(high)
                if member is not None:
                    varies &= self._watching[member * len(conditions.outputs) + index].differs(0)
                found |= varies
        return found

    def fail(self, *fields: Operand) -> None:
        for index, field in enumerate(fields):
            if isinstance(field, Value) and field.kind == WHOLE:
                field = field.cast("sitofp", REAL)
            self.report[index] = field

    def stop_if_asked(self) -> None:
        with self.code.when(
            self.code.value(WHOLE, 0, f"load volatile i64, {self.stop}").differs(0)
        ):
            self.code.finish()

    def _write_rows(self, member: Value, due: Callable[[Value], Value], state: State) -> None:
        """Write `state` to each further row whose clock is `due`."""
        watch, row = self.watch, self.code.variable(self._rows[member])
        path = member * self._stride
        with self.code.loop() as leave_if:
            index = row.value
            leave_if(~due(self._output_clocks[index]))
            self._see(member, self._output_times[index], state)
            counts = state()
            doubles = [self._kept(member, place).value for place in range(watch.memory)]
            doubles += self.parameters(member, watch.own).values()
            words = [counts[name].cast("fptosi", WHOLE) for name in watch.counts]
            words += [value.cast("bitcast", WHOLE) for value in doubles]
            first = path + index * watch.width
            for column, word in enumerate(words):
                self._paths[first + column] = word
            self._on_row(index)
            row.set(index + 1)
        self._rows[member] = row.value

    def _see(self, member: Value, time: Value, state: State) -> None:
        """Read the state that a trajectory has at some time."""
        if self.watch.memory:
            counts = state()
            self._compare(member, self._integrate(member, time, counts), counts, False)

    def _leave(self, member: Value, time: Value, state: Named) -> None:
        """Read a state that was seen before, as the trajectory is about to leave it."""
        if self.watch.memory:
            time = self._integrate(member, time, state, JUST_BEFORE)
            self._compare(member, time * JUST_BEFORE, state, True)

    def _changed(self, member: Value, time: Value, state: Named) -> Value:
        """Whether a trigger's condition no longer reads as the event loop last saw it."""
        conditions = self.watch.conditions
        found = self.code.constant(False, TRUTH)
        for index, value in enumerate(self._run(conditions, member, time, state)):
            at = member * len(conditions.outputs) + index
            differs = value.differs(0) ^ self._conditions[at].differs(0)
            found |= differs & self._watching[at].differs(0)
        return found

    def _kept(self, member: Value, index: int) -> Variable:
        return self._memory.at(member * self.watch.memory + index)

    def _run(self, program: Program, member: Value, time: Value, state: Named) -> list[Value]:
        parameters = self.parameters(member, program.inputs)
        return Evaluator(self.code, {"t": time, **state, **parameters}).run(program)

    def _integrate(self, member: Value, time: Value, state: Named, share: float = 1.0) -> Value:
        """By the trapezoid rule, which is exact while a state lasts. Gives the time of reading."""
        last = self._kept(member, 0)
        time = time.at_least(last.value)
        heights = self._run(self.watch.integrands, member, time * share, state)
        for index, value in enumerate(heights):
            area, height = (self._kept(member, self.watch.area(index) + k) for k in (0, 1))
            area.set(area.value + (height.value + value) * 0.5 * (time - last.value))
            height.set(value)
        last.set(time)
        return time

    def _compare(self, member: Value, time: Value, state: Named, timed_only: bool) -> None:
        for index, program in enumerate(self.watch.maxima):
            if "t" in program.inputs or not timed_only:
                best, when = (self._kept(member, self.watch.best(index) + k) for k in (0, 1))
                (value,) = self._run(program, member, time, state)
                inside = (time >= self._windows[2 * index]) & (time <= self._windows[2 * index + 1])
                with self.code.when(inside & ((value > best.value) | value.differs(value))):
                    best.set(value)
                    when.set(time)
