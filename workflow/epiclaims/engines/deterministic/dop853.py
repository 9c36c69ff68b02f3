"""Dormand and Prince's explicit method of order 8, as a kernel that serves every model.

Each vector lane holds a run with a clock and a step length of its own. No lane reads another, so a
run has the same bits wherever it is solved. Several vectors take each stage in turn, which keeps
the processor busy while one of them waits for a result.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum, auto
from functools import cache

from epiclaims.engines.compiler.code import ADDRESS, REAL, WHOLE, Code, Value, Variable
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.deterministic import tableau
from epiclaims.engines.deterministic.equations import LANES, SLOTS
from epiclaims.engines.deterministic.steps import TERMS, interpolate

FLOOR = 1e-290
"""A compartment that falls below this is taken as 0."""
HEAD = 3
"""A recorded step has its run, start and end, and then its terms."""

_STATE, _POINT, _SLOPES, _TERMS = 0, 1, 2, 18  # slots: 16 slopes, and 8 terms
_NEXT = _TERMS + 1
MOST_VECTORS = 8


class Control(IntEnum):
    """The numbers that each run carries from one call to the next."""

    RUN = 0
    TIME = 1
    LENGTH = 2
    """Of the next step."""
    LOW = 3
    """The least that a compartment has started at or fallen to."""
    ROW = 4
    """The next output time to write."""
    STOP_ROW = 5
    TRIED = 6
    REJECTED = 7
    ALLOWED = 8
    """The run pauses when it has tried this many steps. It becomes -1 if the steps vanish."""
    CLIPPED = 9
    """1 after a step with no finite result: the next try reads negative states as 0."""


class _Step(IntEnum):
    """What a lane keeps beside its controls."""

    DUE = len(Control)
    """The next output time."""
    RIGHT = auto()
    """The end of the stretch."""
    FIRST = auto()
    LAST = auto()
    """The times in the stretch that the rates may see."""
    END = auto()
    LEAST = auto()
    """The least state that the rates may see."""
    CLOCK = auto()
    ERROR = auto()


_FIELDS = len(Control) + len(_Step)


@cache
def kernel() -> Kernel:
    return Kernel(_Writer().code)


class _Writer:
    def __init__(self) -> None:
        self.code = code = Code()
        self.equations = code.argument(ADDRESS)
        self.count, self.size, self.controlled, self.constants = (
            code.argument(WHOLE) for _ in range(4)
        )
        self.states, self.parameters, self.controls, self.cuts = (
            code.array_argument(REAL) for _ in range(4)
        )
        self.width = code.argument(WHOLE)  # of `cuts`: a run's start, restart times and end
        self.times, self.rows = code.array_argument(REAL), code.array_argument(REAL)
        self.height = code.argument(WHOLE)  # of each run's `rows`
        self.record, self.capacity = code.array_argument(REAL), code.argument(WHOLE)
        self.recorded = code.array_argument(WHOLE).at(0)
        self.memory, self.vectors = code.array_argument(REAL), code.argument(WHOLE)
        self.tolerance, self.longest, self.hold = (code.argument(REAL) for _ in range(3))
        self.fields = code.array(REAL, _FIELDS * LANES * MOST_VECTORS)

        with code.each(self.count, self.vectors * LANES) as self.block:
            self._exchange(load=True)
            with code.each(self.width - 1) as cut:
                with self._each_vector(), self._each_lane() as (lane, member):
                    left, right = (self.cuts[member * self.width + cut + i] for i in range(2))
                    # The floats at the ends may lie on the far side of a switch.
                    half = (right - left) * 0.5
                    margin = (left.at_least(right * 1e-9) * 2**-47).at_most(half)
                    self._field(_Step.RIGHT, lane).set(right)
                    self._field(_Step.FIRST, lane).set(left + margin)
                    self._field(_Step.LAST, lane).set(right - (right * 2**-47).at_most(half))
                self._stretch()
            self._exchange(load=False)

    def _field(self, field: Control | _Step, lane: Value | None = None) -> Variable:
        first = field.value * LANES
        return self.lanes.at(first, LANES) if lane is None else self.lanes.at(lane + first)

    def _slot(self, index: Value, slot: int, lane: Value | None = None) -> Variable:
        first = index * (SLOTS * LANES) + slot * LANES
        return self.work.at(first, LANES) if lane is None else self.work.at(first + lane)

    @contextmanager
    def _each_vector(self) -> Iterator[None]:
        """`memory` holds the slots and then the parameters of one vector after another."""
        with self.code.each(self.vectors) as self.vector:
            self.work = self.memory.after(
                self.vector * (self.size * SLOTS + self.constants) * LANES
            )
            self.lane_parameters = self.work.after(self.size * (SLOTS * LANES))
            self.lanes = self.fields.after(self.vector * (_FIELDS * LANES))
            self.time, self.end = self._field(Control.TIME).value, self._field(_Step.END).value
            self.length = self.end - self.time
            yield

    @contextmanager
    def _each_lane(self) -> Iterator[tuple[Value, Value]]:
        """Spare lanes repeat the last run."""
        with self.code.each(LANES) as lane:
            yield lane, (self.block + self.vector * LANES + lane).at_most(self.count - 1)

    def _exchange(self, load: bool) -> None:
        code = self.code

        def move(outer: Variable, inner: Variable) -> None:
            (inner if load else outer).set((outer if load else inner).value)

        with self._each_vector(), self._each_lane() as (lane, member):
            real = self.block + self.vector * LANES + lane < self.count
            with code.when(real | load):
                with code.each(self.size) as i:
                    move(self.states.at(member * self.size + i), self._slot(i, _STATE, lane))
                with code.each(len(Control)) as i:
                    outer = self.controls.at(member * len(Control) + i)
                    move(outer, self.lanes.at(i * LANES + lane))
            if load:
                with code.each(self.constants) as i:
                    value = self.parameters[member * self.constants + i]
                    self.lane_parameters[i * LANES + lane] = value
                with code.when(~real):
                    self._field(Control.ALLOWED, lane).set(0)
                self._schedule(lane)

    def _schedule(self, lane: Value) -> None:
        row, due = self._field(Control.ROW, lane).value, self._field(_Step.DUE, lane)
        due.set(math.inf)
        with self.code.when(row < self._field(Control.STOP_ROW, lane).value):
            due.set(self.times[row.cast("fptosi", WHOLE)])

    def _active(self) -> Value:
        tried, allowed = self._field(Control.TRIED).value, self._field(Control.ALLOWED).value
        return (self.time < self._field(_Step.RIGHT).value) & (tried < allowed)

    def _stretch(self) -> None:
        """Step from one cut to the next."""
        code, field = self.code, self._field
        with code.loop() as leave_if:
            busy = code.variable(0)
            with self._each_vector():
                active, right = self._active(), field(_Step.RIGHT).value
                wanted = field(Control.LENGTH).value
                end = (self.time + wanted * 1.01 >= right).choose(right, self.time + wanted)
                field(_Step.END).set(active.choose(end, self.time))
                clipped = (field(Control.CLIPPED).value > 0) & self.size.equals(self.controlled)
                field(_Step.LEAST).set(clipped.choose(0, -math.inf))
                busy.set(busy.value | active.bits())
            room = self.capacity - self.recorded.value
            leave_if(busy.value.equals(0) | ((self.capacity > 0) & (room < self.vectors * LANES)))
            for stage in range(12):
                with self._each_vector():
                    self._point(stage)
                with self._each_vector():
                    self._slope(stage)
            with self._each_vector():
                field(_Step.ERROR).set(self._error())
            with self._each_vector():
                self._conclude()

    def _conclude(self) -> None:
        """Accept or reject the step, and choose the length of the next."""
        code, field, active = self.code, self._field, self._active()
        error, wanted = field(_Step.ERROR).value, field(Control.LENGTH).value
        clipped, arrives = field(Control.CLIPPED).value > 0, self.end >= field(_Step.RIGHT).value
        accepted, failed = active & (error <= 1), active & ~(error < math.inf)
        growth = (0.9 / error.apply("sqrt").apply("sqrt").apply("sqrt")).at_least(0.2)
        growth = (failed & ~clipped).choose(1, growth.at_most(6))
        length = (self.length * growth).at_most(self.longest)
        length = (accepted & arrives).choose(length.at_least(wanted), length)
        vanishes = active & ~(length > self.time.at_least(1e-200) * 2e-15)

        wants_row = (accepted & (field(_Step.DUE).value <= self.end)).bits()
        with code.when(wants_row.differs(0) | (self.capacity > 0)):
            self._polynomial()
            self._write_rows(wants_row)
            with code.when(self.capacity > 0):
                self._record(accepted.bits())
        self._commit(accepted)
        field(Control.TIME).set(accepted.choose(self.end, self.time))
        field(Control.LENGTH).set(active.choose(length, wanted))
        for counter, counts in (Control.TRIED, active), (Control.REJECTED, active & ~accepted):
            field(counter).set(field(counter).value + counts.choose(1, 0))
        field(Control.ALLOWED).set(vanishes.choose(-1, field(Control.ALLOWED).value))
        field(Control.CLIPPED).set((failed | (clipped & ~active)).choose(1, 0))

    def _sum(self, index: Value, weights: Iterable[float]) -> Value:
        terms = [(self._slot(index, _SLOPES + j).value, w) for j, w in enumerate(weights) if w]
        total = terms[0][0] * terms[0][1]
        for slope, weight in terms[1:]:
            total = slope.apply("fma", weight, total)
        return total

    def _point(self, stage: int) -> None:
        """The time and the state at which a stage reads the rates."""
        field = self._field
        least, time = field(_Step.LEAST).value, self.time + self.length * tableau.TIMES[stage]
        time = time.at_least(field(_Step.FIRST).value).at_most(field(_Step.LAST).value)
        field(_Step.CLOCK).set(time)
        with self.code.each(self.size) as i:
            point = self._slot(i, _NEXT if stage == 12 else _STATE).value
            if stage not in (0, 12):
                point = self.length.apply("fma", self._sum(i, tableau.WEIGHTS[stage]), point)
            self._slot(i, _POINT).set(least.at_least(point))

    def _slope(self, stage: int) -> None:
        point, slope = (self.work.at(slot * LANES).address for slot in (_POINT, _SLOPES + stage))
        arguments = self._field(_Step.CLOCK).address, point, self.lane_parameters.address, slope
        self.code.write(f"call void {self.equations.text}({', '.join(map(str, arguments))})")

    def _error(self) -> Value:
        """Find the next state, and give its error as a share of what is allowed.

        The error allowed is relative, however small a compartment has become, so that a wave can
        return from a deep trough. One that is still rising from 0 is allowed a little more: 1e-30
        of the least that any other has been, and what the clock's own rounding could cause.
        """
        code = self.code
        floor = (self.hold * 0.01).at_least(FLOOR * 1e-5)
        absolute = (self._field(Control.LOW).value * 1e-30).at_least(floor)
        lag, sunk = self.end * 1e-3, self.hold.at_least(FLOOR)
        fifth, third, drift, scale = (
            code.variable(code.constant(0).spread(LANES)) for _ in range(4)
        )
        with code.each(self.size) as i:
            state = self._slot(i, _STATE).value
            after = self.length.apply("fma", self._sum(i, tableau.WEIGHTS[12]), state)
            estimates = [self._sum(i, weights) for weights in (tableau.FIFTH, tableau.THIRD)]
            size = abs(state).at_least(abs(after))
            with code.when(i < self.controlled):
                sinks = abs(after) < abs(state).at_most(sunk)
                self._slot(i, _NEXT).set(sinks.choose(self.hold, after))
                first, last = (abs(self._slot(i, _SLOPES + j).value) for j in (0, 11))
                allowed = self.tolerance * lag.apply("fma", first.at_least(last), size) + absolute
                spoilt = after * 0  # NaN unless it is finite
                for total, estimate in zip((fifth, third), estimates, strict=True):
                    share = abs(estimate * (self.length / allowed)).at_most(1e100) + spoilt
                    total.set(share.apply("fma", share, total.value))
            with code.when(i >= self.controlled):  # derivatives need only be right as a whole
                self._slot(i, _NEXT).set(after)
                drift.set(abs(estimates[0]).at_least(drift.value))
                scale.set(size.at_least(scale.value))
        count = (self.controlled.cast("sitofp", REAL) / 4).at_least(1)  # for a root mean square
        error = fifth.value / ((fifth.value + third.value * 0.01) * count + 1e-300).apply("sqrt")
        return (drift.value * self.length / (scale.value * 1e-6 + 1e-200)).at_least(error)

    def _commit(self, accepted: Value) -> None:
        low = self._field(Control.LOW)
        with self.code.each(self.size) as i:
            state = self._slot(i, _STATE).value
            after = accepted.choose(self._slot(i, _NEXT).value, state)
            self._slot(i, _STATE).set(after)
            falls = (abs(after) < abs(state)) & (i < self.controlled)
            falls &= abs(after) > low.value * 1e-24  # below that, a fall may be only error
            low.set(falls.choose(abs(after), math.inf).at_most(low.value))

    def _polynomial(self) -> None:
        """The terms of `steps.interpolate`, from four more stages."""
        for stage in range(12, 16):
            self._point(stage)
            self._slope(stage)
        with self.code.each(self.size) as i:
            state, first, last = (self._slot(i, s).value for s in (_STATE, _SLOPES, _SLOPES + 12))
            change = self._slot(i, _NEXT).value - state
            terms = [self.length * first - change, change * 2 - self.length * (first + last)]
            terms += [self.length * self._sum(i, weights) for weights in tableau.DENSE]
            self._slot(i, _TERMS).set(state)
            for slot, term in enumerate(terms, _TERMS + 2):  # a rate may have no value just below 0
                self._slot(i, slot).set((abs(term) < math.inf).choose(term, 0))

    def _write_rows(self, lanes: Value) -> None:
        code = self.code
        with code.each_bit(lanes) as lane, code.loop() as leave_if:
            leave_if(self._field(_Step.DUE, lane).value > self.end.lane(lane))
            x = (
                (self._field(_Step.DUE, lane).value - self.time.lane(lane)) / self.length.lane(lane)
            ).at_least(0)
            row = self._field(Control.ROW, lane)
            run = self._field(Control.RUN, lane).value.cast("fptosi", WHOLE)
            first = (run * self.height + row.value.cast("fptosi", WHOLE)) * self.size
            with code.each(self.size) as i:
                terms = [self._slot(i, _TERMS + term, lane).value for term in range(TERMS)]
                self.rows[first + i] = interpolate(terms, x)
            row.set(row.value + 1)
            self._schedule(lane)

    def _record(self, lanes: Value) -> None:
        code = self.code
        with code.each_bit(lanes) as lane:
            first = self.recorded.value * (self.size * TERMS + HEAD)
            self.record[first] = self._field(Control.RUN, lane).value
            self.record[first + 1] = self.time.lane(lane)
            self.record[first + 2] = self.end.lane(lane)
            with code.each(TERMS) as term, code.each(self.size) as i:
                value = self.work[(i * SLOTS + term + _TERMS) * LANES + lane]
                self.record[first + HEAD + term * self.size + i] = value
            self.recorded.set(self.recorded.value + 1)
