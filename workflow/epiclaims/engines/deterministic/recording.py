"""Solve a run and keep its steps."""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from epiclaims.engines.deterministic import difference, rk2
from epiclaims.engines.deterministic.dynamics import Dynamics
from epiclaims.engines.deterministic.steps import TERMS, Steps, interpolate
from epiclaims.model.intervals import breakpoints, interior
from epiclaims.model.run import Floats, Run

_NODES = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2
_FIT = np.linalg.inv(interpolate(np.eye(TERMS), _NODES[:, None]))


def record(run: Run, coarse: bool) -> tuple[Steps, Floats, tuple[float, str] | None]:
    """The steps, the times of events, and when and why the solution ceases to be known."""
    state, rows, stages = np.array(run.initial), [], []
    traits, zero = run.spec.traits, [0.0] * len(run.initial)
    for start, end, parameters, event in run.stages():
        dynamics = Dynamics(run, parameters)
        stages.append([parameters[name] for name in run.model.parameters])
        if traits.clock == "continuous":
            cuts = breakpoints(run.model.rate_program, parameters, start, end, run.place("model"))
        else:
            cuts = [start, *run.times[(run.times > start) & (run.times < end)].tolist(), end]
        for left, right in pairwise(cuts if end > start else []):
            if traits.clock == "continuous":
                first, last = interior(left, right)

                def slope(time: float, values: Floats) -> list[float]:
                    time = min(max(time, first), last)  # noqa: B023
                    return dynamics.step(zero, dynamics.rates(time, values.tolist()))  # noqa: B023

                found = solve_ivp(
                    slope, (left, right), state, "DOP853", dense_output=True,
                    rtol=1e-9 if coarse else 1e-11, atol=1e-100, max_step=run.until / 32,
                    first_step=(right - left) * 1e-6,
                )  # fmt: skip
                for a, b in pairwise(found.t):
                    rows.append((a, b, _FIT @ found.sol(a + (b - a) * _NODES).T, len(stages) - 1))
                state = found.y[:, -1]
                continue
            dt = run.dt or 1.0
            times = [left + k * dt for k in range(math.ceil((right - left) / dt - 1e-9))]
            for a, b in pairwise([*times, right]):
                if traits.is_map:
                    after = difference.step(dynamics, a, state.tolist())
                else:
                    after = rk2._step(dynamics, a, state.tolist(), min(dt, right - a))
                rows.append((a, b, np.array([state, after]), len(stages) - 1))
                state = np.array(after)
        if event:
            state = np.array(run.after(event, state.tolist()))
    terms = np.zeros_like(rows[0][2])
    terms[:2] = state
    rows.append((run.until, run.until, terms, len(stages) - 1))
    starts, ends, polynomials, stage = map(np.array, zip(*rows, strict=True))
    lengths = np.where(ends > starts, ends - starts, 1.0)
    owner = np.zeros(len(rows), np.intp)
    steps = Steps(owner, starts, ends, lengths, polynomials, stage, np.array(stages))
    return steps, np.unique([event.time for event in run.events]), None
