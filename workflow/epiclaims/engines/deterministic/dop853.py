"""Dormand and Prince's explicit method of order 8, as a kernel that serves every model.

Each vector lane holds a run with a clock and a step length of its own. No lane reads another, so a
run has the same bits wherever it is solved. The coefficients are SciPy's.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from functools import cache, reduce

from epiclaims.engines.compiler.code import ADDRESS, REAL, WHOLE, Code, Value, Variable
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.deterministic.equations import LANES, SLOTS
from epiclaims.engines.deterministic.steps import TERMS, interpolate

FLOOR = 1e-290
"""A compartment that falls below this is taken as 0."""
HEAD = 3
"""A recorded step has its run, start and end, and then its terms."""

_STATE, _POINT, _SLOPES, _TERMS = 0, 1, 2, 18  # slots: 16 slopes, and 8 terms
_NEXT = _TERMS + 1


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


@cache
def kernel() -> Kernel:
    return Kernel(_Writer().code)


class _Writer:
    def __init__(self) -> None:
        from scipy.integrate import DOP853

        self.tableau = DOP853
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
        self.work, self.lane_parameters = code.array_argument(REAL), code.array_argument(REAL)
        self.tolerance, self.longest, self.hold = (code.argument(REAL) for _ in range(3))
        self.lanes = code.array(REAL, len(Control) * LANES)
        self.due, self.clock, self.left, self.right = (code.array(REAL, LANES) for _ in range(4))

        with code.each(self.count, LANES) as self.block:
            self._exchange(load=True)
            with code.each(self.width - 1) as cut:
                with self._each_lane() as (lane, member):
                    self.left[lane] = self.cuts[member * self.width + cut]
                    self.right[lane] = self.cuts[member * self.width + cut + 1]
                self._stretch()
            self._exchange(load=False)

    def _control(self, field: Control, lane: Value | None = None) -> Variable:
        first = field.value * LANES
        return self.lanes.at(first, LANES) if lane is None else self.lanes.at(lane + first)

    def _slot(self, index: Value, slot: int, lane: Value | None = None) -> Variable:
        first = index * (SLOTS * LANES) + slot * LANES
        return self.work.at(first, LANES) if lane is None else self.work.at(first + lane)

    @contextmanager
    def _each_lane(self) -> Iterator[tuple[Value, Value]]:
        """Spare lanes repeat the last run."""
        with self.code.each(LANES) as lane:
            yield lane, (self.block + lane).at_most(self.count - 1)

    def _exchange(self, load: bool) -> None:
        code = self.code

        def move(outer: Variable, inner: Variable) -> None:
            (inner if load else outer).set((outer if load else inner).value)

        with self._each_lane() as (lane, member):
            real = self.block + lane < self.count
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
                    self._control(Control.ALLOWED, lane).set(0)
                self._schedule(lane)

    def _schedule(self, lane: Value) -> None:
        row = self._control(Control.ROW, lane).value
        self.due[lane] = math.inf
        with self.code.when(row < self._control(Control.STOP_ROW, lane).value):
            self.due[lane] = self.times[row.cast("fptosi", WHOLE)]

    def _stretch(self) -> None:
        """Step from one cut to the next."""
        code, control = self.code, self._control
        left, right = self.left.at(0, LANES).value, self.right.at(0, LANES).value
        # The floats at the ends may lie on the far side of a switch, so the rates never see them.
        half = (right - left) * 0.5
        self.first = left + (left.at_least(right * 1e-9) * 2**-47).at_most(half)
        self.last = right - (right * 2**-47).at_most(half)
        with code.loop() as leave_if:
            self.time, wanted = control(Control.TIME).value, control(Control.LENGTH).value
            tried, allowed = control(Control.TRIED).value, control(Control.ALLOWED).value
            active = (self.time < right) & (tried < allowed)
            full = (self.capacity > 0) & (self.recorded.value + LANES > self.capacity)
            leave_if(active.bits().equals(0) | full)
            arrives = self.time + wanted * 1.01 >= right
            self.end = active.choose(arrives.choose(right, self.time + wanted), self.time)
            self.length = self.end - self.time
            clipped = control(Control.CLIPPED).value > 0
            self.least = clipped.choose(0, -math.inf)

            for stage in range(12):
                self._stage(stage, self.tableau.A[stage], self.tableau.C[stage])
            error = self._error()
            accepted, failed = active & (error <= 1), active & ~(error < math.inf)
            retries = failed & ~clipped
            growth = (0.9 / error.apply("sqrt").apply("sqrt").apply("sqrt")).at_least(0.2)
            length = (self.length * retries.choose(1, growth.at_most(6))).at_most(self.longest)
            length = (accepted & arrives).choose(length.at_least(wanted), length)
            vanishes = active & ~(length > self.time.at_least(1e-200) * 2e-15)

            wants_row = (accepted & (self.due.at(0, LANES).value <= self.end)).bits()
            with code.when(wants_row.differs(0) | (self.capacity > 0)):
                self._polynomial()
                self._write_rows(wants_row)
                with code.when(self.capacity > 0):
                    self._record(accepted.bits())
            self._commit(accepted)
            control(Control.TIME).set(accepted.choose(self.end, self.time))
            control(Control.LENGTH).set(active.choose(length, wanted))
            control(Control.TRIED).set(tried + active.choose(1, 0))
            rejected = control(Control.REJECTED)
            rejected.set(rejected.value + (active & ~accepted).choose(1, 0))
            control(Control.ALLOWED).set(vanishes.choose(-1, allowed))
            control(Control.CLIPPED).set((failed | (clipped & ~active)).choose(1, 0))

    def _sum(self, index: Value, weights: Iterable[float]) -> Value:
        terms = [self._slot(index, _SLOPES + j).value * w for j, w in enumerate(weights) if w]
        return reduce(operator.add, terms)

    def _stage(self, stage: int, weights: Iterable[float], share: float) -> None:
        code = self.code
        with code.each(self.size) as i:
            point = self._slot(i, _NEXT if stage == 12 else _STATE).value
            if stage not in (0, 12):
                point += self.length * self._sum(i, weights)
            below = (point < self.least) & (i < self.controlled)
            self._slot(i, _POINT).set(below.choose(self.least, point))
        time = self.time + self.length * share
        self.clock.at(0, LANES).set(time.at_least(self.first).at_most(self.last))
        point, slope = (self.work.at(slot * LANES).address for slot in (_POINT, _SLOPES + stage))
        arguments = f"{self.clock.address}, {point}, {self.lane_parameters.address}, {slope}"
        code.write(f"call void {self.equations.text}({arguments})")

    def _error(self) -> Value:
        """Find the next state, and give its error as a share of what is allowed.

        The error allowed is relative, however small a compartment has become, so that a wave can
        return from a deep trough. One that is still rising from 0 is allowed a little more: 1e-30
        of the least that any other has been, and what the clock's own rounding could cause.
        """
        code, tableau = self.code, self.tableau
        floor = (self.hold * 0.01).at_least(FLOOR * 1e-5)
        absolute = (self._control(Control.LOW).value * 1e-30).at_least(floor)
        lag, sunk = self.end * 1e-3, self.hold.at_least(FLOOR)
        fifth, third, drift, scale = (
            code.variable(code.constant(0).spread(LANES)) for _ in range(4)
        )
        with code.each(self.size) as i:
            state = self._slot(i, _STATE).value
            after = state + self.length * self._sum(i, tableau.B)
            sinks = (abs(after) < abs(state)) & (abs(after) < sunk) & (i < self.controlled)
            self._slot(i, _NEXT).set(sinks.choose(self.hold, after))
            with code.when(i < self.controlled):
                size = abs(state).at_least(abs(after)) + lag * abs(
                    self._slot(i, _SLOPES + 11).value
                )
                weight = self.length / (absolute + self.tolerance * size)
                for total, weights in ((fifth, tableau.E5), (third, tableau.E3)):
                    share = abs(self._sum(i, weights) * weight).at_most(1e100)
                    total.set(
                        total.value + share * share + after * 0
                    )  # NaN unless `after` is finite
            with code.when(
                i >= self.controlled
            ):  # derivatives, which need only be right as a whole
                drift.set(abs(self._sum(i, tableau.E5)).at_least(drift.value))
                scale.set(abs(after).at_least(abs(state)).at_least(scale.value))
        error = fifth.value / (fifth.value + third.value * 0.01 + 1e-300).apply("sqrt")
        return (drift.value * self.length / (scale.value * 1e-6 + 1e-200)).at_least(error)

    def _commit(self, accepted: Value) -> None:
        low = self._control(Control.LOW)
        with self.code.each(self.size) as i:
            state = self._slot(i, _STATE).value
            after = accepted.choose(self._slot(i, _NEXT).value, state)
            self._slot(i, _STATE).set(after)
            falls = (abs(after) < abs(state)) & (i < self.controlled)
            low.set(falls.choose(abs(after), math.inf).at_most(low.value))

    def _polynomial(self) -> None:
        """The terms of `steps.interpolate`, from four more stages."""
        tableau = self.tableau
        self._stage(12, (), 1.0)
        for stage, weights in enumerate(tableau.A_EXTRA):
            self._stage(13 + stage, weights, tableau.C_EXTRA[stage])
        with self.code.each(self.size) as i:
            state, first, last = (self._slot(i, s).value for s in (_STATE, _SLOPES, _SLOPES + 12))
            change = self._slot(i, _NEXT).value - state
            terms = [self.length * first - change, change * 2 - self.length * (first + last)]
            terms += [self.length * self._sum(i, weights) for weights in tableau.D]
            self._slot(i, _TERMS).set(state)
            for slot, term in enumerate(terms, _TERMS + 2):  # a rate may have no value just below 0
                self._slot(i, slot).set((abs(term) < math.inf).choose(term, 0))

    def _write_rows(self, lanes: Value) -> None:
        code = self.code
        with code.each_bit(lanes) as lane, code.loop() as leave_if:
            leave_if(self.due[lane] > self.end.lane(lane))
            x = ((self.due[lane] - self.time.lane(lane)) / self.length.lane(lane)).at_least(0)
            row = self._control(Control.ROW, lane)
            run = self._control(Control.RUN, lane).value.cast("fptosi", WHOLE)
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
            self.record[first] = self._control(Control.RUN, lane).value
            self.record[first + 1] = self.time.lane(lane)
            self.record[first + 2] = self.end.lane(lane)
            with code.each(TERMS) as term, code.each(self.size) as i:
                value = self.work[(i * SLOTS + term + _TERMS) * LANES + lane]
                self.record[first + HEAD + term * self.size + i] = value
            self.recorded.set(self.recorded.value + 1)
