"""Take chunks of trajectories through a run with a kernel, by way of the event loop."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims import limits
from epiclaims.engines.counts import Rounding, apply_to_counts
from epiclaims.engines.events import Batch, Members, follow
from epiclaims.engines.sampled import draws
from epiclaims.engines.sampled.observer import observer_of
from epiclaims.engines.sampled.tally import Tally, gather
from epiclaims.engines.sampled.tally_moments import Integers
from epiclaims.errors import InputError
from epiclaims.model.events import Change
from epiclaims.model.run import Floats, Run


@dataclass
class Chunk:
    """Some trajectories on their way, with what a `Recorder` keeps of each."""

    first: int
    batch: Batch
    stop: Integers
    streams: NDArray[np.uint64]
    memory: Floats
    paths: Integers
    rows: Integers
    """The next row to write."""
    stage: tuple[float, float] = (0.0, 0.0)
    """The stretch between timed events that they are in."""
    scratch: dict[str, Any] = field(default_factory=dict)
    """The method's own."""


class _Stopped(Exception):
    """Ctrl-C, or an error in another chunk."""


def check_steps(run: Run) -> None:
    if run.dt and run.until / run.dt > limits.STEPS:
        cause = f"a trajectory would pass the limit of {limits.STEPS:,} steps"
        raise InputError(cause, run.place("dt"), "raise 'dt', or use gillespie")


class Sampler:
    """A `tally.Simulate` for one run. A family of methods supplies `call` and `explain`."""

    def __init__(self, run: Run, times: Floats | None = None) -> None:
        """`times` are those of the rows, if more are wanted than the observer's."""
        self.run, self.observer = run, observer_of(run)
        self.watch = self.observer.watch
        self.times = np.array(self.observer.times if times is None else times)
        self.rounding, self._lock = Rounding(), threading.Lock()
        self.tick: tuple[float, float] = (1.0, 1.0)
        """The time in one unit of the kernel's clock, as a ratio: 3·1/10 is 0.3, unlike 3·0.1."""
        if run.dt is not None:
            check_steps(run)
            ratio = Fraction(run.dt).limit_denominator(10**9)
            self.tick = ratio.as_integer_ratio() if float(ratio) == run.dt else (run.dt, 1)

    def call(self, chunk: Chunk, members: Members, arguments: list[Any], report: Floats) -> None:
        """Run the kernel for some members. `arguments` are those of its `Recorder`."""
        raise NotImplementedError

    def explain(self, chunk: Chunk, report: Floats) -> InputError:
        raise NotImplementedError

    def sample(self, first: int, count: int, threads: int, most: int = 4096) -> Tally:
        tally = gather(self.run, first, count, threads, self, most)
        tally.rounding.merge(self.rounding)
        return tally

    def clock(self, times: Any) -> Any:
        """With fixed steps, a row or an event at some time follows the steps that end by then."""
        if self.run.spec.traits.clock == "continuous":
            return np.array(times, float)
        return np.floor(np.divide(times, self.run.dt or 1.0) * (1 + 1e-12))

    def __call__(self, first: int, count: int, stop: Integers) -> Integers:
        run, watch = self.run, self.watch
        batch = Batch.start([run], count)
        if watch.counters:
            batch.states = np.hstack([batch.states, np.zeros((count, len(watch.counters)))])
        streams = draws.streams(run.spec.seed, first, count)
        memory = np.tile(self.observer.memory, (count, 1))
        paths = np.empty((count, len(self.times), watch.width), np.int64)
        chunk = Chunk(first, batch, stop, streams, memory, paths, np.zeros(count, np.int64))
        try:
            follow(batch, partial(self.advance, chunk), partial(self.apply, chunk))
            self._reach(chunk, np.arange(count), run.until, len(self.times))
        except _Stopped:
            pass
        return paths

    def advance(self, chunk: Chunk, batch: Batch, members: Members, ends: Floats) -> None:
        end = float(ends[0])
        self._reach(chunk, members, end, int(np.searchsorted(self.times, end * (1 - 1e-14))))

    def apply(self, chunk: Chunk, batch: Batch, members: Members, change: Change) -> None:
        width, now = len(self.run.initial), batch.times[members]
        if not self.watch.idle and not now.any():  # the state before an event at time 0 counts too
            self._reach(chunk, members, 0.0, 0)
        before = batch.states[members, :width]
        draw = partial(draws.binomials, chunk.streams, members)
        exact = apply_to_counts(batch, members, change, draw)
        with self._lock:
            self.rounding.add(change, before, exact, batch.states[members, :width])

    def _reach(self, chunk: Chunk, members: Members, end: float, rows: int) -> None:
        """Bring members to `end`, unless a trigger stops them, writing up to `rows` rows."""
        batch, report = chunk.batch, np.zeros(4 + len(self.watch.counts))
        if end > chunk.stage[1]:
            chunk.stage = chunk.stage[1], end
        first, last = self.clock(chunk.stage).tolist()
        outputs = np.append(np.minimum(self.clock(self.times[:rows]), last), np.nan)
        clocks = self.clock(batch.times)
        arguments = [
            chunk.stop, report, first, last, end, *self.tick, self.times, outputs,
            self.observer.windows, clocks, batch.states, batch.parameters, chunk.memory,
            chunk.streams, chunk.rows, chunk.paths, chunk.paths[0].size, batch.conditions,
            batch.watching,
        ]  # fmt: skip
        self.call(chunk, members, arguments, report)
        if report[0]:
            raise self.explain(chunk, report)
        if chunk.stop[0]:
            raise _Stopped
        batch.times[members] = np.minimum(clocks[members] * self.tick[0] / self.tick[1], end)
