"""Ordinary differential equations by LSODA, which turns to a stiff method when it needs one."""

import math
import warnings
from bisect import bisect_right
from itertools import pairwise

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from epiclaims.engines.deterministic.dynamics import Dynamics, State, trace
from epiclaims.engines.solution import Solution
from epiclaims.errors import InputError
from epiclaims.model.intervals import surge_times, switch_times
from epiclaims.model.run import Floats, Run

_RELATIVE = 1e-11
# Absolute tolerances as shares of the largest compartment, each with the evaluations it may
# spend. The first follows a deep trough between waves. The second is for rates whose own
# rounding is coarser than that, such as one that reads 1 - I.
_ATTEMPTS = ((1e-40, 150_000), (1e-14, 3_000_000))
_ROUNDING = 1e-8


class _Stalled(Exception):
    """The solver gave up, at the time and state in `args`."""


def solve(run: Run) -> Solution:
    return trace(run, _advance)


def _advance(dynamics: Dynamics, state: State, start: float, targets: list[float]) -> list[State]:
    states: list[State] = []
    for left, right in pairwise(_cuts(dynamics, start, targets[-1])):
        inside = targets[len(states) : bisect_right(targets, right)]
        *reached, state = _integrate(dynamics, state, [left, *inside, right])
        states += reached
    return states


def _cuts(dynamics: Dynamics, start: float, end: float) -> list[float]:
    """Times to restart at, so that no switch or surge of a rate is stepped over."""
    model, parameters = dynamics.run.model, dynamics.parameters
    if not model.reads_time or start == end:
        return [start, end]
    switches = switch_times(model.rates, parameters, start, end, dynamics.run.place("model"))
    cuts = [start]
    for left, right in pairwise([start, *switches, end]):
        cuts += [*surge_times(model.rates, parameters, *_interior(left, right)), right]
    return cuts


def _interior(left: float, right: float) -> tuple[float, float]:
    """A stretch without the floats at its ends, which may lie on the far side of a switch."""
    margin = min(32 * math.ulp(right), (right - left) / 2)
    return left + margin, right - margin


def _integrate(dynamics: Dynamics, state: State, times: list[float]) -> list[State]:
    """The state at each of `times` but the first."""
    if times[0] == times[-1]:
        return [state] * (len(times) - 1)
    for tolerance, budget in _ATTEMPTS:
        try:
            path = _lsoda(dynamics, state, times, tolerance, budget)
            break
        except _Stalled as stalled:
            time, last = stalled.args
    else:
        grows = max(map(abs, last)) > 1e9 * max(1.0, *state)
        why = "the state grows without bound" if grows else "a rate may jump back and forth there"
        cause = f"the solver can't get past t = {time:g} in {dynamics.run.label}: {why}"
        raise InputError(cause, dynamics.run.place("method"))
    states: list[State] = path.tolist()
    for row in np.flatnonzero(path.min(axis=1) < -_ROUNDING * np.abs(path).max())[:1]:
        hint = "make the rate vanish as the compartment empties"
        dynamics.check_sign(times[row], states[max(row - 1, 0)], states[row], _ROUNDING, hint)
    return states[1:]


def _lsoda(
    dynamics: Dynamics, start: State, times: list[float], tolerance: float, budget: int
) -> Floats:
    origin, length = times[0], times[-1] - times[0]
    first, last = _interior(origin, times[-1])
    zero = [0.0] * len(start)
    latest, calls = (origin, start), 0

    def derivative(values: Floats, elapsed: float) -> State:
        nonlocal latest, calls
        time, state = min(max(origin + elapsed, first), last), values.tolist()
        latest, calls = (time, state), calls + 1
        if calls > budget:
            raise _Stalled(*latest)
        slope = dynamics.step(zero, dynamics.rates(time, state))
        if not math.isfinite(sum(slope)):
            # A trial step may dip just below zero, where sqrt(I) has no value.
            state = [max(value, 0.0) for value in state]
            slope = dynamics.step(zero, dynamics.rates(time, state))
            dynamics.check_finite(time, state, slope)
        return slope

    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            path: Floats = odeint(
                derivative,
                start,
                np.array(times) - origin,
                rtol=_RELATIVE,
                atol=tolerance * (max(map(abs, start)) or 1.0),
                tcrit=[length],
                h0=length * 1e-12,
                hmax=length / 16 if dynamics.run.model.reads_time else 0.0,
                mxstep=budget,
            )
        except ODEintWarning:
            raise _Stalled(*latest) from None
    return path
