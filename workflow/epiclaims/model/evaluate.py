"""The value of a single expression, in double precision and in the order written."""

from collections.abc import Mapping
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
