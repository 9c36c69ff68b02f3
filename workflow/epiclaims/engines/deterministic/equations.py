"""A model's differential equations, compiled for several runs at once, one in each vector lane."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from epiclaims.engines.compiler.code import REAL, Code
from epiclaims.engines.compiler.machine import Kernel, vector_width
from epiclaims.engines.compiler.programs import write
from epiclaims.model.flows import Model
from epiclaims.model.program import Program, tangent
from epiclaims.model.run import Floats

LANES = vector_width()
SLOTS = 26
"""How many vectors the solver keeps side by side for each compartment."""


class Equations:
    """The kernel takes the addresses of the time, the first state, the parameters, and the first
    rate of change. Each is a vector. States and rates of change lie `SLOTS` vectors apart."""

    def __init__(self, program: Program, states: Sequence[str], parameters: Sequence[str]) -> None:
        self.program, self.states, self.parameters = program, tuple(states), tuple(parameters)
        self.plain = self
        """The equations whose derivatives these are, or else these."""
        code = Code()
        time, state, constants, slopes = (code.array_argument(REAL) for _ in range(4))
        places = {"t": (time, 0)}
        places |= {name: (state, i * SLOTS * LANES) for i, name in enumerate(states)}
        places |= {name: (constants, i * LANES) for i, name in enumerate(parameters)}
        outputs = [(slopes, i * SLOTS * LANES) for i in range(len(states))]
        write(code, program, places, outputs, LANES)
        self.kernel = Kernel(code)

    @cached_property
    def by_state(self) -> Equations:
        """With a further state for each state's derivative in some direction."""
        states = (*self.states, *map(tangent, self.states))
        return Equations(self.program.derivative(self.states), states, self.parameters)

    @cached_property
    def by_all(self) -> Equations:
        """The forward sensitivity equations: `by_state`, with the parameters' derivatives too."""
        states, parameters = ((*n, *map(tangent, n)) for n in (self.states, self.parameters))
        program = self.program.derivative((*self.states, *self.parameters))
        extended = Equations(program, states, parameters)
        extended.plain = self
        return extended

    def slope(self, parameters: Floats) -> Callable[[float, Floats], Floats]:
        """The rates of change, for Python. Each result is valid until the next call."""
        time, states, slopes, call = self._bind(parameters)
        state, slope = states[:, 0], slopes[:, 0]

        def function(now: float, values: Floats) -> Floats:
            time[0], state[...] = now, values
            call()
            return slope

        return function

    def stacked_slope(self, parameters: Floats) -> Callable[[float, Floats], Floats]:
        """As `slope`, for a state followed by its derivative along each row of `parameters`."""
        size, result = (
            len(self.plain.states),
            np.empty((len(parameters) + 1, len(self.plain.states))),
        )
        vectors = []
        for first in range(0, len(parameters), LANES):
            rows = parameters[first : first + LANES]
            time, states, slopes, call = self._bind(np.resize(rows, (LANES, rows.shape[1])))
            parts = states[:size].T, states[size:, : len(rows)].T, slopes[size:, : len(rows)].T
            vectors.append((slice(first + 1, first + 1 + LANES), time, *parts, call))
        plain, flat = slopes[:size, 0], result.ravel()

        def function(now: float, values: Floats) -> Floats:
            values = values.reshape(-1, size)
            for own, time, state, tangents, changes, call in vectors:
                time[:], state[:], tangents[:] = now, values[0], values[own]
                call()
                result[own] = changes
            result[0] = plain
            return flat

        return function

    def jacobian(self, parameters: Floats) -> Callable[[float, Floats], Floats]:
        """The exact Jacobian, a column in each lane. An entry with no finite value is 0."""
        time, states, slopes, call = self.by_state._bind(parameters)
        size = len(self.states)
        directions = np.eye(size, -(-size // LANES) * LANES)

        def function(now: float, values: Floats) -> Floats:
            time[:], states[:size] = now, values[:, None]
            matrix = np.empty_like(directions)
            for first in range(0, size, LANES):
                states[size:] = directions[:, first : first + LANES]
                call()
                matrix[:, first : first + LANES] = slopes[size:]
            return np.where(np.isfinite(matrix), matrix, 0.0)[:, :size]

        return function

    def _bind(self, parameters: Floats) -> tuple[Floats, Floats, Floats, Callable[[], None]]:
        time, work = np.ones(LANES), np.ones((len(self.states), SLOTS, LANES))
        arrays = (
            time,
            work[:, 0],
            np.broadcast_to(parameters, (LANES, len(self.parameters))).T.copy(),
            work[:, 1],
        )
        return time, work[:, 0], work[:, 1], self.kernel.bound(*arrays)


@lru_cache(maxsize=64)
def equations_of(model: Model) -> Equations:
    return compiled(model.net_program, model.compartments, model.parameters)


compiled = lru_cache(maxsize=64)(Equations)  # scenarios often share their equations
