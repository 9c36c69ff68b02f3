"""The parameter values at which a map's cycle doubles: where its multiplier passes −1."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.theory.cycles import step_matrices
from epiclaims.analysis.theory.equilibria import occupied
from epiclaims.analysis.theory.forcing import varies
from epiclaims.analysis.theory.orbits import affordable, iterate
from epiclaims.analysis.theory.roots import solve_each
from epiclaims.analysis.theory.system import System
from epiclaims.errors import InputError, Undefined
from epiclaims.model.run import Floats, Run

MOST = 8
_RATIO = 1.2
_REACH = 40  # steps of that ratio either way: a factor of about 1,500


def find_doubling(run: Run, parameter: str, n: float) -> Estimate:
    """The value at which the cycle of 2ⁿ⁻¹ steps gives way to that of 2ⁿ."""
    if not run.spec.traits.is_map:
        raise Undefined("period doubling is computed for maps, that is, for the method difference")
    if n not in range(1, MOST + 1):
        raise Undefined(f"the doublings are counted from 1 to {MOST}")
    if varies(system := System(run)):
        raise Undefined("a rate depends on time, and doublings are found only for constant rates")
    if affordable(system) < 50_000:
        raise Undefined("the model is too large to search for doublings")
    return Estimate.of(_doubling(run, parameter, int(n))[0], 1e-10)


@lru_cache(maxsize=64)
def _doubling(run: Run, parameter: str, n: int) -> tuple[float, float, Floats]:
    """The value, a signed step that is short beside the way to the next, and a cycle's state."""

    def system_at(value: float) -> System:
        try:
            return System(run.varied({parameter: value}))
        except InputError as error:
            raise Undefined(error.cause) from None

    if n == 1:
        return _first(system_at, run.parameters[parameter], parameter)
    previous, step, state = _doubling(run, parameter, n - 1)
    length, near = 2 ** (n - 1), previous + step
    system = system_at(near)
    state = iterate(system, system.with_totals(state * (1 - 1e-3)), 400 * length)[-1]

    def flip(value: float) -> float:
        nonlocal state
        state, matrix = _cycle(system_at(value), state, length)
        return _flip(matrix)

    for _ in range(400):
        if flip(near) <= 0:
            break
        if flip(near + step) <= 0:
            value = _zero(flip, near, near + step)
            _require_stable(_cycle(system_at(value), state, length)[1])
            return value, (value - previous) / 25, state
        near += step
    raise Undefined(f"the cycle of {length} steps was not seen to double")


def _first(
    system_at: Callable[[float], System], start: float, parameter: str
) -> tuple[float, float, Floats]:
    def fixed_point(value: float) -> tuple[Floats, Floats]:
        system = system_at(value)
        state = occupied(system, system.infected or system.reduction.free)
        return state, next(step_matrices(system, state[None]))[0]

    def flip(value: float) -> float:
        return _flip(fixed_point(value)[1])

    @lru_cache
    def probe(power: int) -> tuple[float, float]:
        value = (start or 1.0) * _RATIO**power
        with suppress(Undefined):
            return value, flip(value)
        return value, math.nan

    for power in sorted(range(-_REACH, _REACH), key=lambda power: abs(power + 0.4)):
        (a, at_a), (b, at_b) = probe(power), probe(power + 1)
        if at_a * at_b <= 0:
            value = _zero(flip, a, b)
            state, matrix = fixed_point(value)
            _require_stable(matrix)
            # The step is the one over which the multiplier moves by about 0.02.
            return value, 0.02 * (b - a) / (at_a - at_b), state
    low, high = sorted(probe(power)[0] for power in (-_REACH, _REACH))
    raise Undefined(f"no period doubling was found for {parameter} from {low:.3g} to {high:.3g}")


def _cycle(system: System, state: Floats, length: int) -> tuple[Floats, Floats]:
    """A state of the cycle near `state`, by Newton's method, and the Jacobian of one turn."""
    free, basis = system.reduction.free, system.reduction.basis
    state, identity = system.with_totals(state), np.eye(len(free))
    for _ in range(30):
        orbit, matrix = np.vstack([state, iterate(system, state, length)]), identity
        for step in np.concatenate(list(step_matrices(system, orbit[:-1]))):
            matrix = step @ matrix
        move = basis @ solve_each(identity - matrix, (orbit[-1] - state)[free])
        state, sizes = state + move, system.sizes(state)
        if (np.abs(move) < 1e-12 * sizes).all():
            if (np.abs(orbit[length // 2] - state) > 1e-9 * sizes)[free].any():
                return state, matrix
            break
    raise Undefined(f"no cycle of {length} steps follows the doubling before it")


def _flip(matrix: Floats) -> float:
    """The distance from −1 of the nearest multiplier, negative once one has passed it."""
    shifted = matrix + np.eye(len(matrix))
    return float(np.sign(np.linalg.det(shifted)) * np.abs(np.linalg.eigvals(shifted)).min())


def _require_stable(matrix: Floats) -> None:
    multipliers = np.linalg.eigvals(matrix)
    if np.abs(multipliers).max() > 1 + 1e-6 or np.abs(multipliers + 1).min() > 1e-6:
        raise Undefined("the orbit loses its stability in another way than by doubling")


def _zero(function: Callable[[float], float], a: float, b: float) -> float:
    from scipy.optimize import brentq

    try:
        return float(brentq(function, a, b, xtol=1e-300, rtol=1e-14))
    except ValueError:
        raise Undefined("the cycle can't be followed to its doubling") from None
