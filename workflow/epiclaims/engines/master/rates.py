"""A stage's rates in many states at once, and as polynomials in time over a step."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from epiclaims.engines.master.space import Flags, Ints
from epiclaims.errors import InputError
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import COMPARISONS, Op, names, walk
from epiclaims.model.intervals import bounds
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

    def __init__(self, run: Run, parameters: Mapping[str, float], start: float, end: float) -> None:
        self.run = run
        self.model = model = run.model
        self.parameters = parameters
        self.start, self.end = start, end
        self.moving = [flow for flow, change in enumerate(model.stoichiometry) if any(change)]
        self.varying = [flow for flow in self.moving if "t" in names(model.rates[flow])]
        self._mixed_tests = [
            (flow, node)
            for flow in self.varying
            for node in walk(model.rates[flow])
            if isinstance(node, Op) and node.op in COMPARISONS
            if "t" in names(node) and names(node) & set(model.compartments)
        ]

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
            rate = bounds(self.model.rates[flow], self._ranges(states, self.start, self.end))[1]
        else:
            rate = self._written(flow, states, self.start) if flow in self.moving else 0.0
        able: Flags = (rate > 0) & ~self._short(flow, states)
        return able

    def hidden_jump(self, states: Ints, start: float, end: float) -> float:
        """The most that a test such as `t > I` may change a rate by between two times."""
        jump = 0.0
        for flow, test in self._mixed_tests:
            ranges = self._ranges(states, start, end)
            undecided = np.not_equal(*bounds(test, ranges))
            low, high = bounds(self.model.rates[flow], ranges)
            jump = max(jump, float(np.where(undecided, high - low, 0.0).max()))
        return jump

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
        return evaluate(self.model.rates[flow], {**self.parameters, **counts, "t": time})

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


def polynomials(values: Floats, tolerance: float) -> Floats | None:
    """Coefficients by (flow, power, state) for values by (flow, node, state), of the least degree
    that is within `tolerance`. None if the `NODES` are too few to tell."""
    series = np.einsum("kn,fns->fks", _TO_CHEBYSHEV, values)
    tails = np.cumsum(np.abs(series).max(axis=(0, 2))[::-1])[::-1]
    terms = max(1, int((tails > tolerance).sum()))
    if terms >= _DEGREE:
        return None
    return np.asarray(np.einsum("jk,fks->fjs", _TO_POWERS[:terms, :terms], series[:, :terms]))
