"""A stage's rates in many states at once, and as polynomials in time over a step."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from epiclaims.engines.master.space import Flags, Ints
from epiclaims.errors import InputError
from epiclaims.model.expressions import Expr, Name
from epiclaims.model.flows import Model
from epiclaims.model.intervals import enclose
from epiclaims.model.program import Program
from epiclaims.model.run import Floats, Run

_DEGREE = 10
NODES = (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2
"""The shares of a step at which rates that vary are read."""
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, _DEGREE))
_TO_POWERS = np.transpose(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, _DEGREE - k))
        for k in range(_DEGREE + 1)
    ]
)


class Rates:
    """A run's flows from `start` to `end`, under one set of parameter values."""

    def __init__(
        self,
        run: Run,
        parameters: Mapping[str, float],
        start: float,
        end: float,
        integrands: tuple[Expr, ...] = (),
    ) -> None:
        self.run = run
        self.model = model = run.model
        self.parameters = parameters
        self.start, self.end = start, end
        self.program, self._programs, self._mixed_switches = _programs(model, integrands)
        self._integrands = integrands
        self.moving = [flow for flow, change in enumerate(model.stoichiometry) if any(change)]
        self.varying = [flow for flow in self.moving if "t" in self._programs[flow].inputs]

    def read(self, flow: int, states: Ints, times: Floats) -> tuple[Floats, Flags]:
        """A flow's rate by (time, state), and where it is faulty. It is 0 there."""
        rate, short = self._written(flow, states, times[:, None]), self._short(flow, states)
        rate = np.broadcast_to(rate, (len(times), states.shape[1]))
        sound = (rate >= 0) & (rate < np.inf)
        # With no one left to move, 0/0 is no fault: S * I / N in a population that has died out.
        faulty = np.where(short, (rate != 0) & ~np.isnan(rate), ~sound)
        return np.where(sound & ~short, rate, 0.0), faulty

    def fires(self, flow: int, states: Ints) -> Flags:
        """Whether the flow's rate may be positive at some time of the stage."""
        if flow in self.varying:
            rate = enclose(self._programs[flow], self._ranges(states, self.start, self.end))[0][1]
        else:
            rate = self._written(flow, states, self.start) if flow in self.moving else 0.0
        able: Flags = (rate > 0) & ~self._short(flow, states)
        return able

    def hidden_jump(self, states: Ints, start: float, end: float) -> float:
        """The most that a test such as `t > I` may change a rate by between two times."""
        jump = 0.0
        for flow, switch in self._mixed_switches:
            ranges = self._ranges(states, start, end)
            undecided = np.not_equal(*enclose(switch, ranges)[0])
            ((low, high),) = enclose(self._programs[flow], ranges)
            jump = max(jump, float(np.where(undecided, high - low, 0.0).max()))
        return jump

    def heights(self, states: Ints, times: Floats, shortest: bool) -> Floats | None:
        """The integrands over a step by (integrand, power, state), or None if it is too long."""
        if not self._integrands:
            return np.zeros((0, 0, 0))
        times = times if "t" in self.program.inputs else times[:1]
        values = np.zeros((len(self._integrands), len(times), states.shape[1]))
        for index, integrand in enumerate(self._integrands):
            if isinstance(integrand, Name) and "->" in integrand.name:
                for flow in self.model.flows_like(integrand.name):
                    values[index] += self.read(flow, states, times)[0]
            else:
                values[index] = self._written(len(self.model.flows) + index, states, times[:, None])
        if len(times) == 1 or shortest or not np.isfinite(values).all():
            return np.asarray(values.mean(axis=1, keepdims=True))
        scales = np.abs(values).max(axis=(1, 2), keepdims=True) + 1e-300
        fitted = polynomials(values / scales, 1e-10)
        return None if fitted is None else fitted * scales

    def fault(self, state: Ints, times: Floats) -> InputError:
        """The error for a state in which `read` finds a fault."""
        column = state[:, None]
        faults = np.hstack([self.read(flow, column, times)[1] for flow in self.moving])
        moment, position = np.argwhere(faults)[0]
        index, time = self.moving[position], times[moment]
        flow, rate = self.model.flows[index], self._written(index, state, time)
        pairs = zip(self.model.compartments[:12], state, strict=False)
        hint = "the state is " + ", ".join(f"{name} = {count}" for name, count in pairs)
        if not np.isfinite(rate):
            what = "becomes " + ("NaN (not a number)" if np.isnan(rate) else "infinite")
        elif rate < 0:
            what = f"becomes negative, {rate:.6g},"
        else:
            what = f"is {rate:.6g}, so the flow takes more than there is,"
            hint += "; make the rate vanish as the compartment empties"
        cause = f"the rate of {flow.label} {what} at t = {round(time, 9):g} in {self.run.label}"
        return InputError(cause, flow.place, hint)

    def _written(self, flow: int, states: Ints, time: Any) -> Any:
        counts = dict(zip(self.model.compartments, states, strict=True))
        return self._programs[flow].evaluate({**self.parameters, **counts, "t": time})[0]

    def _short(self, flow: int, states: Ints) -> Flags:
        """Where the flow would take a compartment below zero."""
        short = np.zeros(states.shape[1], dtype=bool)
        for counts, change in zip(states, self.model.stoichiometry[flow], strict=True):
            if change < 0:
                short |= counts < -change
        return short

    def _ranges(self, states: Ints, start: float, end: float) -> dict[str, Any]:
        counts = dict(zip(self.model.compartments, states.astype(float), strict=True))
        fixed = {name: (value, value) for name, value in {**self.parameters, **counts}.items()}
        return fixed | {"t": (start, end)}


@lru_cache(maxsize=8)
def _programs(
    model: Model, integrands: tuple[Expr, ...]
) -> tuple[Program, list[Program], list[tuple[int, Program]]]:
    """The rates and integrands, together and singly, and flows' switches on both `t` and state."""
    whole = model.program([*(flow.written for flow in model.flows), *integrands])
    each, mixed = [whole.giving([output]) for output in whole.outputs], []
    for flow, program in enumerate(each[: len(model.flows)]):
        switches = program.switches()
        both = switches.reading(["t"]) & switches.reading(model.compartments)
        mixed += [(flow, switches.giving([name])) for name in switches.outputs if name in both]
    return whole, each, mixed


def polynomials(values: Floats, tolerance: float) -> Floats | None:
    """Coefficients by (flow, power, state) for values by (flow, node, state), of the least degree
    that is within `tolerance`. None if the `NODES` are too few to tell."""
    series = np.einsum("kn,fns->fks", _TO_CHEBYSHEV, values)
    tails = np.cumsum(np.abs(series).max(axis=(0, 2))[::-1])[::-1]
    terms = max(1, int((tails > tolerance).sum()))
    if terms >= _DEGREE:
        return None
    return np.asarray(np.einsum("jk,fks->fjs", _TO_POWERS[:terms, :terms], series[:, :terms]))
