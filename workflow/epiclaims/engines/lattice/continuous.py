"""A closed model on a periodic square lattice, exactly and in continuous time.

A *channel* is a flow acting on one list of sites. This is Gillespie's method over the channels,
with thinning for rates that read `t`, so the cost of an event does not depend on the lattice.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.compiler.code import REAL, WHOLE, Array, Value
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.compiler.rates import Evaluator
from epiclaims.engines.lattice.board import NEIGHBOURS, Board, Layout
from epiclaims.engines.lattice.driver import Fault, drive, side_of
from epiclaims.engines.lattice.flows import SITES, SiteFlow, near, site_flows
from epiclaims.engines.sampled import draws
from epiclaims.engines.sampled.lanes import MOST_STEPS, PACE_ROUNDS
from epiclaims.engines.sampled.tally import Tally
from epiclaims.model.expressions import names
from epiclaims.model.run import Run


def sample(run: Run, first: int, count: int, threads: int = 1) -> Tally:
    model, flows = run.model, site_flows(run)
    seen = tuple(sorted({compartment for flow in flows for compartment in flow.sees}))
    exposed = tuple(sorted({flow.source for flow in flows if flow.sees}))
    layout = Layout(len(model.compartments), seen, exposed)
    sites = side_of(run, layout) ** 2
    kinds = np.array(layout.settings)[:, :, None] == np.arange(1, len(seen) + 1)
    nearby = kinds.sum(axis=1) * (sites / NEIGHBOURS)
    channels = np.array(
        [
            (number, flow.target, flow.index)
            for flow in flows
            for number in range(*layout.first_lists[flow.source : flow.source + 2])
        ],
        np.int64,
    )

    def inputs(parameters: Mapping[str, float]) -> list[NDArray[Any]]:
        return [np.array([parameters[name] for name in model.parameters]), nearby, channels]

    kernel = _kernel(layout, flows, model.compartments, model.parameters)
    return drive(run, first, count, threads, layout, kernel, inputs)


@lru_cache(maxsize=32)
def _kernel(
    layout: Layout,
    flows: tuple[SiteFlow, ...],
    compartments: tuple[str, ...],
    parameters: tuple[str, ...],
) -> Kernel:
    board = Board(layout)
    code, channels = board.code, _Channels(board, flows, compartments, parameters)
    timed = any("t" in names(flow.rate) for flow in flows)
    clock, checkpoint = code.variable(board.start), code.variable(board.start)
    window = code.variable(board.end - board.start)
    with code.loop() as leave_if:
        again = code.label()
        code.mark(again)
        now = clock.value
        with code.when((board.poll() & (PACE_ROUNDS - 1)).equals(0)):
            least = (board.end - board.start) * (PACE_ROUNDS / MOST_STEPS)
            with code.when(now - checkpoint.value < least):
                board.fail(int(Fault.PACE), 0, now)
            checkpoint.set(now)
        if timed:
            span = window.value
            horizon = (now + span).at_most(board.end)
            ceiling = channels.ceiling(now, horizon)
            # The window adapts to hold a few candidates, which keeps its bound close.
            window.set(span * 0.5)
            code.jump(again, ~(ceiling * span <= 8) & (span > (now + 1e-9 * board.end) * 1e-15))
            window.set((ceiling * span < 2).choose(span * 2, span))
        else:
            horizon, ceiling = board.end, channels.total(now)
        wait, choice, place = board.uniforms(3)
        # A window that has no bound however short it is holds a pole or a fault, and is passed.
        then = (ceiling < math.inf).choose(now + draws.exponential(wait) / ceiling, horizon)
        clock.set(then.at_most(horizon))
        leave_if(clock.value >= board.end)
        board.record(clock.value)
        level = choice * ceiling
        total = channels.total(clock.value) if timed else ceiling
        with code.when((then < horizon) & (level < total)):
            channels.fire(level, place)
    return Kernel(board.close())


class _Channels:
    def __init__(
        self,
        board: Board,
        flows: tuple[SiteFlow, ...],
        compartments: tuple[str, ...],
        parameters: tuple[str, ...],
    ) -> None:
        self._board, self._flows, self._compartments = board, flows, compartments
        self._code = code = board.code
        values, self._nearby = code.array_argument(REAL), code.array_argument(REAL)
        self._table = code.array_argument(WHOLE)  # by channel: its list, target and flow
        self._constants = {name: values[index] for index, name in enumerate(parameters)}
        self._constants[SITES] = board.sites.cast("sitofp", REAL)
        widths = np.diff(board.layout.first_lists).tolist()
        self._widths: list[int] = [widths[flow.source] for flow in flows]
        self._count = sum(self._widths)
        self._rates, self._sums = (code.array(REAL, self._count + 1) for _ in range(2))
        self._write_rates(False, board.start, board.start)

    def total(self, time: Value) -> Value:
        """The sum of all rates, with the partial sums left for `fire`."""
        code, board = self._code, self._board
        self._write_rates(True, time, time)
        total, least = self._sum()
        with code.when(~(total < math.inf) | (least < 0)), code.each(self._count) as channel:
            rate, weight = self._rates[channel], self._weight(channel)
            with code.when(~(weight >= 0) | weight.equals(math.inf)):
                flow = self._table[channel * 3 + 2].cast("sitofp", REAL)
                board.fail(int(Fault.RATE), flow, time, rate)
        return total

    def ceiling(self, start: Value, end: Value) -> Value:
        """A bound on the sum between two times. A negative rate counts too, so that it is met."""
        self._write_rates(True, start, end)
        return self._sum()[0].at_most(math.inf)

    def fire(self, level: Value, uniform: Value) -> None:
        code, passed = self._code, self._code.variable(0)
        with code.each(self._count) as channel:
            passed.set(passed.value + (self._sums[channel] <= level).bits())
        row = passed.value * 3
        self._board.move(self._board.pick(self._table[row], uniform), self._table[row + 1])

    def _weight(self, channel: Value) -> Value:
        size = self._board.sizes[self._table[channel * 3]]
        return (size > 0).choose(size.cast("sitofp", REAL) * self._rates[channel], 0)

    def _sum(self) -> tuple[Value, Value]:
        code = self._code
        total, least = code.variable(0.0, REAL), code.variable(0.0, REAL)
        with code.each(self._count) as channel:
            weight = self._weight(channel)
            total.set(total.value + abs(weight))
            least.set(weight.at_most(least.value))
            self._sums[channel] = total.value
        return total.value, least.value

    def _write_rates(self, changing: bool, start: Value, end: Value) -> None:
        """The rates of the flows that do, or do not, change within a stage."""
        code, board, first = self._code, self._board, 0
        seen = [near(self._compartments[compartment]) for compartment in board.layout.seen]
        for flow, width in zip(self._flows, self._widths, strict=True):
            read = names(flow.rate)
            if changing == bool(read & {"t", *self._compartments}):
                values = self._constants | _counts(board.counts, self._compartments, read)
                with code.each(width) as setting:
                    for kind, name in enumerate(seen):
                        values[name] = self._nearby[setting * len(seen) + kind]
                    low, high = Evaluator(code, values, {"t": (start, end)}).bounds(flow.rate)
                    self._rates[setting + first] = high if low is high else high.at_least(-low)
            first += width


def _counts(counts: Array, compartments: tuple[str, ...], read: set[str]) -> dict[str, Value]:
    return {
        name: counts[index].cast("sitofp", REAL)
        for index, name in enumerate(compartments)
        if name in read
    }
