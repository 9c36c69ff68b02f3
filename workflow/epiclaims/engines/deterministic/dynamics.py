"""What the deterministic methods share: a model's rates as a fast function, and their faults."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from epiclaims.engines.solution import Solution
from epiclaims.errors import InputError
from epiclaims.model.evaluate import compile_all
from epiclaims.model.run import Run

State = list[float]
Advance = Callable[["Dynamics", State, float, list[float]], list[State]]
"""From a state at a start time, the state at each of some later times."""


class Dynamics:
    """A run's flows under one set of parameter values."""

    def __init__(self, run: Run, parameters: Mapping[str, float]) -> None:
        model = run.model
        self.run = run
        self.parameters = parameters
        self._constants = [parameters[name] for name in model.parameters]
        self._rates = compile_all(model.rates, ("t", *model.compartments, *model.parameters))
        self._moves = [
            (flow, compartment, float(count))
            for flow, change in enumerate(model.stoichiometry)
            for compartment, count in enumerate(change)
            if count
        ]

    def rates(self, time: float, state: Sequence[float]) -> Sequence[float]:
        return self._rates(time, *state, *self._constants)

    def step(self, state: State, rates: Sequence[float], length: float = 1.0) -> State:
        """`state` after each flow in turn has run at its rate for `length`."""
        state = state.copy()
        for flow, compartment, count in self._moves:
            state[compartment] += count * (rates[flow] * length)
        return state

    def check_finite(self, time: float, state: Sequence[float], after: Sequence[float]) -> None:
        """Refuse a step from `state` that led to NaN or infinity, naming the flow."""
        if all(map(math.isfinite, after)):
            return
        rates = self.rates(time, state)
        for flow, rate in zip(self.run.model.flows, rates, strict=True):
            if not math.isfinite(rate):
                what = "NaN (not a number)" if math.isnan(rate) else "infinite"
                raise InputError(
                    f"the rate of {flow.label} becomes {what} {self._when(time)}",
                    flow.place,
                    f"the state is {self._describe(state)}",
                )
        raise InputError(f"the state overflows {self._when(time)}", self.run.place("until"))

    def check_sign(
        self,
        time: float,
        state: Sequence[float],
        after: Sequence[float],
        rounding: float,
        hint: str,
    ) -> None:
        """Refuse a step that takes a compartment below zero, naming the flow that drains it."""
        lowest = min(after)
        if lowest >= -rounding * max(map(abs, (*state, *after))) or self.run.spec.allow_negative:
            return
        model, index = self.run.model, list(after).index(lowest)
        rates = self.rates(time, state)
        drains = [
            rate * change[index] for rate, change in zip(rates, model.stoichiometry, strict=True)
        ]
        flow = model.flows[drains.index(min(drains))]
        raise InputError(
            f"{model.compartments[index]} would fall below zero, to {lowest:.6g}, "
            f"{self._when(time)}: from {self._describe(state)}, "
            f"the flow {flow.label} takes more than there is",
            flow.place,
            f"{hint}, or set 'allow_negative: true' to show it",
        )

    def _when(self, time: float) -> str:
        return f"at t = {time:g} in {self.run.label}"

    def _describe(self, state: Sequence[float]) -> str:
        pairs = zip(self.run.model.compartments[:12], state, strict=False)
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs)


def trace(run: Run, advance: Advance) -> Solution:
    """Follow a run through its events. The row at an event's time shows the state after it."""
    state: State = list(run.initial)
    rows: list[State] = []
    for start, end, parameters, event in run.stages():
        stop = np.searchsorted(run.times, end * (1 - 1e-14)) if event else len(run.times)
        times = np.maximum(run.times[len(rows) : stop], start).tolist()
        *states, state = advance(Dynamics(run, parameters), state, start, [*times, end])
        rows += states
        if event:
            state = run.after(event, state)
    return Solution({"value": np.array(rows)})
