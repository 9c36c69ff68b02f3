"""A closed model on a periodic square lattice, exactly and in continuous time.

A *channel* is a flow acting on one list of sites. This is Gillespie's method over the channels,
with thinning for rates that read `t`, so the cost of an event does not depend on the lattice.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from epiclaims.engines.compiler.code import REAL, WHOLE, Value
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.compiler.rates import Evaluator
from epiclaims.engines.lattice.board import NEIGHBOURS, Board, Layout
from epiclaims.engines.lattice.driver import LatticeSampler, side_of
from epiclaims.engines.lattice.flows import SITES, SiteFlow, near, site_flows
from epiclaims.engines.sampled import draws
from epiclaims.engines.sampled.faults import MOST_STEPS, Fault
from epiclaims.engines.sampled.lanes import PACE_ROUNDS
from epiclaims.engines.sampled.observer import observer_of
from epiclaims.engines.sampled.recorder import Watch
from epiclaims.engines.sampled.tally import Tally
from epiclaims.model.expressions import names
from epiclaims.model.program import Program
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

    kernel = _kernel(layout, flows, observer_of(run).watch)
    sampler = LatticeSampler(run, layout, kernel, lambda parameters: [nearby, channels])
    return sampler.sample(first, count, threads)


@lru_cache(maxsize=32)
def _kernel(layout: Layout, flows: tuple[SiteFlow, ...], watch: Watch) -> Kernel:
    board = Board(layout, watch)
    code, recorder, channels = board.code, board.recorder, _Channels(board, flows)
    start, end = recorder.start, recorder.end
    timed = any("t" in names(flow.rate) for flow in flows) or "t" in watch.conditions.inputs
    checkpoint, window = code.variable(board.clock.value), code.variable(end - start)
    with code.loop():
        again = code.label()
        code.mark(again)
        now = board.clock.value
        with code.when((board.poll() & (PACE_ROUNDS - 1)).equals(0)):
            with code.when(now - checkpoint.value < (end - start) * (PACE_ROUNDS / MOST_STEPS)):
                board.fail(Fault.PACE, 0, now)
            checkpoint.set(now)
        if timed:
            span = window.value
            horizon = (now + span).at_most(end)
            ceiling = channels.ceiling(now, horizon)
            # The window adapts to hold a few candidates, which keeps its bound close.
            window.set(span * 0.5)
            known = board.state() | recorder.parameters(board.member, watch.conditions.inputs)
            loose = recorder.undecided(Evaluator(code, known, {"t": (now, horizon)}), board.member)
            code.jump(again, (loose | ~(ceiling * span <= 8)) & (span > (now + 1e-9 * end) * 1e-15))
            window.set((ceiling * span < 2).choose(span * 2, span))
        else:
            horizon, ceiling = end, channels.total(now)
        wait, choice, place = board.uniforms(3)
        # A window that has no bound however short it is holds a pole or a fault, and is passed.
        then = (ceiling < math.inf).choose(now + draws.exponential(wait) / ceiling, horizon)
        clock = then.at_most(horizon)
        board.depart(clock)
        with code.when(clock < end):
            level = choice * ceiling
            total = channels.total(clock) if timed else ceiling
            with code.when((then < horizon) & (level < total)):
                channels.fire(level, place)
        board.arrive(clock)
    return Kernel(board.close())


class _Channels:
    def __init__(self, board: Board, flows: tuple[SiteFlow, ...]) -> None:
        self._board, self._flows, self._compartments = board, flows, board.watch.counts
        self._code = code = board.code
        self._nearby = code.array_argument(REAL)
        self._table = code.array_argument(WHOLE)  # by channel: its list, target and flow
        read = set().union(*(names(flow.rate) for flow in flows))
        self._constants = board.recorder.parameters(board.member, read)
        self._constants[SITES] = board.sites.cast("sitofp", REAL)
        widths = np.diff(board.layout.first_lists).tolist()
        self._widths: list[int] = [widths[flow.source] for flow in flows]
        self._count = sum(self._widths)
        self._rates, self._sums = (code.array(REAL, self._count + 1) for _ in range(2))
        self._write_rates(False, board.recorder.start, board.recorder.start)

    def total(self, time: Value) -> Value:
        """The sum of all rates, with the partial sums left for `fire`."""
        code, board = self._code, self._board
        self._write_rates(True, time, time)
        total, least = self._sum()
        with code.when(~(total < math.inf) | (least < 0)), code.each(self._count) as channel:
            rate, weight = self._rates[channel], self._weight(channel)
            with code.when(~(weight >= 0) | weight.equals(math.inf)):
                board.fail(Fault.FLOW, self._table[channel * 3 + 2], time, rate)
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
        self._board.count(self._table[row + 2])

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
                values = self._constants | board.state()
                with code.each(width) as setting:
                    for kind, name in enumerate(seen):
                        values[name] = self._nearby[setting * len(seen) + kind]
                    evaluator = Evaluator(code, values, {"t": (start, end)})
                    ((low, high),) = evaluator.enclose(Program.of([flow.rate]))
                    self._rates[setting + first] = high if low is high else high.at_least(-low)
            first += width
