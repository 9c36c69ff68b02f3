"""Exact stochastic simulation: the direct method, with thinning where a rate reads `t`."""

import math
import operator
from collections.abc import Sequence
from functools import reduce
from itertools import accumulate, pairwise

from epiclaims.engines.compiler.code import Value
from epiclaims.engines.compiler.machine import vector_width
from epiclaims.engines.sampled.draws import begin_exponential, finish_exponential, uniforms
from epiclaims.engines.sampled.faults import Fault
from epiclaims.engines.sampled.lanes import Lanes, LaneSampler
from epiclaims.engines.sampled.tally import Tally
from epiclaims.model.run import Run

# Growth counts as unbounded once the population has gained this many on ten times its start, and
# the rates have risen to this many events in the length of the stage.
GROWTH_COUNT = 1e7
GROWTH_EVENTS = 1e8
_FEWEST_WINDOWS = 64


def sample(run: Run, first: int, count: int, threads: int) -> Tally:
    ceiling = 10 * sum(run.initial) + GROWTH_COUNT
    return LaneSampler(run, step, vector_width(), [ceiling]).sample(first, count, threads)


def step(lanes: Lanes) -> None:
    """One event in each lane. `lanes.settings[0]` is the population that suggests a runaway."""
    network = lanes.network
    first, uniform = uniforms(lanes.stream, 2)
    uniform, *halfway = lanes.new_pass(uniform, *begin_exponential(first))
    wait = finish_exponential(*halfway)
    if "t" in network.reads:
        time, threshold = lanes.new_pass(*_propose(lanes, wait, uniform))
        rates, read_at = lanes.rates(time, lanes.counts()), time
        # A rate may lack a value at either end of a stage, as sin(t) / t does.
        faulty = unsound(rates) & (time > lanes.start) & (time < lanes.end)
    else:
        rates = lanes.rates(lanes.start, lanes.counts())
        wait, uniform, *rates = lanes.new_pass(wait, uniform, *rates)
        read_at = lanes.clock.value
        time = read_at + wait / abs(total(rates))
        threshold, faulty = uniform * total(rates), unsound(rates)
    state = lanes.counts()
    after = network.moved(state, choose(rates, threshold))
    lanes.refuse(faulty | (network.overdrawn(after) & (time <= lanes.end)), Fault.FLOW, read_at)
    if network.grows:
        busy = total(rates) * (lanes.end - lanes.start) > GROWTH_EVENTS
        crowded = total(state[network.compartments]) > lanes.settings[0]
        lanes.refuse(busy & crowded, Fault.GROWTH, read_at)
    lanes.move(time, state, after)


def total(values: Sequence[Value]) -> Value:
    return reduce(operator.add, values)


def unsound(rates: Sequence[Value]) -> Value:
    """Whether a rate is negative, infinite or NaN."""
    return (reduce(Value.at_most, rates) < 0) | ~(total(rates) < math.inf)


def choose(rates: Sequence[Value], threshold: Value) -> list[Value]:
    """1 for the flow at which the running total of the rates passes `threshold`, and else 0."""
    passed = [(threshold < running).choose(1, 0) for running in accumulate(rates)]
    return [passed[0], *(later - earlier for earlier, later in pairwise(passed))]


def _propose(lanes: Lanes, wait: Value, uniform: Value) -> tuple[Value, Value]:
    """The time to move to, and the threshold that picks a flow there or, if too high, none.

    Candidate events come at a rate that bounds the true one over a window of time, and each is
    kept in proportion to the true rate. The bound is from interval arithmetic, so it holds
    however short a pulse is. A window is halved while it would waste more than one candidate,
    or while the passing of time alone may set off a trigger in it.
    """
    now, window = lanes.clock.value, lanes.memory()
    longest = (lanes.end - lanes.start) / _FEWEST_WINDOWS
    shortest = now.at_least(lanes.end * 2**-52) * 2**-51
    length = (window.value > 0).choose(window.value, longest).at_least(shortest)
    edge = (now + length).at_most(lanes.end)

    evaluator = lanes.evaluator(now, lanes.counts(), {"t": (now, edge)})
    ends = evaluator.enclose(lanes.network.rates)
    # Candidates come where a rate is negative too, so that the fault is found.
    bound = abs(total([high.at_least(-low) for low, high in ends]))
    slack = [high - low for low, high in ends if low is not high]
    waste = total(slack or [lanes.code.constant(0)]) * length
    tight = (waste <= 1) & ~lanes.recorder.undecided(evaluator)
    grown = (waste < 0.25).choose((2 * length).at_most(longest), length)
    window.set(tight.choose(grown, length * 0.5))

    candidate = now + wait / bound
    arrives = tight & (candidate < edge)
    # A window of a float or two that still isn't tight holds a jump or a pole, and is passed.
    time = arrives.choose(candidate, (tight | (length <= shortest)).choose(edge, now))
    return time, arrives.choose(uniform * bound, math.inf)
