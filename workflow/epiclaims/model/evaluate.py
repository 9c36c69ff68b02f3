"""The value of a single expression, in double precision and in the order written."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from epiclaims.model.expressions import Expr, Number
from epiclaims.model.operators import OPERATORS
from epiclaims.model.program import Program


def apply(operation: str, *args: Any) -> Any:
    """An operator or function on numbers or arrays. It gives NaN or infinity, and never raises."""
    with np.errstate(all="ignore"):
        return np.asarray(OPERATORS[operation].numpy(*args), dtype=float)[()]


def evaluate(expr: Expr, values: Mapping[str, Any]) -> Any:
    """Evaluate with numbers or arrays for the names. To do so often, keep a `Program`."""
    return expr.value if isinstance(expr, Number) else Program.of([expr]).evaluate(values)[0][()]


@lru_cache(maxsize=256)
def compile_all(
    exprs: tuple[Expr, ...], arguments: tuple[str, ...]
) -> Callable[..., Sequence[float]]:
    """A fast function from Python floats for `arguments` to the values of `exprs`."""
    return Program.of(exprs).function(arguments)


def to_source(expr: Any, variables: Mapping[str, str]) -> str:
    if isinstance(expr, Number):
        return f"({float(expr.value)!r})"
    if not hasattr(expr, "args"):
        return variables[expr.name]
    operator = OPERATORS[getattr(expr, "op", None) or expr.name]
    args = [to_source(arg, variables) for arg in expr.args]
    if operator.variadic:
        return f"{operator.name}({', '.join(args)})"
    return f"({operator.python.format(*args)})"
