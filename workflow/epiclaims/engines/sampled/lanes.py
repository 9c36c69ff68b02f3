"""The frame of every sampling kernel: trajectories side by side, each at its own time.

A method writes one step for a vector of lanes. The frame repeats it, copies a lane's state out
when its clock reaches a mark, and gives a lane the next trajectory as soon as it is free.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache, reduce

from epiclaims.engines.compiler.code import (
    ADDRESS,
    REAL,
    WHOLE,
    Array,
    Code,
    Operand,
    Value,
    Variable,
)
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.compiler.rates import Evaluator, Interval
from epiclaims.engines.sampled import draws
from epiclaims.model.expressions import Expr, names
from epiclaims.model.flows import Model

LANES = 32
MOST_STEPS = 10**11
"""A trajectory is given up when its pace would take it this many steps to cross a stage."""
PACE_ROUNDS = 2**23
_POLL_ROUNDS = 2**10


class Fault(IntEnum):
    NONE = 0
    FLOW = 1  # its rate is impossible, or it takes more than there is
    GROWTH = 2
    PACE = 3


@dataclass(frozen=True)
class Network:
    """The part of a model that a kernel is made from. It holds no parameter's value."""

    compartments: tuple[str, ...]
    parameters: tuple[str, ...]
    rates: tuple[Expr, ...]
    stoichiometry: tuple[tuple[int, ...], ...]
    reads: frozenset[str]

    @classmethod
    def of(cls, model: Model) -> Network:
        reads = frozenset[str]().union(*map(names, model.rates))
        parameters = tuple(name for name in model.parameters if name in reads)
        return cls(model.compartments, parameters, model.rates, model.stoichiometry, reads)

    def drained(self, index: int) -> bool:
        return any(change[index] < 0 for change in self.stoichiometry)

    def overdrawn(self, state: Sequence[Value]) -> Value:
        drained = [count for index, count in enumerate(state) if self.drained(index)]
        return reduce(Value.at_most, drained or state[:1]) < 0

    def moved(self, state: Sequence[Value], firings: Sequence[Value]) -> list[Value]:
        """`state` after each flow has fired some number of times."""
        state = list(state)
        for change, fired in zip(self.stoichiometry, firings, strict=True):
            for index, count in enumerate(change):
                if count:
                    state[index] += fired * count
        return state


class Lanes:
    """One vector of trajectories, as a method's step sees it.

    A step moves `clock` and `state`, and leaves the state from before in `previous`. A mark
    that the clock passes gets `previous`, and one that it lands on gets `state`.
    """

    def __init__(self, frame: _Frame, loop: ExitStack) -> None:
        self._frame, self._loop = frame, loop
        self.code, self.network = frame.code, frame.network
        self.start, self.end, self.settings = frame.start, frame.end, frame.settings
        self._begin_pass()

    def _begin_pass(self) -> None:
        def here(column: Array) -> Variable:
            return column.at(self.first, frame.width)

        frame, vector = self._frame, self._frame.width or 1
        self.first = self._loop.enter_context(self.code.each(frame.lanes, vector))
        busy = (frame.live.value >> self.first) & (2**vector - 1)
        self._loop.enter_context(self.code.when(busy.differs(0)))
        self.clock, self.next_mark = here(frame.clock), here(frame.next_mark)
        self.state = [here(column) for column in frame.state]
        self.previous = [here(column) for column in frame.previous]
        self.stream = [here(column) for column in frame.stream]

    def new_pass(self, *values: Value) -> Sequence[Value]:
        """Bring every vector this far before any goes on. Only `values` carry over.

        A processor overlaps the work of several vectors only if the work on each is short.
        """
        if not self._frame.width:
            return values
        columns = [self._frame.column(value.kind) for value in values]
        for column, value in zip(columns, values, strict=True):
            column.at(self.first, self._frame.width).set(value)
        self._loop.close()
        self._begin_pass()
        return [column.at(self.first, self._frame.width).value for column in columns]

    def memory(self) -> Variable:
        """A number that each trajectory keeps from step to step, starting at 0."""
        self._frame.memories.append(self._frame.column(REAL))
        return self._frame.memories[-1].at(self.first, self._frame.width)

    def counts(self) -> list[Value]:
        return [variable.value for variable in self.state]

    def move(self, clock: Value, before: Sequence[Value], after: Sequence[Value]) -> None:
        self.clock.set(clock)
        for variable, value in zip((*self.previous, *self.state), (*before, *after), strict=True):
            variable.set(value)

    def evaluator(
        self, time: Value, state: Sequence[Value], ranges: Mapping[str, Interval] | None = None
    ) -> Evaluator:
        values = dict(zip(self.network.compartments, state, strict=True))
        return Evaluator(self.code, {"t": time, **values, **self._frame.parameters}, ranges)

    def rates(self, time: Value, state: Sequence[Value]) -> list[Value]:
        evaluator = self.evaluator(time, state)
        return [evaluator.value(rate).spread(self._frame.width) for rate in self.network.rates]

    def refuse(self, where: Value, fault: Fault, time: Value, flow: int = -1) -> None:
        """End the kernel if a condition holds in a lane, reporting `state` as it now is."""
        frame = self._frame
        lanes = where.spread(frame.width).bits() & (frame.live.value >> self.first)
        with self.code.when(lanes.differs(0)):
            lane = lanes.lowest_bit()
            frame.fail(self.first + lane, fault, time.lane(lane) if time.width else time, flow)


Step = Callable[[Lanes], None]


def write(network: Network, step: Step, width: int) -> Code:
    """Code that repeats `step` on vectors of `width` lanes, or for 0 on single values."""
    return _Frame(network, width).around(step)


@lru_cache(maxsize=64)
def build(network: Network, step: Step, width: int) -> Kernel:
    return Kernel(write(network, step, width))


class _Frame:
    def __init__(self, network: Network, width: int) -> None:
        self.network, self.width = network, width
        self.lanes = LANES if width else 1
        self.code = code = Code()
        self.count = code.argument(WHOLE)
        self.states = code.array_argument(REAL)  # by trajectory, read and then written
        self.streams = code.array_argument(WHOLE)  # likewise
        values = code.array_argument(REAL)
        self.settings = code.array_argument(REAL)  # the method's own
        self.start, self.end = code.argument(REAL), code.argument(REAL)
        self.marks = code.array_argument(REAL)  # after `start` and up to `end`, then NaN
        self.paths = code.array_argument(WHOLE)
        self.stride = code.argument(WHOLE)  # from one trajectory's rows to the next's
        self.report = code.array_argument(REAL)  # a fault, its flow, its time and the state
        self.stop = code.argument(ADDRESS)

        self.parameters = {name: values[index] for index, name in enumerate(network.parameters)}
        self.state = [self.column(REAL) for _ in network.compartments]
        self.previous = [self.column(REAL) for _ in network.compartments]
        self.stream = [self.column(WHOLE) for _ in range(draws.WORDS)]
        self.clock, self.next_mark, self.checkpoint = (self.column(REAL) for _ in range(3))
        self.trajectory, self.row = self.column(WHOLE), self.column(WHOLE)
        self.memories: list[Array] = []
        self.live = code.variable(0)  # a bit for each lane that holds a trajectory
        self._failed, self._failure = code.variable(0), code.label()

    def column(self, kind: str) -> Array:
        return self.code.array(kind, self.lanes)

    def around(self, step: Step) -> Code:
        code = self.code
        started, rounds = code.variable(0), code.variable(0)
        # An idle lane runs along with its vector, and stray bits in it could be slow subnormals.
        with code.each(self.lanes) as lane:
            for column in (*self.state, *self.stream, self.clock, self.next_mark):
                column[lane] = 0
        with code.loop():
            due = code.variable(0)
            with ExitStack() as loop:
                lanes = Lanes(self, loop)
                step(lanes)
                reached = (lanes.clock.value >= lanes.next_mark.value).bits()
                due.set(due.value | (reached << lanes.first))
            with code.each_bit(due.value & self.live.value) as lane:
                self._record(lane)
            with code.loop() as leave_if:
                free = self.live.value ^ (2**self.lanes - 1)
                leave_if(free.equals(0) | (started.value >= self.count))
                self._load(free.lowest_bit(), started.value)
                started.set(started.value + 1)
            with code.when(self.live.value.equals(0)):
                code.finish()
            rounds.set(rounds.value + 1)
            with code.when((rounds.value & (_POLL_ROUNDS - 1)).equals(0)):
                self._poll(rounds.value)
        code.mark(self._failure)
        for index, column in enumerate(self.state):
            self.report[3 + index] = column[self._failed.value]
        return code

    def fail(self, lane: Value, fault: Fault, time: Value, flow: int = -1) -> None:
        fields: list[Operand] = [int(fault), flow, time]
        for index, field in enumerate(fields):
            self.report[index] = field
        self._failed.set(lane)
        self.code.jump(self._failure)

    def _load(self, lane: Value, trajectory: Value) -> None:
        for columns, source in ((self.state, self.states), (self.stream, self.streams)):
            for index, column in enumerate(columns):
                column[lane] = source[trajectory * len(columns) + index]
        for column in (self.row, *self.memories):
            column[lane] = 0
        self.trajectory[lane] = trajectory
        self.clock[lane], self.checkpoint[lane] = self.start, -math.inf
        self.next_mark[lane] = self.marks[0].at_most(self.end)
        self.live.set(self.live.value | (1 << lane))

    def _record(self, lane: Value) -> None:
        code, clock, trajectory = self.code, self.clock[lane], self.trajectory[lane]
        row, size = code.variable(self.row[lane]), len(self.state)
        # Marks before the clock get the state from before the step, and then any on it the new one.
        for columns, included in ((self.previous, operator.lt), (self.state, operator.le)):
            with code.loop() as leave_if:
                leave_if(~included(self.marks[row.value], clock))
                offset = trajectory * self.stride + row.value * size
                for index, column in enumerate(columns):
                    self.paths[offset + index] = column[lane].cast("fptosi", WHOLE)
                row.set(row.value + 1)
        self.row[lane], self.next_mark[lane] = row.value, self.marks[row.value].at_most(self.end)
        with code.when(clock >= self.end):
            for index, (now, then) in enumerate(zip(self.state, self.previous, strict=True)):
                last = (clock > self.end).choose(then[lane], now[lane])
                self.states[trajectory * size + index] = last
            for index, column in enumerate(self.stream):
                self.streams[trajectory * draws.WORDS + index] = column[lane]
            self.live.set(self.live.value ^ (1 << lane))

    def _poll(self, rounds: Value) -> None:
        code = self.code
        with code.when(code.value(WHOLE, 0, f"load volatile i64, {self.stop}").differs(0)):
            code.finish()
        due = (rounds & (PACE_ROUNDS - 1)).equals(0)
        with code.when(due), code.each_bit(self.live.value) as lane:
            clock, least = self.clock[lane], (self.end - self.start) * (PACE_ROUNDS / MOST_STEPS)
            with code.when(clock - self.checkpoint[lane] < least):
                self.fail(lane, Fault.PACE, clock)
            self.checkpoint[lane] = clock
