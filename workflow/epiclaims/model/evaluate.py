"""The value of an expression, in double precision and in the order written."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from epiclaims.model.expressions import COMPARISONS, Call, Expr, Name, Number, Op

_NUMPY: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "neg": np.negative, "abs": np.abs, "exp": np.exp, "log": np.log, "sqrt": np.sqrt,
    "sin": np.sin, "cos": np.cos,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
    "and": np.logical_and, "or": np.logical_or, "not": np.logical_not,
    "if": lambda test, then, otherwise: np.where(test != 0, then, otherwise),
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
}  # fmt: skip


def apply(operation: str, *args: Any) -> Any:
    """An operator or function on numbers or arrays. It gives NaN or infinity, and never raises."""
    with np.errstate(all="ignore"):
        return np.asarray(_NUMPY[operation](*args), dtype=float)[()]


def evaluate(expr: Expr, values: Mapping[str, Any]) -> Any:
    """Evaluate with numbers or arrays for the names."""
    match expr:
        case Number(value):
            return value
        case Name(name):
            return np.asarray(values[name], dtype=float)[()]
        case Op(operation, args) | Call(operation, args):
            return apply(operation, *(evaluate(arg, values) for arg in args))


def to_source(expr: Expr, variables: Mapping[str, str]) -> str:
    """Python source for `expr`, which calls on `math`.

    Names are replaced by `variables`, so none of the user's text is in the result.
    """
    match expr:
        case Number(value):
            return f"({float(value)!r})"
        case Name(name):
            return variables[name]
    args = [to_source(arg, variables) for arg in expr.args]
    match expr.op if isinstance(expr, Op) else expr.name:
        case "neg":
            return f"(-{args[0]})"
        case "^":
            return f"math.pow({args[0]}, {args[1]})"
        case "if":
            return f"({args[1]} if {args[0]} else {args[2]})"
        case "not":
            return f"(0.0 if {args[0]} else 1.0)"
        case "+" | "-" | "*" | "/" as op:
            return f"({args[0]} {op} {args[1]})"
        case op if op in (*COMPARISONS, "and", "or"):
            return f"(1.0 if {args[0]} {op} {args[1]} else 0.0)"
        case "min" | "max" | "abs" as function:
            return f"{function}({', '.join(args)})"
        case "exp" | "log" | "sqrt" | "sin" | "cos" as function:
            return f"math.{function}({args[0]})"
        case other:
            raise ValueError(f"no source for '{other}'")


def _keeping_nan(choose: Callable[[Sequence[float]], float]) -> Callable[..., float]:
    return lambda *args: math.nan if any(arg != arg for arg in args) else choose(args)


@lru_cache(maxsize=256)
def compile_all(
    exprs: tuple[Expr, ...], arguments: tuple[str, ...]
) -> Callable[..., Sequence[float]]:
    """A fast function from Python floats for `arguments` to the values of `exprs`."""
    variables = {name: f"v{index}" for index, name in enumerate(arguments)}
    body = "".join(f"{to_source(expr, variables)}, " for expr in exprs)
    scope: dict[str, Any] = {"math": math, "min": _keeping_nan(min), "max": _keeping_nan(max)}
    exec(f"def values({', '.join(variables.values())}): return ({body})", scope)
    fast = scope["values"]

    def values(*args: float) -> Sequence[float]:
        try:
            return fast(*args)  # type: ignore[no-any-return]
        except (ArithmeticError, ValueError):
            named = dict(zip(arguments, args, strict=True))
            return [float(evaluate(expr, named)) for expr in exprs]

    return values
