"""The record of each measure: one declaration gives its behaviour, its checks and its docs."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from epiclaims.model.expressions import FUNCTIONS, Call, Expr
from epiclaims.model.scenario import Scenario
from epiclaims.study.schema import ScenarioSpec

Kind = Literal["series", "number", "state", "run", "compartment", "parameter", "flow"]
"""What an argument may be. A `state` is an expression without measures, and a `run` is any that
is taken of each run or draw."""
Fault = tuple[str, str]
"""What is wrong with a call, and a hint."""
Methods = Collection[str] | Callable[[ScenarioSpec], bool]
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Measure:
    function: Callable[..., Any]
    """Takes a `Context` and each argument's tree. Its docstring is its reference entry."""
    kinds: tuple[Kind, ...]
    required: int
    series: bool | Callable[[Call, Scenario], bool]
    """Whether the result changes over time, or a test of a call."""
    methods: Methods | None
    """The methods it has a meaning for, or a test of the scenario; `None` for all."""
    anytime: bool = False
    """Whether it can be evaluated at any times. Otherwise it is called at the output times.

    One that is no series is then a single number outside a measure over time, and follows the
    time inside one."""
    check: Callable[[Call, Scenario], Fault | None] | None = None
    """Finds what else is wrong with a call, before anything is run."""


MEASURES: dict[str, Measure] = {}


def measure(
    name: str,
    *kinds: Kind,
    series: bool | Callable[[Call, Scenario], bool] = False,
    methods: Methods | None = None,
    anytime: bool = False,
    check: Callable[[Call, Scenario], Fault | None] | None = None,
) -> Callable[[Function], Function]:
    """Register a measure. It returns an `Estimate`, a float or rows, or raises `Undefined`."""

    def register(function: Function) -> Function:
        arguments = list(inspect.signature(function).parameters.values())[1:]
        required = sum(argument.default is argument.empty for argument in arguments)
        MEASURES[name] = Measure(function, kinds, required, series, methods, anytime, check)
        return function

    return register


def measure_of(expr: Expr) -> Measure | None:
    """The measure that a node calls. `max(a, b)` is the function and `max(x)` the measure."""
    if not isinstance(expr, Call) or (expr.name in FUNCTIONS and len(expr.args) > 1):
        return None
    return MEASURES.get(expr.name)
