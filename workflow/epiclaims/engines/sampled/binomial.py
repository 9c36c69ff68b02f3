"""The chain-binomial scheme: in each step, a binomial count leaves each compartment.

Every rate is read at the start of the step. A flow that takes from no compartment, such as a
birth, fires a Poisson number of times.
"""

from functools import reduce

from epiclaims.engines.compiler.code import REAL, WHOLE, Value
from epiclaims.engines.counts import LARGEST_COUNT
from epiclaims.engines.sampled import draws
from epiclaims.engines.sampled.faults import Fault
from epiclaims.engines.sampled.gillespie import total, unsound
from epiclaims.engines.sampled.lanes import Lanes, LaneSampler
from epiclaims.engines.sampled.tally import Tally
from epiclaims.errors import InputError
from epiclaims.model.run import Run


def sample(run: Run, first: int, count: int, threads: int) -> Tally:
    for flow, change in zip(run.model.flows, run.model.stoichiometry, strict=True):
        if sum(step for step in change if step < 0) < -1:
            cause = f"{flow.label} takes several individuals at once, which binomial can't draw"
            raise InputError(cause, flow.place, "use 'method: tau-leap' or 'method: gillespie'")
    assert run.dt is not None
    return LaneSampler(run, step, 0, [run.dt]).sample(first, count, threads)


def step(lanes: Lanes) -> None:
    code, network, state = lanes.code, lanes.network, lanes.counts()
    dt, time = lanes.settings[0], lanes.recorder.time(lanes.clock.value)
    sources = [change.index(-1) if -1 in change else -1 for change in network.stoichiometry]
    # Where no one is left to leave, the rate does not matter, and may be 0/0.
    rates = [
        rate if source < 0 else (state[source] > 0).choose(rate, 0)
        for source, rate in zip(sources, lanes.rates(time, state), strict=True)
    ]
    lanes.refuse(unsound(rates), Fault.FLOW, time)

    # Loops over these keep the code short. An entry is a chance or a mean, and then a count.
    fired, origins = code.array(REAL, len(rates)), code.array(WHOLE, len(rates))
    left = code.array(REAL, len(state))
    for source in sorted(set(sources)):
        flows = [flow for flow, each in enumerate(sources) if each == source]
        if source < 0:
            entries = [rates[flow] * dt for flow in flows]
        else:
            entries = _chances([rates[flow] for flow in flows], state[source], dt)
            left[source] = state[source]
        for flow, entry in zip(flows, entries, strict=True):
            fired[flow], origins[flow] = entry, source
    with code.each(len(rates)) as index:
        origin = origins[index]
        if -1 in sources:
            with code.when(origin < 0):
                fired[index] = draws.poisson(lanes.stream, fired[index].at_most(2 * LARGEST_COUNT))
        with code.when(origin >= 0):
            fired[index] = draws.binomial(lanes.stream, left[origin], fired[index])
            left[origin] -= fired[index]

    after = network.moved(state, [fired[flow] for flow in range(len(rates))])
    lanes.refuse(reduce(Value.at_least, after) > LARGEST_COUNT, Fault.GROWTH, time)
    lanes.move(lanes.clock.value + 1, state, after)


def _chances(rates: list[Value], count: Value, dt: Value) -> list[Value]:
    """For each flow out of a compartment, the chance that it takes one whom those before left."""
    hazard = dt * total(rates) / count
    leaves = -count.code.call("expm1", -hazard)
    shares = [leaves * (rate / total(rates)) for rate in rates]
    rest, chances = (-hazard).apply("exp"), []
    for share in reversed(shares):
        rest += share
        chances.append((share > 0).choose(share / rest, 0))
    return chances[::-1]
