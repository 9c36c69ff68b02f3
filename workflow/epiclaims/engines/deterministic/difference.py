"""Difference equations: steps of 1, with every rate read at the start of the step."""

import math

from epiclaims.engines.deterministic.dynamics import Dynamics, State, trace
from epiclaims.engines.solution import Solution
from epiclaims.model.run import Run

_ROUNDING = 1e-12


def solve(run: Run) -> Solution:
    if run.spec.digits:
        from epiclaims.engines.deterministic import precise

        return precise.solve(run)
    return trace(run, _advance)


def step(dynamics: Dynamics, time: float, state: State) -> State:
    after = dynamics.step(state, dynamics.rates(time, state))
    if min(after) < 0 or not math.isfinite(sum(after)):
        dynamics.check_finite(time, state, after)
        dynamics.check_sign(time, state, after, _ROUNDING, "cap the rate with min(…)")
    return after


def _advance(dynamics: Dynamics, state: State, time: float, targets: list[float]) -> list[State]:
    states = []
    for target in targets:
        while time < target:
            state = step(dynamics, time, state)
            time += 1.0
        states.append(state)
    return states
