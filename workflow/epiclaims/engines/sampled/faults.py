"""Turn a kernel's report of a fault into an error that names the flow."""

import math
from enum import IntEnum

from epiclaims.errors import InputError
from epiclaims.model.run import Floats, Run

MOST_STEPS = 10**11
"""A trajectory is given up when its pace would take it this many steps to cross a stage."""
CERTAIN = 1 + 1e-12
"""The largest probability, allowing for rounding."""


class Fault(IntEnum):
    """What a kernel reports; 0 is no fault."""

    FLOW = 1  # its rate is impossible, or it takes more than there is
    GROWTH = 2
    PACE = 3


def explain(run: Run, parameters: Floats, report: Floats) -> InputError:
    model = run.model
    fault, _, culprit, time, *counts = report.tolist()
    state = dict(zip(model.compartments, counts, strict=False))
    values = dict(zip(model.parameters, parameters, strict=True)) | state | {"t": time}
    rates = [*map(float, model.rate_program.evaluate(values))]
    shown = ", ".join(f"{name} = {count:.10g}" for name, count in list(state.items())[:12])
    when = f"at t = {time:g} in {run.label}, with {shown}"
    flows = range(len(rates))

    if fault == Fault.GROWTH:
        flow = model.flows[max(flows, key=lambda j: rates[j] * max(sum(model.stoichiometry[j]), 0))]
        hint = "limit this rate or lower 'until'"
        hint += "; for very large populations use tau-leap" * (run.spec.method == "gillespie")
        cause = f"the flow {flow.label} makes the population grow without bound {when}"
        return InputError(cause, flow.place, hint)
    if fault == Fault.PACE:
        flow = model.flows[max(flows, key=rates.__getitem__)]
        cause = (
            f"the flow {flow.label} is too fast to follow {when}: "
            f"a trajectory would take over {MOST_STEPS:,} steps"
        )
        other = "tau-leap or ode" if run.spec.method == "gillespie" else "ode"
        return InputError(cause, flow.place, f"lower this rate or 'until', or use {other}")

    suspects = flows if culprit < 0 else [int(culprit)]
    if culprit < 0 and run.dt:  # a chain-binomial step reads no rate out of an empty compartment
        suspects = [
            j for j in flows if all(state[c] + n >= 0 for c, n in model.flows[j].net.items())
        ]
    for index in suspects:
        flow, rate = model.flows[index], rates[index]
        if not math.isfinite(rate):
            what = "NaN (not a number)" if math.isnan(rate) else "infinite"
            return InputError(f"the rate of {flow.label} becomes {what} {when}", flow.place)
        if rate < 0:
            cause = f"the rate of {flow.label} becomes negative, {rate:.6g}, {when}"
            return InputError(cause, flow.place, "write max(0, …), or add the opposite flow")
        if culprit >= 0 and run.dt and rate * run.dt > CERTAIN:
            cause = f"the probability of {flow.label} in one step is {rate * run.dt:.6g} {when}"
            return InputError(
                cause, flow.place, f"it can't exceed 1: make 'dt' below {1 / rate:.3g}"
            )
    for index in suspects:
        for (name, count), change in zip(state.items(), model.stoichiometry[index], strict=True):
            if rates[index] > 0 and count + change < 0:
                flow = model.flows[index]
                cause = f"the flow {flow.label} would take {name} below zero {when}"
                return InputError(cause, flow.place, f"make the rate vanish as {name} runs out")
    flow = model.flows[max(suspects, key=rates.__getitem__)]
    return InputError(f"the rate of {flow.label} is too large to compute {when}", flow.place)
