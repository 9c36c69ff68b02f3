"""A search for parameter values, within some ranges, at which a statement is met."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epiclaims.analysis.measures.context import Context
from epiclaims.analysis.outcomes import Outcome
from epiclaims.claims.evidence import joined
from epiclaims.claims.trial import Trial, attempt
from epiclaims.errors import Undefined
from epiclaims.model.expressions import COMPARISONS, Call, Expr, Op
from epiclaims.model.run import Floats


class Input(NamedTuple):
    """A parameter as it is written. Scenarios that write the same value share it."""

    name: str
    value: float


class Found(NamedTuple):
    trial: Trial
    values: dict[Input, float]
    ranges: Mapping[Input, tuple[float, float]]

    def shortest(self) -> str:
        """The values, with as few digits as give the same verdict."""
        trial = self.trial
        for digits in range(2, 13):
            values = {each: float(f"{x:.{digits}g}") for each, x in self.values.items()}
            if all(self.ranges[each][0] <= x <= self.ranges[each][1] for each, x in values.items()):
                other = attempt(trial.check, trial.reading, moved(values))
                if other and other.verdict == trial.verdict:
                    break
        return self._replace(values=values).listed()

    def listed(self) -> str:
        return joined([f"{each.name} = {value:.12g}" for each, value in self.values.items()])


class _Met(Exception):
    """Ends a search."""


def moved(values: Mapping[Input, float]) -> Callable[[Outcome], Outcome]:
    def alter(outcome: Outcome) -> Outcome:
        written = outcome.run.parameters
        own = {each.name: to for each, to in values.items() if written.get(each.name) == each.value}
        return outcome.varied(own) if own else outcome

    return alter


def search(trial: Trial, ranges: Mapping[Input, tuple[float, float]]) -> Found | None:
    """Values at which it is confirmed, or failing that undecided. The ranges must be narrow.

    Each input is tried at both its ends, and then all together along the way that helps most.
    """
    from scipy.optimize import minimize_scalar

    inputs, results = list(ranges), []
    start = np.array([each.value for each in inputs])
    low, high = np.array([ranges[each] for each in inputs]).T

    def short(point: Floats) -> float:
        values = {
            each: x for each, x in zip(inputs, point.tolist(), strict=True) if x != each.value
        }
        other = attempt(trial.check, trial.reading, moved(values))
        if other and other.verdict != "refuted":
            results.append(Found(other, values, ranges))
            if other.verdict == "confirmed":
                raise _Met
        return shortfall(other) if other else math.inf

    with suppress(_Met):
        corner = start.copy()
        for index, alone in enumerate(np.eye(len(inputs), dtype=bool)):
            down, up = (short(np.where(alone, end, start)) for end in (low, high))
            corner[index] = start[index] if down == up else (low if down < up else high)[index]

        def along(share: float) -> float:
            return short(start + share * (corner - start))

        if (corner != start).any() and along(1.0) > along(0.99):  # it has gone too far
            minimize_scalar(along, bounds=(0, 1), method="bounded", options={"xatol": 1e-9})
    return results[-1] if results else None


def shortfall(trial: Trial) -> float:
    """How far a statement is from being met, in the units of what it compares."""
    if trial.check.stated is not None:
        gap = abs(trial.measured.value - trial.stated.value) - trial.tolerance
    else:
        gap = max(_shortfall(context, trial.check.main.expr) for context in trial.points)
    return math.inf if math.isnan(gap) else gap


def _shortfall(context: Context, condition: Expr) -> float:
    match condition:
        case Op("and" | "or" as op, parts):
            return (max if op == "and" else min)(_shortfall(context, part) for part in parts)
        case Call("always" | "ever" as name, (Op("<" | "<=" | ">" | ">=" as op, sides),)):
            worst = "max" if (name == "always") == op.startswith("<") else "min"
            gap: Expr = Call(worst, (Op("-", sides),))
        case Op(op, sides) if op in COMPARISONS:
            gap = Op("-", sides)
        case _:
            return 0.0
    try:
        value = context.estimate(gap).value
    except Undefined:
        return math.inf
    return {"<": value, ">": -value, "=": abs(value), "!": 0.0}[op[0]]
