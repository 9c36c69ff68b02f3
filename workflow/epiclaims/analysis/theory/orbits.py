"""Following a system far past its run, within a fixed amount of work."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from epiclaims.analysis.theory import clock
from epiclaims.analysis.theory.system import System
from epiclaims.engines.deterministic.dynamics import Dynamics
from epiclaims.errors import Undefined
from epiclaims.model.evaluate import to_source
from epiclaims.model.expressions import walk
from epiclaims.model.flows import Model
from epiclaims.model.run import Floats

Field = Callable[[list[float]], list[float]]
_OPERATIONS = 40_000_000  # on expression nodes, along one orbit
_STEPS = 2**19
_EVALUATIONS = 150_000
_UNBOUNDED = 1e15


@lru_cache(maxsize=32)
def affordable(model: Model) -> int:
    """How many steps, or evaluations of the rates, one orbit may take."""
    cost = sum(3 + sum(1 for _ in walk(rate)) for rate in model.rates)
    return min(_STEPS, _OPERATIONS // cost)


def iterate(system: System, state: Floats, steps: int) -> Floats:
    """The next states of a map, rounded exactly as the method `difference` rounds them."""
    clock.check()
    parameters = [system.run.parameters[name] for name in system.model.parameters]
    try:
        flat = _stepper(system.model)(steps, *state.tolist(), *parameters)
    except (ArithmeticError, ValueError):
        raise Undefined("the orbit reaches a state where a rate has no value") from None
    return _checked(system, np.array(flat).reshape(steps, len(state)), 1e-12)


def stretches(system: System, state: Floats) -> Iterator[Floats]:
    """A map's orbit in pieces, each as long as all before it."""
    done, steps = 0, 64
    while done + steps <= affordable(system.model):
        orbit = iterate(system, state, steps)
        yield orbit
        state, done = orbit[-1], done + steps
        steps = done


def field_of(system: System) -> Field:
    dynamics, zero = Dynamics(system.run, system.run.parameters), [0.0] * len(system.start)

    def field(state: list[float]) -> list[float]:
        slope = dynamics.step(zero, dynamics.rates(0.0, state))
        if math.isfinite(sum(slope)):
            return slope
        return dynamics.step(zero, dynamics.rates(0.0, [max(value, 0.0) for value in state]))

    return field


class Integrator:
    """An ODE solver with one budget for all its calls."""

    def __init__(self, system: System, field: Field | None = None) -> None:
        self._system, self._field = system, field or field_of(system)
        self._left = min(_EVALUATIONS, affordable(system.model))
        self._floor = 1e-40  # follows a deep trough between waves

    def path(self, state: Floats, times: Floats) -> Floats:
        from scipy.integrate import ODEintWarning, odeint

        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            try:
                path = odeint(
                    self._slope,
                    state,
                    times,
                    rtol=1e-10,
                    atol=self._floor * self._system.sizes(state),
                    h0=times[-1] * 1e-14,
                    mxstep=_EVALUATIONS // 5,
                )
            except ODEintWarning:
                if self._floor > 1e-20:
                    raise Undefined("the solver can't follow the orbit any further") from None
                self._floor = 1e-14  # for rates whose own rounding is coarser
                return self.path(state, times)
        return _checked(self._system, path, 1e-8)

    def milestones(self, state: Floats) -> Iterator[Floats]:
        """The state at times that double, from the fastest time scale to far past the slowest."""
        span = time_scale(self._system, state)
        for _ in range(70):
            state = self.path(state, np.array([0.0, span]))[-1]
            yield state
            span *= 2

    def _slope(self, state: Floats, _: float) -> list[float]:
        self._left -= 1
        if not self._left % 256:
            clock.check()
        if self._left < 0:
            raise Undefined("the orbit does not settle: it may cycle, or approach too slowly")
        return self._field(state.tolist())


def time_scale(system: System, state: Floats) -> float:
    """The time in which the busiest compartment turns over."""
    rates, gradients = system.tape.evaluate(system.run.parameters, state[None])
    moves = np.abs(system.stoichiometry.T)
    with np.errstate(all="ignore"):
        paces = [(moves @ np.abs(gradients[0])).diagonal(), moves @ rates[0] / system.sizes(state)]
    return 1 / (float(np.nan_to_num(paces, posinf=0.0).max()) or 1.0)


def _checked(system: System, orbit: Floats, rounding: float) -> Floats:
    sizes = system.sizes(system.start)
    with np.errstate(invalid="ignore"):
        below = orbit < -rounding * np.maximum(sizes, np.abs(orbit).max(axis=1, keepdims=True))
    if below.any() and not system.run.spec.allow_negative:
        name = system.model.compartments[int(np.argwhere(below)[0, 1])]
        raise Undefined(f"the orbit takes {name} below zero")
    if (np.abs(orbit) > _UNBOUNDED * sizes.max())[:, system.matters].any():
        raise Undefined("the orbit grows without bound")
    if not np.isfinite(orbit).all():
        raise Undefined("the orbit reaches a state where a rate has no value")
    return orbit


@lru_cache(maxsize=32)
def _stepper(model: Model) -> Callable[..., list[float]]:
    """The map as one Python loop, several times quicker than stepping through `Dynamics`."""
    arguments = (*model.compartments, *model.parameters)
    variables = {name: f"v{index}" for index, name in enumerate(arguments)}
    state = [variables[name] for name in model.compartments]
    body = [f"r{k} = {to_source(r, variables | {'t': '0.0'})}" for k, r in enumerate(model.rates)]
    for flow, change in enumerate(model.stoichiometry):
        body += [f"{x} += {n:.1f} * r{flow}" for x, n in zip(state, change, strict=True) if n]
    lines = [
        f"def orbit(steps, {', '.join(variables.values())}):",
        "  states = []",
        "  for _ in range(steps):",
        *(f"    {line}" for line in body),
        f"    states += ({', '.join(state)},)",
        "  return states",
    ]
    scope: dict[str, Any] = {"math": math}
    exec("\n".join(lines), scope)
    return scope["orbit"]  # type: ignore[no-any-return]
