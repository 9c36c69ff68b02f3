"""A model's rates with their exact derivatives, at many states at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from epiclaims.analysis.theory import clock
from epiclaims.errors import Undefined
from epiclaims.model.evaluate import apply
from epiclaims.model.expressions import Expr, Name, Number, Op
from epiclaims.model.flows import Model
from epiclaims.model.run import Floats

_CELLS = 20_000_000
_FAST: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide,
}  # fmt: skip
# Each argument's partial derivative, from the result and the arguments.
_PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "+": lambda y, a, b: (1.0, 1.0),
    "-": lambda y, a, b: (1.0, -1.0),
    "*": lambda y, a, b: (b, a),
    "/": lambda y, a, b: (1 / b, -y / b),
    "^": lambda y, a, b: (np.where(b == 0, 0.0, b * a ** (b - 1)), y * np.log(a)),
    "neg": lambda y, a: (-1.0,),
    "abs": lambda y, a: (np.sign(a),),
    "exp": lambda y, a: (y,),
    "log": lambda y, a: (1 / a,),
    "sqrt": lambda y, a: (0.5 / y,),
    "sin": lambda y, a: (np.cos(a),),
    "cos": lambda y, a: (-np.sin(a),),
}


class Tape:
    """The rates as one list of operations, in which a repeated part such as N appears once."""

    def __init__(self, model: Model) -> None:
        self._columns = {name: index for index, name in enumerate(model.compartments)}
        self._nodes: list[Name | Number | tuple[str, tuple[int, ...]]] = []
        self._positions: dict[Any, int] = {}
        self._seen: dict[int, int] = {}
        self._outputs = [self._record(rate) for rate in model.rates]
        self.cells = (len(self._nodes) + len(self._outputs)) * len(self._columns)
        """The memory and work that one state takes."""
        if self.cells > _CELLS:
            raise Undefined("the model's rates are too long to differentiate")
        read = {node.name for node in self._nodes if isinstance(node, Name)}
        self.reads = np.array([name in read for name in model.compartments])
        self.reads_time = "t" in read
        jumps: list[bool] = []
        for node in self._nodes:
            inner = isinstance(node, tuple) and any(jumps[index] for index in node[1])
            own = isinstance(node, tuple) and (node[0] not in _PARTIALS or node[0] == "abs")
            jumps.append(inner or own)
        self.piecewise = np.array([jumps[index] for index in self._outputs])

    def _record(self, expr: Expr) -> int:
        if id(expr) not in self._seen:
            node: Name | Number | tuple[str, tuple[int, ...]]
            if isinstance(expr, Name | Number):
                node = expr
            else:
                operation = expr.op if isinstance(expr, Op) else expr.name
                node = operation, tuple(map(self._record, expr.args))
            if node not in self._positions:
                self._positions[node] = len(self._nodes)
                self._nodes.append(node)
            self._seen[id(expr)] = self._positions[node]
        return self._seen[id(expr)]

    def varies_in_time(self, parameters: Mapping[str, float]) -> bool:
        """Whether a rate reads `t`, other than in a term that is 0 or a branch not taken."""
        constants: list[float | None] = []
        timed: list[bool] = []
        for node in self._nodes if self.reads_time else ():
            if isinstance(node, tuple):
                args = [constants[index] for index in node[1]]
                value = None if None in args else float(apply(node[0], *args))
                if (node[0] == "*" and 0 in args) or (node[0] == "/" and args[0] == 0):
                    value = 0.0
                used = node[1]
                if node[0] == "if" and args[0] is not None:
                    used = (node[1][1 if args[0] else 2],)
                timed.append(value is None and any(timed[index] for index in used))
            else:
                value = node.value if isinstance(node, Number) else parameters.get(node.name)
                timed.append(node == Name("t"))
            constants.append(value)
        return self.reads_time and any(timed[index] for index in self._outputs)

    def evaluate(
        self, parameters: Mapping[str, float], states: Floats, derivatives: bool = True
    ) -> tuple[Floats, Floats]:
        """Rates of (state, flow), and their derivatives of (state, flow, compartment)."""
        clock.check()
        count, width = states.shape
        units = np.eye(width)[:, :, None] if derivatives else [None] * width
        values: list[Any] = []
        slopes: list[Any] = []
        with np.errstate(all="ignore"):
            for node in self._nodes:
                slope = None
                if isinstance(node, tuple):
                    operation, args = node[0], [values[index] for index in node[1]]
                    fast = _FAST.get(operation)
                    value = fast(*args) if fast else apply(operation, *args)
                    slope = _chain(operation, value, args, [slopes[index] for index in node[1]])
                elif isinstance(node, Number):
                    value = np.float64(node.value)
                elif (column := self._columns.get(node.name)) is not None:
                    value, slope = states[:, column], units[column]
                else:
                    value = np.float64(parameters.get(node.name, 0.0))
                values.append(value)
                slopes.append(slope)
        rates = np.empty((count, len(self._outputs)))
        gradients = np.zeros((*rates.shape, width if derivatives else 0))
        for flow, index in enumerate(self._outputs):
            rates[:, flow] = values[index]
            if slopes[index] is not None:
                gradients[:, flow] = slopes[index].T
        return rates, gradients


@lru_cache(maxsize=32)
def tape_of(model: Model) -> Tape:
    return Tape(model)


def _chain(operation: str, value: Any, args: list[Any], slopes: list[Any]) -> Any:
    """The chain rule. `None` stands for a derivative that is 0 everywhere."""
    if all(slope is None for slope in slopes):
        return None
    if operation in _PARTIALS:
        result = None
        for partial, slope in zip(_PARTIALS[operation](value, *args), slopes, strict=True):
            if slope is not None:
                result = partial * slope if result is None else result + partial * slope
        return result
    zero = np.zeros_like(next(slope for slope in slopes if slope is not None))
    filled = [zero if slope is None else slope for slope in slopes]
    if operation == "if":
        return np.where(args[0] != 0, filled[1], filled[2])
    if operation in ("min", "max"):
        for arg, slope in zip(args, filled, strict=True):
            zero = np.where(arg == value, slope, zero)
        return zero
    return None
