"""Fixed steps with one Bernoulli draw for each flow in order, each seeing the last one's result.

The kernel's clock counts steps. A row or an event at some time follows the steps that end by then.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from epiclaims import limits
from epiclaims.engines.chunks import chunk_size, in_chunks
from epiclaims.engines.compiler.code import WHOLE, Value
from epiclaims.engines.compiler.machine import vector_width
from epiclaims.engines.sampled.draws import uniforms
from epiclaims.engines.sampled.faults import CERTAIN
from epiclaims.engines.sampled.lanes import Fault, Lanes
from epiclaims.engines.sampled.sampler import Sampler, Stage, stages
from epiclaims.engines.sampled.tally import Simulate, Tally, gather
from epiclaims.engines.sampled.tally_moments import Integers
from epiclaims.errors import InputError
from epiclaims.model.run import Floats, Run

_BLOCK = 2**18  # numbers drawn from the Mersenne Twister at a time


def sample(run: Run, first: int, count: int, threads: int) -> Tally:
    steps = _steps(run)
    if run.spec.step_statistics:
        return _with_step_statistics(run, first, count, steps)
    threads = 1 if run.spec.stream == "mt19937" else threads
    return gather(run, first, count, threads, _simulator(run, run.times, steps))


def _dt(run: Run) -> float:
    assert run.dt is not None
    return run.dt


def _steps(run: Run) -> int:
    """How many steps begin before `until`."""
    dt = _dt(run)
    if run.until / dt > limits.STEPS:
        cause = f"a trajectory would pass the limit of {limits.STEPS:,} steps"
        raise InputError(cause, run.place("dt"), "raise 'dt', or use gillespie")
    if run.spec.stream != "mt19937":
        return max(math.ceil(run.until / dt * (1 - 1e-12)), 1)
    # As `for (t = 0; t < until; t += dt)`, whose rounding can add a step and so shift the stream.
    steps, time = 0, 0.0
    while time < run.until:
        times = np.cumsum([time, *[dt] * 4096])
        steps, time = steps + int((times[:-1] < run.until).sum()), times[-1]
    return max(steps, int(_completed(run, np.array(run.until))))


def _completed(run: Run, times: Floats) -> Floats:
    return np.floor(times / _dt(run) * (1 + 1e-12))


def _simulator(run: Run, times: Floats, steps: int) -> Simulate:
    plan = []
    for stage in stages(run, times):
        start, end = _completed(run, np.array([stage.start, stage.end])).tolist()
        end = end if stage.event else float(steps)
        plan.append(replace(stage, start=start, end=end, marks=_completed(run, stage.marks)))
    # A step's time is found from a ratio where there is one: 3·1/10 is 0.3, and 3·0.1 is not.
    dt, ratio = _dt(run), Fraction(_dt(run)).limit_denominator(10**9)
    settings = [dt, *(ratio.as_integer_ratio() if float(ratio) == dt else (dt, 1))]
    if run.spec.stream == "mt19937":
        return _OneStream(run, plan, settings)
    return Sampler(run, _step, vector_width(), plan, settings)


def _step(lanes: Lanes) -> None:
    _take(lanes, uniforms(lanes.stream, len(lanes.network.rates)))


def _supplied_step(lanes: Lanes) -> None:
    flows = len(lanes.network.rates)
    offset = (lanes.clock.value - lanes.start).cast("fptosi", WHOLE) * flows + 3
    _take(lanes, [lanes.settings[offset + flow] for flow in range(flows)])


def _take(lanes: Lanes, draws: Sequence[Value]) -> None:
    network, state = lanes.network, lanes.counts()
    dt, time = lanes.settings[0], lanes.clock.value * lanes.settings[1] / lanes.settings[2]
    evaluator = lanes.evaluator(time, state)
    for flow, (rate, change) in enumerate(zip(network.rates, network.stoichiometry, strict=True)):
        chance = evaluator.value(rate) * dt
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
            evaluator.assign(network.compartments[index], state[index])
    lanes.clock.set(lanes.clock.value + 1)


class _OneStream(Sampler):
    """Trajectories one after another on a Mersenne Twister, every step drawing for every flow."""

    def __init__(self, run: Run, plan: Sequence[Stage], settings: Sequence[float]) -> None:
        if run.spec.seed >= 2**32:
            raise InputError("the seed of mt19937 must be below 2^32", run.place("seed"))
        self._flows = len(run.model.flows)
        pieces = [piece for stage in plan for piece in _cut(stage, _BLOCK // self._flows)]
        super().__init__(run, _supplied_step, 0, pieces, settings)
        self._twister = np.random.RandomState(run.spec.seed)
        self._next = 0

    def __call__(self, first: int, count: int, stop: Integers) -> Integers:
        assert first >= self._next
        for _ in range(self._next, first):
            for stage in self._plan:
                self.settings(stage)
        self._next = first + count
        one = super().__call__
        return np.concatenate([one(first + index, 1, stop) for index in range(count)])

    def settings(self, stage: Stage) -> Floats:
        """With the stage's draws, each (x₀ + x₁·2³²)/2⁶⁴ as in C++'s `generate_canonical`."""
        size = int(stage.end - stage.start) * self._flows
        raw = self._twister.randint(0, 2**32, 2 * size, np.uint32)
        draws = np.minimum(raw[0::2] * 2.0**-64 + raw[1::2] * 2.0**-32, 1 - 2**-53)
        return np.concatenate([self._settings, draws])


def _cut(stage: Stage, steps: int) -> Iterator[Stage]:
    while stage.end - stage.start > steps:
        middle = stage.start + steps
        before, after = np.split(stage.marks, [np.searchsorted(stage.marks, middle)])
        yield replace(stage, end=middle, marks=before, event=None)
        stage = replace(stage, start=middle, marks=after)
    yield stage


def _with_step_statistics(run: Run, first: int, count: int, steps: int) -> Tally:
    """Also average the spread over the states before each step.

    `step_sd` averages the sample sd. `step_partial_sd` averages the root of the variance's
    running sum, after each sample in turn, which comes to about 2/3 of that. It needs the final
    means first, so the samples are run twice.
    """
    compartments = run.model.compartments
    if steps * len(compartments) > limits.TABLE_ROWS:
        cause = f"step statistics are limited to {limits.TABLE_ROWS:,} steps times compartments"
        raise InputError(cause, run.place("step_statistics"), "raise 'dt'")
    step_times: Floats = np.arange(steps, dtype=float) * _dt(run)
    times = np.union1d(step_times, run.times)
    step_rows, output_rows = np.searchsorted(times, step_times), np.searchsorted(times, run.times)
    mean, variance, roots = np.zeros((3, steps, len(compartments)))
    most = chunk_size(8 * mean.size)

    def add_to_mean(start: int, size: int, stop: Integers) -> Integers:
        paths = with_outputs(start, size, stop)
        mean[...] += paths.sum(axis=0)[step_rows]
        return paths[:, output_rows]

    def add_to_variance(start: int, size: int, stop: Integers) -> None:
        for path in steps_alone(start, size, stop):
            variance[...] += np.square(path - mean) / max(count - 1, 1)
            roots[...] += np.sqrt(variance)

    with_outputs, steps_alone = _simulator(run, times, steps), _simulator(run, step_times, steps)
    tally = gather(run, first, count, 1, add_to_mean, most)
    mean /= count
    in_chunks(run.label, first, count, 1, add_to_variance, most)
    for measure, spread in (("step_sd", np.sqrt(variance)), ("step_partial_sd", roots / count)):
        for name, average in zip(compartments, spread.mean(axis=0), strict=True):
            tally.scalars[f"{measure}({name})"] = float(average)
    return tally
