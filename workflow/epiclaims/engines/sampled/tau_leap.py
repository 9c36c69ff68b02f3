"""Adaptive tau-leaping: many events at once where counts are large, and one by one elsewhere.

A leap is the trapezoidal rule of Hu, Li and Min, which is of second order in mean and variance.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce

from epiclaims.engines.compiler.code import REAL, TRUTH, Value
from epiclaims.engines.compiler.rates import Interval
from epiclaims.engines.counts import LARGEST_COUNT
from epiclaims.engines.sampled import gillespie
from epiclaims.engines.sampled.draws import exponential, poisson, uniforms
from epiclaims.engines.sampled.faults import Fault
from epiclaims.engines.sampled.gillespie import choose, total, unsound
from epiclaims.engines.sampled.lanes import Lanes, LaneSampler
from epiclaims.engines.sampled.tally import Tally
from epiclaims.model.run import Run

_FEWEST_EVENTS = 10.0  # in a leap that is worth its cost
_EXACT_STEPS = 100.0  # before the next attempt at a leap
_HEADROOM = 1.25  # of a bound over the expected path, for chance


def sample(run: Run, first: int, count: int, threads: int) -> Tally:
    settings = [LARGEST_COUNT, run.spec.epsilon]
    return LaneSampler(run, step, 0, settings).sample(first, count, threads, most=256)


def step(lanes: Lanes) -> None:
    code, exact_steps = lanes.code, lanes.memory()
    exact = exact_steps.value > 0
    with code.when(exact):
        exact_steps.set(exact_steps.value - 1)
        gillespie.step(lanes)
    with code.when(~exact):
        done = code.label()

        def go_exact_if(condition: Value) -> None:
            exact_steps.set(condition.choose(_EXACT_STEPS, 0))
            code.jump(done, condition)

        _try_leap(lanes, go_exact_if)
        code.mark(done)


def _try_leap(lanes: Lanes, go_exact_if: Callable[[Value], None]) -> None:
    """Leap, or else shorten the leap for the next attempt."""
    code, now, state = lanes.code, lanes.clock.value, lanes.counts()
    rates, critical = lanes.rates(now, state), _critical(lanes, state)
    leaping = [single.choose(0, rate) for single, rate in zip(critical, rates, strict=True)]
    shortest = _FEWEST_EVENTS / abs(total(leaping))
    go_exact_if(unsound(rates) | (shortest > lanes.end - lanes.start))

    remembered, output = lanes.memory(), lanes.next_output.value
    wanted = remembered.value.at_least(shortest)
    length = wanted.at_most(output - now)
    ends, excess = _forecast(lanes, state, rates, leaping, length)
    fits = excess <= 1
    scaled = length * (0.9 / excess).at_least(0.2).at_most(4)
    remembered.set((fits & (length < wanted)).choose(wanted, scaled))
    go_exact_if(~fits & (length <= shortest))
    with code.when(fits):
        # Critical flows are thinned as in `gillespie`, and a candidate ends the leap.
        highs = [single.choose(high, 0) for single, (_, high) in zip(critical, ends, strict=True)]
        bound = abs(total(highs)) * _HEADROOM
        first, second = uniforms(lanes.stream, 2)
        wait = exponential(first) / bound
        threshold = (wait < length).choose(second * bound, math.inf)
        length = wait.at_most(length)
        time = (length >= output - now).choose(output, now + length)

        after, faulty = _leap(lanes, state, leaping, critical, length)
        lanes.refuse(reduce(Value.at_least, after) > LARGEST_COUNT, Fault.GROWTH, now)
        rates = lanes.rates(time, after)
        faulty |= unsound(rates)
        remembered.set(faulty.choose(length * 0.5, remembered.value))
        go_exact_if(faulty & (length <= shortest))
        with code.when(~faulty):
            lanes.move(time, after, after)
            singles = [one.choose(rate, 0) for one, rate in zip(critical, rates, strict=True)]
            last = lanes.network.moved(after, choose(singles, threshold))
            lanes.refuse(lanes.network.overdrawn(last), Fault.FLOW, time)
            lanes.move(time, after, last)


def _critical(lanes: Lanes, state: Sequence[Value]) -> list[Value]:
    """Whether each flow changes a count so small that single individuals matter."""
    network, few = lanes.network, (1 / lanes.settings[1]).at_least(10)
    names, read = network.watch.counts, network.rates.inputs
    sensitive = [network.drained(i) or name in read for i, name in enumerate(names)]
    return [
        reduce(
            operator.or_,
            (
                state[i] < few * abs(count)
                for i, count in enumerate(change)
                if count and sensitive[i]
            ),
            lanes.code.constant(False, TRUTH),
        )
        for change in network.stoichiometry
    ]


def _forecast(
    lanes: Lanes, state: list[Value], rates: list[Value], leaping: list[Value], length: Value
) -> tuple[list[Interval], Value]:
    """Bounds on the rates over a leap, and how many times too long the leap is.

    A count ranges from all its expected losses to all its expected gains. The two are not set
    against each other, so that a leap stays short of the time in which an equilibrium relaxes.
    """
    network, now, epsilon = lanes.network, lanes.clock.value, lanes.settings[1]
    ranges, excesses = {"t": (now, now + length)}, []
    for index, (name, count) in enumerate(zip(network.watch.counts, state, strict=True)):
        moves = [(c[index], rate) for c, rate in zip(network.stoichiometry, leaping, strict=True)]
        losses = [rate * length * -change for change, rate in moves if change < 0]
        gains = [rate * length * change for change, rate in moves if change > 0]
        ranges[name] = (count - total(losses) if losses else count, total([count, *gains]))
        if losses:
            excesses.append(2 * total(losses) / count.at_least(1))
    evaluator = lanes.evaluator(now, state, ranges)
    ends = evaluator.enclose(network.rates)
    if network.watch.conditions.outputs:  # a trigger is approached in ever shorter leaps
        excesses.append(lanes.recorder.undecided(evaluator, lanes.member.value).choose(2, 0))
    for rate, (low, high) in zip(rates, ends, strict=True):
        # The second term lets a rate leave zero, at the price of a small share of one event.
        allowed = epsilon * (rate + 0.1 / length)
        excesses.append((high - rate).at_least(rate - low) / allowed)
    return ends, reduce(Value.at_least, excesses)


def _leap(
    lanes: Lanes, state: list[Value], leaping: list[Value], critical: list[Value], length: Value
) -> tuple[list[Value], Value]:
    """The state after two half leaps, and whether it passed through an impossible one."""
    network, half = lanes.network, length * 0.5
    middle = network.moved(state, _firings(lanes, [rate * half for rate in leaping]))
    rates = lanes.rates(lanes.clock.value + half, middle)
    faulty = network.overdrawn(middle) | unsound(rates)
    means = [
        (single | faulty).choose(0, (2 * rate - start) * half)
        for single, rate, start in zip(critical, rates, leaping, strict=True)
    ]
    after = network.moved(middle, _firings(lanes, means))
    return after, faulty | network.overdrawn(after)


def _firings(lanes: Lanes, means: Sequence[Value]) -> list[Value]:
    """A Poisson count for each mean, or 0 for a negative one. A loop keeps the code short."""
    counts = lanes.code.array(REAL, len(means))
    for index, mean in enumerate(means):
        counts[index] = mean
    with lanes.code.each(len(means)) as flow:
        counts[flow] = poisson(lanes.stream, counts[flow].at_most(2 * LARGEST_COUNT))
    return [counts[index] for index in range(len(means))]
