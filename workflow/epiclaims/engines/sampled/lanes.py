"""The frame of every sampling kernel: trajectories side by side, each at its own time.

A method writes one step for a vector of lanes. The frame repeats it, copies a lane's state out
when its clock reaches an output time, and gives a lane the next trajectory as soon as it is free.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from epiclaims.engines.compiler.code import REAL, TRUTH, WHOLE, Array, Code, Value, Variable
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.compiler.rates import Evaluator, Interval
from epiclaims.engines.events import Members
from epiclaims.engines.sampled import draws
from epiclaims.engines.sampled.faults import MOST_STEPS, Fault, explain
from epiclaims.engines.sampled.observer import observer_of
from epiclaims.engines.sampled.recorder import Recorder, Watch
from epiclaims.engines.sampled.sampler import Chunk, Sampler
from epiclaims.errors import InputError
from epiclaims.model.program import Program
from epiclaims.model.run import Floats, Run

LANES = 32
PACE_ROUNDS = 2**23
_POLL_ROUNDS = 2**10


@dataclass(frozen=True)
class Network:
    """The part of a run that a kernel is made from. It holds no parameter's value."""

    rates: Program
    stoichiometry: tuple[tuple[int, ...], ...]
    """By flow, what it adds to each of the watch's `counts`."""
    watch: Watch

    @classmethod
    def of(cls, run: Run) -> Network:
        watch = observer_of(run).watch
        stoichiometry = tuple(
            (*change, *(int(flow in flows) for flows in watch.counters))
            for flow, change in enumerate(run.model.stoichiometry)
        )
        return cls(run.model.rate_program, stoichiometry, watch)

    @property
    def compartments(self) -> slice:
        """The part of a state that is no counter."""
        return slice(len(self.watch.counts) - len(self.watch.counters))

    @property
    def reads(self) -> frozenset[str]:
        return self.rates.inputs | self.watch.conditions.inputs

    def drained(self, index: int) -> bool:
        return any(change[index] < 0 for change in self.stoichiometry)

    def overdrawn(self, state: Sequence[Value]) -> Value:
        drained = [count for index, count in enumerate(state) if self.drained(index)]
        return reduce(Value.at_most, drained or state[:1]) < 0

    @property
    def grows(self) -> bool:
        return any(sum(change[self.compartments]) > 0 for change in self.stoichiometry)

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

    A step moves `clock` and `state`, and leaves the state from before in `previous`. An output
    time that the clock passes gets `previous`, and one that it lands on gets `state`.
    """

    def __init__(self, frame: _Frame, loop: ExitStack) -> None:
        self._frame, self._loop = frame, loop
        self.code, self.network, self.recorder = frame.code, frame.network, frame.recorder
        self.start, self.end = frame.recorder.start, frame.recorder.end
        self.settings = frame.settings
        self._begin_pass()

    def _begin_pass(self) -> None:
        def here(column: Array) -> Variable:
            return column.at(self.first, frame.width)

        frame, vector = self._frame, self._frame.width or 1
        self.first = self._loop.enter_context(self.code.each(frame.lanes, vector))
        busy = (frame.live.value >> self.first) & (2**vector - 1)
        self._loop.enter_context(self.code.when(busy.differs(0)))
        self.clock, self.next_output = here(frame.clock), here(frame.next_output)
        self.member = here(frame.member)
        self.state = [here(column) for column in frame.state]
        self.previous = [here(column) for column in frame.previous]
        self.stream = [here(column) for column in frame.stream]
        self._own = {name: here(column) for name, column in frame.own.items()}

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
        values = dict(zip(self.network.watch.counts, state, strict=True))
        values |= self._frame.shared | {name: own.value for name, own in self._own.items()}
        return Evaluator(self.code, {"t": time, **values}, ranges)

    def rates(self, time: Value, state: Sequence[Value]) -> list[Value]:
        rates = self.evaluator(time, state).run(self.network.rates)
        return [rate.spread(self._frame.width) for rate in rates]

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


class LaneSampler(Sampler):
    """Samples a run by a method's step, which reads `settings` as `lanes.settings`."""

    def __init__(
        self,
        run: Run,
        step: Step,
        width: int,
        settings: Sequence[float],
        times: Floats | None = None,
    ) -> None:
        super().__init__(run, times)
        self.settings: Floats = np.array(settings, float)
        self._kernel = build(Network.of(run), step, width)

    def call(self, chunk: Chunk, members: Members, arguments: list[Any], report: Floats) -> None:
        self._kernel(*arguments, len(members), np.ascontiguousarray(members), self.settings)

    def explain(self, chunk: Chunk, report: Floats) -> InputError:
        return explain(self.run, chunk.batch.parameters[int(report[1])], report)


class _Frame:
    def __init__(self, network: Network, width: int) -> None:
        self.network, self.width, watch = network, width, network.watch
        self.lanes = LANES if width else 1
        self.code = code = Code()
        self.recorder = Recorder(code, watch)
        self.count, self.members = code.argument(WHOLE), code.array_argument(WHOLE)
        self.settings = code.array_argument(REAL)  # the method's own

        self.own = {name: self.column(REAL) for name in watch.own if name in network.reads}
        self.shared = self.recorder.parameters(self.members[0], network.reads - self.own.keys())
        self.state = [self.column(REAL) for _ in watch.counts]
        self.previous = [self.column(REAL) for _ in watch.counts]
        self.stream = [self.column(WHOLE) for _ in range(draws.WORDS)]
        self.clock, self.next_output, self.checkpoint = (self.column(REAL) for _ in range(3))
        self.member = self.column(WHOLE)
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
            for column in (*self.state, *self.stream, *self.own.values()):
                column[lane] = 0
            self.clock[lane] = self.next_output[lane] = 0
        with code.loop():
            due, stepped = code.variable(0), code.variable(True, TRUTH)
            with ExitStack() as loop:
                lanes = Lanes(self, loop)
                step(lanes)
                reached = (lanes.clock.value >= lanes.next_output.value).bits()
                due.set(due.value | (reached << lanes.first))
            due.set(self.live.value & due.value if self.network.watch.idle else self.live.value)
            with code.loop() as leave_if:  # a new trajectory is recorded before its first step
                with code.each_bit(due.value) as lane:
                    self._record(lane, stepped.value)
                free = self.live.value ^ (2**self.lanes - 1)
                leave_if(free.equals(0) | (started.value >= self.count))
                self._load(free.lowest_bit(), self.members[started.value])
                started.set(started.value + 1)
                due.set(1 << free.lowest_bit())
                stepped.set(False)
            with code.when(self.live.value.equals(0)):
                code.finish()
            rounds.set(rounds.value + 1)
            with code.when((rounds.value & (_POLL_ROUNDS - 1)).equals(0)):
                self._poll(rounds.value)
        code.mark(self._failure)
        for index, column in enumerate(self.state):
            self.recorder.report[4 + index] = column[self._failed.value]
        return code

    def fail(self, lane: Value, fault: Fault, time: Value, flow: int = -1) -> None:
        self.recorder.fail(int(fault), self.member[lane], flow, time)
        self._failed.set(lane)
        self.code.jump(self._failure)

    def _load(self, lane: Value, member: Value) -> None:
        recorder = self.recorder
        for columns, source in ((self.state, recorder.states), (self.stream, recorder.streams)):
            for index, column in enumerate(columns):
                column[lane] = source[member * len(columns) + index]
        for now, then in zip(self.state, self.previous, strict=True):
            then[lane] = now[lane]
        for name, value in recorder.parameters(member, self.own).items():
            self.own[name][lane] = value
        for column in self.memories:
            column[lane] = 0
        self.member[lane] = member
        self.clock[lane], self.checkpoint[lane] = recorder.clocks[member], -math.inf
        self.live.set(self.live.value | (1 << lane))

    def _record(self, lane: Value, stepped: Value) -> None:
        code, recorder, clock, member = (
            self.code,
            self.recorder,
            self.clock[lane],
            self.member[lane],
        )

        previous, state = (
            partial(_read, self.network.watch.counts, columns, lane)
            for columns in (self.previous, self.state)
        )
        recorder.depart(member, clock, previous, stepped)
        done = recorder.arrive(member, clock, state, stepped)
        self.next_output[lane] = recorder.next_output(member)
        with code.when(done):
            for index, (now, then) in enumerate(zip(self.state, self.previous, strict=True)):
                last = (clock > recorder.end).choose(then[lane], now[lane])
                recorder.states[member * len(self.state) + index] = last
            for index, column in enumerate(self.stream):
                recorder.streams[member * draws.WORDS + index] = column[lane]
            self.live.set(self.live.value ^ (1 << lane))

    def _poll(self, rounds: Value) -> None:
        code, recorder = self.code, self.recorder
        recorder.stop_if_asked()
        due = (rounds & (PACE_ROUNDS - 1)).equals(0)
        with code.when(due), code.each_bit(self.live.value) as lane:
            least = (recorder.end - recorder.start) * (PACE_ROUNDS / MOST_STEPS)
            with code.when(self.clock[lane] - self.checkpoint[lane] < least):
                self.fail(lane, Fault.PACE, recorder.time(self.clock[lane]))
            self.checkpoint[lane] = self.clock[lane]


def _read(names: Sequence[str], columns: Sequence[Array], lane: Value) -> dict[str, Value]:
    return {name: column[lane] for name, column in zip(names, columns, strict=True)}
