"""Fixed steps with one Bernoulli draw for each flow in order, each seeing the last one's result.

The kernel's clock counts steps. A row or an event at some time follows the steps that end by then.
"""

import math
from collections.abc import Sequence

import numpy as np

from epiclaims import limits
from epiclaims.engines.chunks import chunk_size, in_chunks
from epiclaims.engines.compiler.code import WHOLE, Value
from epiclaims.engines.compiler.machine import vector_width
from epiclaims.engines.events import Batch, Members
from epiclaims.engines.sampled.draws import uniforms
from epiclaims.engines.sampled.faults import CERTAIN, Fault
from epiclaims.engines.sampled.lanes import Lanes, LaneSampler
from epiclaims.engines.sampled.observer import observer_of
from epiclaims.engines.sampled.sampler import Chunk, Sampler, check_steps
from epiclaims.engines.sampled.tally import Tally, gather, reported
from epiclaims.engines.sampled.tally_moments import Integers
from epiclaims.errors import InputError
from epiclaims.model.run import Floats, Run

_BLOCK = 2**18  # numbers drawn from the Mersenne Twister at a time


def sample(run: Run, first: int, count: int, threads: int) -> Tally:
    steps = _steps(run)
    if run.spec.step_statistics:
        return _with_step_statistics(run, first, count, steps)
    threads = 1 if run.spec.stream == "mt19937" else threads
    return _sampler(run, steps).sample(first, count, threads)


def _dt(run: Run) -> float:
    assert run.dt is not None
    return run.dt


def _steps(run: Run) -> int:
    """How many steps begin before `until`."""
    dt = _dt(run)
    check_steps(run)
    if run.spec.stream != "mt19937":
        return max(math.ceil(run.until / dt * (1 - 1e-12)), 1)
    # As `for (t = 0; t < until; t += dt)`, whose rounding can add a step and so shift the stream.
    steps, time = 0, 0.0
    while time < run.until:
        times = np.cumsum([time, *[dt] * 4096])
        steps, time = steps + int((times[:-1] < run.until).sum()), times[-1]
    return max(steps, math.floor(run.until / dt * (1 + 1e-12)))


def _sampler(run: Run, steps: int, times: Floats | None = None) -> Sampler:
    if run.spec.stream == "mt19937":
        return _OneStream(run, steps, times)
    return LaneSampler(run, _step, vector_width(), [_dt(run)], times)


def _step(lanes: Lanes) -> None:
    _take(lanes, uniforms(lanes.stream, len(lanes.network.stoichiometry)))


def _supplied_step(lanes: Lanes) -> None:
    """The settings are `dt`, the first step that has draws, and the draws."""
    flows = len(lanes.network.stoichiometry)
    offset = (lanes.clock.value - lanes.settings[1]).cast("fptosi", WHOLE) * flows + 2
    _take(lanes, [lanes.settings[offset + flow] for flow in range(flows)])


def _take(lanes: Lanes, draws: Sequence[Value]) -> None:
    network, state = lanes.network, lanes.counts()
    dt, time = lanes.settings[0], lanes.recorder.time(lanes.clock.value)
    if not network.watch.idle:
        lanes.move(lanes.clock.value, state, state)
    evaluator = lanes.evaluator(time, state)
    for flow, change in enumerate(network.stoichiometry):
        (rate,) = evaluator.run(network.rates.giving([network.rates.outputs[flow]]))
        chance = rate * dt
        fired = (draws[flow] < chance).choose(1, 0)
        faulty = ~((chance >= 0) & (chance <= CERTAIN))
        moves = {index: count for index, count in enumerate(change) if count}
        for index, count in moves.items():
            state[index] += fired * count
            if count < 0:
                faulty |= state[index] < 0
        lanes.refuse(faulty, Fault.FLOW, time, flow)
        for index in moves:
            lanes.state[index].set(state[index])
            evaluator.assign(network.watch.counts[index], state[index])
    lanes.clock.set(lanes.clock.value + 1)


class _OneStream(LaneSampler):
    """Trajectories one after another on a Mersenne Twister, every step drawing for every flow."""

    def __init__(self, run: Run, steps: int, times: Floats | None) -> None:
        if run.spec.seed >= 2**32:
            raise InputError("the seed of mt19937 must be below 2^32", run.place("seed"))
        super().__init__(run, _supplied_step, 0, [], times)
        self._twister = np.random.RandomState(run.spec.seed)
        self._steps, self._next = steps, 0
        self._drawn = 0
        """How many steps of the present trajectory have had their draws."""

    def __call__(self, first: int, count: int, stop: Integers) -> Integers:
        assert first >= self._next
        paths = []
        for trajectory in range(self._next, first + count):
            if trajectory >= first:
                paths.append(super().__call__(trajectory, 1, stop))
            while self._drawn < self._steps:
                self._draw()
            self._drawn = 0
        self._next = first + count
        return np.concatenate(paths)

    def advance(self, chunk: Chunk, batch: Batch, members: Members, ends: Floats) -> None:
        if self._drawn <= self.clock(batch.times[0]) and self._drawn < self._steps:
            self._draw()
        if self._drawn < self._steps:
            ends = np.minimum(ends, self._drawn * self.tick[0] / self.tick[1])
        super().advance(chunk, batch, members, ends)

    def _draw(self) -> None:
        """A block of draws, each (x₀ + x₁·2³²)/2⁶⁴ as in C++'s `generate_canonical`."""
        flows = len(self.run.model.flows)
        steps = min(max(_BLOCK // flows, 1), self._steps - self._drawn)
        raw = self._twister.randint(0, 2**32, 2 * steps * flows, np.uint32)
        draws = np.minimum(raw[0::2] * 2.0**-64 + raw[1::2] * 2.0**-32, 1 - 2**-53)
        self.settings = np.concatenate([[_dt(self.run), self._drawn], draws])
        self._drawn += steps


def _with_step_statistics(run: Run, first: int, count: int, steps: int) -> Tally:
    """Also average the spread over the states before each step.

    `step_sd` averages the sample sd. `step_partial_sd` averages the root of the variance's
    running sum, after each sample in turn, which comes to about 2/3 of that. It needs the final
    means first, so the samples are run twice.
    """
    compartments, observed = run.model.reported, observer_of(run).times
    if steps * len(compartments) > limits.TABLE_ROWS:
        cause = f"step statistics are limited to {limits.TABLE_ROWS:,} steps times compartments"
        raise InputError(cause, run.place("step_statistics"), "raise 'dt'")
    step_times: Floats = np.arange(steps, dtype=float) * _dt(run)
    times = np.union1d(step_times, observed)
    step_rows, output_rows = np.searchsorted(times, step_times), np.searchsorted(times, observed)
    mean, variance, roots = np.zeros((3, steps, len(compartments)))
    most = chunk_size(8 * mean.size)

    def add_to_mean(start: int, size: int, stop: Integers) -> Integers:
        paths = with_outputs(start, size, stop)
        mean[...] += reported(run, paths).sum(axis=0)[step_rows]
        return paths[:, output_rows]

    def add_to_variance(start: int, size: int, stop: Integers) -> None:
        for path in reported(run, steps_alone(start, size, stop)):
            variance[...] += np.square(path - mean) / max(count - 1, 1)
            roots[...] += np.sqrt(variance)

    with_outputs, steps_alone = _sampler(run, steps, times), _sampler(run, steps, step_times)
    tally = gather(run, first, count, 1, add_to_mean, most)
    tally.rounding.merge(with_outputs.rounding)
    mean /= count
    in_chunks(run.label, first, count, 1, add_to_variance, most)
    for measure, spread in (("step_sd", np.sqrt(variance)), ("step_partial_sd", roots / count)):
        for name, average in zip(compartments, spread.mean(axis=0), strict=True):
            tally.scalars[f"{measure}({name})"] = float(average)
    return tally
