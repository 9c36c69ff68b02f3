"""The midpoint rule with a fixed step, cut short only to land on an output time or an event."""

import math

from epiclaims.engines.deterministic.dynamics import Dynamics, State, trace
from epiclaims.engines.solution import Solution
from epiclaims.model.run import Run

_ROUNDING = 1e-12


def solve(run: Run) -> Solution:
    return trace(run, _advance)


def _advance(dynamics: Dynamics, state: State, start: float, targets: list[float]) -> list[State]:
    dt = dynamics.run.dt
    assert dt is not None
    states = []
    for target in targets:
        for index in range(math.ceil((target - start) / dt - 1e-9)):
            time = start + index * dt
            state = _step(dynamics, time, state, min(dt, target - time))
        states.append(state)
        start = target
    return states


def _step(dynamics: Dynamics, time: float, state: State, dt: float) -> State:
    middle = dynamics.step(state, dynamics.rates(time, state), dt / 2)
    after = dynamics.step(state, dynamics.rates(time + dt / 2, middle), dt)
    if min(middle + after) < 0 or not math.isfinite(sum(after)):
        dynamics.check_finite(time, state, middle)
        dynamics.check_sign(time, state, middle, _ROUNDING, "use a smaller 'dt'")
        dynamics.check_finite(time + dt / 2, middle, after)
        dynamics.check_sign(time, state, after, _ROUNDING, "use a smaller 'dt'")
    return after
