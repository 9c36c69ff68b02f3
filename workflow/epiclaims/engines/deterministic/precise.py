"""Difference equations in many-digit arithmetic, to tell a map's behaviour from its rounding."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import numpy as np

from epiclaims import limits
from epiclaims.engines.deterministic.dynamics import Dynamics
from epiclaims.engines.solution import Solution
from epiclaims.errors import InputError
from epiclaims.model.expressions import Call, Expr, Name, Number, Op
from epiclaims.model.run import Run

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "^": operator.pow, "neg": operator.neg, "abs": abs, "min": min, "max": max,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne, "not": operator.not_,
    "and": lambda a, b: bool(a and b), "or": lambda a, b: bool(a or b),
    "exp": mpmath.exp, "log": mpmath.log, "sqrt": mpmath.sqrt, "sin": mpmath.sin, "cos": mpmath.cos,
}  # fmt: skip


def solve(run: Run) -> Solution:
    """Numbers are taken as their shortest decimals, so 0.79 is exactly 79/100."""
    if run.events or run.until > limits.PRECISE_STEPS:
        cause = f"'digits' takes no events, and at most {limits.PRECISE_STEPS:,} steps"
        raise InputError(cause, run.place("digits"))
    model, checks = run.model, Dynamics(run, run.parameters)
    with mpmath.workdps(run.spec.digits):
        parameters = {name: _decimal(value) for name, value in run.parameters.items()}
        state = [_decimal(value) for value in run.initial]
        rows = [list(run.initial)]
        for time in range(int(run.until)):
            # Faults are found in doubles, before a number can grow too large to work with.
            trial = checks.step(rows[-1], checks.rates(time, rows[-1]))
            checks.check_finite(time, rows[-1], trial)
            values = parameters | dict(zip(model.compartments, state, strict=True))
            try:
                rates = [_value(rate, values | {"t": mpmath.mpf(time)}) for rate in model.rates]
            except (ArithmeticError, TypeError):
                cause = f"a rate has no finite value at t = {time} in {run.label}"
                raise InputError(cause, run.place("digits")) from None
            for rate, change in zip(rates, model.stoichiometry, strict=True):
                state = [value + count * rate for value, count in zip(state, change, strict=True)]
            rows.append([float(value) for value in state])
            checks.check_sign(time, rows[-2], rows[-1], 1e-12, "cap the rate with min(…)")
    return Solution({"value": np.array(rows)[run.times.astype(int)]})


def _decimal(value: float) -> Any:
    return mpmath.mpf(repr(value))


def _value(expr: Expr, values: Mapping[str, Any]) -> Any:
    match expr:
        case Number(value):
            return _decimal(value)
        case Name(name):
            return values[name]
        case Op("if", (test, then, otherwise)):
            return _value(then if _value(test, values) else otherwise, values)
        case Op(operation, args) | Call(operation, args):
            result = mpmath.mpf(_OPERATIONS[operation](*(_value(arg, values) for arg in args)))
            if abs(result) > 1e308:
                raise OverflowError
            return result
