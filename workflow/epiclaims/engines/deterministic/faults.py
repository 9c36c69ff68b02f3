"""What can go wrong in a deterministic run, told by the flow that causes it."""

import math
from collections.abc import Sequence
from functools import cached_property

from epiclaims.errors import InputError
from epiclaims.model.run import Floats, Run

Numbers = Sequence[float] | Floats


class Faults:
    """For a run under one set of values of its constant parameters."""

    def __init__(self, run: Run, parameters: Numbers) -> None:
        self._run, self._parameters = run, parameters

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return ("t", *self._run.model.compartments, *self._run.model.parameters)

    def not_finite(self, time: float, state: Numbers) -> InputError:
        """For a step from `state` that led to NaN or infinity."""
        for flow, rate in zip(self._run.model.flows, self._rates(time, state), strict=True):
            if not math.isfinite(rate):
                what = "NaN (not a number)" if math.isnan(rate) else "infinite"
                cause = f"the rate of {flow.label} becomes {what} {self._when(time)}"
                return InputError(cause, flow.place, f"the state is {self._describe(state)}")
        return InputError(f"the state overflows {self._when(time)}", self._run.place("until"))

    def negative(self, time: float, state: Numbers, after: Numbers, hint: str) -> InputError:
        """For a step from `state` that took a compartment below zero."""
        model, lowest = self._run.model, min(after)
        name = model.compartments[list(after).index(lowest)]
        drains = [
            rate * flow.net.get(name, 0)
            for flow, rate in zip(model.flows, self._rates(time, state), strict=True)
        ]
        flow = model.flows[drains.index(min(drains))]
        return InputError(
            f"{name} would fall below zero, to {lowest:.6g}, {self._when(time)}: "
            f"from {self._describe(state)}, the flow {flow.label} takes more than there is",
            flow.place,
            f"{hint}, or set 'allow_negative: true' to show it",
        )

    def stuck(self, time: float, grows: bool) -> InputError:
        """For a time that no step of any length gets past."""
        why = "the state grows without bound" if grows else "a rate may jump back and forth there"
        cause = f"the solver can't get past t = {time:g} in {self._run.label}: {why}"
        hint = "" if grows else "to change a rate at a threshold, use an event with 'when'"
        return InputError(cause, self._run.place("method"), hint)

    def _rates(self, time: float, state: Numbers) -> list[float]:
        values = dict(zip(self._names, (time, *state, *self._parameters), strict=True))
        return [*map(float, self._run.model.rate_program.evaluate(values))]

    def _when(self, time: float) -> str:
        return f"at t = {time:g} in {self._run.label}"

    def _describe(self, state: Numbers) -> str:
        pairs = zip(self._run.model.compartments[:12], state, strict=False)
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs)
