"""Following a system far past its run, within a fixed amount of work."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from epiclaims.analysis.theory import clock
from epiclaims.analysis.theory.system import System
from epiclaims.errors import Undefined
from epiclaims.model.program import Program
from epiclaims.model.run import Floats

_OPERATIONS = 200_000_000  # for one stage of each step, along one stretch of an orbit
_MAP_STEPS = 2**19
_ODE_STEPS = 100_000
_UNBOUNDED = 1e15


@dataclass(frozen=True)
class Field:
    """Rates of change for some of the compartments, while the others are held at a value."""

    program: Program
    held: Mapping[str, float] = field(default_factory=dict)


def affordable(system: System) -> int:
    """How many steps one orbit may take."""
    cost = len(system.structure.program.steps) + 3 * len(system.stoichiometry)
    return min(_MAP_STEPS, _OPERATIONS // cost)


def iterate(system: System, state: Floats, steps: int) -> Floats:
    """The next states of a map, rounded exactly as the method `difference` rounds them."""
    from epiclaims.engines.deterministic import orbit

    clock.check()
    return _checked(system, orbit.iterate(system.run.model, system.values, state, steps), 1e-12)


def stretches(system: System, state: Floats) -> Iterator[Floats]:
    """A map's orbit in pieces, each as long as all before it."""
    done, steps = 0, 64
    while done + steps <= affordable(system):
        states = iterate(system, state, steps)
        yield states
        state, done = states[-1], done + steps
        steps = done


def integrate(system: System, state: Floats, times: Floats, along: Field | None = None) -> Floats:
    """An ODE's states at some times from 0."""
    from epiclaims.engines.deterministic import orbit

    clock.check()
    along, names = along or Field(system.run.model.net_program), system.model.compartments
    moving = [index for index, name in enumerate(names) if name not in along.held]
    path = np.tile(state, (len(times), 1))
    try:
        path[:, moving] = orbit.integrate(
            along.program,
            [names[index] for index in moving],
            {**system.values, **along.held},
            state[moving],
            times,
            budget=min(_ODE_STEPS, affordable(system)),
        )
    except orbit.Stalled as stall:
        path[-1, moving] = stall.state
        _checked(system, path, 1e-8)
        if stall.spent:
            cause = "the orbit does not settle: it may cycle, or approach too slowly"
            raise Undefined(cause) from None
        raise Undefined("the solver can't follow the orbit any further") from None
    return _checked(system, path, 1e-8)


def milestones(system: System, state: Floats, along: Field | None = None) -> Iterator[Floats]:
    """The state at times that double, from the fastest time scale to far past the slowest."""
    span = time_scale(system, state)
    for _ in range(70):
        state = integrate(system, state, np.array([0.0, span]), along)[-1]
        yield state
        span *= 2


def time_scale(system: System, state: Floats) -> float:
    """The time in which the busiest compartment turns over."""
    sizes = system.sizes(state)
    with np.errstate(all="ignore"):
        paces = system.rates(np.array([state, state + 1e-3 * sizes])) @ np.abs(system.stoichiometry)
        paces = np.abs(paces) / [sizes, np.abs(state) + 1e-3 * sizes]
    return 1 / (float(np.nan_to_num(paces[:, system.dynamic], posinf=0.0).max(initial=0)) or 1.0)


def _checked(system: System, states: Floats, rounding: float) -> Floats:
    sizes = system.sizes(system.start)
    with np.errstate(invalid="ignore"):
        below = states < -rounding * np.maximum(sizes, np.abs(states).max(axis=1, keepdims=True))
    if below.any() and not system.run.spec.allow_negative:
        name = system.model.compartments[int(np.argwhere(below)[0, 1])]
        raise Undefined(f"the orbit takes {name} below zero")
    if (np.abs(states) > _UNBOUNDED * sizes.max())[:, system.dynamic].any():
        raise Undefined("the orbit grows without bound")
    if not np.isfinite(states).all():
        raise Undefined("the orbit reaches a state where a rate has no value")
    return states
