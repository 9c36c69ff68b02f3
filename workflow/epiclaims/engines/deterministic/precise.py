"""Difference equations in many-digit arithmetic, to tell a map's behaviour from its rounding."""

import mpmath
import numpy as np

from epiclaims import limits
from epiclaims.engines.deterministic.faults import Faults
from epiclaims.engines.deterministic.stepping import MAP_HINT, ROUNDING, Stepper
from epiclaims.engines.deterministic.steps import Steps
from epiclaims.engines.events import Batch, Members
from epiclaims.errors import InputError
from epiclaims.model.run import Floats, Run


class PreciseStepper(Stepper):
    """For runs with no events."""

    def __init__(self, batch: Batch, times: Floats, record: bool) -> None:
        run = batch.runs[0]
        if run.triggers or any(r.events for r in batch.runs) or run.until > limits.PRECISE_STEPS:
            cause = f"'digits' takes no events, and at most {limits.PRECISE_STEPS:,} steps"
            raise InputError(cause, run.place("digits"))
        super().__init__(batch, times, record)

    def advance(self, batch: Batch, members: Members, ends: Floats) -> None:
        for member in members:
            run, parameters = batch.run(member), batch.parameters[member]
            path = _iterate(run, batch.states[member].tolist(), parameters.tolist())
            self.rows[member] = path[self._times.astype(int)]
            batch.times[member], batch.states[member] = run.until, path[-1]
            if self.steps is not None:
                start, terms = np.arange(run.until), np.stack([path[:-1], path[1:]], axis=1)
                first = np.zeros(len(start), np.intp)
                steps = first + member, start, start + 1, np.ones(len(start)), terms, first
                self.steps.append(Steps(*steps, parameters[None]))


def _iterate(run: Run, initial: list[float], parameters: list[float]) -> Floats:
    """Numbers are taken as their shortest decimals, so 0.79 is exactly 79/100."""
    model, faults, rows = run.model, Faults(run, parameters), [initial]
    with mpmath.workdps(run.spec.digits):
        names, numbers = (*model.compartments, *model.parameters), (*initial, *parameters)
        values = {name: mpmath.mpf(repr(x)) for name, x in zip(names, numbers, strict=True)}
        for time in range(int(run.until)):
            rates = model.rate_program.precise(values | {"t": mpmath.mpf(time)})
            for rate, flow in zip(rates, model.flows, strict=True):
                for name, change in flow.net.items():
                    values[name] += change * rate
            state, after = rows[-1], [float(values[name]) for name in model.compartments]
            if not np.isfinite(after).all():
                raise faults.not_finite(time, state)
            rounding = ROUNDING * max(map(abs, (*state, *after)))
            if min(after) < -rounding and not run.spec.allow_negative:
                raise faults.negative(time, state, after, MAP_HINT)
            rows.append(after)
    return np.array(rows)
